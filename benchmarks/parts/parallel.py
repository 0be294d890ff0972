"""Threads, MPI ranks and the arcsine method: every figure of docs/parallel.md.

Usage, in benchmarks/: python -m parts.parallel [PART ...] [--scale FACTOR]
"""

import argparse
import contextlib
import json
import math
import os
import shutil
import statistics
import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from typing import Any
from unittest import mock

import numpy as np
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

import spcd
from harness import petsc
from harness.folders import DATA, ROOT, Missing, result_path
from harness.measure import measure
from harness.output import environment, geometric_mean, markdown_table, report, section
from harness.peers import PEERS
from harness.systems import GRIDS, RTOL, System, applications, each, grids, matrices
from harness.timing import CORES, best_time

THREADED = ("poisson2d_p1", "elasticity3d", "image_wls", "porous3d")
#: In its given order, the cantilever falls into slabs that are one node thick.
COUNTED = (*GRIDS, "image_wls", "porous3d", "elasticity3d", "elasticity3d-lengthwise")
MANY_RANKS = 16
ROUNDS = 5
_LEAN = "coarsen_type HMIS", "interp_type ext+i", "P_max 4", "agg_nl 1"
#: PETSc's peers, with their options. BoomerAMG's defaults make costly levels.
MULTIGRIDS = {
    "GAMG": ("petsc-gamg", ""),
    "hypre": ("petsc-hypre", ""),
    "hypre, lean": ("petsc-hypre", " ".join(f"-pc_hypre_boomeramg_{each}" for each in _LEAN)),
}
#: The iterations that the arcsine method is given for a matrix of the collection.
MAXITER = 10_000
#: The model's ranks, the latencies of one message in seconds, and the bytes a second of a link.
MODEL_RANKS, LATENCIES, BANDWIDTH = 1000, (1e-6, 1e-5, 1e-4), 1e9


def described(stages: Any) -> str:
    return ", ".join(f"`{name}` {nit}" for name, nit in stages)


def by_workers(system: System) -> tuple[list[float], list[float], str]:
    """The seconds of each round with one worker and with two, by turns; and what two ran."""

    def solve(workers: int) -> spcd.SolveResult:
        return spcd.Solver(system.A, workers=workers).solve(system.b, rtol=system.rtol)

    times: dict[int, list[float]] = {1: [], 2: []}
    for workers in [*times] * ROUNDS:
        seconds, result = best_time(partial(solve, workers), repeats=1)
        assert system.residual(result.x) <= system.rtol, result.message
        times[workers].append(seconds)
    return times[1], times[2], described(result.stages)


def threaded(scale: float) -> Iterator[System]:
    loaders = applications(scale=scale)
    return each({name: loaders[name] for name in THREADED}, "threads")


def threads(scale: float) -> list[str]:
    """Two workers against one: the best rounds, and the range of the ratio within a round."""
    rows = []
    for system in threaded(scale):
        one, two, stages = by_workers(system)
        ratios = np.divide(one, two)
        spread = f"{ratios.min():.2f} to {ratios.max():.2f}"
        rows.append((f"`{system.name}`", stages, min(one), min(two), min(one) / min(two), spread))
    mean = "geometric mean", "", "", "", geometric_mean(row[4] for row in rows), ""
    header = ["system", "iterations", "1 worker, s", "2 workers, s", "gain", "by round"]
    return [markdown_table(header, [*rows, mean])]


@contextlib.contextmanager
def crowded() -> Iterator[None]:
    """Other processes spin on all cores but one."""
    spin = [sys.executable, "-c", "import os\np = os.getppid()\nwhile os.getppid() == p: pass"]
    others = [subprocess.Popen(spin) for _ in range(max(CORES - 1, 1))]
    try:
        yield
    finally:
        for other in others:
            other.kill()
            other.wait()


def busy(scale: float) -> list[str]:
    """The same with only one core free. Medians, since the best round would hide the harm."""
    rows = []
    for system in threaded(scale):
        with crowded():
            one, two = map(statistics.median, by_workers(system)[:2])
        rows.append((f"`{system.name}`", one, two, one / two))
    return [markdown_table(["one core free", "1 worker, s", "2 workers, s", "gain"], rows)]


def launch(size: int, *arguments: object) -> dict[str, Any]:
    """The record of a task of parallel_rank.py on this many ranks."""
    launcher = shutil.which("mpiexec", path=sysconfig.get_path("scripts")) or "mpiexec"
    if not (shutil.which(launcher) and find_spec("mpi4py")):
        raise Missing("there is no MPI here; install mpi4py and an MPI, such as the mpich wheel")
    env = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    if size > CORES:  # Open MPI must allow that, and MPICH must not spin.
        env["PRTE_MCA_rmaps_default_mapping_policy"] = ":oversubscribe"
        env["OMPI_MCA_rmaps_base_oversubscribe"] = env["MPIR_CVAR_CH4_PROGRESS_THROTTLE"] = "1"
        env["MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT"] = "16"
    rank = [sys.executable, "-m", "mpi4py", "-m", "parts.parallel_rank", *map(str, arguments)]
    command = [launcher, "-n", str(size), *rank]
    return json.loads(subprocess.check_output(command, cwd=ROOT / "benchmarks", env=env))


