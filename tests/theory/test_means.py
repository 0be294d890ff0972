"""Lee and Wright's Theorems 3.2 to 3.4, against every order taken step by step."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spcd
from spcd import gallery, theory


def step_matrices(A):
    """What a step on each coordinate multiplies the error by."""
    return [np.eye(len(A)) - np.outer(unit, unit @ A) for unit in np.eye(len(A))]


def energy(A, error):
    return np.vdot(error, A @ error).real


@pytest.mark.parametrize("imaginary", [0, 1j])
@pytest.mark.parametrize(("n", "delta"), [(2, 0.3), (3, 1.4), (4, 1.0), (5, 0.001), (5, 0.7)])
def test_means_over_all_orders(n, delta, imaginary):
    A = gallery.permutation_invariant(n, delta)
    error = [1, imaginary] @ np.random.default_rng(n).standard_normal((2, n))
    steps = step_matrices(A)
    after_one = np.mean([energy(A, step @ error) for step in steps])
    assert_allclose(theory.first_step_mean(error, delta), after_one)
    assert after_one <= delta * (np.vdot(error, error).real + energy(A, error))

    epochs = [np.linalg.multi_dot(order) for order in itertools.permutations(steps)]
    form, means = A, []
    for _ in range(6):
        means.append(energy(form, error))
        form = np.mean([C.T @ form @ C for C in epochs], axis=0)
    assert_allclose(theory.permuted_mean(error, delta, range(6)), means, rtol=1e-9)


def test_the_solver_has_that_mean():
    A, error = gallery.permutation_invariant(30, 0.2), np.random.default_rng(0).normal(1, 1, 30)
    solver, b = spcd.Solver(A, "permuted"), -A @ error
    D = [energy(A, solver.solve(b, rtol=0, maxiter=4, rng=seed).x + error) for seed in range(300)]
    assert abs(np.mean(D) - theory.permuted_mean(error, 0.2, 4)) < 4 * np.std(D) / 300**0.5
    assert np.std(D) / 300**0.5 < 0.03 * np.mean(D)


@pytest.mark.parametrize("n", [10, 11, 100])
@pytest.mark.parametrize("delta", [1e-4, 0.01, 0.2, 0.4])
def test_the_bound_holds(n, delta):
    epochs = np.arange(1, 60)
    for error in np.ones(n), (-1) ** np.arange(n), np.eye(n)[0]:
        means = theory.permuted_mean(error, delta, epochs)
        assert (means <= theory.permuted_bound(error, delta, epochs)).all()
    assert_allclose(means[-1] / means[-2], theory.permuted_rate(n, delta))


def test_the_bound_is_tight_for_a_small_delta():
    error = (-1) ** np.arange(100)
    mean, bound = (f(error, 0.001, 1000) for f in (theory.permuted_mean, theory.permuted_bound))
    assert 0.95 * bound < mean < bound
    assert_allclose(theory.permuted_bound(error + 1, 0.1, 3), 0.1 * 0.84**2 * (200 + 100**2))


@pytest.mark.parametrize("function", [theory.permuted_mean, theory.permuted_bound])
def test_the_result_has_the_shape_of_epochs(function):
    error = np.arange(12)
    assert isinstance(function(error, 0.1, 3), float)
    assert function(error, 0.1, []).shape == (0,)
    table = function(error[:, np.newaxis], 0.1, np.array([[5, 1], [3, 2]], np.uint8))
    assert table.shape == (2, 2)
    assert_allclose(table[1, 0], function(error, 0.1, 3))


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (theory.permuted_mean, [np.ones((2, 3)), 0.5, 1], "error has shape"),
        (theory.permuted_mean, [[1, np.nan], 0.5, 1], "finite"),
        (theory.permuted_mean, [[1, 2], 0.5, [1, -1]], "integers of at least 0"),
        (theory.permuted_mean, [[1, 2], 0.5, 1.5], "integers"),
        (theory.permuted_bound, [np.ones(10), 0.1, 0], "at least 1"),
        (theory.permuted_bound, [np.ones(9), 0.1, 1], "n >= 10"),
        (theory.permuted_bound, [np.ones(10), 0.41, 1], "delta <= 0.4"),
        (theory.first_step_mean, [[1], 0.5], "n >= 2"),
        (theory.first_step_mean, [[1, 2], 2], "delta"),
    ],
)
def test_bad_input(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(*arguments)
