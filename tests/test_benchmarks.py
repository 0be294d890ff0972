"""The benchmark runner judges answers itself, cuts off slow solvers, and averages rightly."""

import json
import os
import subprocess
import sys

import pytest
from support import ROOT, need

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the runner forks")


def evaluate(code):
    """The `answer` that `code` computes, in a process that is free to fork."""
    need("threadpoolctl")
    need("matplotlib")
    command = [sys.executable, "-c", f"{code}\nimport json; print(json.dumps(answer))"]
    done = subprocess.run(command, cwd=ROOT / "benchmarks", capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_outcomes():
    answer = evaluate("""
import time, spcd
from measure import measure, right_hand_side
from peers import PEERS, Peer

# Long enough for NumPy to reuse a temporary in place, which would spoil a careless peer.
A = spcd.gallery.poisson(40_000)
A.setdiag(4)
b = right_hand_side(A)
answer = [measure(PEERS[name], A, b, 0) for name in ("spcd", "cg", "jacobi", "splu")]
for solve, limit in [
    (lambda A, b: (PEERS["splu"].solve(A, b)[0] * (1 + 1e-7), 1), 0),
    (lambda A, b: time.sleep(60), 0.05),
    (lambda A, b: 1 / 0, 0),
]:
    answer.append(measure(Peer("", "iterative", solve), A, b, limit))
""")
    outcomes = [record["outcome"] for record in answer]
    assert outcomes == ["solved"] * 4 + ["not converged", "time limit", "failed"]
    assert answer[4]["residual"] == pytest.approx(1e-7)


def test_means():
    table = evaluate("""
import summary

def row(name, grid=False, **times):
    runs = {
        peer: {"outcome": "solved" if seconds > 0 else "not converged", "seconds": abs(seconds)}
        for peer, seconds in times.items()
    }
    return {"name": name, "grid": grid, "runs": runs}

answer = summary.targets_table([
    row("a", spcd=1, cg=2, jacobi=-1),
    row("b", spcd=2, cg=16, jacobi=14),
    row("c", spcd=1, cg=-500, jacobi=-1),
    row("poisson-3d", True, spcd=2, cg=1, jacobi=1),
])
""")
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()[2:]]
    assert [(work, count, value, met) for work, count, value, _, met in rows] == [
        ("matrices solved", "3", "3", "yes"),
        ("against SciPy's cg", "2", "4.00", "no"),
        ("against Jacobi-preconditioned cg", "1", "7.00", "yes"),
        ("Poisson 100³, against SciPy's cg", "1", "0.500", "no"),
        ("the worst against SciPy's cg: poisson-3d", "3", "0.500", "no"),
    ]
