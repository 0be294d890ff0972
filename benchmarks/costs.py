"""What the parts of a solve cost: set-up, an iteration, memory, a tiny call, several columns."""

import functools
import math
import tracemalloc
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as sla
from common import best_time, environment, geometric_mean, in_turns, markdown_table, report
from measure import right_hand_side
from peers import MAXITER, RTOL
from systems import GRIDS, Loaders, chosen_sections
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import spcd

LARGE = 10_000
#: An iteration's time is an average over at most this many.
SAMPLE = 50
#: Whole vectors that an iteration reads or writes, beside the stored sweeps.
VECTOR_PASSES = 12

#: The work, the measured figure, "at most" or "at least", and the target.
Target = tuple[str, float, str, float]
Section = tuple[list[str], list[Target]]


def seconds(call: Callable[[], object], budget: float = 0.3) -> float:
    """The best time within the budget, and of two runs at least."""
    return min(best_time(call, budget / 2).seconds for _ in range(2))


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
        """Measure them with `auto`."""
        b, solver = right_hand_side(A), spcd.Solver(A)
        iteration, product, set_up, first = iteration_seconds(
            solver,
            b,
            lambda: A @ b,
            lambda: spcd.Solver(A),
            lambda: spcd.cd_solve(A, b, rtol=RTOL, maxiter=1),
        )
        allowance = 1.5 * (A.data.nbytes + A.indices.nbytes + A.indptr.nbytes) + 12 * b.nbytes
        return cls(
            len(b),
            set_up / product,
            first / product,
            iteration / product,
            peak_bytes(lambda: spcd.cd_solve(A, b, rtol=RTOL, maxiter=MAXITER)) / allowance,
            (solver.nbytes + VECTOR_PASSES * b.nbytes) / iteration / 1e9,
        )


def streaming_bandwidth() -> dict[str, float]:
    """GB/s of one thread on two arrays of 400 MB each, far beyond any cache."""
    x, y = np.ones((2, 50_000_000))
    return {
        "x @ y": 2 * x.nbytes / seconds(lambda: x @ y, 1) / 1e9,
        "x += y": 3 * x.nbytes / seconds(lambda: np.add(x, y, out=x), 1) / 1e9,
    }


def parts(loaders: Loaders) -> Section:
    """Set-up, an iteration and memory on each matrix with n > 10,000."""
    rows = {}
    for name, load in tqdm(loaders.items(), "parts"):
        if (A := load()).shape[0] > LARGE:
            rows[name] = Parts.measure(A)
    if not rows:
        return [], []
    header = ["matrix", "n", "Solver(A)", "cd_solve, maxiter=1", "an iteration", "memory", "GB/s"]
    streams = ", ".join(f"`{work}` {rate:.1f}" for work, rate in streaming_bandwidth().items())
    paragraphs = [
        f"Times are in SciPy products; an iteration is a mean over the first {SAMPLE}. Memory is "
        "the peak of a whole solve, as a share of 1.5 × the matrix + 12 vectors. GB/s counts an "
        f"iteration's stored sweeps and {VECTOR_PASSES} vectors; of these matrices, only "
        f"{' and '.join(GRIDS)} are sure to exceed the caches.",
        markdown_table(header, ([name, *row] for name, row in rows.items())),
        f"Streaming bandwidth in GB/s: {streams}.",
    ]
    set_up, memory = (
        [getattr(row, part) for row in rows.values()] for part in ("set_up", "memory")
    )
    iterations = [row.iteration for row in rows.values() if not math.isnan(row.iteration)]
    return paragraphs, [
        ("set-up in products, n > 10,000: mean", geometric_mean(set_up), "at most", 20),
        ("set-up in products, n > 10,000: worst", max(set_up), "at most", 20),
        ("an iteration in products, n > 10,000: mean", geometric_mean(iterations), "at most", 1.1),
        ("peak memory over its allowance, n > 10,000: worst", max(memory), "at most", 1),
    ]


