"""Time one solver on one system in a process of its own, and judge its answer. Needs POSIX."""

import contextlib
import math
import multiprocessing
import os
import signal
import tempfile
import time
import warnings
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from peers import MAXITER, RESTARTS, RTOL, Peer, run_petsc
from threadpoolctl import threadpool_limits
from timing import Timing, best_time, limited

import spcd

BUDGET = 0.3
REPEATS = 20

METHOD = (
    f"Set-up included, b = A·u with u ~ U(0, 1), rtol {RTOL:g} on the true residual, at most "
    f"{MAXITER:,} iterations; the best of up to {REPEATS} runs within {BUDGET} s. Every iterative "
    "solver checks its true residual on the clock, and goes on from its x if that falls short."
)

#: ``outcome`` is "solved", "not converged", "time limit" or "failed"; the rest depends on it.
Record = dict[str, Any]


class Unfinished(Exception):
    """A run that gave no x. The argument is its record."""


def right_hand_side(A: sp.csr_array, *columns: int) -> np.ndarray:
    """b = A·u with u ~ U(0, 1), the same in every run."""
    return A @ np.random.default_rng(0).random((A.shape[0], *columns))


def measure(peer: Peer, A: sp.csr_array, b: np.ndarray, limit: float, threads: int = 1) -> Record:
    """Run `peer` for at most `limit` seconds a solve, or without limit if that is 0."""
    run = _in_petsc if peer.kind == "petsc" else _in_fork
    try:
        seconds, (x, iterations) = run(peer, A, b, limit, threads)
    except Unfinished as error:
        return error.args[0]
    with np.errstate(all="ignore"):
        residual = float(np.linalg.norm(b - A @ x) / np.linalg.norm(b))
    return {
        "outcome": "solved" if residual <= RTOL else "not converged",
        "seconds": seconds,
        "iterations": iterations,
        "residual": residual if math.isfinite(residual) else None,
        "threads": threads,
    }


def solved_in(record: Record | None) -> float:
    """The seconds to a solution: infinite if there was none."""
    return record["seconds"] if record and record["outcome"] == "solved" else math.inf


def cell(record: Record | None) -> float | str | None:
    """A record in a table: milliseconds, or why there are none."""
    if record is None:
        return None
    if record["outcome"] == "time limit":
        return f"> {1000 * record['limit']:,.0f}"
    return 1000 * record["seconds"] if record["outcome"] == "solved" else record["outcome"]


def warm_up(peer: Peer) -> None:
    """Get imports and first calls done here, so that no forked process pays for them."""
    if peer.solve:
        A = spcd.gallery.poisson((10, 10))
        peer.solve(A, right_hand_side(A))


def _ended(status: int, limit: float, reason: str) -> Unfinished:
    if status == -signal.SIGALRM:
        return Unfinished({"outcome": "time limit", "limit": limit})
    return Unfinished({"outcome": "failed", "reason": reason or f"exit status {status}"})


def _in_fork(peer: Peer, A: sp.csr_array, b: np.ndarray, limit: float, threads: int) -> Timing:
    def work(pipe: Connection) -> None:
        warnings.simplefilter("ignore")
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # PyAMG prints from compiled code
        try:
            with threadpool_limits(threads):
                time.sleep(0.2)  # OpenBLAS starts new threads after a fork, which spin at first.
                if peer.breaks_down and peer.breaks_down(A):
                    raise ArithmeticError("the factorisation breaks down")
                pipe.send(best_time(limited(lambda: peer.solve(A, b), limit), BUDGET, REPEATS))
        except Exception as error:
            pipe.send(repr(error))

    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=work, args=[sender], daemon=True)
    child.start()
    sender.close()
    answer = ""
    with receiver, contextlib.suppress(EOFError):
        answer = receiver.recv()
    child.join()
    if isinstance(answer, str):
        raise _ended(child.exitcode, limit, answer)
    return answer


def _in_petsc(peer: Peer, A: sp.csr_array, b: np.ndarray, limit: float, threads: int) -> Timing:
    system = {"data": A.data, "indices": A.indices, "indptr": A.indptr, "b": b}
    solver = {"pc": peer.pc, "rtol": RTOL, "maxiter": MAXITER, "restarts": RESTARTS}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "task.npz")
        np.savez(path, **system, **solver, limit=limit, budget=BUDGET, repeats=REPEATS)
        if (done := run_petsc(path, threads=threads)).returncode:
            raise _ended(done.returncode, limit, done.stderr[-300:])
        with np.load(path) as answer:
            return Timing(float(answer["seconds"]), (answer["x"], int(answer["iterations"])))
