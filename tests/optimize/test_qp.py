"""Right answers from solve_qp, in every form of P and for every method."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, LinearConstraint, linprog, minimize

from spcd.gallery import indefinite_simplex_problem
from spcd.optimize import Gram, solve_qp

FORMS = {
    "dense": lambda F, w: F * w @ F.T,
    "sparse": lambda F, w: sp.csr_array(F * w @ F.T),
    "dense factor": Gram,
    "sparse factor": lambda F, w: Gram(sp.csr_array(F), w),
}
RULES = {
    "ac2cd": {},
    "paper": {"accelerate": False},
    "rcd": {"method": "rcd"},
    "rcd-weighted": {"method": "rcd-weighted"},
    "mvp": {"method": "mvp"},
}
every_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
every_rule = pytest.mark.parametrize("rule", RULES.values(), ids=RULES)
FREE = (-np.inf, np.inf)


def gap(x, g, a, lower, upper):
    """The optimality gap, from its definition."""
    can_grow, can_shrink = x < upper, x > lower
    rises = np.where(a > 0, can_grow, can_shrink) & (a != 0)
    falls = np.where(a > 0, can_shrink, can_grow) & (a != 0)
    pairs = (g[falls] / a[falls])[:, None] - g[rises] / a[rises]
    alone = np.abs(g[(a == 0) & np.where(g < 0, can_grow, can_shrink)])
    return max(pairs.max(initial=0), alone.max(initial=0))


def random_problem(rng, n, columns):
    """F, q and a feasible set with coefficients of either sign or zero, and all kinds of bound."""
    F, q = rng.normal(size=(n, columns)), 3 * rng.normal(size=n)
    a = rng.uniform(0.3, 2, n) * rng.choice([-1, 0, 1], n, p=[0.4, 0.2, 0.4])
    a[0] = 1
    inside = rng.normal(size=n)
    lower, upper = inside + rng.choice([0, 0.3, 1, np.inf], (2, n)) * [[-1], [1]]
    return F, q, {"a": a, "b": a @ inside, "bounds": (lower, upper)}


@every_form
@every_rule
@pytest.mark.parametrize("scale", [1, 1e-8, 1e-150, 1e150])
def test_tolerance_follows_the_scale(form, rule, scale):
    result = solve_qp(form(np.eye(3), scale * np.array([1, 2, 4])), np.zeros(3), rng=0, **rule)
    assert result.success
    assert_allclose(result.x, np.array([4, 2, 1]) / 7, atol=2e-6)
    assert_allclose([result.multiplier, result.fun], np.array([4, 2]) / 7 * scale, rtol=1e-5)


@every_form
@every_rule
@pytest.mark.parametrize("seed", range(4))
def test_agrees_with_slsqp(form, rule, seed):
    rng = np.random.default_rng(seed)
    F, q, box = random_problem(rng, 12, 20)
    w = rng.uniform(0.5, 2, 20)
    P = F * w @ F.T
    peer = minimize(
        lambda x: (x @ P @ x / 2 + q @ x, P @ x + q),
        np.zeros(12),
        jac=True,
        method="SLSQP",
        bounds=Bounds(*box["bounds"]),
        constraints=LinearConstraint(box["a"], box["b"], box["b"]),
        tol=1e-12,
    )
    result = solve_qp(form(F, w), q, **box, rtol=1e-10, rng=seed, **rule)
    assert result.success
    assert_allclose(result.x, peer.x, atol=1e-5)
    assert_allclose(result.fun, peer.fun, rtol=1e-8)


@every_rule
@given(st.integers(0, 10**6), st.sampled_from(list(FORMS)), st.booleans())
def test_iterates_are_feasible_and_f_never_rises(rule, seed, form, convex):
    rng = np.random.default_rng(seed)
    n, columns = rng.integers(1, 25, 2)
    F, q, box = random_problem(rng, n, columns)
    lower, upper = box["bounds"] = tuple(np.clip(box["bounds"], -9, 9))
    w = rng.uniform(0.1 if convex else -1, 1, columns)
    P, a, seen = F * w @ F.T, box["a"], []

    def callback(intermediate_result):
        seen.append(intermediate_result)

    options = {"rtol": 0, "atol": 1e-7, "maxiter": 60, "callback": callback, "rng": seed}
    result = solve_qp(FORMS[form](F, w), q, **box, **options, **rule)
    assert [state.nit for state in seen] == list(range(1, result.nit + 1))
    X = np.array([state.x for state in [*seen, result]])
    values = ((X @ P / 2 + q) * X).sum(axis=1)
    assert ((lower <= X) & (upper >= X)).all()
    assert_allclose(X @ a, box["b"], rtol=0, atol=1e-11)
    assert (np.diff(values) <= 1e-10).all()
    assert_allclose([state.fun for state in [*seen, result]], values, rtol=1e-9, atol=1e-9)
    true_gap = gap(result.x, P @ result.x + q, a, lower, upper)
    assert_allclose(result.gap, true_gap, atol=1e-11)
    assert result.success == (true_gap <= 1e-7)


@every_form
@pytest.mark.parametrize("seed", range(25))
def test_unbounded_exactly_when_a_linear_program_finds_a_ray(form, seed):
    rng = np.random.default_rng(seed)
    F, q, box = random_problem(rng, 14, rng.integers(1, 5))
    (lower, upper), a = box["bounds"], box["a"]
    cone = np.column_stack([-1.0 * np.isinf(lower), np.isinf(upper)])
    ray = linprog(q, A_eq=np.vstack([F.T, a]), b_eq=np.zeros(F.shape[1] + 1), bounds=cone)
    result = solve_qp(form(F, np.ones(F.shape[1])), q, **box, rtol=0, atol=1e-8, rng=seed)
    if ray.fun < -1e-9:
        assert (result.success, result.status) == (False, 3)
    else:
        assert result.success
        assert gap(result.x, F @ (F.T @ result.x) + q, a, lower, upper) <= 1.1e-8


@pytest.mark.parametrize("rule", ["ac2cd", "paper", "rcd", "mvp"])
@pytest.mark.parametrize(
    ("P", "q", "a"),
    [
        (np.zeros((2, 2)), [1, 0], [1, 1]),
        (-np.eye(3), [0, 0, 0], [1, 1, 1]),  # the start is the maximum
        (np.diag([1, 1, 0]), [0, 0, 1], [1, 1, 0]),
        (np.diag([1, 1, -1]), [0, 0, 0], [1, 1, 0]),
        (np.outer([1, 2, 3], [1, 2, 3]), [1, 0, 0], [1, 1, 1]),  # along no pair
        (np.eye(3) - np.outer([1, 1, -2], [1, 1, -2]) / 5.5, [1, 0, 0], [1, 1, 1]),
    ],
)
def test_unbounded_below_says_so(rule, P, q, a):
    result = solve_qp(P, q, a=a, bounds=FREE, rng=0, **RULES[rule])
    assert not result.success
    assert "unbounded below" in result.message
    assert np.isfinite(result.x).all()


@every_form
def test_a_level_ray_is_not_unbounded(form):
    F = np.random.default_rng(0).normal(size=(4, 2))[[0, 1, 2, 3, 0, 1]]
    result = solve_qp(form(F, np.ones(2)), F @ [0.3, -0.7], bounds=FREE, rtol=0, rng=0)
    assert result.status in (0, 2)
    assert_allclose(result.fun, -(0.3**2 + 0.7**2) / 2)


@every_form
@every_rule
def test_leaves_a_maximum(form, rule):
    result = solve_qp(form(np.eye(5), -np.ones(5)), 0, rng=0, **rule)
    assert result.success
    assert_allclose(np.sort(result.x), [0, 0, 0, 0, 1], atol=1e-15)


@every_rule
def test_indefinite_problem_ends_at_a_stationary_point(rule):
    F, w, q = indefinite_simplex_problem(60, 0.35, rng=0)
    assert (np.linalg.eigvalsh(F * w @ F.T) < 0).sum() == 21
    x = solve_qp(Gram(F, w), q, rtol=0, atol=1e-8, rng=0, **rule).x
    assert gap(x, F * w @ F.T @ x + q, np.ones(60), 0, np.inf) <= 1.1e-8


@every_rule
def test_start_with_no_variable_inside_its_bounds(rule):
    q = np.arange(10.0)
    result = solve_qp(np.eye(10) / 100, q, b=3, bounds=(0, 1), x0=q > 6, rng=0, **rule)
    assert_array_equal(result.x, q < 3)
    assert_allclose(result.multiplier, (2.01 + 3) / 2)


@every_rule
def test_constraint_of_zeros_leaves_only_the_bounds(rule):
    result = solve_qp(np.eye(3), [1, -0.5, -2], a=np.zeros(3), b=0, bounds=(0, 1), rng=0, **rule)
    assert result.success
    assert_allclose(result.x, [0, 0.5, 1])


@every_rule
def test_only_the_variables_outside_the_constraint_can_move(rule):
    P, bounds = np.array([[2, 1, 1], [1, 2, 0], [1, 0, 2]]), ([-np.inf, -np.inf, 0], [9, 9, 1])
    result = solve_qp(P, [-4, -3, 5], a=[0, 0, 1], bounds=bounds, rng=0, **rule)
    assert_allclose(result.x, 1, atol=1e-4)


def test_small_coefficients_do_not_loosen_the_test_of_the_other_variables():
    P = np.array([[2, 0, 0, 0], [0, 2, 0, 0], [0, 0, 2, 1], [0, 0, 1, 2]])
    result = solve_qp(P, [0, 0, -3, -3], a=[1e-9, 1e-9, 0, 0], b=1e-9, rng=0)
    assert_allclose(result.x, [0.5, 0.5, 1, 1], atol=1e-5)


def test_multiplier_is_the_derivative_in_b():
    F, q, box = random_problem(np.random.default_rng(1), 20, 30)
    below, at, above = (
        solve_qp(Gram(F), q, **box | {"b": box["b"] + h}, rtol=1e-12, rng=0)
        for h in (-1e-5, 0, 1e-5)
    )
    assert_allclose(at.multiplier, (above.fun - below.fun) / 2e-5, rtol=1e-5)


def test_one_sweep_is_the_papers_algorithm():
    """With the pivot's own turn idle, three variables allow only two orders."""
    P, q = np.array([[4.0, 1, 0], [1, 3, 1], [0, 1, 2]]), np.array([0.0, -1, -3])
    start, outcomes = np.array([0.6, 0.3, 0.1]), []
    for order in (1, 2), (2, 1):
        x = start.copy()
        for p in order:
            d = np.eye(3)[p] - np.eye(3)[0]
            x += np.clip(-(P @ x + q) @ d / (d @ P @ d), -x[p], x[0]) * d
        outcomes.append(x)
    found = [solve_qp(P, q, x0=start, maxiter=1, accelerate=False, rng=s).x for s in range(12)]
    matches = np.abs(np.array(found)[:, None] - outcomes).max(axis=2) < 1e-14
    assert matches.any(axis=1).all()
    assert matches.any(axis=0).all()


