"""Threads, MPI ranks and the arcsine method: every figure of docs/parallel.md.

Usage, in benchmarks/: python -m parts.parallel [threads] [ranks] [arcsine]
"""

import argparse
import json
import math
import shutil
import statistics
import subprocess
import sys
import sysconfig
from collections import Counter
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

import spcd
from harness.folders import DATA, ROOT, Missing, result_path
from harness.output import environment, markdown_table, report, section
from harness.systems import each, matrices, right_hand_side
from harness.timing import best_time

GRID, RTOL = (100, 100, 100), 1e-8
#: The runs of each method on the grid, of which the best counts.
REPEATS = {"sweep-cg": 3, "cg": 1, "arcsine": 1}
#: The iterations that the arcsine method is given for a matrix of the collection.
MAXITER = 10_000
#: The latencies of one message, in seconds, for which the model is evaluated.
LATENCIES = (1e-6, 1e-5, 1e-4)
COLLECTIVES = ("Allreduce", "Alltoall", "allgather", "bcast", "Dup")


def solves(A: Any, x: Any, b: Any) -> bool:
    return bool(np.linalg.norm(b - A @ x) <= RTOL * np.linalg.norm(b))


def serial_solve(A: Any, b: Any, method: str, workers: int) -> Any:
    return spcd.Solver(A, method, workers=workers).solve(b, rtol=RTOL)


def threads() -> list[str]:
    """Two workers against one, by turns."""
    A = spcd.gallery.poisson(GRID)
    b, rows = right_hand_side(A), []
    for method, repeats in REPEATS.items():
        best = {1: math.inf, 2: math.inf}
        for workers in [*best] * repeats:
            seconds, result = best_time(partial(serial_solve, A, b, method, workers), repeats=1)
            assert solves(A, result.x, b), result.message
            best[workers] = min(best[workers], seconds)
        rows.append((f"`{method}`", result.nit, best[1], best[2], best[1] / best[2]))
    return [markdown_table(["method", "iterations", "1 worker, s", "2 workers, s", "ratio"], rows)]


