"""use_in_pyamg: the same cycle as with PyAMG's own Gauss-Seidel."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import need, relative_residual

from spcd import SweepOperator, use_in_pyamg

pyamg = need("pyamg")


def hierarchy(kind, sweep="symmetric", iterations=1):
    smoother = "gauss_seidel", {"sweep": sweep, "iterations": iterations}
    options = {"presmoother": smoother, "postsmoother": smoother, "max_coarse": 10}
    if kind == "elasticity":
        A, B = pyamg.gallery.linear_elasticity((20, 20))
        return pyamg.smoothed_aggregation_solver(A, B, **options)
    build = pyamg.ruge_stuben_solver if kind == "classical" else pyamg.smoothed_aggregation_solver
    return build(pyamg.gallery.poisson((40, 40), format="csr"), **options)


def history(ml, **options):
    A, residuals = ml.levels[0].A, []
    b = np.random.default_rng(0).random(A.shape[0])
    x = ml.solve(b, tol=1e-8, maxiter=200, residuals=residuals, **options)
    assert relative_residual(A, x, b) < 1e-7
    return np.array(residuals)


@pytest.mark.parametrize("kind", ["classical", "aggregation", "elasticity"])
@pytest.mark.parametrize(("order", "sweeps"), [("symmetric", 1), ("forward", 2), ("backward", 1)])
def test_the_residuals_of_pyamgs_gauss_seidel(kind, order, sweeps):
    ml = hierarchy(kind, order, sweeps)
    expected = history(ml)
    assert len(ml.levels) > 2
    assert use_in_pyamg(ml, order=order, sweeps=sweeps) is ml
    assert all(level.presmoother.sweeps.order == order for level in ml.levels[:-1])
    assert ml.symmetric_smoothing == (order == "symmetric")
    assert_allclose(history(ml), expected, rtol=1e-6, atol=1e-12 * expected[0])


@pytest.mark.parametrize("order", ["symmetric", "permuted"])
def test_the_cycle_preconditions_cg(order):
    ml = use_in_pyamg(hierarchy("elasticity", "forward"), order=order, omega=1.2, rng=0)
    assert ml.symmetric_smoothing
    assert len(history(ml, accel="cg")) < 25


def test_ssor_is_pyamgs_forward_and_backward_sor():
    A = pyamg.gallery.poisson((12, 9), format="csr")
    x, b = np.random.default_rng(0).random((2, 108))
    expected = x.copy()
    for sweep in ("forward", "backward"):
        pyamg.relaxation.relaxation.gauss_seidel(A, expected, b, sweep=sweep, omega=1.5)
    SweepOperator(A, omega=1.5).smooth(x, b)
    assert_allclose(x, expected)


def test_change_solve_matrix():
    ours, theirs = use_in_pyamg(hierarchy("classical")), hierarchy("classical")
    A = ours.levels[0].A.copy()
    A.setdiag(4.001)
    ours.change_solve_matrix(A)
    theirs.levels[0].A = A
    assert_allclose(history(ours), history(theirs), rtol=1e-6)


def test_an_error_leaves_the_hierarchy_alone():
    ml = hierarchy("classical")
    before = ml.levels[0].presmoother
    ml.levels[1].A.setdiag(0)
    with pytest.raises(ValueError, match="row 0"):
        use_in_pyamg(ml)
    with pytest.raises(TypeError, match="PyAMG hierarchy"):
        use_in_pyamg(ml.levels[0].A)
    assert ml.levels[0].presmoother is before
