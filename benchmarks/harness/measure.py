"""Time one solver on one system in a process of its own, and judge its answer. Needs POSIX."""

import contextlib
import math
import multiprocessing
import os
import signal
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import spcd
from harness import petsc
from harness.peers import MAXITER, RESTARTS, Answer, Peer
from harness.systems import System, system_of
from harness.timing import best_time

#: The seconds for which a solve is repeated. One of 50 µs runs about two thousand times.
BUDGET = 0.1

METHOD = (
    f"Set-up is included, each solver has A in the sparse form that it prefers, and every answer "
    f"must meet rtol on the true residual within {MAXITER:,} iterations. An iterative solver "
    "checks that on the clock, and goes on from its x if it falls short."
)

#: ``outcome`` is "solved", "not converged", "time limit", "declined" or "failed"; the rest
#: depends on it.
Record = dict[str, Any]


def ready(peers: dict[str, Peer]) -> dict[str, Peer]:
    """The peers that work here; the others are named. Call this before `measure`.

    Imports and first calls are done now, so that no forked process pays for them, and BLAS and
    OpenMP are held to one thread from now on.
    """
    system, found = system_of(spcd.gallery.poisson((10, 10))), {}
    for name, peer in peers.items():
        try:
            if not peer.available():
                raise ImportError("it is not installed")
            if peer.solve:
                peer.solve(peer.prepared(system))
        except Exception as error:
            if peer.kind in ("auto", "method"):
                raise
            print(f"Left out, {peer.label}: {error}.", file=sys.stderr)
        else:
            found[name] = peer
    threadpool_limits(1)
    return found


def measure(
    peer: Peer,
    system: System,
    limit: float = 0,
    budget: float = BUDGET,
    repeats: int = 10_000,
    threads: int = 1,
    ranks: int = 1,
) -> Record:
    """Run `peer` for at most `limit` seconds a solve, or without limit if that is 0.

    Only PETSc takes `ranks`. They must all repeat as often, so give them an infinite `budget`.
    """
    clock = {"budget": budget, "repeats": repeats, "limit": limit}
    if peer.pc:
        return _in_petsc(peer.pc, system, clock, threads, ranks)

    def work() -> Record:
        if threads > 1:
            threadpool_limits(threads)
            time.sleep(0.2)  # OpenBLAS's new threads spin at first.
        given = peer.prepared(system)
        if reason := best_time(partial(peer.declines, given), repeats=1, limit=limit).value:
            return {"outcome": "declined", "reason": reason}
        for solve in filter(None, (peer.solve, peer.careful)):
            seconds, answer = best_time(partial(solve, given), **clock)
            if peer.retold:
                answer = peer.retold(given)._replace(x=answer.x)
            record = _judged(system, seconds, answer, threads)
            if record["outcome"] == "solved":
                break
        return record

    return in_fork(work, limit)


def in_fork(work: Callable[[], Record], limit: float) -> Record:
    """The record that `work` makes in a new process, or how that ended; `limit` is its alarm."""

    def run(pipe: Connection) -> None:
        warnings.simplefilter("ignore")
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # PyAMG prints from compiled code
        try:
            pipe.send(work())
        except Exception as error:
            pipe.send({"outcome": "failed", "reason": repr(error)[:300]})

    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=run, args=[sender], daemon=True)
    child.start()
    sender.close()
    record = None
    with receiver, contextlib.suppress(EOFError):
        record = receiver.recv()
    child.join()
    return record or _ended(child.exitcode, limit, "")


def solved_in(record: Record | None) -> float:
    """The seconds to a solution: infinite if there was none."""
    return record["seconds"] if record and record["outcome"] == "solved" else math.inf


def cell(record: Record | None) -> float | str | None:
    """A record in a table: milliseconds, or why there are none."""
    if record is None or record["outcome"] == "declined":
        return None
    if record["outcome"] == "time limit":
        return f"> {1000 * record['limit']:,.0f}"
    return 1000 * record["seconds"] if record["outcome"] == "solved" else record["outcome"]


def _judged(system: System, seconds: float, answer: Answer, threads: int) -> Record:
    with np.errstate(all="ignore"):
        residual = system.residual(answer.x)
    record = {
        "outcome": "solved" if residual <= system.rtol else "not converged",
        "seconds": seconds,
        "iterations": answer.iterations,
        "residual": residual if math.isfinite(residual) else None,
        "threads": threads,
    }
    if answer.stages:
        record["stages"] = ", ".join(f"{method} {count:,}" for method, count in answer.stages)
    return record


def _ended(status: int, limit: float, reason: str) -> Record:
    if status == -signal.SIGALRM:
        return {"outcome": "time limit", "limit": limit}
    return {"outcome": "failed", "reason": reason or f"exit status {status}"}


def _in_petsc(pc: str, system: System, clock: dict[str, float], threads: int, ranks: int) -> Record:
    A = system.A
    arrays = {"data": A.data, "indices": A.indices, "indptr": A.indptr, "b": system.b}
    solver = {"pc": pc, "rtol": system.rtol, "maxiter": MAXITER, "restarts": RESTARTS}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "task.npz")
        np.savez(path, **arrays, **solver, **clock)
        if (done := petsc.run(path, threads=threads, ranks=ranks)).returncode:
            return _ended(done.returncode, clock["limit"], done.stderr[-300:])
        with np.load(path) as file:
            answer = Answer(file["x"], int(file["iterations"]))
            return _judged(system, float(file["seconds"]), answer, threads)