def ranks(scale: float) -> list[str]:
    """One rank and two against the serial solver, with auto on both sides."""
    labels, rows = {"serial": "serial", "one": "1 rank", "all": "2 ranks"}, []
    for name in GRIDS:
        record = launch(2, "race", name, scale)
        for key, label in labels.items():
            seconds, stages = record[key]["seconds"], described(record[key]["stages"])
            rows.append(
                (f"{name}, {label}", stages, seconds, record["serial"]["seconds"] / seconds)
            )
    return [markdown_table(["solve", "iterations", "s", "speed over serial"], rows)]


def peers(scale: float) -> list[str]:
    """PETSc's CG on two ranks: the better of two runs."""
    if petsc.version() is None:
        raise Missing("there is no petsc4py; set SPCD_PETSC_PYTHON to a Python that has it")
    rows = []
    for system in each(grids(scale), "PETSc"):
        for label, (peer, options) in MULTIGRIDS.items():
            with mock.patch.dict(os.environ, PETSC_OPTIONS=options):
                record = measure(PEERS[peer], system, budget=math.inf, repeats=2, ranks=2)
            if record["outcome"] == "failed":  # Open MPI will not run as root, for one.
                raise Missing(f"PETSc does not start on two ranks: {record['reason']}")
            seconds = record["seconds"] if record["outcome"] == "solved" else record["outcome"]
            rows.append((f"{system.name}, CG + {label}", record["iterations"], seconds))
    return [markdown_table([f"PETSc {petsc.version()}, 2 ranks", "iterations", "s"], rows)]


def iterations(scale: float) -> list[str]:
    """Those of multilevel on one rank and on many. Cores may be too few to time them."""
    one, many = (launch(size, "iterations", ",".join(COUNTED), scale) for size in (1, MANY_RANKS))
    rows = [(name, one[name], many[name], many[name] / one[name]) for name in COUNTED]
    return [markdown_table(["`multilevel`", "1 rank", f"{MANY_RANKS} ranks", "ratio"], rows)]


def modelled(method: str, record: dict[str, Any]) -> list[Any]:
    """Iterations, exchanges, sums and seconds on a cube of `MODEL_RANKS` cubes, from two cubes."""
    # Without a hierarchy, the iterations grow as the root of the condition number.
    growth = 1 if method == "multilevel" else math.sqrt(2.25 / 3) * math.cbrt(MODEL_RANKS)
    nit, exchanges = growth * record["nit"], growth * record["exchanges"]
    sums = record["sums"] * (math.log(nit, record["nit"]) if method == "arcsine" else growth)
    # Every rank receives a gathered level whole, and solves on it at the finest level's pace.
    gathered = MODEL_RANKS * record["gathered_rows"]
    work = record["seconds"] * (growth + gathered / (record["nit"] * record["rows"]))
    transfer = (6 * growth * record["halo_bytes"] + 8 * gathered) / BANDWIDTH
    messages = 6 * exchanges + math.log2(MODEL_RANKS) * sums
    seconds = (work + transfer + latency * messages for latency in LATENCIES)
    return [round(nit), round(exchanges), round(sums), *seconds]


def model(scale: float) -> list[str]:
    """What two ranks count, and what follows from that for many."""
    methods = "multilevel", "sweep-cg", "cg", "arcsine"
    records = {method: launch(2, "traffic", method, scale) for method in methods}
    counts = ["iterations", "exchanges", "sums"]
    return [
        markdown_table(
            ["counted on 2 ranks", *counts, "s"],
            [
                (f"`{method}`", *(record[key] for key in ("nit", "exchanges", "sums", "seconds")))
                for method, record in records.items()
            ],
        ),
        markdown_table(
            [
                f"model: {MODEL_RANKS:,} ranks",
                *counts,
                *(f"s at {1e6 * t:g} µs" for t in LATENCIES),
            ],
            [(f"`{method}`", *modelled(method, record)) for method, record in records.items()],
        ),
    ]


def arcsine(_: float) -> list[str]:
    """The cost of an iteration, and how late the method stops, on the matrices that it solves."""
    rows, count = [], 0
    for system in each(matrices(), "arcsine"):
        name, A, b, count = system.name, system.A, system.b, count + 1
        solver = spcd.Solver(A, "arcsine")
        solve = partial(solver.solve, b, rtol=RTOL, maxiter=MAXITER)
        seconds, result = best_time(solve, 0.1)
        if system.residual(result.x) > RTOL:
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
    parts = {p.__name__: p for p in (threads, busy, ranks, peers, iterations, model, arcsine)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on the unknowns")
    options = parser.parse_args()
    if not set(options.parts) <= set(parts):
        parser.error(f"choose parts from: {', '.join(parts)}")
    if not 0 < options.scale < math.inf:
        parser.error("--scale must be positive")
    with threadpool_limits(1):
        names = options.parts or parts
        tables = [text for name in names for text in section(name, parts[name], options.scale)]
    report("parallel.md", environment("mpi4py", "mpich"), *tables)


if __name__ == "__main__":
    main()
