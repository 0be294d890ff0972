"""The two figures of Zhigljavsky, Pronzato and Bukina, Optimization Letters 7 (2013).

Usage, in benchmarks/: python -m papers.arcsine
"""

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.sparse.linalg import aslinearoperator

import spcd
from harness.folders import result_path
from harness.output import markdown_table, report

STEPS = 500
# Rounding errors end every curve near this fall of the residual.
FLOOR = 1e-12
PROBLEMS = {
    "Problem 1: Marchenko-Pastur": spcd.gallery.marchenko_pastur_problem,
    "Problem 2: Chebyshev": spcd.gallery.chebyshev_problem,
}


class Curve(NamedTuple):
    """After each step: the residual norm, the steps that took inner products, and their number."""

    norms: Any
    rounds: Any
    inner_products: Any


def one_step(A: Any, r: Any, power: int) -> Iterator[Any]:
    """The residuals of steepest descent (power 0) or of minimal residual (power 1)."""
    while True:
        yield r
        q = A @ r
        test = q if power else r
        r = r - (test @ r) / (test @ q) * q


def conjugate(A: Any, r: Any, power: int) -> Iterator[Any]:
    """The residuals of conjugate gradients (power 0) or of conjugate residuals (power 1)."""
    q, previous = np.zeros_like(r), 1.0
    p = q
    while True:
        yield r
        Ar = A @ r
        rho = r @ (Ar if power else r)
        p, q = r + rho / previous * p, Ar + rho / previous * q
        r, previous = r - rho / (q @ (q if power else p)) * q, rho


BASELINES = {
    "steepest descent": (one_step, 0),
    "minimal residual": (one_step, 1),
    "conjugate gradients": (conjugate, 0),
    "conjugate residuals": (conjugate, 1),
}


def curves(A: Any, b: Any, x0: Any) -> dict[str, Curve]:
    """Every method's course. The baselines take two inner products in each step."""
    found = {}
    for name, (residuals, power) in BASELINES.items():
        norms = np.array(
            [np.linalg.norm(r) for r in islice(residuals(A, b - A @ x0, power), 1 + STEPS)]
        )
        found[name] = Curve(norms, np.arange(1 + STEPS), 2 * np.arange(1 + STEPS))
    solver = spcd.Solver(aslinearoperator(A), "arcsine")
    norms = solver.solve(b, x0, rtol=0, maxiter=STEPS, history=True).history
    spent = [solver.solve(b, x0, rtol=0, maxiter=k).inner_products for k in range(1, 1 + STEPS)]
    # The first step's count includes the products that choose the second.
    spent = np.array([0, 2, *spent[1:]])
    found["arcsine"] = Curve(norms, np.cumsum(np.diff(spent, prepend=0) > 0), spent)
    return {name: above_floor(curve) for name, curve in found.items()}


def above_floor(curve: Curve) -> Curve:
    """The curve up to its first point below the floor."""
    (below,) = np.nonzero(curve.norms < FLOOR * curve.norms[0])
    return Curve(*(values[: below[0] + 1] for values in curve)) if below.size else curve


def draw(name: str, panels: list[tuple[str, str, dict[str, tuple[Any, Any]]]]) -> None:
    """Save panels, each a title, an x label and the curves, side by side."""
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    for ax, (title, label, lines) in zip(figure.subplots(1, 2), panels, strict=True):
        for (method, (x, norms)), style in zip(lines.items(), ["-", "--"] * 2 + ["-"], strict=True):
            ax.plot(x, np.log10(norms), style, linewidth=1, label=method)
        ax.set(title=title, xlabel=label, ylabel="log₁₀ ‖g‖")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=5)
    figure.savefig(result_path(name), dpi=90)


def main() -> None:
    runs = {title: curves(*problem(rng=0)) for title, problem in PROBLEMS.items()}
    draw(
        "arcsine-iterations.png",
        [
            (title, "iterations", {m: (range(len(c.norms)), c.norms) for m, c in run.items()})
            for title, run in runs.items()
        ],
    )
    title, run = next(iter(runs.items()))
    panels = []
    for field, label in (
        ("rounds", "iterations with inner products"),
        ("inner_products", "inner products"),
    ):
        lines = {}
        for method, curve in run.items():
            # The last iterate that each count pays for, as far as conjugate gradients go.
            counts, steps = np.unique(getattr(curve, field), return_index=True)
            shown = counts <= getattr(run["conjugate gradients"], field)[-1]
            last = np.append(steps[1:] - 1, len(curve.norms) - 1)
            lines[method] = counts[shown], curve.norms[last[shown]]
        panels.append((title, label, lines))
    draw("arcsine-inner-products.png", panels)
    rows = [
        (
            f"{title.partition(':')[0]}, {method}",
            len(c.norms) - 1,
            int(c.inner_products[-1]),
            c.norms[-1] / c.norms[0],
        )
        for title, run in runs.items()
        for method, c in run.items()
    ]
    report(
        "paper_arcsine.md",
        f"Each method runs for {STEPS} iterations, or until the residual has fallen by {FLOOR:g}.",
        markdown_table(["run", "iterations", "inner products", "fall of the residual"], rows),
    )


if __name__ == "__main__":
    main()
