import functools

import numpy as np
import pytest
import scipy.integrate
import scipy.sparse as sp
import scipy.stats
from numpy.testing import assert_allclose, assert_array_equal
from support import matrix, tridiagonal

from spcd import gallery, theory


@pytest.mark.parametrize("shape", [(1,), (5,), (3, 4), (1, 4), (4, 1, 2), (2, 3, 4)])
def test_poisson_is_a_kronecker_sum(shape):
    A = gallery.poisson(shape, dtype=np.float32)
    expected = functools.reduce(sp.kronsum, [tridiagonal(n) for n in reversed(shape)])
    assert_array_equal(A.toarray(), expected.toarray())
    assert isinstance(A, sp.csr_array) and A.has_canonical_format and A.data.all()
    assert (A.dtype, A.indices.dtype, A.indptr.dtype) == (np.float32, np.int32, np.int32)


def test_spectra_of_the_permutation_paper():
    eigenvalues = np.linalg.eigvalsh(gallery.permutation_invariant(5, 0.2))
    assert_allclose(eigenvalues, [0.2] * 4 + [4.2])
    exponents = np.log10(np.linalg.eigvalsh(gallery.log_uniform_spectrum(200, rng=0)))
    assert scipy.stats.kstest(exponents, "uniform", (0, 4)).pvalue > 0.01


def test_marchenko_pastur_eigenvalues_follow_the_density():
    A, b, x0 = gallery.marchenko_pastur_problem(100_000, rng=0)
    grid = np.linspace(0.25, 2.25, 2001)
    density = np.sqrt((2.25 - grid) * (grid - 0.25)) / (2 * np.pi * grid * 0.25)
    cumulative = scipy.integrate.cumulative_trapezoid(density, grid, initial=0)
    sample = 0.25 + 2 * (A.diagonal() - 1) / 999
    assert scipy.stats.kstest(sample, lambda x: np.interp(x, grid, cumulative)).pvalue > 0.01
    assert_allclose([np.linalg.norm(x0), np.linalg.norm(b / A.diagonal())], 1)


def test_chebyshev_problem_has_the_papers_first_gradient():
    A, b, x0 = gallery.chebyshev_problem(5, rng=0)
    assert_allclose(A.diagonal(), 500.5 + 499.5 * np.cos(np.pi * np.arange(5) / 4))
    weights = (A @ x0 - b) ** 2 * A.diagonal()
    assert_allclose(weights / weights[1], [0.5, 1, 1, 1, 0.5])


def test_examples_1_to_3_have_the_papers_structure():
    A, b = gallery.rescaling_example(1, 40, rng=0)
    assert np.linalg.matrix_rank(A) == np.linalg.matrix_rank(np.c_[A, b]) == 20
    shifted, same = gallery.rescaling_example(2, 40, gamma=50, rng=0)
    assert_allclose(shifted - A, 50 * np.eye(40), atol=1e-12)
    assert_array_equal(same, b)
    x = np.linalg.solve(*gallery.rescaling_example(3, 40, zeros=0.7, rng=0))
    assert np.count_nonzero(abs(x) > 1e-8) == 12


@pytest.mark.parametrize(
    ("number", "options", "published"),
    [(4, {}, 1), (5, {}, 1), (5, {"delta": 100}, 1.62), (5, {"beta": 1, "delta": 100}, 2.39)],
)
def test_least_gain_is_near_the_published_one(number, options, published):
    A, b = gallery.rescaling_example(number, rng=0, **options)
    assert_allclose(theory.acceleration_range(A, b)[0], published, rtol=0.06)


def test_example_6():
    bus = matrix("spd/1138_bus")
    A, b = gallery.rescaling_example(6, matrix=bus, rng=0)
    assert_allclose(A @ b, bus @ b + b, atol=1e-9)


def test_gaussian_kernel_far_from_the_origin():
    points = np.random.default_rng(0).random((30, 3)) + 1e6
    distances = ((points[:, np.newaxis] - points) ** 2).sum(axis=2)
    A = gallery.gaussian_kernel(points, 2.0, 0.5)
    assert_allclose(A @ np.eye(30), np.exp(-2 * distances) + 0.5 * np.eye(30), rtol=1e-12)
    assert_array_equal(A.diagonal(), 1.5)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: gallery.poisson((3, 0)), ValueError, "at least one point"),
        (lambda: gallery.poisson((2.5, 3)), TypeError, "integer"),
        (lambda: gallery.permutation_invariant(3, 1.5), ValueError, "delta"),
        (lambda: gallery.chebyshev_problem(1), ValueError, "n >= 2"),
        (lambda: gallery.rescaling_example(7), ValueError, "1 to 6"),
        (lambda: gallery.rescaling_example(3, zeros=90), ValueError, "share"),
        (lambda: gallery.rescaling_example(4, gamma=1), TypeError, "example 4.*gamma"),
        (lambda: gallery.rescaling_example(6), TypeError, "example 6.*matrix"),
        (lambda: gallery.gaussian_kernel([1.0, 2.0]), ValueError, "n rows"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
