"""From finished tracks to a result that explains itself."""

from typing import Any

import numpy as np

from .._result import SolveResult, Status
from .loop import side_by_side
from .track import Track

_SINGULAR = "singular with b outside its range"
_MESSAGES = {
    Status.CONVERGED: "converged in {nit} iterations: residual {residual:.3g} <= {tolerance:.3g}",
    Status.MAXITER: (
        "reached maxiter after {nit} iterations with {gap}; raise maxiter, or pass x back as x0"
    ),
    Status.STAGNATED: (
        "stagnated after {nit} iterations with {gap}; the tolerance may be too tight for {dtype} "
        f"at this condition number, or A may be {_SINGULAR}"
    ),
    Status.STOPPED: "stopped by the callback after {nit} iterations with {gap}",
    Status.NOT_POSITIVE_DEFINITE: (
        "broke down after {nit} iterations with {gap}: A or M is not positive definite. "
        f"A may be indefinite (try scipy.sparse.linalg.minres), or {_SINGULAR} (try lsqr)"
    ),
    Status.DIVERGED: (
        "diverged after {nit} iterations, returning the best x tested, with {gap}. A may be "
        f"{_SINGULAR}, nonsymmetric or indefinite, or give values that are not finite"
    ),
}


def report(tracks: list[Track], method: str, omega: float | None, note: str | None) -> SolveResult:
    """The result, in which the worst column stands for all. `note` explains a failure further."""
    worst = max(tracks, key=_badness)
    assert worst.status is not None
    success = worst.status is Status.CONVERGED
    message = _MESSAGES[worst.status].format(
        nit=worst.nit,
        residual=worst.residual,
        tolerance=worst.tolerance,
        dtype=worst.x.dtype.type.__name__,
        gap="" if success else f"residual {worst.residual:.3g} > {worst.tolerance:.3g}",
    )
    if len(tracks) > 1:
        message = f"column {tracks.index(worst)} of b, the worst, {message}"
    if note and not success:
        message = f"{message}. {note}"
    history = history_columns = None
    if worst.history is not None:
        history, history_columns = map(np.array, zip(*worst.history, strict=True))
    details: dict[str, Any] = {"method": method, "omega": omega, **worst.details}
    return SolveResult(
        side_by_side([track.x for track in tracks]),
        success,
        worst.status,
        message,
        nit=worst.nit,
        residual=worst.residual,
        columns=worst.columns,
        history=history,
        history_columns=history_columns,
        **details,
    )


def _badness(track: Track) -> tuple[bool, bool, int, float]:
    return track.status is not Status.CONVERGED, track.broke_down, track.nit, track.residual
