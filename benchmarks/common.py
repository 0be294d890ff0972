"""What the benchmark scripts share: folders, timing, means and tables."""

import math
import os
import platform
import statistics
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import scipy.io
import scipy.sparse as sp
from threadpoolctl import threadpool_limits
from timing import Timing, best_time

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("SPCD_DATA", ROOT.parent / "shared" / "data"))
RESULTS = ROOT / "benchmarks" / "results"
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def best_over_threads(call: Callable[[], Any], budget: float = 0.2, repeats: int = 1000) -> Timing:
    """`best_time` with BLAS and OpenMP on one thread or on all cores, whichever is faster."""
    timings = []
    for threads in sorted({1, CORES}):
        with threadpool_limits(threads):
            timings.append(best_time(call, budget, repeats))
    return min(timings, key=lambda timing: timing.seconds)


def in_turns(*calls: Callable[[], object], rounds: int = 5) -> list[float]:
    """The best seconds of each call. They take turns, so that a slow spell hits them all."""
    times = [[best_time(call, 0.05).seconds for call in calls] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def geometric_mean(values: Iterable[float]) -> float:
    """The geometric mean, or NaN of no values."""
    values = list(values)
    return statistics.geometric_mean(values) if values else math.nan


def figure(value: Any) -> str:
    """A table cell: three significant digits of a float, an integer in full, a dash for None."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, float):
        return f"{value:,.0f}" if 100 <= abs(value) < 1e7 else f"{value:#.3g}".rstrip(".")
    return f"{value:,}" if type(value) is int else str(value)


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """An aligned Markdown table: the first column to the left, the others to the right."""
    cells = [list(header), *([figure(value) for value in row] for row in rows)]
    first, *widths = (max(3, *map(len, column)) for column in zip(*cells, strict=True))
    cells.insert(1, ["-" * first, *("-" * (width - 1) + ":" for width in widths)])
    return "\n".join(
        "| " + " | ".join([label.ljust(first), *map(str.rjust, rest, widths)]) + " |"
        for label, *rest in cells
    )


def environment(*distributions: str) -> str:
    """One line on the hardware and the versions, with those of `distributions` if installed."""
    processor = platform.processor() or platform.machine()
    if (cpuinfo := Path("/proc/cpuinfo")).exists():
        models = [
            line for line in cpuinfo.read_text().splitlines() if line.startswith("model name")
        ]
        processor = models[0].partition(":")[2].strip() if models else processor
    versions = [f"Python {platform.python_version()}"]
    for name in ("spcd-solver", "numpy", "scipy", *distributions):
        versions += [f"{name} {found.version}" for found in metadata.distributions(name=name)][:1]
    return f"{processor}, {CORES} cores, {platform.system()}; {', '.join(versions)}"


def result_path(name: str) -> Path:
    """Where to write the result file `name`."""
    RESULTS.mkdir(exist_ok=True)
    return RESULTS / name


def report(name: str, *paragraphs: str) -> None:
    """Print the paragraphs, and keep them as the result file `name`."""
    text = "\n\n".join(paragraphs) + "\n"
    result_path(name).write_text(text, encoding="utf-8")
    print(text, end="")


def matrix_files(folder: Path = DATA / "spd") -> dict[str, Path]:
    """The Matrix Market files of a folder by name, the smallest file first."""
    paths = sorted(Path(folder).glob("*.mtx*"), key=lambda path: path.stat().st_size)
    return {path.name.partition(".mtx")[0]: path for path in paths}


def load_matrix(path: Path) -> sp.csr_array:
    """A Matrix Market file as a CSR array of floating-point numbers."""
    return sp.csr_array(scipy.io.mmread(path, spmatrix=False)) * 1.0


def load_matrices(
    folder: Path = DATA / "spd", names: Iterable[str] | None = None
) -> Iterator[tuple[str, sp.csr_array]]:
    """Yield the name and the matrix of each file in `folder`, or of those in `names`."""
    files = matrix_files(folder)
    if not files:
        raise SystemExit(f"no Matrix Market files in {folder}; set SPCD_DATA to the data folder")
    for name in files if names is None else names:
        if name not in files:
            raise SystemExit(f"no matrix {name} in {folder}, which has {', '.join(files)}")
        yield name, load_matrix(files[name])
