"""Timed solves, by spcd or by SciPy, as the options ask for them."""

import contextlib
import dataclasses
import math
import time
import warnings
from argparse import Namespace
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse.linalg
from numpy.typing import NDArray

import spcd

from ._problem import Problem

SCIPY = "scipy cg"
#: SciPy's direct solvers, for a sparse matrix and for a dense one.
DIRECT = ("scipy spsolve", "scipy solve")

Callback = Callable[[NDArray[Any]], None]


class Run(NamedTuple):
    """A result, and the time that it took, set-up included."""

    result: spcd.SolveResult
    seconds: float

    def facts(self, problem: Problem) -> dict[str, Any]:
        """The run as it appears in a report."""
        result = self.result
        return {
            "method": result.method,
            "omega": result.omega,
            "success": bool(result.success),
            "status": result.status.name,
            "message": result.message,
            "iterations": int(result.nit),
            "stages": [[method, int(count)] for method, count in result.stages],
            "residual": float(result.residual),
            "relative_residual": problem.relative_residual(result.x),
            "seconds": self.seconds,
        }


def warm_up(problem: Problem, method: str, progress: bool) -> None:
    """Load what a first solve would load, which can take longer than the solve itself."""
    A = spcd.gallery.poisson(4).astype(problem.A.dtype)
    if not scipy.sparse.issparse(problem.A):
        A = A.toarray()
    with contextlib.suppress(ValueError, TypeError):  # the real solve will say why
        spcd.Solver(A, method).solve(np.ones(4))
    if progress:
        from tqdm.auto import tqdm

        tqdm.get_lock()


def run_spcd(
    problem: Problem, options: Namespace, method: str, omega: float | None = None, **extras: Any
) -> Run:
    """Set up and solve. `extras` go to `Solver.solve`."""
    start = time.perf_counter()
    result = spcd.Solver(problem.A, method, omega=omega, workers=options.workers).solve(
        problem.b,
        rtol=options.rtol,
        atol=options.atol,
        maxiter=options.maxiter,
        rng=options.seed,
        **extras,
    )
    return Run(result, time.perf_counter() - start)


def run_scipy(
    problem: Problem, options: Namespace, callback: Callback | None = None, history: bool = False
) -> Run:
    """Solve for one right-hand side with SciPy's cg."""
    A, b = problem.A, problem.b
    x, nit, status = np.zeros(len(b)), 0, spcd.Status.STAGNATED
    norms = [float(problem.residuals(x)[1][0])]

    def observe(xk: NDArray[Any]) -> None:
        nonlocal x, nit
        x, nit = xk, nit + 1
        if history:
            norms.append(problem.residuals(xk)[0][0])
        if callback:
            callback(xk)

    start = time.perf_counter()
    with np.errstate(all="ignore"):
        try:
            x, info = scipy.sparse.linalg.cg(
                A,
                b,
                rtol=options.rtol,
                atol=options.atol,
                maxiter=options.maxiter or max(10 * len(b), 10_000),
                callback=observe,
            )
            if info:
                status = spcd.Status.MAXITER
        except StopIteration:
            status = spcd.Status.STOPPED
    seconds = time.perf_counter() - start

    result = judged(problem, options, SCIPY, x, nit, status)
    if history:
        columns = len(b) * np.arange(nit + 1)
        result = dataclasses.replace(result, history=np.array(norms), history_columns=columns)
    return Run(result, seconds)


def direct_name(problem: Problem) -> str:
    """The one of `DIRECT` that suits A."""
    return DIRECT[not scipy.sparse.issparse(problem.A)]


def run_direct(problem: Problem, options: Namespace) -> Run:
    """Solve with SciPy's LU factorisation. Raise a ValueError if that finds A singular."""
    A, b = problem.A, problem.b
    solve = scipy.sparse.linalg.spsolve if scipy.sparse.issparse(A) else scipy.linalg.solve
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the true residual says more than a condition number
        warnings.simplefilter("error", scipy.sparse.linalg.MatrixRankWarning)
        start = time.perf_counter()
        try:
            x = solve(A, b)
        except (scipy.sparse.linalg.MatrixRankWarning, np.linalg.LinAlgError) as error:
            raise ValueError("A is singular, and an LU factor has a zero pivot") from error
        except RuntimeError as error:  # SuperLU's word for an allocation that failed
            raise MemoryError from error
        seconds = time.perf_counter() - start
    return Run(judged(problem, options, direct_name(problem), x, 1, spcd.Status.STAGNATED), seconds)


def judged(
    problem: Problem, options: Namespace, name: str, x: NDArray[Any], nit: int, status: spcd.Status
) -> spcd.SolveResult:
    """Judge x as spcd judges itself. `status` stands if its residual is finite, but too large."""
    with np.errstate(all="ignore"):
        residual, norm = (float(norms[0]) for norms in problem.residuals(x))
    if residual <= max(options.rtol * norm, options.atol):
        status = spcd.Status.CONVERGED
    elif not math.isfinite(residual):
        status = spcd.Status.DIVERGED
    label = name.replace("scipy", "SciPy's")
    return spcd.SolveResult(
        x=x,
        success=status is spcd.Status.CONVERGED,
        status=status,
        message=f"{label} ended after {nit} iterations with a true residual of {residual:.3g}",
        method=name,
        nit=nit,
        residual=residual,
        columns=nit * len(x),
        stages=((name, nit),) if nit else (),
    )
