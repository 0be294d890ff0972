"""Timed solves, by spcd or by SciPy's cg, as the options ask for them."""

import contextlib
import math
import time
from argparse import Namespace
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse.linalg
from numpy.typing import NDArray

import spcd

from ._problem import Problem

SCIPY = "scipy cg"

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
    """Solve for one right-hand side with SciPy's cg, and judge it as spcd judges itself."""
    A, b = problem.A, problem.b
    x, nit, status = np.zeros(len(b)), 0, spcd.Status.STAGNATED
    norm = float(problem.residuals(x)[1][0])
    norms = [norm]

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
        residual = float(problem.residuals(x)[0][0])

    if residual <= max(options.rtol * norm, options.atol):
        status = spcd.Status.CONVERGED
    elif not math.isfinite(residual):
        status = spcd.Status.DIVERGED
    result = spcd.SolveResult(
        x=x,
        success=status is spcd.Status.CONVERGED,
        status=status,
        message=f"SciPy's cg ended after {nit} iterations with a true residual of {residual:.3g}",
        method=SCIPY,
        nit=nit,
        residual=residual,
        columns=nit * len(b),
        history=np.array(norms) if history else None,
        history_columns=len(b) * np.arange(nit + 1) if history else None,
    )
    return Run(result, seconds)
