"""Reproduce the four experiments of Cristofari's paper on AC2CD, with its baselines.

    python -m papers.ac2cd [ball] [svm] [separable] [indefinite] [--full]

"paper" is AC2CD as published; "spcd" is spcd's default, which accelerates it. As in the paper,
both stop at a gap of 0.1. On convex problems each baseline then runs until its objective is
within 1e-6 of that of "paper"; on the others it too stops at a gap of 0.1. The default sizes take
about three minutes. --full takes the paper's smallest, and far longer.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import LinearConstraint, OptimizeResult, minimize
from threadpoolctl import threadpool_limits

from harness.folders import Missing, data_file, result_path
from harness.output import environment, left_out, markdown_table, report
from spcd.gallery import (
    gaussian_points,
    indefinite_simplex_problem,
    separable_problem,
)
from spcd.optimize import Gram, ac2cd, solve_qp

GAP = 0.1
CLOSE = 1e-6
MAXITER = 10**7
COLOURS = {"paper": "C0", "spcd": "C2", "rcd": "C1", "rcd-weighted": "C4", "mvp": "C3"}

#: Called with the name of a method, its tolerance and a callback.
Solve = Callable[[str, float, Any], OptimizeResult]


class Run(NamedTuple):
    """One method on one problem."""

    fun: float
    nit: float
    seconds: float  # of CPU time, on one thread
    trace: list[tuple[float, float]]  # seconds and objective after each iteration


Case = tuple[str, dict[str, Run]]


def options_of(method: str, key: str) -> dict[str, Any]:
    rule = {"paper": {"accelerate": False}, "spcd": {}}.get(method, {key: method})
    return {"rng": 0, "maxiter": MAXITER, **rule}


def quadratic(P: Gram, q: np.ndarray, **problem: Any) -> Solve:
    return lambda method, tol, callback: solve_qp(
        P, q, rtol=0, atol=tol, callback=callback, **problem, **options_of(method, "method")
    )


def run(solve: Solve, method: str, goal: float | None = None) -> Run:
    """Run to the paper's gap, or until the objective is down to `goal`."""
    trace = []

    def callback(intermediate_result: OptimizeResult) -> None:
        trace.append((time.process_time() - start, intermediate_result.fun))
        if goal is not None and intermediate_result.fun <= goal:
            raise StopIteration

    start = time.process_time()
    result = solve(method, GAP if goal is None else 0.0, callback)
    if not (result.success or result.status == 99):
        raise SystemExit(f"{method}: {result.message}")
    return Run(result.fun, result.nit, time.process_time() - start, trace)


def convex(solve: Solve, methods: list[str]) -> dict[str, Run]:
    runs = {"paper": run(solve, "paper")}
    goal = runs["paper"].fun + CLOSE * (1 + abs(runs["paper"].fun))
    return runs | {name: run(solve, name, None if name == "spcd" else goal) for name in methods}


def vertex(n: int, rng: np.random.Generator) -> np.ndarray:
    return np.arange(n) == rng.integers(n)


def ball(full: bool) -> Iterator[Case]:
    """Section 6.2. The objective is minus the squared radius."""
    rng = np.random.default_rng(0)
    for n, dimension in [(40_000, 400), (40_000, 2000)] if full else [(40_000, 400)]:
        points = gaussian_points(n, dimension, rng=rng)
        q = -np.einsum("ij,ij->i", points, points)
        solve = quadratic(Gram(np.sqrt(2) * points), q, x0=vertex(n, rng))
        yield f"ball, {n:,} × {dimension}", convex(solve, ["spcd", "rcd", "mvp"])


def svm(full: bool) -> Iterator[Case]:
    """Section 6.3, at C = 1, for the multipliers times their labels."""
    from sklearn.datasets import load_svmlight_file

    rng = np.random.default_rng(0)
    for name in ["a9a", "w8a"] if full else ["a1a"]:
        X, y = load_svmlight_file(data_file(f"svm/{name}.gz"))
        x0 = np.zeros(y.size)
        for sign in 1, -1:
            x0[rng.choice(np.flatnonzero(y == sign))] = sign / 2
        solve = quadratic(Gram(X), -y, b=0, bounds=(np.minimum(y, 0), np.maximum(y, 0)), x0=x0)
        yield f"SVM, {name}", convex(solve, ["spcd", "rcd", "mvp"])


