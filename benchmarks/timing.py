"""The stopwatch. It needs only the standard library, since PETSc's peer runs in another Python."""

import math
import signal
import time
from collections.abc import Callable
from typing import Any, NamedTuple


class Timing(NamedTuple):
    """The least time of a call, and what that call returned."""

    seconds: float
    value: Any


def best_time(call: Callable[[], Any], budget: float = 0.2, repeats: int = 1000) -> Timing:
    """Time `call` at most `repeats` times, while another run fits into `budget` seconds.

    A call that takes more than half the budget runs once.
    """
    best = Timing(math.inf, None)
    deadline = time.perf_counter() + budget
    for _ in range(repeats):
        start = time.perf_counter()
        value = call()
        end = time.perf_counter()
        if end - start < best.seconds:
            best = Timing(end - start, value)
        if end + best.seconds > deadline:
            break
    return best


def limited(call: Callable[[], Any], seconds: float) -> Callable[[], Any]:
    """`call`, but SIGALRM ends this process if it takes longer than `seconds`; 0 is no limit.

    Nothing gentler can stop a factorisation in compiled code.
    """

    def guarded() -> Any:
        signal.setitimer(signal.ITIMER_REAL, seconds)
        try:
            return call()
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)

    return guarded if seconds else call
