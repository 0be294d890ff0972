"""``auto`` on dense matrices and column operators. Work is counted in columns, never timed."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal
from support import relative_residual

import spcd
from spcd import gallery

N = 400


def sparse_solution():
    """Example 3 with a positive solution, on which rescaling gains most."""
    A, _ = gallery.rescaling_example(3, N, rng=0)
    x = np.zeros(N)
    x[::10] = np.random.default_rng(0).uniform(0, 2, N // 10)
    return A, A @ x


def iterating(A):
    """``auto``, with no room for a factor."""
    return spcd.Solver(A, max_memory=4 * A.shape[0] ** 2)


def by_columns(A):
    return spcd.ColumnOperator(lambda i: A[:, i], A.diagonal())


@pytest.mark.parametrize("form", [np.asarray, by_columns])
def test_steps_that_win_are_kept(form):
    A, b = sparse_solution()
    auto = iterating(form(A)).solve(b, rtol=1e-9)
    rule, cg = (spcd.Solver(form(A), m).solve(b, rtol=1e-9) for m in ("H-R", "cg"))
    assert auto.method == "rescaled" and relative_residual(A, auto.x, b) <= 1e-9
    assert auto.columns <= 1.2 * rule.columns and auto.columns < cg.columns / 10


@pytest.mark.parametrize("form", [np.asarray, by_columns])
@pytest.mark.parametrize("number", [2, 4])
def test_steps_that_lose_give_way_to_cg(number, form):
    A, b = gallery.rescaling_example(number, N, rng=0)
    auto, cg = (s.solve(b, rtol=1e-9) for s in (iterating(form(A)), spcd.Solver(form(A), "cg")))
    assert auto.method == "cg" and relative_residual(A, auto.x, b) <= 1e-9
    assert auto.columns < 1.2 * cg.columns


@pytest.mark.parametrize("kind", [np.float32, np.float64, np.complex128])
def test_history_and_callbacks_run_through_the_handover(kind):
    A, b = gallery.rescaling_example(5, 150, rng=0)
    if kind is np.complex128:
        phase = np.exp(1j * np.arange(150))
        A = phase[:, np.newaxis] * A * phase.conj()
    A, b, xs = A.astype(kind), b.astype(kind), [np.zeros(150)]
    watched = iterating(A).solve(b, rtol=1e-3, history=True, callback=xs.append)
    assert watched.success and watched.method == "cg" and len(xs) == watched.nit + 1
    assert_allclose(watched.history, np.linalg.norm(b - xs @ A.T, axis=1), rtol=0.05)
    assert_array_equal(iterating(A).solve(b, rtol=1e-3).x, watched.x)
    assert iterating(A).solve(b, rtol=0, maxiter=3).nit == 3


def test_a_complex_side_and_a_start():
    A, b = sparse_solution()
    b = b + 1j * np.random.default_rng(0).random(N)
    result = iterating(A).solve(b, np.ones(N), rtol=1e-9)
    assert result.success and relative_residual(A, result.x, b) <= 1e-9


@pytest.mark.parametrize("n", [30, 200])
def test_a_badly_scaled_matrix_costs_few_iterations(n):
    scale = np.logspace(0, 5, n)
    A = scipy.linalg.block_diag(
        scale[:, np.newaxis] * gallery.log_uniform_spectrum(n, 100, rng=0) * scale, 0
    )
    b = np.append(scale, 0)
    result = iterating(A).solve(b, rtol=1e-9, maxiter=150)
    assert result.success and relative_residual(A, result.x, b) <= 1e-9


def test_an_indefinite_matrix_with_a_positive_diagonal_is_solved_as_by_cg():
    A, b = np.kron(np.eye(100), [[1.0, 2.0], [2.0, 1.0]]), np.sin(np.arange(200.0))
    result = iterating(A).solve(b, maxiter=20)
    assert result.success and result.method == "cg"
    assert relative_residual(A, result.x, b) <= 1e-5


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(("kind", "rtol"), [(np.float64, 1e-9), (np.float32, 1e-6)])
def test_a_sparse_solution_that_rescaling_does_not_help_is_finished_on_its_block(kind, rtol, order):
    A, _ = gallery.rescaling_example(3, N, rng=0)
    x = np.zeros(N)
    x[::10] = np.random.default_rng(0).uniform(0.5, 2, N // 10) * (-1) ** np.arange(N // 10)
    A = A.astype(kind, order=order)
    b, xs = A @ x, [np.zeros(N)]
    auto = iterating(A).solve(b, rtol=rtol, callback=xs.append)
    rule = spcd.Solver(A, "rescaled").solve(b, rtol=rtol)
    assert auto.method == "rescaled" and relative_residual(A, auto.x, b) <= rtol
    assert auto.columns - N < (rule.columns - N) / 2  # N are for the true residual
    assert (np.diff(np.sum((xs - x) @ A * (xs - x), axis=1)) < 0).all()
    assert_array_equal(iterating(A).solve(b, rtol=rtol).x, auto.x)


def test_cg_starts_afresh_after_a_short_trial_and_goes_on_after_a_long_one():
    A, b = gallery.rescaling_example(4, N, rng=0)
    assert_array_equal(iterating(A).solve(b).x, spcd.Solver(A, "cg").solve(b).x)

    A, b = gallery.rescaling_example(2, N, low=0, high=1, rng=0)
    xs = []
    result = iterating(by_columns(A)).solve(b, rtol=1e-10, history=True, callback=xs.append)
    rule = spcd.Solver(A, "rescaled").solve(b, rtol=0, maxiter=result.nit, history=True)
    shared = np.argmin(np.isclose(result.history, rule.history, rtol=1e-6))
    assert result.success and result.method == "cg" and shared > 1
    errors = xs[: shared + 2] - np.linalg.solve(A, b)
    assert (np.diff(np.sum(errors @ A * errors, axis=1)) < 0).all()