def separable(full: bool) -> Iterator[Case]:
    """Section 6.4. The derivatives are Python calls. With no bounds, "spcd" is "paper"."""

    def solve(problem: Any, method: str, tol: float, callback: Any) -> OptimizeResult:
        n = problem.lipschitz.size
        options = {"partial": problem.partial, "lipschitz": problem.lipschitz}
        return minimize(
            problem.fun,
            np.zeros(n),
            method=ac2cd,
            constraints=LinearConstraint(np.ones(n), 0, 0),
            tol=tol,
            callback=callback,
            options=options | options_of(method, "pairs"),
        )

    for hard, n in (False, 5000 if full else 2000), (True, 5000 if full else 500):
        problem = separable_problem(n, hard=hard, rng=0)
        label = f"separable, {'hard' if hard else 'easy'}, n = {n:,}"
        yield label, convex(partial(solve, problem), ["rcd", "rcd-weighted"])


def indefinite(full: bool) -> Iterator[Case]:
    """Section 6.5: means over ten starting vertices."""
    rng = np.random.default_rng(0)
    n = 7000 if full else 700
    for negative in 0.35, 0.5, 0.65:
        F, weights, q = indefinite_simplex_problem(n, negative, rng=rng)
        starts = [quadratic(Gram(F, weights), q, x0=vertex(n, rng)) for _ in range(10)]
        means = {}
        for method in "paper", "spcd", "rcd", "mvp":
            fun, nit, seconds = np.mean([run(solve, method)[:3] for solve in starts], axis=0)
            means[method] = Run(fun, nit, seconds, [])
        yield f"indefinite, n = {n:,}, {negative:.0%} negative", means


def plot(cases: list[Case]) -> None:
    """The paper's Figure 1 for each convex problem: the error (72) against time."""
    figure, axes = plt.subplots(
        1, len(cases), figsize=(2.8 * len(cases), 2.9), layout="constrained", squeeze=False
    )
    lines = {}
    for ax, (label, runs) in zip(axes.flat, cases, strict=True):
        reference = runs["paper"].fun
        for method, outcome in runs.items():
            seconds, values = np.transpose(outcome.trace)
            error = np.maximum((values - reference) / (1 + abs(reference)), CLOSE / 10)
            (lines[method],) = ax.loglog(seconds, error, color=COLOURS[method])
        ax.set(title=label, xlabel="CPU seconds", ylim=(CLOSE, None))
    axes[0, 0].set_ylabel("error in the objective")
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=5, frameon=False)
    figure.savefig(result_path("paper_ac2cd.png"), dpi=90)


def main() -> None:
    experiments = {f.__name__: f for f in (ball, svm, separable, indefinite)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(experiments)}; default: all")
    parser.add_argument("--full", action="store_true", help="use the paper's sizes")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(experiments):
        parser.error(f"no experiment {', '.join(unknown)}; choose from {', '.join(experiments)}")
    cases, notes = [], []
    with threadpool_limits(1):
        for name in arguments.names or experiments:
            try:
                cases.extend(experiments[name](arguments.full))
            except (Missing, ModuleNotFoundError) as error:
                notes.append(left_out(name, error))
    rows = [
        [label if method == "paper" else "", method, f"{fun:.2f}", round(nit), float(seconds)]
        for label, runs in cases
        for method, (fun, nit, seconds, _) in runs.items()
    ]
    table = markdown_table(["problem", "method", "objective", "iterations", "CPU, s"], rows)
    report("paper_ac2cd.md", table, *notes, environment())
    if traced := [(label, runs) for label, runs in cases if runs["paper"].trace]:
        plot(traced)


if __name__ == "__main__":
    main()
