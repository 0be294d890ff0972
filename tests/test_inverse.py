"""`Solver.inverse`, against dense inverses."""

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as sla
from numpy.testing import assert_allclose
from support import tridiagonal

from spcd import Solver, SweepOperator, gallery

T = tridiagonal(12, on=3.0)
SKEW = sp.eye_array(12, k=1) - sp.eye_array(12, k=-1)
BOUNDARY = sp.csr_array(np.vstack([2 * np.eye(12)[:1], (T + 0.5j * SKEW).toarray()[1:]]))
MATRICES = {
    "symmetric": (T, {}),
    "dense": (T.toarray(), {}),
    "hermitian": (T + 0.5j * SKEW, {}),
    "boundary rows": (BOUNDARY, {}),
    "nonsymmetric": (T + 0.5 * SKEW, {"method": "cyclic"}),
    "with M": (T + 0.02 * SKEW, {"M": SweepOperator(T)}),
    "operator": (sla.aslinearoperator(T + 0.02 * SKEW), {}),
    "operator with no adjoint": (sla.LinearOperator(T.shape, T.dot, dtype=float), {}),
}


@pytest.mark.parametrize("name", MATRICES)
def test_products_blocks_and_the_adjoint(name):
    A, options = MATRICES[name]
    inverse, exact = Solver(A, **options).inverse(), np.linalg.inv(A @ np.eye(12))
    X = np.random.default_rng(0).random((12, 3))
    for operand in (X, X[:, :1], X[:, 0], 1j * X):
        assert_allclose(inverse @ operand, exact @ operand, atol=1e-9)
        assert_allclose(inverse.H @ operand, exact.conj().T @ operand, atol=1e-9)
        assert_allclose(inverse.T @ operand, exact.T @ operand, atol=1e-9)
    assert_allclose(inverse.rmatvec(X[:, 0]), exact.conj().T @ X[:, 0], atol=1e-9)
    assert (inverse @ X[:, :0]).shape == (12, 0)


def test_shift_invert_finds_the_least_eigenvalues():
    A = gallery.poisson((20, 15))
    found = sla.eigsh(A, 4, sigma=0, OPinv=Solver(A).inverse(), v0=np.arange(300.0) ** 2)[0]
    assert_allclose(found, np.linalg.eigvalsh(A.toarray())[:4])


def test_single_precision_works_at_the_default_tolerance():
    x = Solver(T.astype("f")).inverse() @ np.ones(12, "f")
    assert x.dtype == np.float32
    assert_allclose(T @ x, 1, rtol=1e-6)


def test_it_follows_an_update():
    solver = Solver(T)
    inverse = solver.inverse()
    solver.update(2 * T)
    assert_allclose(2 * T @ (inverse @ np.ones(12)), 1)
    solver.update(A := T + 0.5j * SKEW)
    assert_allclose(A @ (inverse @ np.ones(12)), 1)


def test_a_failed_solve_raises_and_misuse_does_so_at_once():
    with pytest.raises(np.linalg.LinAlgError, match="maxiter"):
        Solver(T, "cg").inverse(maxiter=2) @ np.arange(12.0)
    with pytest.raises(ValueError, match="rtol"):
        Solver(T).inverse(rtol=-1)
