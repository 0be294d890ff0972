"""Reproduce Lee and Wright, "Random permutations fix a worst case for cyclic coordinate descent".

Prints their Table 1 beside spcd's figures, and draws the experiments of their Figures 1 to 4.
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


def draw_orders(axes: Any, rng: np.random.Generator) -> None:
    """Figures 1 and 2: one run of each order on three matrices."""
    matrices = {
        "1. log-uniform spectrum, κ = 10⁴": (gallery.log_uniform_spectrum(N, rng=rng), 2000),
        "2. δ = 0.05": (gallery.permutation_invariant(N, 0.05), 200),
        "2. δ = 0.5": (gallery.permutation_invariant(N, 0.5), 30),
    }
    for ax, (title, (A, epochs)) in zip(axes, matrices.items(), strict=True):
        solution = rng.standard_normal(N)
        for method in PUBLISHED:
            values = objective(A, method, solution, rng, epochs, floor=0)
            ax.semilogy(values / values[0], label=method)
        ax.set_title(title)
    axes[0].legend()


def draw_sizes(axes: Any, rng: np.random.Generator) -> None:
    """Figure 3: each order as n grows, from the same starts."""
    solutions = [rng.standard_normal(n) for n in (10, 20, 40, 80)]
    for ax, method in zip(axes, PUBLISHED, strict=True):
        for solution, shade in zip(solutions, (0.85, 0.6, 0.35, 0.05), strict=True):
            A = gallery.permutation_invariant(len(solution), 0.001)
            values = objective(A, method, solution, rng, 5000, floor=0)
            ax.semilogy(values / values[0], label=f"n = {len(A)}", color=plt.cm.viridis(shade))
        ax.set_title(f"3. {method}, δ = 0.001")
    axes[1].legend()


def draw_means(axes: Any, rng: np.random.Generator) -> None:
    """Figure 4: one run in permuted order beside its mean, with Theorems 3.3 and 3.4 added."""
    for ax, (delta, count) in zip(axes, [(0.001, 1000), (0.05, 100), (0.2, 30)], strict=True):
        solution, epochs = rng.standard_normal(N), np.arange(count + 1)
        A = gallery.permutation_invariant(N, delta)
        values = objective(A, "permuted", solution, rng, count, floor=0)
        mean = theory.permuted_mean(-solution, delta, epochs)
        bound = theory.permuted_bound(-solution, delta, epochs[1:])
        first = theory.first_step_mean(-solution, delta)
        ax.semilogy(values / values[0], "C2", linewidth=3, label="one run")
        ax.semilogy(mean / mean[0], "k--", label="mean (Theorem 3.2)")
        ax.semilogy(epochs[1:], bound / mean[0], "C3:", label="bound (3.3)")
        ax.semilogy(1 / N, first / mean[0], "ko", label="mean after a step (3.4)")
        ax.set_title(f"4. permuted, δ = {delta}")
    axes[0].legend()


def draw(rng: np.random.Generator) -> None:
    """Each panel's title begins with the number of the paper's figure."""
    figure, rows = plt.subplots(3, 3, figsize=(11, 8.5), layout="constrained")
    for axes, draw_row in zip(rows, (draw_orders, draw_sizes, draw_means), strict=True):
        draw_row(axes, rng)
    rows[1, 2].sharey(rows[1, 1])
    for ax in figure.axes:
        ax.set(xlabel="epochs", ylabel="f / first f")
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
