"""Work in a process of its own, so that it can be ended inside a factorisation."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")

# A fork shares the matrix and starts at once, but only on Linux do the system's libraries allow it.
_START = "fork" if sys.platform == "linux" else "spawn"
_LONGEST_WAIT = 1e6  # seconds; poll overflows not far above


def last_in_time(work: Callable[[], Iterator[T]], seconds: float) -> T:
    """The last value of ``work()``, which after its first has `seconds` to yield each next one.

    Its warnings and exceptions are raised here. If its process dies, so is a ChildProcessError.
    """
    if multiprocessing.current_process().daemon:  # a pool's worker may have no children
        return list(work())[-1]
    context: Any = multiprocessing.get_context(_START)
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_serve, args=(work, sender), daemon=True)
    child.start()
    sender.close()
    values: list[T] = []
    try:
        while receiver.poll(min(seconds, _LONGEST_WAIT) if values else None):
            kind, content = receiver.recv()
            if kind == "error":
                raise content
            if kind == "end":
                break
            if kind == "warning":
                warnings.warn(content, stacklevel=1)
            else:
                values = [content]
    except (EOFError, OSError):
        child.join()
        raise ChildProcessError(_cause_of_death(child.exitcode)) from None
    finally:
        child.kill()
        child.join()
        receiver.close()
    return values[0]


def _serve(work: Callable[[], Iterator[object]], sender: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with open(os.devnull, "wb") as nowhere:  # SuperLU prints when it runs out of memory
        for descriptor in (1, 2):
            if descriptor != sender.fileno():  # as it can be, if the caller closed that stream
                os.dup2(nowhere.fileno(), descriptor)
    warnings.showwarning = lambda message, *_, **__: sender.send(("warning", message))
    try:
        for value in work():
            sender.send(("value", value))
        sender.send(("end", None))
    except Exception as error:
        sender.send(("error", error))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _cause_of_death(status: int) -> str:
    with contextlib.suppress(ValueError):
        name = signal.Signals(-status).name
        hint = ", probably for lack of memory" if name == "SIGKILL" else ""
        return f"its process was ended by {name}{hint}"
    return f"its process ended with status {status}"