@pytest.mark.parametrize("method", ["rcd", "rcd-weighted"])
def test_random_pairs_have_the_stated_distribution(method):
    """Variable 0 stays put for an iteration only if none of its n pairs holds it."""
    curvature = np.array([100.0, 1, 1, 2])
    weights = 1 / curvature if method == "rcd-weighted" else np.ones(4)
    pairs = np.triu(weights[:, None] + weights, 1)
    expected = (1 - pairs[0].sum() / pairs.sum()) ** 4
    options = {"b": 0, "bounds": FREE, "method": method, "maxiter": 1}
    runs = [solve_qp(np.diag(curvature), [9, 1, 2, 3], rng=s, **options) for s in range(600)]
    assert np.mean([run.x[0] == 0 for run in runs]) == pytest.approx(expected, abs=0.04)


def test_ill_conditioned_problem_takes_few_sweeps():
    n = 300
    P = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    result = solve_qp(P, 0, rtol=1e-10, maxiter=200, rng=0)
    parabola = np.arange(1, n + 1) * np.arange(n, 0, -1)
    assert result.success
    assert_allclose(result.x, parabola / parabola.sum(), rtol=1e-5)


@pytest.mark.parametrize("upper", [np.inf, 0.02])
@pytest.mark.parametrize("seed", range(3))
def test_ill_conditioned_problem_with_many_active_bounds_takes_few_sweeps(upper, seed):
    rng = np.random.default_rng(seed)
    F = np.hstack([rng.normal(size=(400, 10)), np.diag(rng.uniform(0.1, 0.3, 400))])
    q, a, seen = -0.005 * rng.random(400), rng.uniform(0.5, 2, 400), []
    options = {"rtol": 0, "atol": 1e-10, "maxiter": 400, "callback": seen.append, "rng": seed}
    result = solve_qp(Gram(F), q, a=a, bounds=(0, upper), **options)
    X = np.array(seen)
    assert gap(result.x, F @ (F.T @ result.x) + q, a, 0, upper) <= 1.1e-10
    assert 0 <= X.min() <= X.max() <= upper
    assert_allclose(X @ a, 1, rtol=1e-13)
    assert (np.diff(((X @ F) ** 2).sum(axis=1) / 2 + X @ q) < 1e-16).all()


@every_rule
def test_unreachable_tolerance_stagnates(rule):
    F = np.random.default_rng(0).normal(size=(30, 60))
    result = solve_qp(Gram(F), 0.1, rtol=0, rng=0, **rule)
    assert (result.success, result.status) == (False, 2)
    assert "stagnated" in result.message
    assert gap(result.x, F @ (F.T @ result.x), np.ones(30), 0, np.inf) < 1e-13
