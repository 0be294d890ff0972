"""Plots of convergence. They need Matplotlib, which the ``plot`` extra brings."""

import itertools
from collections.abc import Mapping, Sequence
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

    Where a solve switched methods, its curve has a ring with the name of the one that took over.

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
        norms = norms / norms[0] if relative and norms[0] else norms
        curves.append((str(label), work, norms, result.stages))

    if ax is None:
        _, ax = require("matplotlib.pyplot", "plot").subplots(layout="constrained")
    for label, work, norms, stages in curves:
        (line,) = ax.plot(work, norms, label=label, **style)
        color = line.get_color()
        for nit, name in _switches(stages).items():
            point = float(work[nit]), float(norms[nit])
            ax.scatter(*point, facecolors="none", edgecolors=[color], zorder=3)
            ax.annotate(name, point, (5, 5), textcoords="offset points", color=color, size="small")
    if any(norms.any() for _, _, norms, _ in curves):
        ax.set_yscale("log", nonpositive="mask")
    ax.set_xlabel(_LABELS[against])
    ax.set_ylabel("relative residual norm" if relative else "residual norm")
    ax.legend()
    return ax


def _switches(stages: Sequence[tuple[str, int]]) -> dict[int, str]:
    """The method that took over, by the iterations done before it."""
    starts = itertools.accumulate(count for _, count in stages)
    return {start: name for start, (name, _) in zip(starts, stages[1:], strict=False)}
