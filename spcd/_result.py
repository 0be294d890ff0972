"""What a solve returns."""

import enum
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Status(enum.Enum):
    """Why a solve ended.

    Attributes
    ----------
    CONVERGED
        The true residual meets the tolerance.
    MAXITER
        The iterations ran out.
    STAGNATED
        Restarting from the true residual no longer lowers it.
    STOPPED
        The callback raised ``StopIteration``.
    NOT_POSITIVE_DEFINITE
        The method broke down on a direction of zero or negative curvature.
    DIVERGED
        The residual grew without bound.

    Examples
    --------
    >>> import spcd
    >>> spcd.Solver([[2.0]]).solve([1.0]).status is spcd.Status.CONVERGED
    True
    """

    CONVERGED = enum.auto()
    MAXITER = enum.auto()
    STAGNATED = enum.auto()
    STOPPED = enum.auto()
    NOT_POSITIVE_DEFINITE = enum.auto()
    DIVERGED = enum.auto()


@dataclass(frozen=True, eq=False)
class SolveResult:
    """The outcome of `Solver.solve`.

    With several right-hand sides, every field but `x` describes the worst column.

    Attributes
    ----------
    x : ndarray
        The solution, or the last iterate. It is always finite.
    success : bool
        Whether ``norm(b - A @ x) <= max(rtol * norm(b), atol)``, recomputed from A.
    status : Status
        Why the solve ended.
    message : str
        The same in words, with a likely cause and remedy after a failure.
    method : str
        The method that the solve ended in: what ``"auto"`` chose.
    nit : int
        Iterations done.
    residual : float
        The true ``norm(b - A @ x)``.
    columns : int
        Columns of A read. One product is n.
    omega : float or None
        The relaxation factor, or None if the method used none.
    history : ndarray or None
        With ``history=True``, the residual norm at the start and after each iteration.
    history_columns : ndarray or None
        With ``history=True``, the columns read up to each entry of `history`.
    spectrum : tuple of float or None
        For ``"arcsine"``, its estimate of the extreme eigenvalues of the matrix it iterated on.
    inner_products : int or None
        For ``"arcsine"``, the inner products spent on that estimate.
    stages : tuple of (str, int)
        The methods that ran, in turn, each with its iterations.

    Examples
    --------
    >>> import spcd
    >>> result = spcd.Solver([[2.0, 0.0], [0.0, 4.0]], "cg").solve([2.0, 2.0])
    >>> result.success, result.method, result.x.round(6)
    (True, 'cg', array([1. , 0.5]))
    """

    x: NDArray[Any]
    success: bool
    status: Status
    message: str
    method: str
    nit: int
    residual: float
    columns: int
    omega: float | None = None
    history: NDArray[np.float64] | None = None
    history_columns: NDArray[np.int64] | None = None
    spectrum: tuple[float, float] | None = None
    inner_products: int | None = None
    stages: tuple[tuple[str, int], ...] = ()

    @property
    def info(self) -> int:
        """SciPy's code: 0 on success, negative on breakdown, else the iterations done."""
        if self.success:
            return 0
        if self.status is Status.NOT_POSITIVE_DEFINITE:
            return -1
        if self.status is Status.DIVERGED:
            return -2
        return max(self.nit, 1)
