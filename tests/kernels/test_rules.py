"""The searches of the coordinate kernels, against full scans."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from spcd import gallery
from spcd._kernels import simd
from spcd._kernels.rules.columns import CalledColumns, DenseColumns, SparseColumns
from spcd._kernels.rules.steps import Picker, RescaledSteps, Steps


def dense_pass():
    return simd.load("spcd._kernels.rules.dense").capsule()


def check_against_scans(A, columns, b, by_gain, steps):
    """Each step must gain what the best coordinate of a full scan gains."""
    d, n = A.diagonal(), len(b)
    options = {"b": b, "guess": np.zeros(n), "plane": True, "by_gain": by_gain, "first": -1}
    kernel = RescaledSteps(columns, Picker(n), b, 1 / d, d**-0.5, **options)
    kernel.run(1, 0, 1, np.inf)
    for _ in range(steps):
        x = kernel.correction()
        u = A @ x
        if np.linalg.norm(b - u) < 1e-4 * np.linalg.norm(b):
            break
        assert_allclose(kernel.norm, np.linalg.norm(b - u), rtol=1e-5)
        curvature = d - u * u / (x @ u)
        gains = (b - u) ** 2 / np.where(curvature > 1e-10 * d, curvature, np.inf)
        scores = gains if by_gain else (b - u) ** 2 / d
        kernel.run(1, 0, 1, np.inf)
        change = kernel.correction() - x
        tied = scores >= scores.max() * (1 - 1e-9)
        assert abs(change @ (A @ change) / gains[tied] - 1).min() < 1e-7


def sparse_columns(A):
    return SparseColumns(A.data, A.indices, A.indptr)


@pytest.mark.parametrize("by_gain", [False, True])
@given(n=st.integers(1, 150), seed=st.integers(0, 2**32), offset=st.sampled_from([0, 0.5, 100]))
def test_the_tournament_picks_what_a_scan_picks(by_gain, n, seed, offset):
    rng = np.random.default_rng(seed)
    X = sp.random_array((n, n), density=min(1, 2 / n), rng=rng) + sp.diags_array(
        rng.random(n) + 0.1
    )
    A = sp.csr_array(X @ X.T)
    check_against_scans(A, sparse_columns(A), rng.standard_normal(n) + offset, by_gain, 60)


@pytest.mark.parametrize("by_gain", [False, True])
@pytest.mark.parametrize("noise", [0, 1e-3, 1])
def test_the_tournament_on_a_grid_with_many_ties(noise, by_gain):
    A = gallery.poisson((23, 29))
    b = 1 + noise * np.random.default_rng(0).standard_normal(23 * 29)
    check_against_scans(A, sparse_columns(A), b, by_gain, 1500)


@pytest.mark.parametrize("n", [*range(2, 11), 16, 17, 33])
@pytest.mark.parametrize("by_gain", [False, True])
def test_the_dense_pass_at_every_length(by_gain, n, every_simd):
    A, b = gallery.rescaling_example(4, n, rng=n)
    check_against_scans(A, DenseColumns(A.T, dense_pass()), b, by_gain, 10)


@pytest.mark.parametrize("threads", [None, 1, 3])
def test_ties_go_to_the_lowest_index(threads, every_simd):
    n = 61
    A = sp.eye_array(n, format="csr")
    columns = DenseColumns(A.toarray().T, dense_pass(), threads) if threads else sparse_columns(A)
    kernel = Steps(columns, Picker(n), (-1.0) ** np.arange(n), np.ones(n), np.ones(n))
    kernel.run(37, 0, 1, np.inf)
    assert list(np.flatnonzero(kernel.correction())) == list(range(37))
    assert_allclose(kernel.norm**2, n - 37)


def test_sizes_that_do_not_fit_are_refused():
    ones = np.ones(3)
    with pytest.raises(ValueError, match="differ in size"):
        Steps(DenseColumns(np.eye(4), dense_pass()), Picker(4), ones, ones, ones)
    short = CalledColumns(lambda i: np.ones(2), 3, ones.dtype, dense_pass())
    with pytest.raises(ValueError, match="column 0 is not 3 entries"):
        Steps(short, Picker(3), ones, ones, ones).run(1, 0, 1, np.inf)
