"""Solutions are written at full precision, and never at the cost of an existing file."""

import errno
import os
import stat
import threading

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal

from spcd.cli._errors import InputError
from spcd.cli._read import read_rhs
from spcd.cli._write import check_destinations, write_solution

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")

X = np.array([1 / 3, -1e-300, np.nextafter(1e300, 0), 0.0])
READERS = {
    "x.npy": lambda path, _: np.load(path),
    "x.MTX": lambda path, _: scipy.io.mmread(path, spmatrix=False),
    "x.csv": lambda path, dtype: np.loadtxt(path, dtype, delimiter=","),
    "x": np.loadtxt,
}


@pytest.mark.parametrize("name", READERS)
@pytest.mark.parametrize("x", [X, X - 1j * X[::-1], np.c_[X, -X], np.float32([0.1, 1 / 3])])
def test_round_trip(tmp_path, name, x):
    write_solution(path := tmp_path / name, x)
    assert_array_equal(READERS[name](path, x.dtype).reshape(x.shape), x)
    assert os.listdir(tmp_path) == [name]
    if x.ndim == 1:
        assert_array_equal(read_rhs(path, len(x)), x)


@pytest.mark.parametrize(
    ("failure", "seen"),
    [(OSError(errno.ENOSPC, "No space left"), InputError), (KeyboardInterrupt, KeyboardInterrupt)],
)
def test_failed_write_leaves_the_old_file(tmp_path, monkeypatch, failure, seen):
    def fail(_):
        raise failure

    (path := tmp_path / "x.txt").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(seen):
        write_solution(path, X)
    assert path.read_text() == "old"
    assert os.listdir(tmp_path) == ["x.txt"]


@posix
def test_links_and_permissions_survive(tmp_path):
    (target := tmp_path / "private.txt").touch(0o600)
    (link := tmp_path / "x.txt").symlink_to(target)
    write_solution(link, X)
    assert link.is_symlink()
    assert stat.S_IMODE(target.stat().st_mode) == 0o600
    assert_array_equal(np.loadtxt(target), X)


@posix
def test_a_pipe_is_written_into(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=write_solution, args=[pipe, X], daemon=True)
    writer.start()
    assert_array_equal(np.array(pipe.read_text().split(), float), X)
    writer.join()
    assert pipe.is_fifo()


@pytest.mark.parametrize(
    ("output", "plot", "cause"),
    [
        ("a.mtx", None, "already reads"),
        ("folder/../a.mtx", None, "already reads"),
        ("x", "x", "already reads or writes"),
        ("folder", None, "is a folder"),
        ("missing/x.npy", None, "does not exist"),
        ("x.mat", None, "cannot write .mat"),
    ],
)
def test_bad_destinations(tmp_path, output, plot, cause):
    (tmp_path / "folder").mkdir()
    (tmp_path / "a.mtx").touch()
    with pytest.raises(InputError, match=cause):
        check_destinations(tmp_path / output, plot and tmp_path / plot, [tmp_path / "a.mtx", None])
