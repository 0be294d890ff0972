"""MultilevelOperator inside SciPy's solvers, and rigid_body_modes."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from meshes import roads, rough_grid, shuffled, truss, turned
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator, bicg, cg, lobpcg, minres
from support import relative_residual, tridiagonal

from spcd import MultilevelOperator, cd_solve, gallery, rigid_body_modes


@pytest.mark.parametrize("solve", [cg, bicg, cd_solve])
@pytest.mark.parametrize("kind", ["grid", "roads", "complex"])
def test_few_iterations_in_other_solvers(solve, kind):
    A = gallery.poisson((150, 150)) if kind == "grid" else shuffled(roads(100))
    if kind == "complex":
        A = turned(gallery.poisson((60, 60)), np.exp(1j * np.arange(3600) ** 2))
    b = A @ np.random.default_rng(0).standard_normal(A.shape[0])
    x, info = solve(A, b, M=MultilevelOperator(A), rtol=1e-8, maxiter=45)
    assert info == 0 and relative_residual(A, x, b) < 2e-8


def test_minres_and_lobpcg():
    A = gallery.poisson((50, 50))
    M, b = MultilevelOperator(A), np.ones(2500)
    assert relative_residual(A, minres(A, b, M=M, rtol=1e-12, maxiter=45)[0], b) < 1e-7
    X = np.random.default_rng(0).standard_normal((2500, 3))
    values, _ = lobpcg(A, X, M=M, largest=False, tol=1e-6, maxiter=80)
    first, second = 2 - 2 * np.cos(np.pi * np.array([1, 2]) / 51)
    assert_allclose(np.sort(values), [2 * first, first + second, first + second])


@pytest.mark.parametrize("kind", ["eliminated", "complex", "complex elastic"])
def test_it_is_hermitian_definite_and_linear(kind):
    A, modes = sp.csr_array(roads(33) + 0.01 * sp.eye_array(33**2)), None
    if kind == "complex":
        A = turned(rough_grid(20), np.exp(1j * np.arange(400)))
    elif kind == "complex elastic":
        A, points = truss((15, 10))
        A, modes = A.astype(complex), rigid_body_modes(points) * (1 + 2j)
    operator, n = MultilevelOperator(A, near_null=modes), A.shape[0]
    M, v = operator @ np.eye(n), np.exp(1j * np.arange(n))
    assert_allclose(M, M.conj().T, atol=1e-9 * abs(M).max())
    assert np.linalg.eigvalsh(M)[0] > 0
    assert_allclose(operator @ v, M @ v, atol=1e-8 * abs(M).max())


def test_types_shapes_scales_and_boundary_rows():
    A, b = tridiagonal(300), np.linspace(1, 2, 300)
    expected = MultilevelOperator(A) @ b
    for same in A.toarray(), A.tocsc(), A.astype(int), A.astype(np.float32):
        assert_allclose(MultilevelOperator(same) @ b, expected)
    for factor in -1, 1e-170:
        assert_allclose(MultilevelOperator(factor * A) @ b * factor, expected, rtol=1e-6)
    single = MultilevelOperator(A.astype(np.float32))
    assert (single @ b.astype(np.float32)).dtype == np.float32
    assert (single @ b.astype(np.complex64)).dtype == np.complex64
    assert (single @ np.ones((300, 0))).shape == (300, 0)
    assert (MultilevelOperator(sp.csr_array((0, 0))) @ np.ones(0)).shape == (0,)
    A = A.tolil()
    A[0, :2] = [4, 0]
    assert (MultilevelOperator(A) @ b)[0] == 0.25


def test_it_survives_nan_threads_and_pickling():
    A, points = truss((30, 20))
    M = MultilevelOperator(A, near_null=rigid_body_modes(points))
    B = np.random.default_rng(0).standard_normal((8, A.shape[0]))
    expected = [M @ b for b in B]
    assert np.isnan(M @ (np.nan * B[0])).all()
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(M.matvec, B)), expected)
    assert_array_equal(pickle.loads(pickle.dumps(M)) @ B[0], expected[0])


@pytest.mark.parametrize(
    ("A", "options", "error", "cause"),
    [
        (tridiagonal(5, above=-2.0), {}, ValueError, "not symmetric"),
        (sp.tril(tridiagonal(5)), {}, ValueError, "lower triangle"),
        ([[1, 1], [1, -1]], {}, ValueError, "not definite"),
        (np.ones((2, 3)), {}, ValueError, "square"),
        (aslinearoperator(tridiagonal(5)), {}, TypeError, "entries of A"),
        (tridiagonal(5), {"near_null": np.ones((4, 2))}, ValueError, "near_null"),
        (tridiagonal(5), {"workers": 0}, ValueError, "workers"),
    ],
)
def test_bad_input_is_named(A, options, error, cause):
    with pytest.raises(error, match=cause):
        MultilevelOperator(A, **options)


@pytest.mark.parametrize("shape", [(5,), (4, 3), (3, 3, 2)])
def test_rigid_body_modes_span_the_null_space_of_a_free_body(shape):
    A, points = truss(shape, clamped=False)
    modes = rigid_body_modes(points)
    assert_allclose(A @ modes, 0, atol=1e-12)
    nullity = len(modes) - np.linalg.matrix_rank(A.toarray())
    assert np.linalg.matrix_rank(modes) == modes.shape[1] == nullity


@pytest.mark.parametrize(
    ("coordinates", "error", "cause"),
    [
        (np.ones((3, 10)), ValueError, "transpose"),
        (np.ones(6), ValueError, "a row for each node"),
        ([[0, np.nan]], ValueError, "finite"),
        ([[1j, 0]], TypeError, "real"),
    ],
)
def test_bad_coordinates_are_named(coordinates, error, cause):
    with pytest.raises(error, match=cause):
        rigid_body_modes(coordinates)
