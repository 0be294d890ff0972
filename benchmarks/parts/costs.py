"""What the parts of `sweep-cg` cost: set-up, an iteration, memory, several columns."""

import functools
import math
import tracemalloc
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import spcd
from harness.folders import Missing
from harness.output import environment, geometric_mean, markdown_table, report, section
from harness.peers import MAXITER
from harness.systems import GRIDS, RTOL, Loaders, chosen_sections, each, right_hand_side
from harness.timing import best_time, in_turns

METHOD = "sweep-cg"
LARGE = 10_000
#: An iteration's time is an average over at most this many.
SAMPLE = 50
#: Whole vectors that an iteration reads or writes, beside the stored sweeps.
VECTOR_PASSES = 12


def iteration_seconds(
    solver: spcd.Solver, b: np.ndarray, *beside: Callable[[], object]
) -> list[float]:
    """What a solve takes for each iteration beyond its first, then the seconds of other calls."""
    solve = functools.partial(solver.solve, b, rtol=RTOL)
    count = solve(maxiter=SAMPLE).nit
    solves = (functools.partial(solve, maxiter=k) for k in (count, 1))
    whole, first, *others = in_turns(*solves, *beside)
    return [(whole - first) / (count - 1) if count > 1 else math.nan, *others]


def peak_bytes(call: Callable[[], object]) -> int:
    """The most memory that `call` holds at once. The kernels allocate through NumPy."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


class Parts(NamedTuple):
    """The costs on one matrix: times in SciPy products, memory as a share of its allowance."""

    n: int
    set_up: float
    first_iteration: float
    iteration: float
    memory: float
    gigabytes_per_second: float

    @classmethod
    def measure(cls, A: sp.csr_array) -> "Parts":
        """Measure them."""
        b, solver = right_hand_side(A), spcd.Solver(A, METHOD)
        iteration, product, set_up, first = iteration_seconds(
            solver,
            b,
            lambda: A @ b,
            lambda: spcd.Solver(A, METHOD),
            lambda: spcd.cd_solve(A, b, method=METHOD, rtol=RTOL, maxiter=1),
        )
        whole = functools.partial(spcd.cd_solve, A, b, method=METHOD, rtol=RTOL, maxiter=MAXITER)
        allowance = 1.5 * (A.data.nbytes + A.indices.nbytes + A.indptr.nbytes) + 12 * b.nbytes
        return cls(
            len(b),
            set_up / product,
            first / product,
            iteration / product,
            peak_bytes(whole) / allowance,
            (solver.nbytes + VECTOR_PASSES * b.nbytes) / iteration / 1e9,
        )


def streaming_bandwidth() -> dict[str, float]:
    """GB/s of one thread on two arrays of 400 MB each, far beyond any cache."""
    x, y = np.ones((2, 50_000_000))
    return {
        "x @ y": 2 * x.nbytes / best_time(lambda: x @ y, 1).seconds / 1e9,
        "x += y": 3 * x.nbytes / best_time(lambda: np.add(x, y, out=x), 1).seconds / 1e9,
    }


def parts(loaders: Loaders) -> list[str]:
    """Set-up, an iteration and memory on each matrix with n > 10,000."""
    rows = {s.name: Parts.measure(s.A) for s in each(loaders, "parts") if s.b.size > LARGE}
    if not rows:
        raise Missing(f"no system has over {LARGE:,} unknowns")
    _, *costs = zip(*rows.values(), strict=True)
    means = [geometric_mean(filter(lambda cost: cost > 0, column)) for column in costs]
    lines = [*([name, *row] for name, row in rows.items()), ["geometric mean", None, *means]]
    header = ["matrix", "n", "Solver(A)", "cd_solve, maxiter=1", "an iteration", "memory", "GB/s"]
    streams = ", ".join(f"`{work}` {rate:.1f}" for work, rate in streaming_bandwidth().items())
    return [
        f"Times are in SciPy products; an iteration is a mean over the first {SAMPLE}. Memory is "
        "the peak of a whole solve, as a share of 1.5 × the matrix + 12 vectors. GB/s counts an "
        f"iteration's stored sweeps and {VECTOR_PASSES} vectors; of these matrices, only "
        f"{' and '.join(GRIDS)} are sure to exceed the caches.",
        markdown_table(header, lines),
        f"Streaming bandwidth in GB/s: {streams}.",
    ]


def scaling(_: Loaders) -> list[str]:
    """Time per entry and iteration, on Poisson grids that grow tenfold."""
    rows = []
    for dimension, sides in tqdm({2: (100, 316, 1000), 3: (22, 47, 100)}.items(), "scaling"):
        previous = math.nan
        for side in sides:
            A = spcd.gallery.poisson((side,) * dimension)
            cost = 1e9 * iteration_seconds(spcd.Solver(A, METHOD), right_hand_side(A))[0] / A.nnz
            rows.append((f"{side}^{dimension}", A.nnz, cost, cost / previous))
            previous = cost
    header = ["Poisson grid", "entries", "ns per entry and iteration", "growth"]
    return [markdown_table(header, rows)]


def eight_columns(A: sp.csr_array) -> tuple[float, float]:
    """Milliseconds for eight right-hand sides with one `Solver`: at once, and one by one."""
    B = right_hand_side(A, 8)
    vectors = B.T.copy()
    solve = functools.partial(spcd.Solver(A, METHOD).solve, rtol=RTOL, maxiter=MAXITER)
    together = best_time(lambda: [solve(B)])
    apart = best_time(lambda: [solve(b) for b in vectors])
    for timing in (together, apart):
        X = np.column_stack([result.x for result in timing.value])
        if not np.all(np.linalg.norm(B - A @ X, axis=0) <= RTOL * np.linalg.norm(B, axis=0)):
            return math.nan, math.nan
    return 1000 * together.seconds, 1000 * apart.seconds


def columns(loaders: Loaders) -> list[str]:
    """Eight right-hand sides at once, against eight solves."""
    rows = []
    for system in each(loaders, "columns"):
        together, apart = eight_columns(system.A)
        rows.append((system.name, together, apart, apart / together))
    gains = [row[-1] for row in rows if not math.isnan(row[-1])]
    rows.append((f"geometric mean of {len(gains)} solved", None, None, geometric_mean(gains)))
    return [markdown_table(["8 columns, ms", "at once", "one by one", "gain"], rows)]


SECTIONS = {part.__name__: part for part in (parts, scaling, columns)}


def main() -> None:
    """Run the chosen sections."""
    names, loaders = chosen_sections(__doc__, list(SECTIONS))
    with threadpool_limits(1):
        tables = [text for name in names for text in section(name, SECTIONS[name], loaders)]
    method = f"One thread, rtol {RTOL:g}, b = A·u with u ~ U(0, 1)."
    report("costs.md", environment(), method, *tables)


if __name__ == "__main__":
    main()
