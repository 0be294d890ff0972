"""Many right-hand sides, one after another, with `expected_solves`, against CHOLMOD."""

import argparse
import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import spcd
from harness import summary
from harness.measure import Record, cell, in_fork, ready, solved_in
from harness.output import environment, markdown_table, report
from harness.peers import MAXITER, PEERS, RESTARTS, Inverse, cholmod
from harness.race import LEAST_LIMIT, LONG
from harness.systems import System, add_selection, each, selected
from harness.timing import best_time

#: CHOLMOD is cut off at this many times spcd's time.
CUT = 4


def right_hand_sides(system: System, count: int) -> Iterator[np.ndarray]:
    """The system's b, each time plus another A·u of the same norm, with u ~ U(0, 1)."""
    rng = np.random.default_rng(1)
    for _ in range(count):
        change = system.A @ rng.random(system.b.size)
        yield system.b + np.linalg.norm(system.b) / np.linalg.norm(change) * change


def ours(count: int, system: System) -> Inverse:
    """`auto`, told how many solves are to come."""
    solver = spcd.Solver(system.A, expected_solves=count)
    return lambda b: solver.solve(b, rtol=system.rtol, maxiter=MAXITER).x


def refined(inverse: Inverse, system: System, x: np.ndarray) -> np.ndarray:
    """One step of iterative refinement."""
    return x + inverse(system.b - system.A @ x)


def series(
    set_up: Callable[[System], Inverse], system: System, count: int, limit: float, steps: int
) -> Record:
    """Time the set-up and the solves, with up to `steps` refinements of each that falls short.

    The right-hand sides are made, and the answers judged, off the clock.
    """
    seconds = 0.0

    def timed(call: Callable, *arguments: object) -> object:
        nonlocal seconds
        more, value = best_time(partial(call, *arguments), 0, limit=max(limit - seconds, 1e-3))
        seconds += more
        return value

    inverse = timed(set_up, system)
    for b in right_hand_sides(system, count):
        x, current, left = timed(inverse, b), system._replace(b=b), steps
        while not current.residual(x) <= system.rtol:
            if not left:
                return {"outcome": "not converged"}
            x, left = timed(refined, inverse, current, x), left - 1
        if seconds > limit:
            return {"outcome": "time limit", "limit": limit}
    return {"outcome": "solved", "seconds": seconds}


def contest(system: System, names: list[str], count: int, limit: float) -> dict[str, Record]:
    """The record of each solver: short series take turns, and the best of three counts."""
    entrants = {"spcd": (partial(ours, count), 0), "cholmod": (cholmod, RESTARTS)}
    runs: dict[str, Record] = {}
    for turn in range(3):
        for name in names:
            if turn and solved_in(runs[name]) > 3 * LONG:
                continue
            rival = math.inf if name == "spcd" else solved_in(runs["spcd"])
            most = min(limit, max(LEAST_LIMIT, CUT * rival))
            set_up, steps = entrants[name]
            once = partial(series, set_up, PEERS[name].prepared(system), count, most, steps)
            record = in_fork(partial(warmed, once), most)
            runs[name] = min(runs.get(name, record), record, key=solved_in)
    return runs


def warmed(once: Callable[[], Record]) -> Record:
    """A short series runs again, since a new process is slow at first."""
    first = once()
    return min(first, once(), key=solved_in) if solved_in(first) < LEAST_LIMIT else first


def main() -> None:
    """Measure the chosen systems, and write a table for each set."""
    parser = argparse.ArgumentParser(description=__doc__)
    add_selection(parser, ["matrices", "applications"])
    parser.add_argument("--solves", type=int, default=100, help="right-hand sides for each system")
    parser.add_argument("--limit", type=float, default=120.0, help="most seconds for all of them")
    options = parser.parse_args()
    if not (options.solves > 0 and 0 < options.limit < math.inf):
        parser.error("--solves and --limit must be positive")
    loaders = selected(parser, options)
    names = list(ready({name: PEERS[name] for name in ("spcd", "cholmod")}))

    rows = []
    for system in each(loaders):
        runs = contest(system, names, options.solves, options.limit)
        rows.append({"name": system.name, "set": system.set, "n": system.b.size, "runs": runs})
    paragraphs = [
        environment("scikit-sparse"),
        f"One thread: one set-up and {options.solves} solves, each to the set's rtol on the true "
        "residual. A right-hand side is the system's b plus a new A·u of the same norm. CHOLMOD "
        f"is cut off at {CUT} times spcd's time, and either at {options.limit:g} s.",
        summary.LEGEND,
    ]
    for key, found in summary.by_set(rows).items():
        lines = [
            [row["name"], *map(cell, row["runs"].values()), summary.ratio(row, ["cholmod"])]
            for row in found
        ]
        header = ["milliseconds", *(PEERS[name].label for name in names), "ratio"]
        means = summary.comparison(found, {"CHOLMOD": ["cholmod"]})
        paragraphs += [f"## {key.capitalize()}", means, markdown_table(header, lines)]
    report("many_solves.md", *paragraphs)


if __name__ == "__main__":
    main()
