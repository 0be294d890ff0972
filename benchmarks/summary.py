"""Tables and the performance profile, from the raw results of run.py."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from common import geometric_mean, markdown_table
from matplotlib.figure import Figure
from measure import cell, solved_in
from peers import PEERS
from systems import GRID_2D, GRID_3D

#: One system: its name, size, whether it is a grid, and a record for each solver under "runs".
Row = dict[str, Any]


def _of_kind(*kinds: str) -> list[str]:
    return [name for name, peer in PEERS.items() if peer.kind in kinds]


def _solvers(rows: list[Row]) -> list[str]:
    return [name for name in PEERS if any(name in row["runs"] for row in rows)]


def speed_ups(rows: list[Row], peers: Iterable[str]) -> dict[str, float]:
    """The fastest of `peers` over spcd, on each system that one of them solves; 0 if spcd fails."""
    ratios = {}
    for row in rows:
        fastest = min(solved_in(row["runs"].get(peer)) for peer in peers)
        if fastest < math.inf:
            ratios[row["name"]] = fastest / solved_in(row["runs"]["spcd"])
    return ratios


def _mean(ratios: dict[str, float]) -> float:
    return geometric_mean(ratios.values()) if all(ratios.values()) else 0.0


def _worst(ratios: dict[str, float]) -> str | None:
    name = min(ratios, key=ratios.__getitem__, default=None)
    return name and f"{ratios[name]:.2f} ({name})"


def times_table(rows: list[Row]) -> str:
    """Milliseconds for each system and solver."""
    solvers = _solvers(rows)
    return markdown_table(
        ["milliseconds", "n", "entries", "spcd iterations", *(PEERS[s].label for s in solvers)],
        (
            [row["name"], row["n"], row["entries"], row["runs"]["spcd"].get("iterations")]
            + [cell(row["runs"].get(solver)) for solver in solvers]
            for row in rows
        ),
    )


def peers_table(rows: list[Row]) -> str:
    """spcd against each peer, on the matrices that the peer solves."""
    files = [row for row in rows if not row["grid"]]
    lines = []
    for name in _solvers(files)[1:]:
        ratios = speed_ups(files, [name])
        cut = sum(row["runs"][name]["outcome"] == "time limit" for row in files)
        wins = sum(ratio > 1 for ratio in ratios.values())
        lines.append([PEERS[name].label, len(ratios), cut, wins, _mean(ratios), _worst(ratios)])
    header = ["peer", f"solves, of {len(files)}", "cut off", "spcd is faster on", "mean", "worst"]
    return markdown_table(header, lines)


def targets_table(rows: list[Row]) -> str:
    """Each target that these results bear on, and whether it is met."""
    files = [row for row in rows if not row["grid"]]
    grid_3d, grid_2d = ([row for row in rows if row["name"] == name] for name in (GRID_3D, GRID_2D))
    fastest = "against the fastest iterative peer on each matrix"
    means = [
        ("against SciPy's cg", files, ["cg"], 14),
        ("against Jacobi-preconditioned cg", files, ["jacobi"], 5),
        (f"{fastest}, without PETSc", files, _of_kind("iterative"), 3),
        (f"{fastest}, with PETSc", files, _of_kind("iterative", "petsc"), 3),
        ("Poisson 100³, against SciPy's cg", grid_3d, ["cg"], 8),
        ("Poisson 1000², against SciPy's cg", grid_2d, ["cg"], 8),
        ("Poisson 1000², against cg with classical AMG", grid_2d, ["amg-classical"], 1.8),
    ]
    solved = sum(solved_in(row["runs"]["spcd"]) < math.inf for row in files)
    lines = [("matrices solved", len(files), solved, len(files))] if files else []
    for work, systems, peers, target in means:
        if set(peers) <= set(_solvers(systems)) and (ratios := speed_ups(systems, peers)):
            lines.append((work, len(ratios), _mean(ratios), target))
    if ratios := speed_ups(rows, ["cg"]):
        worst = min(ratios, key=ratios.__getitem__)
        lines.append((f"the worst against SciPy's cg: {worst}", len(ratios), ratios[worst], 1))
    return markdown_table(
        ["work", "systems", "measured", "target", "met"],
        ([*line, "yes" if line[2] >= line[3] else "no"] for line in lines),
    )


def plot_profile(rows: list[Row], path: Path) -> None:
    """Dolan and Moré's performance profile: among iterative solvers, and with direct ones too."""
    solvers = _solvers(rows)
    panels = {"Iterative solvers": [name for name in solvers if PEERS[name].kind != "direct"]}
    if solvers != panels["Iterative solvers"]:
        panels["With direct solvers"] = solvers
    figure = Figure(figsize=(2 + 4.2 * len(panels), 4), layout="constrained")
    all_axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    factors = np.geomspace(1, 100, 500)
    for axes, (title, names) in zip(all_axes, panels.items(), strict=True):
        times = np.array([[solved_in(row["runs"].get(name)) for row in rows] for name in names])
        within = np.isfinite(times) & (times <= factors[:, None, None] * times.min(axis=0))
        for name, share in zip(names, within.mean(axis=2).T, strict=True):
            axes.semilogx(
                factors,
                100 * share,
                "--" if PEERS[name].kind == "direct" else "-",
                label=PEERS[name].label,
                color=f"C{list(PEERS).index(name)}",
                linewidth=3 if name == "spcd" else 1.3,
            )
        axes.set(title=title, xlabel="time, as a multiple of the fastest", xlim=(1, 100))
        axes.set_xticks(ticks := [1, 2, 5, 10, 20, 50, 100], map(str, ticks))
        axes.grid(alpha=0.3)
    all_axes[0].set(ylabel=f"per cent of {len(rows)} systems solved", ylim=(0, 102))
    figure.legend(*all_axes[-1].get_legend_handles_labels(), loc="outside right center")
    figure.savefig(path, dpi=110)
