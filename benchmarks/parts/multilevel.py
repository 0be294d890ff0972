"""The multilevel method against sweeps and multigrid: every figure of docs/multilevel.md."""

import argparse
import multiprocessing
import sys
import tracemalloc
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from scipy.sparse.linalg import cg

import spcd
from harness.measure import measure, ready, solved_in
from harness.output import environment, geometric_mean, markdown_table, report, section
from harness.peers import MAXITER, PEERS
from harness.systems import LOOSE_RTOL, System, applications, each, system_of
from harness.timing import Timing, best_time
from harness.workloads.pieces import side

NETWORKS = (
    *("poisson2d_p1", "poisson2d_p2", "image_wls", "fixed_effects"),
    *("ibmpg2", "sydney_roads", "bunny"),
)
ELASTIC = "elasticity3d", "elasticity2d", "simp"
RIVALS = "approx-chol", "amg-classical", "amg-aggregation"
#: The seconds for which a solve is repeated.
BUDGET = 1.5

Options = argparse.Namespace


def _systems(names: tuple[str, ...], options: Options) -> Iterator[System]:
    loaders = applications(scale=options.scale)
    return each({name: loaders[name] for name in names if name in loaders})


def _grid(m: int, options: Options, dimensions: int = 2) -> System:
    """A Poisson grid with a random b."""
    m = side(m, options.scale, dimensions)
    A = spcd.gallery.poisson((m,) * dimensions)
    b = np.random.default_rng(0).standard_normal(A.shape[0])
    return System(f"Poisson {m}{'²³'[dimensions - 2]}", "grids", A, b, LOOSE_RTOL)


def _solver(system: System, method: str = "multilevel") -> spcd.Solver:
    if method == "multilevel" and system.xyz is not None:
        modes = spcd.rigid_body_modes(system.xyz)
        return spcd.Solver(system.A, method, near_null=modes)
    return spcd.Solver(system.A, method)


def _solve(system: System, method: str = "multilevel") -> spcd.SolveResult:
    return _solver(system, method).solve(system.b, rtol=system.rtol, maxiter=MAXITER)


def _timed(system: System, method: str = "multilevel", budget: float = BUDGET) -> Timing:
    """The seconds of a set-up and a solve, and the iterations."""
    # The first run on a large system pays for memory that the machine has never handed out.
    runs = (best_time(partial(_solve, system, method), budget / 2) for _ in range(2))
    seconds, result = min(runs, key=lambda timing: timing.seconds)
    if not system.residual(result.x) <= system.rtol:
        raise RuntimeError(f"{method} did not solve {system.name}")
    return Timing(seconds, result.nit)


def _sweeps(system: System, options: Options) -> Timing:
    """`sweep-cg` in a new process, which imports the baseline's spcd if there is one."""
    first = [str(options.baseline.resolve())] if options.baseline else []
    sys.path[:0] = first
    try:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            return pool.submit(_timed, system, "sweep-cg", 2 * BUDGET).result()
    finally:
        del sys.path[: len(first)]


def _against_sweeps(system: System, options: Options) -> list:
    ours, sweeps = _timed(system), _sweeps(system, options)
    gain = sweeps.seconds / ours.seconds
    return [system.name, 1000 * ours.seconds, ours.value, 1000 * sweeps.seconds, sweeps.value, gain]


_AGAINST_SWEEPS = "", "ms", "iterations", "sweep-cg's ms", "its iterations", "gain"


def networks(options: Options) -> list[str]:
    """Against `sweep-cg`, and the fastest of PyAMG's two solvers and approx-chol."""
    rivals, rows = ready({name: PEERS[name] for name in RIVALS}), []
    for system in _systems(NETWORKS, options):
        row, best, label = _against_sweeps(system, options), 20.0, None
        for peer in rivals.values():
            if (seconds := solved_in(measure(peer, system, 1.5 * best, BUDGET))) < best:
                best, label = seconds, peer.label
        rows.append([*row, label, *([1000 * best, 1000 * best / row[1]] if label else [None] * 2)])
    means = [geometric_mean(row[k] for row in rows if row[k]) for k in (5, 8)]
    rows.append(["geometric mean", *[""] * 4, means[0], "", "", means[1]])
    return [markdown_table([*_AGAINST_SWEEPS, "fastest peer", "its ms", "gain"], rows)]