def tiny(_: Loaders) -> Section:
    """A 4 × 4 solve, which is nearly all overhead."""
    sparse, b = spcd.gallery.poisson(4), np.arange(1.0, 5.0)
    rows = []
    for form, A in {"CSR": sparse, "dense": sparse.toarray()}.items():
        calls = (functools.partial(solve, A, b, rtol=RTOL) for solve in (spcd.cd_solve, sla.cg))
        ours, theirs = (1e6 * time for time in in_turns(*calls, rounds=10))
        rows.append((form, ours, theirs))
    return [markdown_table(["4 × 4, microseconds", "spcd", "SciPy's cg"], rows)], [
        (f"a 4 × 4 solve over SciPy's, {form}", ours / theirs, "at most", 2)
        for form, ours, theirs in rows
    ]


def scaling(_: Loaders) -> Section:
    """Time per entry and iteration, on Poisson grids that grow tenfold."""
    rows = []
    for dimension, sides in tqdm({2: (100, 316, 1000), 3: (22, 47, 100)}.items(), "scaling"):
        previous = math.nan
        for side in sides:
            A = spcd.gallery.poisson((side,) * dimension)
            cost = 1e9 * iteration_seconds(spcd.Solver(A), right_hand_side(A))[0] / A.nnz
            rows.append((f"{side}^{dimension}", A.nnz, cost, cost / previous))
            previous = cost
    header = ["Poisson grid", "entries", "ns per entry and iteration", "growth"]
    worst = float(np.nanmax([row[-1] for row in rows]))
    return [markdown_table(header, rows)], [
        ("time per entry and iteration at ten times the entries: worst", worst, "at most", 2)
    ]


def eight_columns(A: sp.csr_array) -> tuple[float, float]:
    """Milliseconds for eight right-hand sides with one `Solver`: at once, and one by one."""
    B = right_hand_side(A, 8)
    vectors = B.T.copy()
    solve = functools.partial(spcd.Solver(A).solve, rtol=RTOL, maxiter=MAXITER)
    together = best_time(lambda: [solve(B)])
    apart = best_time(lambda: [solve(b) for b in vectors])
    for timing in (together, apart):
        X = np.column_stack([result.x for result in timing.value])
        if not np.all(np.linalg.norm(B - A @ X, axis=0) <= RTOL * np.linalg.norm(B, axis=0)):
            return math.nan, math.nan
    return 1000 * together.seconds, 1000 * apart.seconds


def columns(loaders: Loaders) -> Section:
    """Eight right-hand sides at once, against eight solves."""
    rows = []
    for name, load in tqdm(loaders.items(), "columns"):
        together, apart = eight_columns(load())
        rows.append((name, together, apart, apart / together))
    gains = [row[-1] for row in rows if not math.isnan(row[-1])]
    work = f"gain of eight columns at once: mean over {len(gains)} solved of {len(rows)}"
    return [markdown_table(["8 columns, ms", "at once", "one by one", "gain"], rows)], [
        (work, geometric_mean(gains), "at least", 2)
    ]


SECTIONS = {section.__name__: section for section in (parts, tiny, scaling, columns)}


def main() -> None:
    """Run the chosen sections, and set their figures beside the targets."""
    names, loaders = chosen_sections(__doc__, list(SECTIONS))

    paragraphs = [environment(), f"One thread, rtol {RTOL:g}, b = A·u with u ~ U(0, 1)."]
    verdicts = []
    with threadpool_limits(1):
        for name in names:
            tables, targets = SECTIONS[name](loaders)
            paragraphs += tables
            for work, value, sense, target in targets:
                met = value <= target if sense == "at most" else value >= target
                verdicts.append((work, value, f"{sense} {target}", "yes" if met else "no"))
    header = ["work (means are geometric)", "measured", "target", "met"]
    report("costs.md", *paragraphs, markdown_table(header, verdicts))


if __name__ == "__main__":
    main()
