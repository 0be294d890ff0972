"""Where direct solvers and multigrid overtake spcd: on growing grids, and on widening bands."""

import argparse
import itertools
import json
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from matplotlib.figure import Figure
from tqdm import tqdm

import spcd
from harness.folders import result_path
from harness.measure import METHOD, Record, cell, measure, ready, solved_in
from harness.output import environment, markdown_table, report
from harness.peers import PEERS, Peer, banded
from harness.systems import RTOL, system_of

BAND_ORDER = 2**16


def strip(width: int) -> sp.csr_array:
    """Diffusion along a strip with insulated sides and fixed ends: its half-bandwidth is `width`.

    With fixed sides, a narrow strip would be well conditioned, which a beam or a pipe is not.
    """
    sides = np.r_[1.0, np.zeros(width - 2), 1.0]
    length = BAND_ORDER // width
    along, across = spcd.gallery.poisson((length,)), spcd.gallery.poisson((width,))
    return sp.csr_array(sp.kronsum(across - sp.diags_array(sides), along, format="csr"))


class Family(NamedTuple):
    """Matrices that grow with one parameter."""

    title: str
    parameter: str
    values: list[int]
    build: Callable[[int], sp.csr_array]
    solvers: list[str]


# Here `solveh_banded` also gets the bands that are mostly zeros.
SOLVERS = PEERS | {"banded": Peer("solveh_banded", "field", banded)}
RIVALS = ["spcd", "amg-classical", "amg-aggregation", "splu", "cholmod"]
FAMILIES = {
    "2d": Family(
        "2-D Poisson grids",
        "side",
        [8, 16, 32, 64, 128, 256, 512, 1024, 2048],
        lambda side: spcd.gallery.poisson((side,) * 2),
        RIVALS,
    ),
    "3d": Family(
        "3-D Poisson grids",
        "side",
        [4, 8, 12, 16, 24, 32, 64, 128],
        lambda side: spcd.gallery.poisson((side,) * 3),
        RIVALS,
    ),
    "banded": Family(
        f"Strips of {BAND_ORDER:,} unknowns",
        "half-bandwidth",
        [2, 4, 8, 16, 32, 64, 128, 256],
        strip,
        [*RIVALS, "banded"],
    ),
}

#: The record of each solver at each value of a family's parameter. A skipped run is None.
Curves = dict[str, list[Record | None]]


def sweep(family: Family, values: list[int], limit: float) -> Curves:
    """Run each solver up the family until it is cut off, or its next run surely would be."""
    curves: Curves = {name: [] for name in ready({name: SOLVERS[name] for name in family.solvers})}
    previous_n = 1
    for value in tqdm(values, desc=family.title):
        A = family.build(value)
        system, growth = system_of(A), A.shape[0] / previous_n
        for name, curve in curves.items():
            # No solver's time grows more slowly than n.
            hopeless = curve and growth > 1 and solved_in(curve[-1]) * growth > 2 * limit
            curve.append(None if hopeless else measure(SOLVERS[name], system, limit, 0.3))
        previous_n = A.shape[0]
    return curves


def verdict(values: list[int], ours: list[Record | None], theirs: list[Record | None]) -> str:
    """The ranges of the parameter in which a peer is faster than spcd."""
    faster = [solved_in(a) > solved_in(b) for a, b in zip(ours, theirs, strict=True)]
    ranges = []
    for wins, pairs in itertools.groupby(zip(faster, values, strict=True), lambda pair: pair[0]):
        if wins:
            first, *rest = (value for _, value in pairs)
            ranges.append(f"{first} to {rest[-1]}" if rest else str(first))
    return ", ".join(ranges) or "none"


def table(family: Family, values: list[int], curves: Curves) -> str:
    """Milliseconds at each value, and where each peer wins."""
    rows = [[value, *(cell(c[i]) for c in curves.values())] for i, value in enumerate(values)]
    ours, *peers = curves.values()
    rows.append(["faster than spcd at", None, *(verdict(values, ours, peer) for peer in peers)])
    return markdown_table([family.parameter, *(SOLVERS[name].label for name in curves)], rows)


def plot(results: dict[str, tuple[list[int], Curves]]) -> None:
    """Each peer's time over spcd's, a panel for each family."""
    figure = Figure(figsize=(1.5 + 3.2 * len(results), 3.8), layout="constrained")
    all_axes = figure.subplots(1, len(results), sharey=True, squeeze=False)[0]
    for axes, (key, (values, curves)) in zip(all_axes, results.items(), strict=True):
        times = {name: np.array([*map(solved_in, curve)]) for name, curve in curves.items()}
        times = {name: np.where(t < math.inf, t, math.nan) for name, t in times.items()}
        for name in list(curves)[1:]:
            style = {"label": SOLVERS[name].label, "color": f"C{FAMILIES[key].solvers.index(name)}"}
            axes.loglog(values, times[name] / times["spcd"], "o-", markersize=4, **style)
        axes.axhline(1, color="black", linewidth=1)
        axes.set(title=FAMILIES[key].title, xlabel=FAMILIES[key].parameter)
        axes.set_xticks(values, map(str, values), fontsize=8)
        axes.set_xticks([], minor=True)
        axes.grid(alpha=0.3)
    all_axes[0].set_ylabel("peer's time / spcd's (below 1, the peer wins)")
    figure.legend(*all_axes[-1].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    figure.savefig(result_path("crossover.png"), dpi=110)


def main() -> None:
    """Measure the families, and write the tables and the plot."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--steps", type=int, help="only this many of each family's matrices")
    parser.add_argument("--limit", type=float, default=25.0, help="most seconds for one solve")
    options = parser.parse_args()

    tqdm.monitor_interval = 0  # no thread may be running when the process forks
    results = {}
    paragraphs = [
        environment("pyamg", "scikit-sparse"),
        f"One thread, b = A·u with u ~ U(0, 1), rtol {RTOL:g}. {METHOD} "
        "A dash marks a run left out as too slow.",
    ]
    for key in options.families:
        family = FAMILIES[key]
        values = family.values[: options.steps]
        results[key] = values, sweep(family, values, options.limit)
        paragraphs += [f"{family.title}, in milliseconds:", table(family, *results[key])]
    result_path("crossover.json").write_text(json.dumps(results, indent=1))
    report("crossover.md", *paragraphs)
    plot(results)


if __name__ == "__main__":
    main()
