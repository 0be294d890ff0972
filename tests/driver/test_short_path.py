"""One compiled attempt and the loop, which a history forces, must agree to the last bit."""

import sys
import warnings

import numpy as np
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from support import laplacian, tridiagonal

import spcd

KINDS = ["definite", "laplacian", "outside", "penalty", "boundary", "indefinite", "scaled"]


def system(kind, n, rng):
    L = laplacian(sp.random_array((n, n), density=min(1, 3 / n), rng=rng)).toarray()
    A, b, some = L + np.diag(rng.random(n)), rng.normal(size=n), rng.random(n) < 0.3
    if kind in ("laplacian", "outside"):
        A, b = L, L @ b + (kind == "outside")
    elif kind == "penalty":
        A, b = A + np.diag(1e10 * some), b * (1 + 1e10 * some)
    elif kind == "boundary":
        A = np.where(some[:, np.newaxis], np.eye(n), 1e-9 * A)
    elif kind == "indefinite":
        A = A - 0.8 * np.diag(A.diagonal())
    elif kind == "scaled":
        A = -1e15 * A
    return A, b


@settings(max_examples=600)
@given(
    kind=st.sampled_from(KINDS),
    n=st.integers(1, 40),
    seed=st.integers(0, 2**32),
    method=st.sampled_from(["auto"] * 6 + ["cholesky"] + list(spcd.METHODS)),
    dense=st.booleans(),
    b_type=st.sampled_from("ddfD"),
    guess=st.booleans(),
    rtol=st.sampled_from([1e-2, 1e-5, 1e-10, 1e-17]),
    maxiter=st.sampled_from([1, 5, 300, 300]),
    solves=st.sampled_from([1, 1, 50]),
)
def test_both_ways_agree(kind, n, seed, method, dense, b_type, guess, rtol, maxiter, solves):
    rng = np.random.default_rng(seed)
    A, b = system(kind, n, rng)
    A, b = A.astype("f" if b_type == "f" else "d"), b.astype(b_type)
    options = {"x0": rng.random(n) if guess else None, "rtol": rtol, "maxiter": maxiter, "rng": 1}
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        solver = spcd.Solver(A if dense else sp.csr_array(A), method, expected_solves=solves)
        short, long = solver.solve(b, **options), solver.solve(b, history=True, **options)
        x, info = spcd.cd_solve(A if dense else sp.csr_array(A), b, method=method, **options)
    if solves == 1:
        assert_array_equal(x, long.x, strict=True)
        assert info == long.info
    assert_array_equal(short.x, long.x)
    for field in ("status", "message", "method", "nit", "residual", "columns", "omega", "stages"):
        assert getattr(short, field) == getattr(long, field)
    assert sum(nit for _, nit in short.stages) == short.nit


def test_the_common_case_makes_no_track():
    solver, calls = spcd.Solver(tridiagonal(4)), []
    sys.setprofile(lambda frame, *_: calls.append(frame.f_code.co_qualname))
    try:
        solver.solve(np.ones(4))
        short = len(calls)
        solver.solve(np.ones(4), history=True)
    finally:
        sys.setprofile(None)
    assert "Track.review" not in calls[:short] and "Track.review" in calls[short:]
