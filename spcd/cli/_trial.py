"""The rows of ``spcd compare``: each solver is tried under the time limit, and then timed."""

import dataclasses
import functools
import time
from argparse import Namespace
from collections.abc import Callable, Iterator

import numpy as np

import spcd

from ._child import last_in_time
from ._problem import Problem
from ._runs import DIRECT, SCIPY, Run, judged, run_direct, run_scipy, run_spcd, warm_up

# A quick solve is repeated for about this many seconds, and its least time kept.
_REPEAT_SECONDS = 0.2
# Past the limit, a solve has this long to end its iteration and report. Then it is killed.
_GRACE_SECONDS = 1.0


def trials(
    problem: Problem, options: Namespace, names: list[str]
) -> tuple[dict[str, Run], dict[str, Exception]]:
    """The runs of these solvers and of the method that auto ends in, and why some have none."""
    from tqdm import tqdm

    runs: dict[str, Run] = {}
    errors: dict[str, Exception] = {}
    waiting = list(names)
    with tqdm(total=len(names), unit="method", leave=False, disable=None) as bar:
        while waiting:
            bar.set_description(name := waiting.pop(0))
            try:
                runs[name] = _trial(problem, options, name)
            except (ValueError, TypeError, MemoryError, ChildProcessError) as error:
                errors[name] = error
            if name == "auto" and (last := auto_ended_in(runs)) and last not in names:
                waiting.insert(0, last)
                bar.total += 1
            bar.update()
    return runs, errors


def auto_ended_in(runs: dict[str, Run]) -> str | None:
    """The last method of auto's run; None if it has no run, or was killed before it could tell."""
    method = runs["auto"].result.method if "auto" in runs else None
    return None if method == "auto" else method


def _trial(problem: Problem, options: Namespace, name: str) -> Run:
    """The run of one of spcd's methods, or of SciPy's solvers."""
    seconds = options.time_limit + _GRACE_SECONDS
    if run := last_in_time(functools.partial(_reports, problem, options, name), seconds):
        return run
    result = judged(problem, options, name, np.zeros(len(problem.b)), 0, spcd.Status.STOPPED)
    return Run(_stopped(result, "had no iterate to show at the time limit"), seconds)


def _reports(problem: Problem, options: Namespace, name: str) -> Iterator[Run | None]:
    """None at the start, then a watched run and, if that succeeds, the same with a better time.

    Watching the clock takes a call into Python at each iteration, which would distort the time.
    """
    attempt: Callable[..., Run]
    if name == SCIPY:
        attempt = functools.partial(run_scipy, problem, options)
    elif name in DIRECT:
        attempt = lambda **_: run_direct(problem, options)  # noqa: E731
    else:
        warm_up(problem, name, progress=False)
        attempt = functools.partial(run_spcd, problem, options, name)
    yield None

    limit = options.time_limit
    deadline = time.perf_counter() + limit

    def watch(_: object) -> None:
        if time.perf_counter() > deadline:
            raise StopIteration

    result, seconds = attempt(callback=watch, history=options.plot is not None)
    if result.success and seconds > limit:
        result = _stopped(result, "met the tolerance, but only after the time limit")
    yield Run(result, seconds)
    if result.success:
        times = [attempt().seconds]
        while sum(times) < min(_REPEAT_SECONDS, limit):
            times.append(attempt().seconds)
        yield Run(result, min(times))


def _stopped(result: spcd.SolveResult, message: str) -> spcd.SolveResult:
    return dataclasses.replace(result, success=False, status=spcd.Status.STOPPED, message=message)