def as_rank() -> None:
    """Under mpiexec: time every method, and print the records."""
    from mpi4py import MPI

    calls: Counter[str] = Counter()

    def counting(name: str) -> Any:
        def call(self: Any, *arguments: Any) -> Any:
            calls[name] += 1
            return getattr(MPI.Intracomm, name)(self, *arguments)

        return call

    world, records = MPI.COMM_WORLD, {}
    members = {name: counting(name) for name in (*COLLECTIVES, "Iallreduce")}
    comm = type("Counting", (MPI.Intracomm,), members)(world)
    A = spcd.gallery.poisson(GRID)
    b = right_hand_side(A)
    own = slice(*(len(b) * (world.rank + k) // world.size for k in (0, 1)))
    solve = partial(spcd.mpi.solve, A[own], b[own], comm=comm, rtol=RTOL)
    for method, repeats in REPEATS.items():
        times = []
        for _ in range(repeats):
            calls.clear()
            world.Barrier()
            seconds, result = best_time(partial(solve, method=method), repeats=1)
            times.append(world.allreduce(seconds, MPI.MAX))
        assert solves(A, np.concatenate(world.allgather(result.x)), b), result.message
        records[method] = {
            "seconds": min(times),
            "nit": result.nit,
            # Overlapping sweeps add two exchanges to the product's.
            "exchanges": result.nit * (3 if method == "sweep-cg" else 1),
            "waits": sum(calls[name] for name in COLLECTIVES),
            "polls": calls["Iallreduce"],
        }
    if world.rank == 0:
        print(json.dumps(records))


def launch(size: int) -> dict[str, Any]:
    """The records of `as_rank` on this many ranks."""
    launcher = shutil.which("mpiexec", path=sysconfig.get_path("scripts")) or "mpiexec"
    if not (shutil.which(launcher) and find_spec("mpi4py")):
        raise Missing("there is no MPI here; install mpi4py and an MPI, such as the mpich wheel")
    rank = [sys.executable, "-m", "mpi4py", "-m", __spec__.name, "--as-rank"]
    command = [launcher, "-n", str(size), *rank]
    return json.loads(subprocess.check_output(command, cwd=ROOT / "benchmarks"))


def modelled_seconds(record: dict[str, Any], size: int, latency: float) -> float:
    """Two ranks' work, shared evenly; a message for each halo, and log₂ p for each reduction."""
    messages = record["exchanges"] + record["waits"] * math.log2(size)
    return 2 * record["seconds"] / size + latency * messages


def model(arcsine: dict[str, Any], rival: dict[str, Any]) -> list[Any]:
    """The reduction latency in ms, and then the rank counts, above which arcsine wins."""
    even = (arcsine["seconds"] - rival["seconds"]) / (rival["waits"] - arcsine["waits"])
    sizes = [2**k for k in range(1, 20)]
    winning = (
        (p for p in sizes if modelled_seconds(arcsine, p, t) < modelled_seconds(rival, p, t))
        for t in LATENCIES
    )
    return [1000 * max(even, 0.0), *(next(found, None) for found in winning)]


def ranks() -> list[str]:
    """Two ranks against one, their reductions, and the model that follows from those."""
    one, two = launch(1), launch(2)
    times = [
        (
            f"`{method}`",
            f"{one[method]['nit']}, {two[method]['nit']}",
            one[method]["seconds"],
            two[method]["seconds"],
            one[method]["seconds"] / two[method]["seconds"],
        )
        for method in REPEATS
    ]
    counts = [(f"`{method}`", r["nit"], r["waits"], r["polls"]) for method, r in two.items()]
    return [
        markdown_table(["method", "iterations", "1 rank, s", "2 ranks, s", "ratio"], times),
        markdown_table(["method", "iterations", "reductions", "unawaited flags"], counts),
        markdown_table(
            [
                "model: `arcsine` beats",
                "reduction on 2 ranks, ms",
                *(f"ranks at {1e6 * latency:g} µs" for latency in LATENCIES),
            ],
            [(f"`{name}`", *model(two["arcsine"], two[name])) for name in ("sweep-cg", "cg")],
        ),
    ]


def arcsine() -> list[str]:
    """The cost of an iteration, and how late the method stops, on the matrices that it solves."""
    rows, count = [], 0
    for system in each(matrices(), "arcsine"):
        name, A, b, count = system.name, system.A, system.b, count + 1
        solver = spcd.Solver(A, "arcsine")
        solve = partial(solver.solve, b, rtol=RTOL, maxiter=MAXITER)
        seconds, result = best_time(solve, 0.1)
        if not solves(A, result.x, b):
            continue
        product = best_time(lambda A=A, x=result.x: [A @ x for _ in range(20)], 0.05).seconds / 20
        first = int(np.argmax(solve(history=True).history <= RTOL * np.linalg.norm(b)))
        M = sp.diags_array(1 / A.diagonal(), format="csr")
        jacobi = spcd.Solver(A, "cg", M=M).solve(b, rtol=RTOL).nit
        cost, late = seconds / result.nit / product, 100 * (result.nit / first - 1)
        rows.append((name, result.nit, result.nit / jacobi, result.inner_products, cost, late))
    if not rows:
        raise Missing(f"it solves no matrix in {DATA / 'spd'}; run `make data`, or set SPCD_DATA")
    header = [
        "iterations",
        "iterations over Jacobi-preconditioned CG's",
        "inner products",
        "time of an iteration, in SciPy products",
        "% of iterations past the first that passed",
    ]
    table = markdown_table(["matrix", *header], rows)
    result_path("parallel-arcsine.md").write_text(f"{table}\n", encoding="utf-8")
    columns = list(zip(*rows, strict=True))[1:]
    return [
        markdown_table(
            [f"on the {len(rows)} of {count} matrices solved", "median", "least", "most"],
            [
                (label, statistics.median_high(values), min(values), max(values))
                for label, values in zip(header, columns, strict=True)
            ],
        )
    ]


def main() -> None:
    parts = {part.__name__: part for part in (threads, ranks, arcsine)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--as-rank", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if not set(options.parts) <= set(parts):
        parser.error(f"choose parts from: {', '.join(parts)}")
    with threadpool_limits(1):
        if options.as_rank:
            as_rank()
            return
        tables = [text for name in options.parts or parts for text in section(name, parts[name])]
    report("parallel.md", environment("mpi4py", "mpich"), *tables)


if __name__ == "__main__":
    main()
