"""Reproduce the four experiments of Cristofari's paper on AC2CD, with its baselines.

    python -m papers.ac2cd [ball] [svm] [separable] [indefinite] [--full | --only NUMBER ...]

"paper" is AC2CD as published; "spcd" is spcd's default, which accelerates it. As in the paper,
both stop at a gap of 0.1. On convex problems each baseline then runs until its objective is
within 1e-6 of that of "paper"; on the others it too stops at a gap of 0.1.

The default is a sample that takes a few minutes, with the slowest problems made smaller. --full
takes all of the paper's at their sizes: nine balls, the largest of 5 GB, six separable and three
indefinite problems, and those of its eight SVM sets that are in the data folder.
"""

import argparse
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import LinearConstraint, OptimizeResult, minimize
from threadpoolctl import threadpool_limits

from harness.folders import DATA, Missing, data_file, result_path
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

# The paper's problems, in its order.
BALLS = [(n, n // share) for n in (40_000, 60_000, 80_000) for share in (100, 20, 10)]
SVM_SETS = ["gisette", "rcv1", "a9a", "w8a", "ijcnn1", "real-sim", "webspam", "covtype"]
SEPARABLE = [(n, hard) for hard in (True, False) for n in (5000, 10_000, 20_000)]
INDEFINITE = [(7000, negative) for negative in (0.35, 0.5, 0.65)]
DOWNLOADED = {"a9a", "w8a"}  # by `make data`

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


def ball(n: int, dimension: int) -> Case:
    """Section 6.2. The objective is minus the squared radius."""
    rng = np.random.default_rng(0)
    points = gaussian_points(n, dimension, rng=rng)
    q = -np.einsum("ij,ij->i", points, points)
    points *= np.sqrt(2)
    solve = quadratic(Gram(points), q, x0=vertex(n, rng))
    return f"ball, {n:,} × {dimension:,}", convex(solve, ["spcd", "rcd", "mvp"])


def svm(name: str) -> Case:
    """Section 6.3, at C = 1, for the multipliers times their labels."""
    from sklearn.datasets import load_svmlight_file

    file = f"svm/{name}.gz"
    if name not in DOWNLOADED and not (DATA / file).exists():
        raise Missing(f"{file} is not in {DATA}; take the set from the LIBSVM collection")
    X, labels = load_svmlight_file(data_file(file))
    y = np.where(labels == labels.max(), 1.0, -1.0)
    rng, x0 = np.random.default_rng(0), np.zeros(y.size)
    for sign in 1, -1:
        x0[rng.choice(np.flatnonzero(y == sign))] = sign / 2
    solve = quadratic(Gram(X), -y, b=0, bounds=(np.minimum(y, 0), np.maximum(y, 0)), x0=x0)
    return f"SVM, {name}", convex(solve, ["spcd", "rcd", "mvp"])


def separable(n: int, hard: bool) -> Case:
    """Section 6.4. The derivatives are Python calls. With no bounds, "spcd" is "paper"."""
    problem = separable_problem(n, hard=hard, rng=0)

    def solve(method: str, tol: float, callback: Any) -> OptimizeResult:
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

    label = f"separable, {'hard' if hard else 'easy'}, n = {n:,}"
    return label, convex(solve, ["rcd", "rcd-weighted"])


def indefinite(n: int, negative: float) -> Case:
    """Section 6.5: means over ten starting vertices."""
    rng = np.random.default_rng(0)
    F, weights, q = indefinite_simplex_problem(n, negative, rng=rng)
    starts = [quadratic(Gram(F, weights), q, x0=vertex(n, rng)) for _ in range(10)]
    means = {}
    for method in "paper", "spcd", "rcd", "mvp":
        fun, nit, seconds = np.mean([run(solve, method)[:3] for solve in starts], axis=0)
        means[method] = Run(fun, nit, seconds, [])
    return f"indefinite, n = {n:,}, {negative:.0%} negative", means


class Experiment(NamedTuple):
    """A function, and its arguments for the paper's problems and for the default sample."""

    function: Callable[..., Case]
    full: list[Any]
    sample: list[Any]


EXPERIMENTS = {
    "ball": Experiment(ball, BALLS, BALLS[:2]),
    "svm": Experiment(svm, [(name,) for name in SVM_SETS], [("a9a",)]),
    "separable": Experiment(separable, SEPARABLE, [(500, True), (5000, False)]),
    "indefinite": Experiment(indefinite, INDEFINITE, [(700, share) for _, share in INDEFINITE]),
}


def plot(cases: list[Case]) -> None:
    """The paper's Figure 1: the error (72) against time on each ball."""
    rows, columns = (len(cases) + 2) // 3, min(len(cases), 3)
    figure, lines = plt.figure(figsize=(4 * columns, 3 * rows), layout="constrained"), {}
    for place, (label, runs) in enumerate(cases, 1):
        ax, reference = figure.add_subplot(rows, columns, place), runs["paper"].fun
        for method, outcome in runs.items():
            seconds, values = np.transpose(outcome.trace)
            error = np.maximum((values - reference) / (1 + abs(reference)), CLOSE / 10)
            (lines[method],) = ax.loglog(seconds, error, color=COLOURS[method])
        ax.set(title=label, xlabel="CPU seconds", ylabel="error in f", ylim=(CLOSE, None))
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(result_path("paper_ac2cd.png"), dpi=90)


def chosen_problems() -> list[tuple[str, Any]]:
    """The experiments that the command line names, each with the arguments of one problem."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(EXPERIMENTS)}; default: all")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--full", action="store_true", help="all of the paper's problems")
    add("--only", nargs="+", type=int, metavar="NUMBER", help="those with these numbers in it")
    arguments = parser.parse_args()
    chosen = []
    for name in arguments.names or EXPERIMENTS:
        if name not in EXPERIMENTS:
            parser.error(f"no experiment {name}; choose from {', '.join(EXPERIMENTS)}")
        _, full, sample = EXPERIMENTS[name]
        problems = full if arguments.full else sample
        if arguments.only:
            if not all(1 <= number <= len(full) for number in arguments.only):
                parser.error(f"the problems of {name} are numbered from 1 to {len(full)}")
            problems = [full[number - 1] for number in arguments.only]
        chosen += [(name, problem) for problem in problems]
    return chosen


def main() -> None:
    cases, notes = [], []
    with threadpool_limits(1):
        for name, problem in chosen_problems():
            try:
                cases.append(EXPERIMENTS[name].function(*problem))
            except (Missing, ModuleNotFoundError) as error:
                notes.append(left_out(f"{name} {problem[0]}", error))
    rows = [
        [label if method == "paper" else "", method, f"{fun:.2f}", round(nit), float(seconds)]
        for label, runs in cases
        for method, (fun, nit, seconds, _) in runs.items()
    ]
    table = markdown_table(["problem", "method", "objective", "iterations", "CPU, s"], rows)
    report("paper_ac2cd.md", table, *notes, environment())
    if balls := [(label, runs) for label, runs in cases if label.startswith("ball")]:
        plot(balls)


if __name__ == "__main__":
    main()
