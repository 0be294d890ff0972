"""What each MPI rank does for parallel.py. Rank 0 prints the record as JSON.

Usage, in benchmarks/: mpiexec -n 2 python -m mpi4py -m parts.parallel_rank TASK NAME SCALE
"""

import json
import math
import sys
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
from mpi4py import MPI

import spcd
from harness.systems import System, applications, grids, system_of
from harness.timing import best_time
from harness.workloads.pieces import side
from spcd.mpi import _halo, _multilevel

WORLD = MPI.COMM_WORLD
ROUNDS = 5
COLLECTIVES = ("Allreduce", "Alltoall", "allgather", "bcast", "Dup")
Record = dict[str, Any]


def meet() -> None:
    """A barrier that leaves the core idle, and then one that starts all ranks together."""
    request = WORLD.Ibarrier()
    while not request.Test():
        time.sleep(0.002)
    WORLD.Barrier()


def shared(system: System, comm: Any = WORLD, modes: Any = None, **options: Any) -> Callable:
    """The solve on ranks with equal shares of the rows, or of the mesh nodes."""
    units = len(system.b if system.xyz is None else system.xyz)
    own = slice(*(units * (comm.rank + k) // comm.size * (len(system.b) // units) for k in (0, 1)))
    options["near_null"] = None if modes is None else modes[own]
    rows = system.A[own], system.b[own]
    return partial(spcd.mpi.solve, *rows, comm=comm, rtol=system.rtol, **options)


def timed(system: System, solve: Callable) -> tuple[float, spcd.SolveResult]:
    """The slowest rank's seconds, and the result, which must pass."""
    meet()
    seconds, result = best_time(solve, repeats=1)
    assert system.residual(np.concatenate(WORLD.allgather(result.x))) <= system.rtol, result.message
    return WORLD.allreduce(seconds, MPI.MAX), result


def race(name: str, scale: float) -> Record:
    """The serial solver, one rank and all ranks, by turns: the best seconds of each, and stages."""
    system, record = grids(scale)[name](), {}
    alone = {
        "serial": lambda: spcd.Solver(system.A).solve(system.b, rtol=system.rtol),
        "one": shared(system, MPI.COMM_SELF),
    }
    together = shared(system)

    def keep(label: str, seconds: float, result: spcd.SolveResult) -> None:
        if seconds < record.get(label, {"seconds": math.inf})["seconds"]:
            record[label] = {"seconds": seconds, "stages": result.stages}

    for _ in range(ROUNDS):
        for label, solve in alone.items() if WORLD.rank == 0 else ():
            seconds, result = best_time(solve, repeats=1)
            assert system.residual(result.x) <= system.rtol, result.message
            keep(label, seconds, result)
        keep("all", *timed(system, together))
    return record


def lengthwise(system: System) -> System:
    """The nodes in the order of their first coordinate, so that ranks get blocks of a beam."""
    nodes = np.argsort(system.xyz[:, 0], kind="stable")
    rows = np.arange(len(system.b)).reshape(len(nodes), -1)[nodes].ravel()
    A = system.A[rows][:, rows].sorted_indices()
    return system._replace(A=A, b=system.b[rows], xyz=system.xyz[nodes])


def iterations(names: str, scale: float) -> Record:
    """Those of multilevel on each system of a list with commas."""
    return {name: iterations_on(name, scale) for name in names.split(",")}


def iterations_on(name: str, scale: float) -> int:
    """The same on one, with the rigid-body modes if the system has any."""
    system = (grids(scale) | applications(scale=scale))[name.removesuffix("-lengthwise")]()
    if name.endswith("-lengthwise"):
        system = lengthwise(system)
    modes = None if system.xyz is None else spcd.rigid_body_modes(system.xyz)
    return timed(system, shared(system, modes=modes, method="multilevel"))[1].nit


def traffic(method: str, scale: float) -> Record:
    """What a rank with a cube of a million points sends and waits for in one solve, and its time.

    A level is gathered only once it has few rows for each rank, as it is among very many ranks.
    """
    counts: Counter[str] = Counter()
    send = _halo.Halo.send

    def exchange(halo: Any, values: Any) -> None:
        counts.update(exchanges=1, halo_bytes=values.nbytes)
        send(halo, values)

    def collective(name: str) -> Callable:
        def call(comm: Any, *arguments: Any) -> Any:
            counts.update(sums=1)
            if name == "Allgatherv":
                counts.update(gathered_rows=len(arguments[1][0]) // comm.size)
            return getattr(MPI.Intracomm, name)(comm, *arguments)

        return call

    members = {name: collective(name) for name in (*COLLECTIVES, "Allgatherv")}
    m = side(100, scale, 3)
    system = system_of(spcd.gallery.poisson((WORLD.size * m, m, m)))
    solve = shared(system, type("Counting", (MPI.Intracomm,), members)(WORLD), method=method)
    with (
        mock.patch.object(_halo.Halo, "send", exchange),
        mock.patch.object(_multilevel, "last_rows", lambda _: 0),
    ):
        seconds, result = timed(system, solve)
    return {"seconds": seconds, "nit": result.nit, "rows": m**3, "gathered_rows": 0, **counts}


if __name__ == "__main__":
    task = {task.__name__: task for task in (race, iterations, traffic)}[sys.argv[1]]
    record = task(sys.argv[2], float(sys.argv[3]))
    if WORLD.rank == 0:
        print(json.dumps(record))
