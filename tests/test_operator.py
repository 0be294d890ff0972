"""SweepOperator: against a dense reference, and in the hands of SciPy's solvers."""

import os
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as sla
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import in_forked_child, laplacian, matrix, relative_residual, tridiagonal

from spcd import SweepOperator, gallery

ORDERS = ["symmetric", "forward", "backward", "permuted"]
T4 = tridiagonal(4)


def reference(A, x, b, order, sweeps=1, omega=1.0, rng=None):
    A, x = sp.csr_array(A).toarray(), np.array(x, np.result_type(A.dtype, x, b, float))
    up = np.random.default_rng(rng).permutation(len(A)) if order == "permuted" else range(len(A))
    rows = {"forward": up, "backward": up[::-1]}.get(order, [*up, *up[::-1]])
    for i in [*rows] * sweeps:
        if A[i, i]:
            x[i] += omega * (b[i] - A[i] @ x) / A[i, i]
    return x


def draw(rng, shape, dtype):
    values = rng.standard_normal(shape) + 1j * rng.standard_normal(shape)
    return (values if np.dtype(dtype).kind == "c" else values.real).astype(dtype)


def nonsymmetric(n, density, dtype=float, seed=0):
    rng = np.random.default_rng(seed)
    A = draw(rng, (n, n), dtype) * (rng.random((n, n)) < density)
    return sp.csr_array((A + np.diag(1 + 2 * abs(A).sum(axis=1))).astype(dtype))


@pytest.mark.parametrize(
    ("A", "options", "z"),
    [
        (np.diag([2, 4]), {}, [0.5, 0.25]),
        (T4, {"order": "forward"}, [0.5, 0.75, 0.875, 0.9375]),
        (T4, {"order": "forward", "omega": 1.5}, [0.75, 1.3125, 1.734375, 2.05078125]),
        (T4, {"omega": 1.5}, [1.787567138671875, 1.8834228515625, 1.63623046875, 1.025390625]),
        *[
            (kind([[2, 1], [0, 2]]), {"order": "backward"}, [0.25, 0.5])
            for kind in (sp.csc_array, sp.csr_array, sp.bsr_array, sp.csc_matrix, np.array)
        ],
    ],
)
def test_known_values(A, options, z):
    assert_array_equal(SweepOperator(A, **options) @ np.ones(len(z)), z)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("density", [0.02, 0.6])
@pytest.mark.parametrize("columns", [(), (3,), (9,)])
def test_follows_the_reference(every_simd, order, dtype, density, columns):
    A, rng = nonsymmetric(90, density, dtype), np.random.default_rng(1)
    options = {"order": order, "sweeps": 2, "omega": 1.3, "rng": 5}
    M = SweepOperator(A.tocsc(), **options)
    x, b = draw(rng, (2, 90, *columns), dtype)
    assert_allclose(M @ b, reference(A, 0 * x, b, **options), atol=1e-13)
    expected = reference(A, x, b, **options)
    assert M.smooth(x, b) is None
    assert_allclose(x, expected, atol=1e-13)


@given(
    n=st.integers(1, 60),
    density=st.floats(0, 1),
    order=st.sampled_from(ORDERS),
    sweeps=st.integers(1, 3),
    omega=st.floats(0.1, 1.9),
    types=st.tuples(st.sampled_from("fdFD"), st.sampled_from("dD")),
    seed=st.integers(0, 1000),
)
def test_any_pattern_and_its_adjoint(n, density, order, sweeps, omega, types, seed):
    A = nonsymmetric(n, density, types[0], seed)
    A.indices, A.indptr = A.indices.astype(np.int64), A.indptr.astype(np.int64)
    options = {"order": order, "sweeps": sweeps, "omega": omega, "rng": seed}
    M, b = SweepOperator(A, **options), draw(np.random.default_rng(seed), n, types[1])
    dense = reference(A, np.zeros((n, n)), np.eye(n), **options)
    assert_allclose(M @ b, dense @ b, atol=1e-12)
    assert_allclose(M.H @ b, dense.conj().T @ b, atol=1e-12)
    assert_allclose(M.rmatvec(b), dense.conj().T @ b, atol=1e-12)
    assert_allclose(M.T @ np.eye(n), dense.T, atol=1e-12)


