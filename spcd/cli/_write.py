"""Output files, written so that a failure leaves the old file as it was."""

import contextlib
import io
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io
from numpy.typing import NDArray

import spcd

from .._extras import require
from . import _streams
from ._errors import blaming
from ._runs import SCIPY

# Suffixes that promise something else than the plain text which x would be written as.
_NOT_WRITTEN = {
    *(".npz", ".mat", ".h5", ".hdf5", ".pkl", ".parquet", ".json", ".xls", ".xlsx"),
    *(".gz", ".bz2", ".xz", ".zip", ".tar", ".tgz", ".png", ".pdf", ".svg"),
}


def check_destinations(output: Path | None, plot: Path | None, inputs: list[Path | None]) -> None:
    """Refuse, before any work is done, what could not or should not be written afterwards."""
    taken = [path for path in inputs if path]
    for path in filter(None, (output, plot)):
        with blaming(path, OSError, ValueError, ImportError):
            _check_writable(path)
            if any(_same_file(path, other) for other in taken):
                raise ValueError("this command already reads or writes that file; name another")
            if path is output and path.suffix.lower() in _NOT_WRITTEN:
                raise ValueError(f"cannot write {path.suffix}; use .npy, .mtx, .txt or .csv")
            if path is plot:
                formats = _figure().canvas.get_supported_filetypes()
                if _plot_format(path) not in formats:
                    raise ValueError(f"cannot draw {path.suffix}; use one of {', '.join(formats)}")
        taken.append(path)


def _is_device(path: Path) -> bool:
    """Whether `path` is a pipe or a terminal: something to write into, never to replace."""
    return path.exists() and not path.is_file()


def _check_writable(path: Path) -> None:
    if path.is_dir():
        raise ValueError("that is a folder; name a file")
    if path.exists() and not os.access(path, os.W_OK):
        raise ValueError("the file is read-only")
    if not _is_device(path) and not _streams.leading_to(path):
        folder = Path(os.path.realpath(path)).parent
        if not folder.is_dir():
            raise ValueError(f"the folder {folder} does not exist")
        if not os.access(folder, os.W_OK):
            raise ValueError(f"the folder {folder} is read-only")


def _same_file(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.samefile(other)
    return os.path.realpath(one) == os.path.realpath(other)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Yield a stream whose content replaces `path` in one step, once all of it is on disk."""
    content = io.BytesIO()
    yield content
    if stream := _streams.leading_to(path):
        with _streams.writing(stream):
            stream.buffer.write(content.getbuffer())
        return
    with blaming(f"{path} was not written", OSError):
        if _is_device(path):
            path.write_bytes(content.getbuffer())
            return
        target = Path(os.path.realpath(path))  # a symbolic link stays one
        draft = target.with_name(f".spcd-{secrets.token_hex(8)}")
        try:
            with draft.open("xb") as file:
                if target.exists():
                    shutil.copymode(target, draft)
                file.write(content.getbuffer())
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def write_solution(path: Path, x: NDArray[Any]) -> None:
    """Write `x` in the format that the suffix names, so that reading it gives the same bits."""
    suffix = path.suffix.lower()
    columns = x.reshape(len(x), -1).astype(np.result_type(x, np.float64))
    with replacing(path) as stream:
        if suffix == ".npy":
            np.save(stream, x)
        elif suffix == ".mtx":
            scipy.io.mmwrite(stream, columns, precision=17, symmetry="general")
        else:
            np.savetxt(stream, columns, fmt="%.17g", delimiter="," if suffix == ".csv" else " ")


def _figure() -> Any:
    return require("matplotlib.figure", "plot").Figure(figsize=(8, 4.5), layout="constrained")


def _plot_format(path: Path) -> str:
    return path.suffix[1:].lower() or "png"


def write_plot(path: Path, title: str, results: Mapping[str, spcd.SolveResult]) -> None:
    """Draw the residuals of the results that have a history. No window system is needed."""
    results = {name: result for name, result in results.items() if result.history is not None}
    figure = _figure()
    axes = figure.subplots()
    for index, (name, result) in enumerate(results.items()):
        style: dict[str, Any] = {"color": f"C{index}", "linestyle": "-" if index < 10 else "--"}
        if name == SCIPY:  # it often follows spcd's cg exactly, and must not hide it
            style = {"color": "black", "linestyle": ":", "linewidth": 0.8}
        elif name == "auto":  # the methods that it runs are drawn over it
            style["linewidth"] = 4
        spcd.plot.convergence({name: result}, ax=axes, relative=True, **style)
    # A method that crawls on until its limit must not squeeze the others against the axis.
    solved = max((result.columns for result in results.values() if result.success), default=0)
    if 0 < 2 * solved < axes.get_xlim()[1]:
        axes.set_xlim(-0.05 * solved, 2 * solved)
    axes.set_xlabel("columns of A read (a product with A reads n)")
    if results:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    axes.set_title(Path(title).name, parse_math=False)
    with replacing(path) as stream, blaming(f"{path} was not written", RuntimeError, ValueError):
        figure.savefig(stream, format=_plot_format(path), dpi=150)
