import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator
from support import tridiagonal

from spcd import gallery, theory

# Lee and Wright's Table 1: δ, then the predicted rates of cyclic, random and permuted order.
TABLE_1 = [
    (0.80, 0.9342, 0.4095, 0.1162),
    (0.50, 0.9924, 0.5123, 0.3289),
    (0.33, 0.9971, 0.6081, 0.4994),
    (0.20, 0.9988, 0.7161, 0.6635),
    (0.10, 0.9995, 0.8336, 0.8164),
    (0.03, 0.9999, 0.9434, 0.9412),
]


@pytest.mark.parametrize(("delta", "cyclic", "random", "permuted"), TABLE_1)
def test_predicted_rows_of_table_1(delta, cyclic, random, permuted):
    assert round(theory.cyclic_rate(gallery.permutation_invariant(100, delta)), 4) == cyclic
    assert round(theory.random_rate(100, delta), 4) == random
    assert round(theory.permuted_rate(100, delta), 4) == permuted


@pytest.mark.parametrize(
    "form", [sp.csr_array, sp.coo_matrix, aslinearoperator, sp.csr_array.toarray]
)
def test_rates_of_the_second_difference_matrix(form):
    A, angle = form(tridiagonal(12)), np.pi / 13
    assert_allclose(theory.cyclic_rate(A), np.cos(angle) ** 4)
    assert_allclose(theory.greedy_rate(A), 1 - (2 - 2 * np.cos(angle)) / 24)


def test_rates_ignore_the_null_space():
    path = [[1, -1, 0], [-1, 2, -1], [0, -1, 1]]  # eigenvalues 0, 1, 3
    assert_allclose(theory.greedy_rate(scipy.linalg.block_diag(path, 0)), 1 - 1 / 8)

    X = np.random.default_rng(0).standard_normal((6, 4))
    A, error = X @ X.T, np.ones(6)
    energies = []
    for _ in range(120):
        for i in range(6):
            error[i] -= A[i] @ error / A[i, i]
        error = np.linalg.pinv(X.T) @ X.T @ error
        energies.append(error @ A @ error)
    observed = (energies[-1] / energies[19]) ** (1 / 100)
    assert_allclose(theory.cyclic_rate(scipy.linalg.block_diag(A, 0)), observed, rtol=0.03)


@pytest.mark.parametrize("number", [1, 2, 3, 4, 5])
def test_acceleration_range_is_the_range_of_the_gain_at_the_solution(number):
    A, b = gallery.rescaling_example(number, 40, rng=number)
    x = np.linalg.lstsq(A, b, rcond=1e-12)[0]
    gains = 1 / (1 - b**2 / (A.diagonal() * (b @ x)))
    assert_allclose(theory.step_gain(A, x), gains, rtol=1e-6)
    assert_allclose(theory.acceleration_range(A, 1e-170 * b), [gains.min(), gains.max()], rtol=1e-6)


def test_a_column_that_solves_the_system_has_unbounded_gain():
    least, most = theory.acceleration_range(np.diag([1.0, 4.0, 0.0]), [0, 2, 0])
    assert least == 1 and most > 1e14


def test_arcsine_rate():
    assert theory.arcsine_rate(1) == 0 and theory.arcsine_rate(np.inf) == 1
    assert_allclose(theory.arcsine_rate(1000), ((1000**0.5 - 1) / (1000**0.5 + 1)) ** 2)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (theory.greedy_rate, [np.ones((2, 3))], "square"),
        (theory.greedy_rate, [[[1, 2], [2, 1]]], "negative eigenvalue"),
        (theory.greedy_rate, [[[1, np.nan], [np.nan, 1]]], "finite"),
        (theory.cyclic_rate, [[[2, 1], [0, 2]]], "not symmetric"),
        (theory.cyclic_rate, [[[0, 1], [1, 2]]], "positive diagonal"),
        (theory.acceleration_range, [np.ones((2, 2)), [1, 2]], "range of A"),
        (theory.acceleration_range, [np.eye(2), [0, 0]], "b is zero"),
        (theory.acceleration_range, [np.eye(2), [1, 2, 3]], "b has shape"),
        (theory.step_gain, [np.ones((2, 2)), [1, -1]], "nonzero"),
        (theory.random_rate, [100, 0], "delta"),
        (theory.permuted_rate, [1, 0.5], "n >= 2"),
        (theory.arcsine_rate, [0.5], "at least 1"),
    ],
)
def test_bad_input(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(*arguments)
