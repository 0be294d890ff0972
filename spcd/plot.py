"""Plots of convergence. They need Matplotlib, which the ``plot`` extra brings."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

from ._extras import require
from ._result import SolveResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["convergence"]

_LABELS = {"columns": "column calls", "iterations": "iterations"}


def convergence(
    results: Mapping[Any, SolveResult] | SolveResult,
    ax: "Axes | None" = None,
    *,
    against: Literal["columns", "iterations"] = "columns",
    relative: bool = False,
    **style: Any,
) -> "Axes":
    """Plot the residual norms of solves on a logarithmic scale.

    Parameters
    ----------
    results : dict of SolveResult, or SolveResult
        Results of ``Solver.solve(..., history=True)`` by their labels. A lone result is labelled
        with its method.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    against : {"columns", "iterations"}, optional
        The horizontal axis. Columns read put all methods on one scale: a product with A is n.
    relative : bool, optional
        Whether to divide each curve by its first norm.
    **style
        Passed to ``ax.plot`` for every curve.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import spcd
    >>> A, b = spcd.gallery.rescaling_example(3, 100, rng=0)
    >>> results = {
    ...     method: spcd.Solver(A, method).solve(b, history=True) for method in ("cg", "rescaled")
    ... }
    >>> spcd.plot.convergence(results).get_xlabel()
    'column calls'
    """
    if against not in _LABELS:
        raise ValueError(f"against is {against!r}; use 'columns' or 'iterations'")
    if isinstance(results, SolveResult):
        results = {results.method: results}
    if not isinstance(results, Mapping):
        raise TypeError(f"results is a {type(results).__name__}; pass a dict of label: result")
    if not results:
        raise ValueError("results is empty; pass a dict of label: result")

    curves = []
    for label, result in results.items():
        if not isinstance(result, SolveResult):
            raise TypeError(
                f"results[{label!r}] is a {type(result).__name__}; "
                "pass what Solver(A).solve(b, history=True) returns"
            )
        norms, columns = result.history, result.history_columns
        if norms is None or columns is None:
            raise ValueError(f"results[{label!r}] has no history; solve with history=True")
        work = columns if against == "columns" else range(len(norms))
        curves.append((str(label), work, norms / norms[0] if relative and norms[0] else norms))

    if ax is None:
        _, ax = require("matplotlib.pyplot", "plot").subplots(layout="constrained")
    for label, work, norms in curves:
        ax.plot(work, norms, label=label, **style)
    if any(norms.any() for _, _, norms in curves):
        ax.set_yscale("log", nonpositive="mask")
    ax.set_xlabel(_LABELS[against])
    ax.set_ylabel("relative residual norm" if relative else "residual norm")
    ax.legend()
    return ax