@pytest.mark.parametrize("order", ["symmetric", "permuted"])
@pytest.mark.parametrize("sweeps", [1, 3])
@pytest.mark.parametrize("omega", [1.0, 1.7, "auto"])
def test_a_fixed_positive_definite_map(order, sweeps, omega):
    M = SweepOperator(gallery.poisson((9, 8)), order=order, sweeps=sweeps, omega=omega)
    dense = M @ np.eye(72)
    assert_array_equal(dense, M @ np.eye(72))
    assert_allclose(dense, dense.T, atol=1e-14)
    assert np.linalg.eigvalsh(dense)[0] > 0


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("workers", [2, 3])
def test_threads_give_the_serial_result(order, workers):
    A = gallery.poisson((330, 330))
    B = np.random.default_rng(0).random((A.shape[0], 2))
    serial, M = (SweepOperator(A, order=order, sweeps=2, rng=0, workers=k) for k in (1, workers))
    assert M._smoother.layout.threads > 1
    for b in (B[:, 0], B):
        z = M @ b
        assert_array_equal(z, M @ b)
        assert_allclose(z, serial @ b, rtol=1e-13)


def test_shared_by_threads_pickled_and_forked():
    M, B = SweepOperator(gallery.poisson((40, 40))), np.random.default_rng(0).random((8, 1600))

    def smoothed(b, M=M):
        x = np.ones(1600)
        M.smooth(x, b)
        return x

    serial = [smoothed(b) for b in B]
    if hasattr(os, "fork"):
        assert_array_equal(in_forked_child(lambda: smoothed(B[0])), serial[0])
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(smoothed, B)), serial)
    assert_array_equal(smoothed(B[0], pickle.loads(pickle.dumps(M))), serial[0])


def iterations(solve, A, **options):
    b, steps = np.ones(A.shape[0]), []
    x, info = solve(A, b, rtol=1e-9, callback=steps.append, **options)
    assert info == 0
    assert relative_residual(A, x, b) < 1e-5
    return len(steps)


