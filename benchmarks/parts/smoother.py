"""SweepOperator against PyAMG's Gauss-Seidel, inside PyAMG's cycles, and inside SciPy's cg."""

import math
from functools import partial

import numpy as np
import scipy.sparse as sp
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import spcd
from harness.folders import Missing
from harness.measure import cell, measure, ready, solved_in
from harness.output import environment, geometric_mean, markdown_table, report, section
from harness.peers import PEERS, Answer, Peer, restarted_cg
from harness.systems import RTOL, Loaders, System, chosen_sections, each, right_hand_side
from harness.timing import best_time, in_turns

LARGE = 10_000
GAUSS_SEIDEL = "gauss_seidel", {"sweep": "symmetric"}


def one_sweep(A: sp.csr_array) -> tuple[float, float, float]:
    """PyAMG's time over ours for `smooth` and for `M @ r`, and our set-up in PyAMG's sweeps."""
    from pyamg.relaxation.relaxation import gauss_seidel

    b, M = right_hand_side(A), spcd.SweepOperator(A)

    def theirs_from_zero() -> np.ndarray:
        z = np.zeros_like(b)
        gauss_seidel(A, z, b, sweep="symmetric")
        return z

    z = theirs_from_zero()
    if not np.linalg.norm(M @ b - z) <= 1e-9 * np.linalg.norm(z):
        raise SystemExit("the sweeps disagree with PyAMG's")
    theirs, ours, theirs_0, ours_0, set_up = in_turns(
        partial(gauss_seidel, A, z.copy(), b, sweep="symmetric"),
        partial(M.smooth, z.copy(), b),
        theirs_from_zero,
        lambda: M @ b,
        lambda: spcd.SweepOperator(A),
    )
    return theirs / ours, theirs_0 / ours_0, set_up / theirs


def sweeps(loaders: Loaders) -> list[str]:
    """One symmetric sweep on each matrix with n > 10,000."""
    rows = [(s.name, *one_sweep(s.A)) for s in each(loaders, "sweeps") if s.b.size > LARGE]
    if not rows:
        raise Missing(f"no system has more than {LARGE:,} unknowns")
    means = [geometric_mean(row[k] for row in rows) for k in (1, 2, 3)]
    header = ["gain over PyAMG's sweep", "smooth", "M @ r", "set-up, in PyAMG's sweeps"]
    return [markdown_table(header, [*rows, ("geometric mean", *means)])]


def multigrid(_: Loaders) -> list[str]:
    """A whole PyAMG solve with CG, before and after `use_in_pyamg`."""
    import pyamg

    grid = partial(spcd.gallery.poisson, (500, 500))
    elastic, modes = pyamg.gallery.linear_elasticity((200, 200))
    options = {"presmoother": GAUSS_SEIDEL, "postsmoother": GAUSS_SEIDEL}
    builders = {
        "Poisson 500², classical": lambda: pyamg.ruge_stuben_solver(grid(), **options),
        "Poisson 500², aggregation": lambda: pyamg.smoothed_aggregation_solver(grid(), **options),
        "elasticity 200², aggregation": lambda: pyamg.smoothed_aggregation_solver(
            elastic.copy(), modes, **options
        ),
    }
    rows = []
    for name, build in tqdm(builders.items(), "multigrid"):
        building, ml = best_time(build)
        A = ml.levels[0].A
        b = right_hand_side(A)
        solve = partial(ml.solve, b, tol=RTOL, accel="cg")
        before = best_time(solve, 2)
        swap = best_time(partial(spcd.use_in_pyamg, ml)).seconds
        after = best_time(solve, 2)
        for timing in (before, after):
            if not np.linalg.norm(b - A @ timing.value) <= RTOL * np.linalg.norm(b):
                raise SystemExit(f"{name} was not solved")
        times = building, before.seconds, swap, after.seconds
        gain = (building + before.seconds) / (building + swap + after.seconds)
        rows.append((name, *(1000 * seconds for seconds in times), gain))
    header = ["milliseconds", "hierarchy", "solve before", "use_in_pyamg", "solve after"]
    return [markdown_table([*header, "gain in all"], rows)]


def _with_sweeps(system: System) -> Answer:
    return restarted_cg(system, spcd.SweepOperator(system.A, omega="auto"))


def preconditioners(loaders: Loaders) -> list[str]:
    """SciPy's cg with Jacobi, IC(0) and the sweeps, and `sweep-cg` alone."""
    entrants = PEERS | {"sweeps": Peer("cg + SweepOperator", "method", _with_sweeps)}
    names = "jacobi", "ic0", "sweeps", "sweep-cg"
    peers = ready({name: entrants[name] for name in names}).values()
    rows = {
        system.name: [measure(peer, system, budget=0.3) for peer in peers]
        for system in each(loaders, "preconditioners")
        if LARGE < system.b.size < 50 * LARGE
    }
    if not rows:
        raise Missing(f"no system has between {LARGE:,} and {50 * LARGE:,} unknowns")
    ratios = np.array(
        [[solved_in(run) / solved_in(runs[-2]) for run in runs] for runs in rows.values()]
    )
    means = [geometric_mean(filter(math.isfinite, column)) for column in ratios.T]
    table = [(name, *map(cell, runs)) for name, runs in rows.items()]
    header = ["milliseconds", *(peer.label for peer in peers)]
    return [markdown_table(header, [*table, ("mean time, relative", *means)])]


SECTIONS = {part.__name__: part for part in (sweeps, multigrid, preconditioners)}


def main() -> None:
    """Run the chosen sections."""
    names, loaders = chosen_sections(__doc__, list(SECTIONS))
    tqdm.monitor_interval = 0  # no thread may be running when the process forks
    with threadpool_limits(1):
        tables = [text for name in names for text in section(name, SECTIONS[name], loaders)]
    report("smoother.md", environment("pyamg", "ilupp"), f"One thread, rtol {RTOL:g}.", *tables)


if __name__ == "__main__":
    main()
