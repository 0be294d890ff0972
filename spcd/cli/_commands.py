"""``spcd solve`` and ``spcd compare``. Each returns its report."""

import functools
import sys
import time
import warnings
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

import scipy.sparse as sp

import spcd

from ._errors import InputError, blaming
from ._problem import Problem
from ._report import Facts
from ._runs import SCIPY, Run, run_scipy, run_spcd, warm_up
from ._write import check_destinations, write_plot, write_solution

# What `compare` tries beside "auto": the methods that can be the best for such a matrix.
_FOR_SPARSE = ("sweep-cg", "cg", "arcsine", "symmetric", "cyclic")
_FOR_DENSE = ("sweep-cg", "cg", "greedy", "rescaled", "permuted", "rescaled-permuted")

# `compare` repeats a quick solve for about this many seconds, and keeps the least time.
_REPEAT_SECONDS = 0.2


def solve(options: Namespace) -> Facts:
    """Solve with one method; for the built-in problem, with SciPy's cg as well."""
    problem = _prepare(options, options.output)
    history, progress = options.plot is not None, sys.stderr.isatty()
    warm_up(problem, options.method, progress)
    with blaming(problem.name, ValueError, TypeError):
        run = run_spcd(
            problem, options, options.method, options.omega, history=history, progress=progress
        )
    report = _heading(problem, options) | run.facts(problem)
    report["output"] = options.output and str(options.output)
    curves = {run.result.method: run.result}
    if options.matrix is None and problem.b.ndim == 1:
        report["scipy"] = run_scipy(problem, options).facts(problem)
        if history:
            curves[SCIPY] = run_scipy(problem, options, history=True).result
    if options.output:
        write_solution(options.output, run.result.x)
    if options.plot:
        write_plot(options.plot, problem.name, curves)
    return report


def compare(options: Namespace) -> Facts:
    """Time several methods and, last, SciPy's cg."""
    from tqdm import tqdm

    problem = _prepare(options, None)
    if problem.b.ndim > 1:
        raise InputError(f"{options.rhs}: compare takes one right-hand side, not several")
    suitable = _FOR_SPARSE if sp.issparse(problem.A) else _FOR_DENSE
    methods = options.methods or ["auto", *(name for name in suitable if name in spcd.METHODS)]

    runs: dict[str, Run] = {}
    refused, auto = {}, None
    for method in (bar := tqdm([*methods, SCIPY], unit="method", leave=False, disable=None)):
        if method in runs:
            continue
        bar.set_description(method)
        if method == SCIPY:
            attempt = functools.partial(run_scipy, problem, options)
        else:
            warm_up(problem, method, progress=False)
            attempt = functools.partial(run_spcd, problem, options, method)
        try:
            run = _within_limit(attempt, options.time_limit, history=options.plot is not None)
        except (ValueError, TypeError) as error:
            refused[method] = str(error)
            continue
        runs[run.result.method] = run
        if method == "auto":
            auto = run.result.method
    if list(runs) == [SCIPY]:
        raise InputError(f"{problem.name}: {next(iter(refused.values()))}")

    if options.plot:
        write_plot(options.plot, problem.name, {name: run.result for name, run in runs.items()})
    return _heading(problem, options) | {
        "time_limit": options.time_limit,
        "success": any(run.result.success for name, run in runs.items() if name != SCIPY),
        "auto": auto,
        "runs": [run.facts(problem) for run in runs.values()],
        "refused": refused,
    }


def _prepare(options: Namespace, output: Path | None) -> Problem:
    check_destinations(output, options.plot, [options.matrix, options.rhs])
    problem = Problem.load(options)
    if options.rhs is None and not problem.b.any():
        warnings.warn(
            "the rows of A sum to zero, so b = A @ ones is zero and x = 0 solves it; give --rhs",
            stacklevel=1,
        )
    return problem


def _heading(problem: Problem, options: Namespace) -> Facts:
    return problem.facts() | {"rtol": options.rtol, "atol": options.atol}


def _within_limit(attempt: Callable[..., Run], limit: float, history: bool) -> Run:
    """Try a solve under the time limit and, if it succeeds, time it afresh with nothing watching.

    Watching the clock takes a call into Python at each iteration, which would distort the time.
    """
    deadline = time.perf_counter() + limit

    def watch(_: object) -> None:
        if time.perf_counter() > deadline:
            raise StopIteration

    watched = attempt(callback=watch, history=history)
    if not watched.result.success:
        return watched
    times = [attempt().seconds]
    while sum(times) < min(_REPEAT_SECONDS, limit):
        times.append(attempt().seconds)
    return Run(watched.result, min(times))