def elasticity(options: Options) -> list[str]:
    """With the rigid-body modes."""
    rows = [_against_sweeps(system, options) for system in _systems(ELASTIC, options)]
    return [markdown_table(_AGAINST_SWEEPS, rows)]


def large(options: Options) -> list[str]:
    """The grid on which relaxed sweeps are at their best, with a random and a smooth b."""
    grid = _grid(2000, options)
    smooth = grid._replace(name=f"{grid.name}, b = 1", b=np.ones_like(grid.b))
    product = system_of(grid.A, f"{grid.name}, b = A·u")._replace(rtol=LOOSE_RTOL)
    rows = [_against_sweeps(system, options) for system in (grid, smooth, product)]
    return [markdown_table(_AGAINST_SWEEPS, rows)]


def growth(options: Options) -> list[str]:
    """Grids of 1, 10 and 100 times the unknowns."""
    rows = []
    for dimensions, sides in (2, (200, 632, 2000)), (3, (30, 65, 139)):
        for system in (_grid(m, options, dimensions) for m in sides):
            seconds, nit = _timed(system, budget=2 * BUDGET)
            rows.append((system.name, nit, 1e9 * seconds / system.A.nnz))
    return [markdown_table(["", "iterations", "ns an entry"], rows)]


def operator(options: Options) -> list[str]:
    """SciPy's cg with `MultilevelOperator`, to 1e-8."""
    rows = []
    for system in (_grid(m, options) for m in (100, 300, 1000)):
        steps: list[None] = []
        M = spcd.MultilevelOperator(system.A)
        x, _ = cg(system.A, system.b, rtol=1e-8, M=M, callback=lambda _, s=steps: s.append(None))
        rows.append((system.name, len(steps), system.residual(x)))
    return [markdown_table(["MultilevelOperator", "cg's iterations", "residual"], rows)]


def costs(options: Options) -> list[str]:
    """Time in SciPy's products with A, and memory by tracemalloc in multiples of A's."""
    rows = []
    for system in _systems((*NETWORKS, "poisson3d_p1", "porous3d", *ELASTIC), options):
        A, b = system.A, system.b
        product = best_time(partial(A.dot, b), 0.05).seconds
        set_up, solver = best_time(partial(_solver, system), BUDGET / 2)
        solve, result = best_time(partial(solver.solve, b, rtol=system.rtol), BUDGET / 2)
        tracemalloc.start()
        _solve(system)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        size = A.data.nbytes + A.indices.nbytes + A.indptr.nbytes
        times = 1e9 * product / A.nnz, set_up / product, solve / result.nit / product
        memory = solver.nbytes / size, peak / size, (peak - 14 * b.nbytes) / size
        rows.append((system.name, A.nnz / b.size, *times, *memory))
    header = "entries a row", "product, ns an entry", "set-up", "iteration"
    return [markdown_table(["", *header, "kept", "peak", "peak less 14 vectors"], rows)]


SECTIONS = {part.__name__: part for part in (networks, elasticity, large, growth, operator, costs)}


def main() -> None:
    """Run the chosen sections."""
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    add("--scale", type=float, default=1.0, help="a factor on the generated systems' unknowns")
    add("--baseline", type=Path, help="a folder with another spcd, whose sweep-cg is then timed")
    options = parser.parse_args()
    if not 0 < options.scale < np.inf:
        parser.error("--scale must be positive")
    if options.baseline and not (options.baseline / "spcd").is_dir():
        parser.error(f"{options.baseline} holds no spcd; use `pip install --target`")
    ready({})
    tables = [text for name in options.only for text in section(name, SECTIONS[name], options)]
    method = f"Set-up included, rtol {LOOSE_RTOL:g} on the true residual, the least of all runs."
    if options.baseline:
        method += f" sweep-cg is that of {options.baseline}."
    report("multilevel.md", environment("pyamg", "approx-chol"), method, *tables)


if __name__ == "__main__":
    main()
