"""cg follows SciPy's, with every kind of A and M."""

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as sla
from numpy.testing import assert_allclose
from support import relative_residual

from spcd import Solver, Status, SweepOperator, cd_solve, gallery

A = sp.csr_array(gallery.poisson((9, 7)) + sp.diags_array(np.linspace(0, 5, 63)))
JACOBI = sp.diags_array(1 / A.diagonal())
B = np.random.default_rng(0).random(63)
FORMS = {
    "csr": sp.csr_array,
    "csc": sp.csc_array,
    "dense": lambda A: A.toarray(),
    "operator": sla.aslinearoperator,
}


def iterates(solve, A, b, **options):
    found = []
    _, info = solve(A, b, rtol=1e-9, callback=lambda x: found.append(x.copy()), **options)
    assert info == 0
    return found


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("M", [None, JACOBI, JACOBI.toarray(), SweepOperator(A)])
@pytest.mark.parametrize("x0", [None, "Mb", np.ones(63)], ids=["zero", "Mb", "ones"])
def test_scipys_iterates(form, M, x0):
    ours = iterates(cd_solve, FORMS[form](A), B, method="cg", M=M, x0=x0)
    assert_allclose(ours, iterates(sla.cg, A, B, M=M, x0=x0), atol=1e-9)


@pytest.mark.parametrize("form", FORMS)
def test_hermitian(form):
    H = A + 0.3j * (sp.eye_array(63, k=1) - sp.eye_array(63, k=-1))
    ours = iterates(cd_solve, FORMS[form](H), B, method="cg", M=JACOBI)
    assert_allclose(ours, iterates(sla.cg, H, B, M=JACOBI), atol=1e-9)


def test_auto_means_cg_for_a_preconditioner_or_an_operator():
    assert Solver(A, M=SweepOperator(A)).method == Solver(sla.aslinearoperator(A)).method == "cg"


def test_an_operator_may_return_or_spoil_its_argument():
    def product(x):
        y = A @ x
        x[:] = np.nan
        return y

    identity = sla.LinearOperator(A.shape, lambda x: x, dtype=float)
    x, info = cd_solve(sla.LinearOperator(A.shape, product, dtype=float), B, M=identity)
    assert info == 0
    assert relative_residual(A, x, B) <= 1e-5


def test_an_operators_error_passes_through():
    with pytest.raises(ZeroDivisionError):
        cd_solve(sla.LinearOperator(A.shape, lambda x: 1 // 0, dtype=float), B)


def test_a_zero_preconditioner_is_a_breakdown():
    result = Solver(A, "cg", M=0 * JACOBI).solve(B)
    assert result.status is Status.NOT_POSITIVE_DEFINITE
    assert result.info < 0 and np.isfinite(result.x).all()
