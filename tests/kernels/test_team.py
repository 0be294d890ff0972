"""Threads give the same result however the system schedules them."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_array_equal
from support import in_forked_child, relative_residual, threads_of

from spcd import Solver, gallery
from spcd._kernels.team import run_all


@pytest.fixture(scope="module", params=["rows", "nodes"])
def system(request):
    if request.param == "rows":
        A = gallery.poisson((48, 48, 48))
    else:
        A = sp.kron(gallery.poisson((24, 24, 24)), np.eye(3) + 0.5, "csr")
    return A, np.random.default_rng(0).random(A.shape[0])


@pytest.mark.parametrize("workers", [2, 3])
@pytest.mark.parametrize("method", ["sweep-cg", "multilevel", "cg"])
def test_a_crowded_team_gives_the_same_bits(system, method, workers):
    if not hasattr(os, "sched_setaffinity"):
        pytest.skip("threads cannot be confined to one core here")
    A, b = system

    def solve():
        return Solver(A, method, workers=workers).solve(b, rtol=1e-8).x

    def on_one_core():
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
        return solve()

    assert threads_of(Solver(A, method, workers=workers)) == workers
    x = solve()
    assert relative_residual(A, x, b) <= 1e-8
    assert_array_equal(in_forked_child(on_one_core), x)


@pytest.mark.parametrize("method", ["sweep-cg", "multilevel"])
def test_teams_side_by_side_and_nested(system, method):
    A, b = system
    solver, inner = Solver(A, method, workers=2), []

    def solve(callback=None):
        return solver.solve(b, maxiter=2, callback=callback).x

    x = solve(lambda _: inner.append(solve()))
    with ThreadPoolExecutor(3) as pool:
        inner += pool.map(solve, [None] * 3)
    assert_array_equal(inner, [x] * 5)


def test_results_keep_their_order_and_the_first_error_is_raised():
    assert run_all([int, str, list]) == [0, "", []]
    with pytest.raises(ZeroDivisionError):
        run_all([int, lambda: 1 / 0, lambda: [][0]])