@pytest.mark.parametrize("solve", [sla.cg, sla.minres])
@pytest.mark.parametrize("order", ["symmetric", "permuted"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_symmetric_solvers(solve, order, dtype):
    A = gallery.poisson((30, 25))
    M = SweepOperator(A.astype(dtype), order=order, sweeps=2, rng=0)
    assert iterations(solve, A, M=M) < 0.6 * iterations(solve, A)


@pytest.mark.parametrize("name", ["gmres", "bicg", "bicgstab", "qmr"])
@pytest.mark.parametrize("order", ORDERS)
def test_nonsymmetric_solvers(name, order):
    A = sp.csc_array(sp.kronsum(tridiagonal(20, -1.3, 2, -0.7), tridiagonal(20)))
    M, solve = SweepOperator(A, order=order, sweeps=3, rng=0), getattr(sla, name)
    common = {"callback_type": "pr_norm"} if name == "gmres" else {}
    given = {"M1": M, "M2": sla.aslinearoperator(sp.eye_array(400))} if name == "qmr" else {"M": M}
    assert iterations(solve, A, **given, **common) < iterations(solve, A, **common)


def test_lobpcg():
    A, X = gallery.poisson((20, 15)), np.random.default_rng(0).random((300, 3))
    values, _ = sla.lobpcg(A, X, M=SweepOperator(A), largest=False, tol=1e-7, maxiter=80)
    assert_allclose(values, np.linalg.eigvalsh(A.toarray())[:3])


def test_automatic_omega_pays_on_a_grid_and_is_1_elsewhere():
    A = gallery.poisson((100, 100))
    chosen, plain = (iterations(sla.cg, A, M=SweepOperator(A, omega=w)) for w in ("auto", 1))
    assert chosen < 0.5 * plain
    assert SweepOperator(matrix("spd/bcsstk14"), omega="auto").omega == 1


@pytest.mark.parametrize("A_type", "fdFD")
@pytest.mark.parametrize("b_type", "fdFDi")
def test_types(A_type, b_type):
    z = SweepOperator(T4.astype(A_type), order="forward") @ np.ones(4, b_type)
    assert z.dtype == np.result_type(A_type, b_type)
    assert_array_equal(z, [0.5, 0.75, 0.875, 0.9375])


@pytest.mark.parametrize(
    "x",
    [
        np.ones(8)[::2],
        np.ones(4)[::-1],
        np.ones(4, np.float32),
        np.ones(4, ">f8"),
        np.ones(4, complex),
        np.ones((4, 1)),
        np.ones((4, 5), order="F"),
    ],
)
def test_smooth_changes_any_writable_x(x):
    b = np.arange(x.size).reshape(x.shape)
    expected = reference(T4, x, b, "symmetric")
    SweepOperator(T4).smooth(x, b)
    assert_allclose(x, expected, rtol=1e-6)


def test_smooth_with_b_and_x_in_one_array():
    x = np.arange(4.0)
    expected = reference(T4, x, x.copy(), "symmetric", sweeps=2)
    SweepOperator(T4, sweeps=2).smooth(x, x)
    assert_allclose(x, expected)


@pytest.mark.parametrize(
    ("x", "b", "error", "words"),
    [
        (np.broadcast_to(1.0, 4), np.ones(4), ValueError, "read-only"),
        (np.ones(4, int), np.ones(4), TypeError, "in place"),
        ([1.0] * 4, np.ones(4), TypeError, "is a list"),
        (np.ones(4), np.ones(4, complex), TypeError, "complex x"),
        (np.ones(5), np.ones(5), ValueError, "shape"),
        (np.ones(4), np.ones((4, 2)), ValueError, "shape"),
    ],
)
def test_smooth_refuses(x, b, error, words):
    with pytest.raises(error, match=words):
        SweepOperator(T4).smooth(x, b)
    assert_array_equal(x, 1)


def test_smooth_allocates_no_array_after_its_first_call():
    A = laplacian(gallery.poisson((150, 150)))
    A = sp.block_diag([A, sp.csr_array((5000, 5000))])
    M, (x, b) = SweepOperator(A), np.ones((2, A.shape[0]))
    M.smooth(x, b)
    tracemalloc.start()
    M.smooth(x, b)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4000


@pytest.mark.parametrize("order", ORDERS)
def test_a_zero_row_is_left_alone(order):
    A, x, b = np.array([[2.0, 1, 1], [0, 0, 0], [1, 1, 3]]), np.array([1.0, 5, 2]), np.ones(3)
    options = {"order": order, "sweeps": 2, "omega": 1.4, "rng": 0}
    M, expected = SweepOperator(A, **options), reference(A, x, b, **options)
    assert_allclose(M @ b, reference(A, 0 * x, b, **options))
    M.smooth(x, b)
    assert_allclose(x, expected)


def test_a_batch_of_blocks_as_scipy_may_pass_it():
    X = np.random.default_rng(0).random((2, 4, 3))
    expected = [reference(T4, 0 * block, block, "symmetric") for block in X]
    assert_allclose(SweepOperator(T4)._matmat(X), expected)


def test_empty():
    assert (SweepOperator(sp.csr_array((0, 0))) @ np.ones(0)).shape == (0,)


@pytest.mark.parametrize(
    ("A", "options", "error", "words"),
    [
        (sp.csc_array([[1, 0, 0], [0, 1, 0], [1, 0, 0]]), {}, ValueError, "row 2"),
        (np.ones((2, 3)), {}, ValueError, "square"),
        ([[np.nan]], {}, ValueError, "finite"),
        (sla.aslinearoperator(T4), {}, TypeError, "entries"),
        (T4, {"order": "up"}, ValueError, "symmetric, forward"),
        (T4, {"sweeps": 0}, ValueError, "sweeps"),
        (T4, {"omega": 2}, ValueError, "omega"),
        (T4, {"omega": "best"}, ValueError, "omega"),
        (T4, {"workers": 0}, ValueError, "workers"),
    ],
)
def test_misuse(A, options, error, words):
    with pytest.raises(error, match=words):
        SweepOperator(A, **options)
