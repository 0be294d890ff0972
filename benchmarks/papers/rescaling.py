"""Reproduce Zverovich, Hutchings and Gauthier, "Rescaling and unconstrained minimisation of convex
quadratic maps", and measure whether rescaling also helps in random order.

The paper's random draws are not published, so these are other draws from the same laws.
"""

import argparse
import itertools
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import scipy.linalg
import scipy.sparse as sp

import spcd
from harness.folders import result_path
from harness.output import markdown_table, report
from harness.systems import matrices
from spcd import gallery, theory

METHODS = ("CG-D", "CD-D", "SR-D", "H-R", "BI-R")
STYLES = dict(zip(METHODS, ("k.-", "C0-", "C1--", "C3-", "C2:"), strict=True))
ORDERS = ("cyclic", "rescaled-cyclic", "permuted", "rescaled-permuted")
ORDER_RTOL, ORDER_EPOCHS = 1e-6, 5000
FLOOR = 1e-14  # Below this share of its first value, D of a singular A is rounding error.
LAWS = {"x ~ U(−2, 2)": (-2, 2), "x ~ U(0, 1)": (0, 1)}


class Case(NamedTuple):
    """A problem, the least gain that the paper found in its own draw, and the epochs to plot."""

    title: str
    A: Any
    b: Any
    published: str
    epochs: int


def solution(A: Any, b: Any) -> Any:
    """The solution of least norm."""
    return scipy.linalg.pinvh(A.toarray() if sp.issparse(A) else A, rtol=1e-12) @ b


def is_near(least: float, published: float) -> bool:
    """Whether a draw's least gain is within 10% of the paper's."""
    return abs(least / published - 1) < 0.1


def seed_near(gain: float) -> int:
    """The first seed at which example 1 has about this least gain."""
    for seed in itertools.count():
        if is_near(theory.acceleration_range(*gallery.rescaling_example(1, rng=seed))[0], gain):
            break
    return seed


def sparse_solution(A: Any, zeros: float, gain: float, rng: np.random.Generator) -> Any:
    """The first draw of example 3's x that has about this least gain with A."""
    while True:
        x = rng.uniform(-2, 2, len(A))
        x[rng.permutation(len(A))[: round(zeros * len(A))]] = 0
        if is_near(theory.step_gain(A, x).min(), gain):
            return x


def cases() -> list[Case]:
    """The problems of the paper's Figures 3 to 9. Example 6 needs 1138_bus in the data folder."""
    example, high = gallery.rescaling_example, seed_near(18.33)
    found = [
        Case("1, low gain", *example(1, rng=seed_near(1.03)), "1.03", 40),
        Case("1, high gain", *example(1, rng=high), "18.33", 40),
        Case("1, x ~ U(0, 1)", *example(1, low=0, high=1, rng=0), "not given", 40),
    ]
    for gamma, gain in (0.5, "18.25"), (5, "17.53"), (50, "12.65"):
        found.append(Case(f"2, γ = {gamma}", *example(2, gamma=gamma, rng=high), gain, 40))
    rng = np.random.default_rng(0)
    A, _ = example(3, rng=rng)  # The paper keeps one A for all three solutions.
    for zeros, gain in (0.5, 16.0), (0.7, 8.91), (0.9, 7.81):
        b = A @ sparse_solution(A, zeros, gain, rng)
        found.append(Case(f"3, {zeros:.0%} zeros", A, b, f"{gain:.2f}", 40))
    for beta, delta, gain in (0, 0, "1.00"), (0, 100, "1.62"), (1, 100, "2.39"):
        problem = example(5, beta=beta, delta=delta, rng=0)
        found.append(Case(f"5, β = {beta}, δ = {delta}", *problem, gain, 12))
    found.append(Case("4", *example(4, rng=0), "about 1", 40))
    if load := matrices().get("1138_bus"):
        found.append(Case("6", *example(6, matrix=load().A, rng=0), "about 1", 100))
    else:
        print(
            "Left out, example 6: it needs spd/1138_bus.mtx.gz; run `make data`, or set SPCD_DATA."
        )
    return found


