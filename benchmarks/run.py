"""Race spcd against its peers on a folder of matrices and on two large Poisson grids."""

import argparse
import json
import math
import sys
from collections.abc import Callable
from pathlib import Path

import scipy.sparse as sp
import summary
from common import CORES, environment, report, result_path
from measure import METHOD, measure, right_hand_side, solved_in, warm_up
from peers import PEERS, petsc_version
from systems import GRIDS, add_selection, selected
from threadpoolctl import threadpool_info
from tqdm import tqdm

# The targets are ratios to these, so only the limit on iterations stops them.
NEVER_CUT_OFF = ("spcd", "cg", "jacobi")


def parse() -> argparse.Namespace:
    """The options, with `matrices` as a loader for each name."""
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add_selection(parser)
    add(
        "--peers",
        nargs="*",
        choices=list(PEERS)[1:],
        default=list(PEERS)[1:],
        metavar="PEER",
        help=f"some of {', '.join(list(PEERS)[1:])}",
    )
    add("--limit", type=float, default=12.0, help="most seconds for one solve; 0 for no limit")
    add("--best-threads", action="store_true", help="also run peers on all cores; keep the better")
    add("--name", default="run", help="of the result files")
    add("--redraw", action="store_true", help="measure nothing; report the saved results again")
    options = parser.parse_args()

    options.matrices = selected(parser, options)
    return options


def time_limit(name: str, runs: dict, most: float) -> float:
    """At most `most` seconds; less, down to one, once a peer has shown how quick a solve can be."""
    if name in NEVER_CUT_OFF or not most:
        return 0
    times = [solved_in(run) for peer, run in runs.items() if PEERS[peer].kind == "iterative"]
    return min(most, max(1.0, 10 * min(times, default=math.inf)))


def race(A: sp.csr_array, names: list[str], options: argparse.Namespace, show: Callable) -> dict:
    """Each solver's record on A."""
    b, runs = right_hand_side(A), {}
    for name in names:
        show(name)
        # OpenBLAS leaves an iterative peer's inner products to one thread up to this length.
        threaded = name != "spcd" and (len(b) > 10_000 or PEERS[name].kind == "direct")
        counts = sorted({1, CORES}) if options.best_threads and threaded else [1]
        limit = time_limit(name, runs, options.limit)
        runs[name] = min((measure(PEERS[name], A, b, limit, k) for k in counts), key=solved_in)
    return runs


def describe(names: list[str], options: argparse.Namespace) -> dict:
    """The conditions of a run."""
    machine = environment("ilupp", "pyamg", "scikit-sparse")
    if any(PEERS[name].kind == "petsc" for name in names):
        machine += f", PETSc {petsc_version()}"
    if "cholmod" in names:  # it is several times slower on the reference BLAS
        pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
        system = [pool["internal_api"] for pool in pools if "scipy" not in pool["prefix"]]
        machine += f"; CHOLMOD's BLAS: {', '.join(system) or 'not identified'}"
    threads = "One thread"
    if options.best_threads:
        threads += f"; peers on the better of 1 and {CORES}"
    method = f"{threads}. {METHOD}"
    if options.limit:
        method += (
            f" Except for spcd and SciPy's cg, plain or with Jacobi, a solve is cut off after "
            f"{options.limit:g} s, or once it has taken both 1 s and ten times an iterative peer."
        )
    return {"environment": machine, "method": method}


def collect(options: argparse.Namespace, path: Path) -> None:
    """Run the races, saving the raw results after each."""
    chosen = [name for name in PEERS if name == "spcd" or name in options.peers]
    names = [name for name in chosen if PEERS[name].available()]
    if absent := [name for name in chosen if name not in names]:
        print(f"Not installed, so left out: {', '.join(absent)}", file=sys.stderr)
    for name in names:
        warm_up(PEERS[name])

    raw = describe(names, options) | {"systems": []}
    tqdm.monitor_interval = 0  # no thread may be running when the process forks
    for name, load in (bar := tqdm(options.matrices.items(), unit="matrix")):
        A = load()
        bar.set_description(name)
        runs = race(A, names, options, bar.set_postfix_str)
        raw["systems"].append(
            {"name": name, "n": A.shape[0], "entries": A.nnz, "grid": name in GRIDS, "runs": runs}
        )
        path.write_text(json.dumps(raw, indent=1))


def main() -> None:
    """Measure, then write the tables and the plot."""
    options = parse()
    path = result_path(f"{options.name}.json")
    if not options.redraw:
        collect(options, path)
    raw = json.loads(path.read_text())
    rows = sorted(raw["systems"], key=lambda row: row["n"])
    report(
        f"{options.name}.md",
        raw["environment"],
        raw["method"],
        summary.times_table(rows),
        "Below, a figure is the peer's time over spcd's, and a mean is geometric, over the "
        "matrices that the peer solves. The grids are in no mean.",
        summary.peers_table(rows),
        summary.targets_table(rows),
    )
    summary.plot_profile(rows, result_path(f"{options.name}-profile.png"))
    print(f"\nThe tables, the raw figures and the plot are in {path.parent}.")


if __name__ == "__main__":
    main()
