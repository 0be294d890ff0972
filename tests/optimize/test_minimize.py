"""ac2cd as a method of scipy.optimize.minimize."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeWarning,
    approx_fprime,
    minimize,
    rosen,
    rosen_der,
)
from scipy.special import logsumexp, softmax, xlogy

from spcd.gallery import separable_problem
from spcd.optimize import ac2cd

N = 8
A = np.array([1, -2, 0.5, 0, 1, -1, 3, 1])
LOWER = np.array([-1, -1, 0.2, -np.inf, -np.inf, 0, 0.1, -1])
UPPER = np.array([1, np.inf, 0.2, 0.4, np.inf, 2, 1, -0.2])
TARGET = np.linspace(-2, 2, N)
line_searches = pytest.mark.parametrize("step", ["armijo", "exact"])


def fun(x, target=TARGET):
    return logsumexp(x) + ((x - target) ** 2).sum() / 2


def jac(x, target=TARGET):
    return softmax(x) + x - target


def run(objective=fun, x0=(0,) * N, *, options=None, **arguments):
    defaults = {"bounds": Bounds(LOWER, UPPER), "constraints": LinearConstraint(A, 1, 1)}
    options = {"rng": 0} | (options or {})
    return minimize(objective, x0, method=ac2cd, options=options, **defaults | arguments)


def total(n, b):
    return LinearConstraint(np.ones(n), b, b)


@pytest.fixture(scope="module")
def peer():
    box = {"bounds": Bounds(LOWER, UPPER), "constraints": LinearConstraint(A, 1, 1)}
    return minimize(fun, np.zeros(N), jac=jac, method="SLSQP", tol=1e-14, **box)


@pytest.mark.parametrize("step", ["armijo", "lipschitz", "exact"])
@pytest.mark.parametrize("pairs", ["ac2cd", "rcd", "rcd-weighted", "mvp"])
def test_agrees_with_slsqp_through_feasible_falling_iterates(peer, step, pairs):
    seen = []
    options = {"step": step, "pairs": pairs, "lipschitz": 1.25}
    result = run(jac=jac, tol=1e-10, callback=seen.append, options=options)
    assert result.success
    assert result.gap <= 1e-10
    assert_allclose(result.x, peer.x, atol=1e-6)
    assert_allclose(result.jac, jac(result.x))
    assert_allclose(result.multiplier, jac(peer.x)[4], atol=1e-6)
    X = np.array(seen)
    assert len(X) == result.nit
    assert ((X >= LOWER) & (X <= UPPER)).all()
    assert_allclose(X @ A, 1, rtol=1e-13)
    assert (np.diff([fun(x) for x in X]) < 1e-13).all()


@line_searches
@pytest.mark.parametrize("source", ["differences", "jac", "both", "partial"])
def test_sources_of_derivatives(peer, step, source):
    calls = {"fun": 0, "jac": 0, "partial": 0}

    def counted(name, function):
        def call(x, *args):
            assert ((x >= LOWER) & (x <= UPPER)).all()
            assert args[-1] is TARGET
            calls[name] += 1
            return function(x, *args)

        return call

    objective, arguments, options = counted("fun", fun), {}, {"step": step}
    if source == "jac":
        arguments["jac"] = counted("jac", jac)
    elif source == "both":
        objective, arguments["jac"] = lambda x, t: (fun(x, t), jac(x, t)), True
    elif source == "partial":
        options["partial"] = counted("partial", lambda x, i, t: jac(x, t)[i])
    result = run(objective, args=(TARGET,), options=options, **arguments)
    assert result.success
    assert_allclose(result.x, peer.x, atol=1e-5)
    if source != "both":
        assert [result.nfev, result.njev, result.npev] == list(calls.values())


@pytest.mark.parametrize(
    "arguments",
    [
        {"bounds": [(None if np.isinf(low) else low, high) for low, high in np.c_[LOWER, UPPER]]},
        {"bounds": np.c_[LOWER, UPPER]},
        {"constraints": [LinearConstraint([A], [1], [1])]},
        {"constraints": LinearConstraint(sp.csr_array([A]), 1, 1)},
        {"constraints": {"type": "eq", "fun": lambda x: A @ x - 1}},
        {"constraints": [{"type": "eq", "fun": lambda x, b: [1e-9 * (b - A @ x)], "args": (1,)}]},
        {"x0": np.full(N, 50.0)},
        {"options": {"accelerate": False}},
    ],
)
def test_forms_of_the_problem(peer, arguments):
    assert_allclose(run(jac=jac, **arguments).x, peer.x, atol=1e-5)


@line_searches
def test_not_convex(step):
    box = {"bounds": [(-2, 2)] * 3, "constraints": total(3, 3)}
    result = run(rosen, [1.5, 0.5, 1], jac=rosen_der, options={"step": step}, **box)
    assert result.success
    assert_allclose(result.x, 1, atol=1e-5)


@line_searches
def test_entropy_has_infinite_slopes_at_its_bounds(step):
    costs = np.array([0.0, 1, 2, 5])

    def partial(x, i):
        return costs[i] + 1 + (np.log(x[i]) if x[i] else -np.inf)

    result = run(
        lambda x: costs @ x + xlogy(x, x).sum(),
        [0, 0, 0, 1],
        bounds=Bounds(0, 1),
        constraints=total(4, 1),
        options={"step": step, "partial": partial},
    )
    assert result.success
    assert_allclose(result.x, softmax(-costs), rtol=1e-5)


@line_searches
@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_line_searches_adapt_to_the_scale(peer, step, scale):
    options = {"step": step, "maxiter": 200}
    result = run(
        lambda x: scale * fun(x), jac=lambda x: scale * jac(x), tol=scale * 1e-7, options=options
    )
    assert result.success
    assert_allclose(result.x, peer.x, atol=1e-5)


@pytest.mark.parametrize("scale", [1e-30, 1e-7, 1e12])
@pytest.mark.parametrize(("step", "differences"), [("armijo", 0), ("armijo", 1), ("exact", 0)])
@pytest.mark.parametrize("start", [0, 50])
def test_default_tolerance_follows_the_scale(peer, step, scale, differences, start):
    derivatives = {} if differences else {"jac": lambda x: scale * jac(x)}
    result = run(lambda x: scale * fun(x), np.full(N, start), options={"step": step}, **derivatives)
    assert result.success
    assert_allclose(result.x, peer.x, atol=1e-5)


def test_a_given_tolerance_is_absolute():
    result = run(lambda x: 1e-7 * fun(x), tol=1e-6)
    assert (result.success, result.nit) == (True, 0)


@pytest.mark.parametrize("pairs", ["ac2cd", "rcd", "mvp"])
@pytest.mark.parametrize("seed", range(4))
def test_default_tolerance_with_curvatures_that_span_1e12(pairs, seed):
    rng = np.random.default_rng(seed)
    h, x = rng.permutation(np.logspace(-12, 0, 6)), rng.uniform(0.1, 0.9, 6)
    result = run(
        lambda y: h @ np.cosh(y - x),
        rng.random(6),
        jac=lambda y: h * np.sinh(y - x),
        bounds=Bounds(-1, 2),
        constraints=total(6, x.sum()),
        options={"pairs": pairs},
    )
    assert result.success
    assert_allclose(result.x, x, atol=1e-4)


def test_differences_do_not_know_the_derivative_of_a_fixed_variable():
    result = run()
    assert_allclose(result.jac, np.where(LOWER == UPPER, np.nan, jac(result.x)), atol=1e-7)


@pytest.mark.parametrize("hard", [False, True])
def test_separable_problem_of_the_paper(hard):
    problem = separable_problem(12, hard=hard, rng=0)
    options = {"partial": problem.partial, "lipschitz": problem.lipschitz}
    result = run(problem.fun, np.zeros(12), bounds=None, constraints=total(12, 0), options=options)
    assert result.success
    assert_allclose(approx_fprime(result.x, problem.fun, 1e-6), result.multiplier, atol=1e-3)


def test_without_bounds_the_pivot_has_the_least_constant():
    constants, asked = np.array([3.0, 2, 1, 4, 5]), []

    def partial(x, i):
        asked.append(i)
        return constants[i] * x[i]

    options = {"partial": partial, "lipschitz": constants, "maxiter": 5}
    box = {"bounds": None, "constraints": total(5, 5)}
    run(lambda x: constants @ x**2 / 2, np.ones(5), options=options, **box)
    counts = np.bincount(asked)
    assert counts[2] > 2 * np.delete(counts, 2).max()


@line_searches
@pytest.mark.parametrize("objective", [lambda x: x[0], lambda x: -(x[0] ** 2)])
def test_unbounded_below(step, objective):
    result = run(objective, [1, 0], bounds=None, constraints=total(2, 1), options={"step": step})
    assert (result.success, result.status) == (False, 3)
    assert "unbounded below" in result.message


def test_wrong_derivatives_never_give_success():
    result = run(jac=lambda x: -jac(x), options={"maxiter": 5})
    assert not result.success


def test_callback_with_a_result_can_stop():
    seen = []

    def callback(intermediate_result):
        seen.append(intermediate_result)
        if len(seen) == 2:
            raise StopIteration

    result = run(jac=jac, callback=callback)
    assert (result.success, result.status, result.nit) == (False, 99, 2)
    assert_allclose(result.x, seen[-1].x)
    assert_allclose([state.fun for state in seen], [fun(state.x) for state in seen])


def test_user_functions_cannot_harm_the_run():
    def spoiling(function):
        def call(x):
            value = function(x)
            x[:] = np.nan
            return value

        return call

    result = run(spoiling(fun), jac=spoiling(jac), callback=spoiling(fun))
    assert_array_equal(result.x, run(jac=jac).x)
    with pytest.raises(ValueError, match="read-only"):
        run(options={"partial": lambda x, i: x.fill(0)})


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_errors_pass_through_the_kernel(error):
    calls = iter(range(20))

    def partial(x, i):
        if next(calls, None) is None:
            raise error
        return jac(x)[i]

    with pytest.raises(error):
        run(options={"partial": partial})


def test_reporting(capsys):
    run(jac=jac, options={"disp": True, "progress": True})
    printed = capsys.readouterr()
    assert "meets the tolerance" in printed.out
    assert "100%" in printed.err
    with pytest.warns(OptimizeWarning, match="hess, ftol"):
        run(jac=jac, hess=np.diag, options={"ftol": 1e-3})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"constraints": ()}, "one linear equality.*0 constraints"),
        ({"constraints": [total(N, 1)] * 2}, "2 constraints"),
        ({"constraints": {"type": "eq"}}, "a dict"),
        ({"constraints": {"type": "ineq", "fun": np.sum}}, "an inequality"),
        ({"constraints": {"type": "eq", "fun": lambda x: x[:2]}}, "not one real number"),
        ({"constraints": {"type": "eq", "fun": lambda x: x @ x - 1}}, "not affine"),
        ({"constraints": {"type": "eq", "fun": lambda x: x[0] * x[1] + x[4]}}, "not affine"),
        ({"constraints": {"type": "eq", "fun": lambda x: np.exp(x).sum() - 9}}, "not affine"),
        ({"constraints": {"type": "eq", "fun": lambda x: np.abs(x).sum() - 1}}, "not affine"),
        ({"constraints": NonlinearConstraint(np.sum, 1, 1)}, "a NonlinearConstraint"),
        ({"constraints": LinearConstraint(A, 0, 1)}, "an inequality"),
        ({"constraints": LinearConstraint([A, A], 1, 1)}, r"shape \(2, 8\)"),
        ({"bounds": [(0, 0.1)] * N}, "infeasible"),
        ({"bounds": [(0, 1)] * 3}, "8 pairs"),
        ({"options": {"step": "wolfe"}}, "armijo, lipschitz, exact"),
        ({"options": {"step": "lipschitz"}}, "need the option lipschitz"),
        ({"options": {"lipschitz": -1}}, "must not be negative"),
        ({"options": {"lipschitz": 0.05}, "jac": jac}, "constants are too small"),
        ({"jac": lambda x: x[1:]}, "jac must return shape"),
        ({"jac": lambda x: x * np.nan}, "is NaN"),
        ({"objective": lambda x: x}, "one real number"),
        ({"objective": lambda x: np.nan}, "at the feasible start"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        run(**arguments)