def iterates(case: Case, method: str, steps: int, length: int) -> tuple[Any, Any]:
    """The column calls and the iterates of a run of `steps` column calls, `length` at a time."""
    n, xs = len(case.b), [np.zeros_like(case.b)]
    solver = spcd.Solver(case.A, method, epoch_length=None if method == "CG-D" else length)
    length = n if method == "CG-D" else length
    solver.solve(case.b, rtol=1e-13, maxiter=steps // length, callback=xs.append)
    return length * np.arange(len(xs)), np.array(xs)


def draw_errors(problems: list[Case]) -> str:
    """Plot D against column calls, and return a table of the gains and of D at the end."""
    figure, axes = plt.subplots(5, 3, figsize=(11, 13), layout="constrained")
    rows = []
    for ax, case in zip(axes.flat, problems, strict=False):
        n, exact, last = len(case.b), solution(case.A, case.b), []
        least, most = theory.acceleration_range(case.A, case.b)
        for method in METHODS:
            calls, xs = iterates(case, method, case.epochs * n, n // 10)
            D = np.sum((xs - exact) @ case.A * (xs - exact), axis=1)
            ax.semilogy(calls, D / D[0], STYLES[method], label=method, markersize=3)
            last.append(f"{D[-1] / D[0]:.1e}" if D[-1] > FLOOR * D[0] else f"< {FLOOR:g}")
        ax.set_title(f"example {case.title} (gain ≥ {least:.1f})", fontsize="medium")
        ax.set(xlabel="column calls", ylabel="D / first D", ylim=(max(ax.get_ylim()[0], FLOOR), 3))
        ax.locator_params(axis="x", nbins=5)
        rows.append([case.title, case.published, f"{least:.2f}", f"{most:.2f}", case.epochs, *last])
    for ax in axes.flat[len(problems) :]:
        ax.set_axis_off()
    axes[-1, -1].legend(*axes[0, 0].get_legend_handles_labels(), loc="center", fontsize="large")
    figure.savefig(result_path("rescaling_errors.png"), dpi=75)
    header = ["example", "least gain, paper", "least gain", "largest gain", "epochs", *METHODS]
    return markdown_table(header, rows)


def gain_ranges(low: float, high: float, draws: int, rng: np.random.Generator) -> Any:
    """The least and the largest gain in each of many draws of example 1, a hundred for each A."""
    ranges = []
    for begin in range(0, draws, 100):
        A, _ = gallery.rescaling_example(1, rng=rng)
        for x in rng.uniform(low, high, (min(100, draws - begin), len(A))):
            gains = theory.step_gain(A, x)
            ranges.append((gains.min(), gains.max()))
    return np.array(ranges)


def draw_gains(problems: list[Case], draws: int) -> str:
    """Plot the gain of each step of H-R and the law of its limits; return that law's quantiles."""
    figure, axes = plt.subplots(2, 2, figsize=(9, 6), layout="constrained")
    for ax, case in zip(axes[0], problems, strict=False):
        _, xs = iterates(case, "H-R", 2000, 1)
        picks = np.argmax((xs[1:] @ case.A - case.b) ** 2 / case.A.diagonal(), axis=1)
        gains = [theory.step_gain(case.A, x)[i] for x, i in zip(xs[1:], picks, strict=True)]
        ax.plot(gains, ".", markersize=2, label="gain of the step")
        for limit in theory.acceleration_range(case.A, case.b):
            line = ax.axhline(limit, color="k", linestyle="--", linewidth=1)
        line.set_label("acceleration range")
        ax.set(title=f"H-R on example {case.title}", xlabel="steps", ylabel="gain")
        ax.set_ylim(*np.quantile(gains, [0, 0.995]) * [0.95, 1.1])
    axes[0, 0].legend()

    rows, rng = [], np.random.default_rng(0)
    for ax, (law, bounds) in zip(axes[1], LAWS.items(), strict=True):
        ranges = gain_ranges(*bounds, draws, rng)
        bins = np.linspace(0.98 * ranges.min(), np.quantile(ranges, 0.999), 60)
        for values, name in zip(ranges.T, ("least", "largest"), strict=True):
            ax.hist(values, bins, density=True, histtype="step", label=f"{name} gain")
            rows.append(
                [f"{law}, {name} gain", *np.quantile(values, [0.05, 0.25, 0.5, 0.75, 0.95])]
            )
        ax.set(title=f"{draws:,} draws with {law}", xlabel="gain", ylabel="density")
    axes[1, 0].legend()
    figure.savefig(result_path("rescaling_gains.png"), dpi=80)
    return markdown_table(["example 1", "5%", "25%", "median", "75%", "95%"], rows)


def orders(problems: list[Case], runs: int = 5) -> str:
    """A table of the epochs that each order needs; for a random one, the median of `runs`."""
    rows = []
    for case in problems:
        epochs = []
        for method in ORDERS:
            solver, counts = spcd.Solver(case.A, method), []
            for seed in range(runs if "permuted" in method else 1):
                result = solver.solve(case.b, rtol=ORDER_RTOL, maxiter=ORDER_EPOCHS, rng=seed)
                counts.append(result.nit if result.success else np.inf)
                if not result.success:
                    break
            epochs.append(np.median(counts) if max(counts) < np.inf else np.inf)
        cells = [f"{count:,.0f}" if count < np.inf else f"> {ORDER_EPOCHS:,}" for count in epochs]
        rows.append([case.title, theory.acceleration_range(case.A, case.b)[0], *cells])
    return markdown_table(["example", "least gain", *ORDERS], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=10_000, help="draws for the law of the gain")
    draws = parser.parse_args().draws
    problems = cases()
    report(
        "rescaling.md",
        "The acceleration range, and the share of D that is left after so many epochs:",
        draw_errors(problems),
        f"Quantiles of the acceleration range over {draws:,} draws:",
        draw_gains(problems, draws),
        f"Epochs to a relative residual of {ORDER_RTOL:g}, with and without rescaling:",
        orders(problems),
        f"The plots are {result_path('rescaling_errors.png')} and rescaling_gains.png beside it.",
    )


if __name__ == "__main__":
    main()
