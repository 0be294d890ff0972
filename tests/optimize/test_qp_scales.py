"""solve_qp where variables, coefficients and prices differ by many orders of magnitude."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint, minimize, nnls
from support import need

from spcd.optimize import Gram, solve_qp

FORMS = [
    lambda F: F @ F.T,
    lambda F: sp.csr_array(F @ F.T),
    Gram,
    lambda F: Gram(sp.csr_array(F)),
]
every_method = pytest.mark.parametrize("method", ["ac2cd", "rcd", "rcd-weighted", "mvp"])
FREE = (-np.inf, np.inf)


@every_method
@pytest.mark.parametrize(("dear", "coefficient"), [(1e7, 1), (1e15, 1), (0.1, 0.1 + 0.2 - 0.3)])
def test_one_dear_variable(method, dear, coefficient):
    start = {"a": [1, 1, 1, 1, coefficient], "x0": [0.25, 0.25, 0.25, 0.25, 0]}
    result = solve_qp(np.diag([1, 2, 4, 8, 1]), [0, 0, 0, 0, dear], **start, method=method, rng=0)
    assert result.success
    assert_allclose([result.fun, result.multiplier], [4 / 15, 8 / 15], rtol=1e-6)


@every_method
@pytest.mark.parametrize("stiff", [1e8, 1e30])
def test_one_stiff_variable_with_bounds_only(method, stiff):
    P = sp.block_diag([sp.coo_array([[stiff]]), [[1, 0.9], [0.9, 1]]])
    result = solve_qp(P, [-stiff, -1, -1], a=0, method=method, rng=0)
    assert result.success
    assert_allclose(result.x, [1, 1 / 1.9, 1 / 1.9], rtol=1e-4)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", range(3))
def test_least_squares_on_unscaled_features(form, seed):
    need("sklearn")
    from sklearn.datasets import load_breast_cancer

    X, y = load_breast_cancer(return_X_y=True)
    X = np.column_stack([X, np.ones(y.size)])
    result = solve_qp(form(X.T), -y @ X, a=0, rng=seed)
    assert result.success
    assert_allclose(((X @ result.x - y) ** 2).sum(), [nnls(X, y)[1] ** 2, 132.415], rtol=4e-6)


@every_method
@pytest.mark.parametrize("disguise", ["units", "dear", "price", "shift", "far start"])
@pytest.mark.parametrize("seed", range(8))
def test_agrees_with_slsqp_whatever_the_scales(method, disguise, seed):
    """The peer solves a well-scaled problem, which is then disguised with its minimum in place."""
    rng, n = np.random.default_rng(seed), 12
    F, q = rng.normal(size=(n, 20)), 9 * rng.normal(size=n)
    a = rng.uniform(0.3, 2, n) * rng.choice([-1, 0, 1], n)
    lower, upper = rng.choice([0.3, 1, np.inf], (2, n)) * [[-1], [1]]
    peer = minimize(
        lambda x: (x @ F @ F.T @ x / 2 + q @ x, F @ F.T @ x + q),
        np.zeros(n),
        jac=True,
        method="SLSQP",
        bounds=Bounds(lower, upper),
        constraints=LinearConstraint(a, 0, 0),
        tol=1e-13,
    )
    units, size = rng.permutation(np.logspace(-6, 6, n)), 10.0 ** rng.integers(-15, 15)
    shift = np.full(n, 1e6 * (disguise == "shift"))
    if disguise == "dear":
        q = q + 1e12 * (1.0 * np.isclose(peer.x, lower) - np.isclose(peer.x, upper))
    q = q + 1e8 * (disguise == "price") * a - F @ (F.T @ shift)
    result = solve_qp(
        FORMS[seed % 4](size * F * units[:, None]),
        size**2 * q * units,
        a=a * units,
        b=a @ shift,
        bounds=((lower + shift) / units, (upper + shift) / units),
        x0=1e8 * rng.normal(size=n) / units if disguise == "far start" else None,
        method=method,
        rng=seed,
    )
    assert result.success
    assert_allclose(result.x * units - shift, peer.x, atol=1e-4)


@every_method
def test_curvatures_that_span_1e12(method):
    curvature = np.logspace(0, 12, 13)
    result = solve_qp(np.diag(curvature), 0, method=method, rng=0)
    assert result.success
    assert_allclose(result.x * curvature, 1 / (1 / curvature).sum(), rtol=1e-5)


@every_method
@pytest.mark.parametrize("a", [0, 1])
@pytest.mark.parametrize("load", [0, 1])
def test_a_solution_that_is_zero_in_most_variables_or_in_all(method, a, load):
    P = sp.diags_array([-1.0, 4.0, -1.0], offsets=[-1, 0, 1], shape=(30, 30))
    x = load * np.eye(30)[0]
    options = {"a": a, "b": a * load, "bounds": FREE, "x0": np.cos(np.arange(30))}
    result = solve_qp(P, -(P @ x), **options, method=method, rng=0)
    assert result.success
    assert_allclose(result.x, x, atol=1e-5)


def test_a_solution_is_accepted_as_a_start():
    rng = np.random.default_rng(0)
    P, q = Gram(rng.normal(size=(30, 60))), rng.normal(size=30)
    again = solve_qp(P, q, x0=solve_qp(P, q, rtol=1e-7, rng=0).x)
    assert (again.success, again.nit) == (True, 0)


def test_a_dear_variable_does_not_hide_a_maximum():
    result = solve_qp(-np.eye(4), [0, 0, 0, 1e20], a=[1, 1, 1, 0], bounds=([0, 0, 0, 1], 1), rng=0)
    assert_allclose(np.sort(result.x), [0, 0, 1, 1], atol=1e-15)


def test_a_stiff_variable_does_not_hide_an_unsymmetric_block():
    P = sp.block_diag([sp.coo_array([[1e20]]), [[2, 2], [0, 2]]])
    assert_allclose(solve_qp(P, [0, -3, -3], a=0, rng=0).x, [0, 1, 1], atol=1e-5)
