"""The stopwatch. It loads with the standard library alone, for PETSc's peer in another Python."""

import math
import os
import signal
import time
from collections.abc import Callable
from typing import Any, NamedTuple

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Timing(NamedTuple):
    """The least time of a call, and what that call returned."""

    seconds: float
    value: Any


def best_time(
    call: Callable[[], Any], budget: float = 0.2, repeats: int = 10_000, limit: float = 0
) -> Timing:
    """Time `call` at most `repeats` times, while another run fits into `budget` seconds.

    A call that takes more than half the budget runs once. If the first run takes over `limit`
    seconds, SIGALRM ends this process: nothing gentler stops a factorisation in compiled code.
    """
    best = Timing(math.inf, None)
    deadline = time.perf_counter() + budget
    for run in range(repeats):
        if guarded := limit and not run:
            signal.setitimer(signal.ITIMER_REAL, limit)
        try:
            start = time.perf_counter()
            value = call()
            end = time.perf_counter()
        finally:
            if guarded:
                signal.setitimer(signal.ITIMER_REAL, 0)
        if end - start < best.seconds:
            best = Timing(end - start, value)
        del value  # so that freeing it is not charged to the next run
        if end + best.seconds > deadline:
            break
    return best


def in_turns(*calls: Callable[[], object], rounds: int = 5) -> list[float]:
    """The best seconds of each call. They take turns, so that a slow spell hits them all."""
    times = [[best_time(call, 0.05).seconds for call in calls] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def best_over_threads(call: Callable[[], Any], budget: float = 0.2, repeats: int = 1000) -> Timing:
    """`best_time` with BLAS and OpenMP on one thread or on all cores, whichever is faster."""
    from threadpoolctl import threadpool_limits

    timings = []
    for threads in sorted({1, CORES}):
        with threadpool_limits(threads):
            timings.append(best_time(call, budget, repeats))
    return min(timings, key=lambda timing: timing.seconds)
