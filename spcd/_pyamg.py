"""Puts the sweeps into a PyAMG hierarchy."""

from functools import partial
from typing import Any

from ._operator import SweepOperator
from ._types import Array


class _LevelSmoother:
    """A smoother as PyAMG calls it."""

    def __init__(self, sweeps: SweepOperator) -> None:
        self.sweeps = sweeps

    def __call__(self, A: Any, x: Array, b: Array) -> None:
        self.sweeps.smooth(x, b)


def use_in_pyamg(ml: Any, **options: Any) -> Any:
    """Smooth with `SweepOperator` on every level of a PyAMG hierarchy but the coarsest.

    The same sweeps run before and after the coarse correction. They step on single unknowns,
    on BSR levels too, like PyAMG's ``gauss_seidel``.

    Parameters
    ----------
    ml : pyamg.multilevel.MultilevelSolver
        A hierarchy, classical or smoothed-aggregation. It is changed in place, unless an error
        is raised.
    **options
        Passed to `SweepOperator`. With the order ``"forward"`` or ``"backward"`` the cycle is
        not symmetric, so it cannot precondition CG; ``ml.symmetric_smoothing`` records that.

    Returns
    -------
    ml
        The same hierarchy.

    Examples
    --------
    >>> import numpy as np
    >>> import pyamg
    >>> import spcd
    >>> A = spcd.gallery.poisson((30, 30))
    >>> ml = spcd.use_in_pyamg(pyamg.ruge_stuben_solver(A))
    >>> x = ml.solve(np.ones(900), tol=1e-8, accel="cg")
    >>> bool(np.allclose(A @ x, 1))
    True
    """
    if not hasattr(ml, "levels"):
        raise TypeError(
            f"ml must be a PyAMG hierarchy, such as pyamg.ruge_stuben_solver(A), "
            f"not {type(ml).__name__}"
        )
    order = SweepOperator([[1.0]], **options).order  # Checks the options even with one level.
    smoothers = [_LevelSmoother(SweepOperator(level.A, **options)) for level in ml.levels[:-1]]
    for level, smoother in zip(ml.levels[:-1], smoothers, strict=True):
        level.presmoother = level.postsmoother = smoother
    ml.symmetric_smoothing = order in ("symmetric", "permuted")
    # PyAMG's own method can rebuild only the smoothers that it knows by name.
    ml.change_solve_matrix = partial(_change_solve_matrix, ml.levels[0], options)
    return ml


def _change_solve_matrix(level: Any, options: dict[str, Any], A: Any) -> None:
    level.presmoother = level.postsmoother = _LevelSmoother(SweepOperator(A, **options))
    level.A = A
