"""Reproduce Lee and Wright, "Random permutations fix a worst case for cyclic coordinate descent".

Prints their Table 1 beside spcd's figures, and draws the three orders as their Figures 1 to 3 do.
"""

import argparse
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

import spcd
from harness.folders import result_path
from harness.output import markdown_table, report
from spcd import gallery, theory

N = 100
DELTAS = (0.8, 0.5, 0.33, 0.2, 0.1, 0.03)
#: Table 1 of the paper: for each order, the observed and the predicted rates.
PUBLISHED = {
    "cyclic": (
        (0.9340, 0.9924, 0.9971, 0.9988, 0.9995, 0.9998),
        (0.9342, 0.9924, 0.9971, 0.9988, 0.9995, 0.9999),
    ),
    "random": (
        (0.3146, 0.4764, 0.5945, 0.7059, 0.8287, 0.9428),
        (0.4095, 0.5123, 0.6081, 0.7161, 0.8336, 0.9434),
    ),
    "permuted": (
        (0.1054, 0.3306, 0.4929, 0.6615, 0.8178, 0.9415),
        (0.1162, 0.3289, 0.4994, 0.6635, 0.8164, 0.9412),
    ),
}


def objective(
    A: Any, method: str, solution: Any, rng: Any, epochs: int, floor: float = 1e-8
) -> NDArray[np.float64]:
    """f = D/2 at the start and after each epoch, until it is at most `floor`."""
    values = []

    def record(x: Any) -> None:
        error = x - solution
        values.append(error @ A @ error / 2)
        if values[-1] <= floor:
            raise StopIteration

    record(np.zeros(len(A)))
    spcd.Solver(A, method).solve(A @ solution, rtol=0, maxiter=epochs, callback=record, rng=rng)
    return np.array(values)


def predicted_rate(method: str, delta: float) -> float:
    """The paper's prediction of the fall of f in an epoch."""
    if method == "cyclic":
        return theory.cyclic_rate(gallery.permutation_invariant(N, delta))
    return (theory.random_rate if method == "random" else theory.permuted_rate)(N, delta)


def observed_rate(method: str, delta: float, rng: np.random.Generator) -> float:
    """The mean fall of f over the last ten epochs of one run, or over all if there are fewer."""
    A = gallery.permutation_invariant(N, delta)
    last = objective(A, method, rng.standard_normal(N), rng, 10**6)[-11:]
    return (last[-1] / last[0]) ** (1 / (len(last) - 1))


def table(runs: int, rng: np.random.Generator) -> str:
    """Table 1, with spcd's row under each of the paper's."""
    rows = []
    for method, (observed, predicted) in PUBLISHED.items():
        count = 1 if method == "cyclic" else runs
        rates = np.array([[observed_rate(method, d, rng) for d in DELTAS] for _ in range(count)])
        lines = {"observed, paper": observed, "observed, spcd": rates.mean(axis=0)}
        if count > 1:
            lines["deviation of one run"] = rates.std(axis=0, ddof=1)
        lines["predicted, paper"] = predicted
        lines["predicted, spcd"] = [predicted_rate(method, delta) for delta in DELTAS]
        rows += [[f"{method}: {name}", *(f"{v:.4f}" for v in line)] for name, line in lines.items()]
    return markdown_table(["δ", *map(str, DELTAS)], rows)


def draw(rng: np.random.Generator) -> None:
    """Above, the orders on three matrices. Below, each order as n grows."""
    figure, (above, below) = plt.subplots(2, 3, figsize=(11, 6), layout="constrained")
    matrices = {
        "log-uniform spectrum, κ = 10⁴": (gallery.log_uniform_spectrum(N, rng=rng), 2000),
        "δ = 0.05": (gallery.permutation_invariant(N, 0.05), 200),
        "δ = 0.5": (gallery.permutation_invariant(N, 0.5), 30),
    }
    for ax, (title, (A, epochs)) in zip(above, matrices.items(), strict=True):
        solution = rng.standard_normal(N)
        for method in PUBLISHED:
            values = objective(A, method, solution, rng, epochs, floor=0)
            ax.semilogy(values / values[0], label=method)
        ax.set_title(f"n = {N}, {title}")
    for ax, method in zip(below, PUBLISHED, strict=True):
        for n, shade in zip((10, 20, 40, 80), (0.85, 0.6, 0.35, 0.05), strict=True):
            A = gallery.permutation_invariant(n, 0.01)
            values = objective(A, method, rng.standard_normal(n), rng, 1000, floor=0)
            ax.semilogy(values / values[0], label=f"n = {n}", color=plt.cm.viridis(shade))
        ax.set(title=f"{method}, δ = 0.01", ylim=(1e-12, 2))
    for ax in figure.axes:
        ax.set(xlabel="epochs", ylabel="f / first f")
    above[0].legend()
    below[0].legend()
    figure.savefig(result_path("permutations.png"), dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=50, help="runs for each random order's rate")
    runs = parser.parse_args().runs
    draw(np.random.default_rng(0))
    report(
        "permutations.md",
        f"The factor by which f falls in an epoch, n = {N}. Random orders average {runs} runs.",
        table(runs, np.random.default_rng(0)),
        f"The plots are in {result_path('permutations.png')}.",
    )


if __name__ == "__main__":
    main()
