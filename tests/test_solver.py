"""The door: names, options, the result record and the progress bar."""

import dataclasses
import sys

import numpy as np
import pytest
import scipy.sparse.linalg as sla
from support import tridiagonal

from spcd import METHODS, Solver, cd_solve, gallery

T = tridiagonal(30)


@pytest.mark.parametrize(
    ("name", "method"),
    [
        *zip(["CG-D", "CCD", "RCD", "RPCD"], ["cg", "cyclic", "random", "permuted"], strict=True),
        *zip(["CD-D", "SR-D"], ["greedy", "rescaled-simple"], strict=True),
        *zip(["h-r", "Bi-R", "SWEEP-CG"], ["rescaled", "rescaled-best", "sweep-cg"], strict=True),
        ("auto", "sweep-cg"),
    ],
)
def test_names(name, method):
    assert method in METHODS
    assert Solver(T, name).solve(np.ones(30), maxiter=1).method == method


@pytest.mark.parametrize(
    ("A", "options", "error", "words"),
    [
        (T, {"method": "sweep-cg", "M": T}, ValueError, "cannot use M"),
        (T, {"method": "cg", "omega": 1.5}, ValueError, "cannot use omega"),
        (T, {"M": T, "omega": 1.5}, ValueError, "cannot use omega"),
        (T, {"method": "sweep-cg", "epoch_length": 3}, ValueError, "cannot use epoch_length"),
        (T, {"M": tridiagonal(3)}, ValueError, "M has order 3"),
        (sla.aslinearoperator(T), {"method": "cyclic"}, TypeError, "cg, arcsine"),
    ],
)
def test_no_argument_is_ignored(A, options, error, words):
    with pytest.raises(error, match=words):
        Solver(A, **options)


def test_omega_makes_auto_mean_sweep_cg():
    result = Solver(T.toarray(), omega=1.25).solve(np.ones(30))
    assert (result.method, result.omega) == ("sweep-cg", 1.25)


def test_the_result():
    b = np.ones(30)
    result = Solver(T, "cg").solve(b, maxiter=4)
    assert result.residual == pytest.approx(np.linalg.norm(b - T @ result.x))
    assert (result.nit, result.columns, result.history) == (4, 5 * 30, None)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.nit = 0


def test_progress_goes_to_standard_error(capsys):
    assert Solver(T).solve(np.ones(30), progress=True).success
    output = capsys.readouterr()
    assert Solver(T).method in output.err and not output.out


@pytest.mark.parametrize("method", ["sweep-cg", "cg", "cyclic", "symmetric"])
def test_no_python_runs_per_iteration(method):
    A, calls = gallery.poisson((30, 30)) + 0, []
    A.setdiag(np.where(np.arange(900) % 7, 4, 4.001))
    sys.setprofile(lambda frame, event, _: calls.append(event) if event == "call" else None)
    try:
        counts = []
        for maxiter in (5, 5, 25):
            calls.clear()
            assert cd_solve(A, np.ones(900), method=method, rtol=0, maxiter=maxiter)[1] == maxiter
            counts.append(len(calls))
    finally:
        sys.setprofile(None)
    assert counts[2] - counts[1] < 20
