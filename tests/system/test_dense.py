"""The one-product check of a dense matrix sees every entry, in every band of rows."""

import numpy as np
import pytest

import spcd
from spcd._system import DenseMatrix

N = 1100  # two wide bands, and many narrow ones


@pytest.fixture(
    scope="module", params=[("f8", "C"), ("f8", "F"), ("f4", "C"), ("c16", "F"), ("c8", "C")]
)
def A(request):
    dtype, order = request.param
    re, im = np.random.default_rng(0).uniform(-1, 1, (2, N, N))
    X = re + 1j * im if np.dtype(dtype).kind == "c" else re
    return (X + X.conj().T + 200 * np.eye(N)).astype(dtype, order=order)


def test_a_hermitian_matrix_needs_no_second_look(A):
    assert DenseMatrix(A)._looks_hermitian


@pytest.mark.parametrize("place", [(0, 1), (1, 0), (3, N - 1), (N - 1, 3), (N - 1, N - 2)])
def test_one_wrong_entry_is_found(A, place):
    A = A.copy(order="K")
    A[place] += 0.05
    assert set(DenseMatrix(A).unequal_pair()) == set(place)
    for bad in np.nan, np.inf:
        A[place] = bad
        with pytest.raises(ValueError, match=rf"{place[0]}\D+{place[1]}"):
            spcd.Solver(A)
