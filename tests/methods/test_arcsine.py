"""The arcsine method against the paper's algorithm, its published counts, and hard spectra."""

import math
import os

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from support import in_forked_child, laplacian, matrix, relative_residual, threads_of, tridiagonal

import spcd
from spcd import Solver, Status, gallery
from spcd._methods import arcsine, descent


def papers_algorithm(A, b, x, steps):
    """Section 4, line by line. Return the iterates, the last estimates, and the updates made."""
    xs, gs, betas = [x], [A @ x - b], []

    def step(beta):
        xs.append(xs[-1] - gs[-1] / beta)
        gs.append(A @ xs[-1] - b)
        betas.append(beta)

    def dot(u, v):
        return np.vdot(u, v).real

    for _ in range(2):
        Ag = A @ gs[-1]
        step(dot(Ag, Ag) / dot(Ag, gs[-1]))
    m, M = min(betas), max(betas)
    j, j0, j1, raised, updates = 0, -1, 1, False, 0
    while len(betas) < steps:
        if raised:
            step(M)
            raised = False
            continue
        v = (1 + math.sqrt(5)) / 2 * (j // 2 + 1) % 1
        u = max(v, 1 - v) if j % 2 else min(v, 1 - v)
        step(m + (M - m) * (1 + math.cos(math.pi * u)) / 2)
        j += 1
        if j == j0 + j1 + 2:
            (before, g, after), (earlier, beta) = gs[-3:], betas[-2:]
            w = beta * (after - g) + earlier * (before - g)
            ratio = earlier + beta * dot(w, after - g) / dot(w, before - g)
            raised = ratio > M
            m, M = min(m, beta * (1 - dot(g, after) / dot(g, g))), max(M, ratio)
            j0, j1, updates = j1, j - 1, updates + 1
    return np.array(xs[1:]), (m, M), updates


def diagonal_operator(values):
    return aslinearoperator(sp.diags_array(values))


def random_vector(n, seed=0):
    return np.random.default_rng(seed).standard_normal(n)


@pytest.mark.parametrize("imaginary", [0, 1j])
@pytest.mark.parametrize("form", ["csr", "csc", "dense", "columns", "operator", "M", "full M"])
def test_iterates_are_the_papers(form, imaginary):
    n, steps = 60, 50
    root = 10 ** np.random.default_rng(1).uniform(-0.3, 0.3, n)
    off = -np.exp(0.3 * imaginary)
    dense = tridiagonal(n, off, 2.01, np.conj(off)).toarray() * np.outer(root, root)
    b, x0 = random_vector(n) + imaginary * random_vector(n, 2), random_vector(n, 3)
    # Preconditioning by M = S Sᴴ is the plain method on Sᴴ A S.
    S, M = np.diag(dense.diagonal().real ** -0.5), None
    if form in ("csr", "csc"):
        A = sp.csr_array(dense).asformat(form)
    elif form == "dense":
        A = dense
    elif form == "columns":
        A = spcd.ColumnOperator(lambda i: dense[:, i], dense.diagonal())
    elif form == "operator":
        A, S = aslinearoperator(dense), np.eye(n)
    else:
        A, S = sp.csr_array(dense), np.diag(root**-0.5) + (form == "full M") * np.eye(n, k=1) / 4
        M = S @ S.T
    ys, spectrum, updates = papers_algorithm(
        S.T @ dense @ S, S.T @ b, np.linalg.solve(S, x0), steps
    )

    seen = []
    result = Solver(A, "arcsine", M=M).solve(b, x0, rtol=0, maxiter=steps, callback=seen.append)
    assert_allclose(seen, ys @ S.T, atol=1e-8)
    assert_allclose(result.spectrum, spectrum, rtol=1e-8)
    assert result.inner_products == 4 + 4 * updates


def test_sequence_sets_its_records_at_the_published_places():
    z = arcsine.nodes(0, 16)
    assert [j for j in range(16) if z[j] == z[: j + 1].max()] == [0, 2, 4, 8, 14]
    assert [j for j in range(16) if z[j] == z[: j + 1].min()] == [0, 1, 3, 5, 9, 15]


def test_problem_2_has_the_published_counts():
    A, b, x0 = gallery.chebyshev_problem(rng=0)
    result = Solver(aslinearoperator(A), "arcsine").solve(b, x0, rtol=0, maxiter=500)
    assert (result.nit, result.inner_products) == (500, 4 + 4 * 12)
    assert np.linalg.norm(b - A @ result.x) < 1e-9 * np.linalg.norm(b - A @ x0)
    assert 1 <= result.spectrum[0] < 1.01
    assert 999 < result.spectrum[1] <= 1000


def test_counts_run_on_through_a_restart():
    A, b = gallery.poisson((12, 12)), random_vector(144)
    solver = Solver(A, "arcsine")
    # From so far away, one run cannot reach the tolerance.
    once, more = (solver.solve(b, x0, rtol=1e-10) for x0 in (None, 1e20 * random_vector(144, 1)))
    assert more.success
    assert more.inner_products >= 2 * once.inner_products


@pytest.mark.parametrize("name", ["nos4", "494_bus", "bcsstk08", "gr_30_30"])
def test_stops_soon_after_the_tolerance_with_few_tests(name, monkeypatch):
    A = matrix(f"spd/{name}")
    b, sums = random_vector(A.shape[0]), []
    total = descent.Descent._total
    monkeypatch.setattr(descent.Descent, "_total", lambda *a: sums.append(1) or total(*a))
    residuals = []
    result = Solver(A, "arcsine").solve(
        b, rtol=1e-6, callback=lambda x: residuals.append(relative_residual(A, x, b))
    )
    assert result.success
    assert result.nit <= 1.2 * (1 + np.argmax(np.array(residuals) <= 1e-6))
    assert result.inner_products < 4 + 8.31 * math.log(result.nit)  # (19)
    assert len(sums) <= result.inner_products // 4 + 6


def test_one_product_a_step():
    A, calls = gallery.poisson((15, 15)), []
    counted = LinearOperator(A.shape, lambda x: calls.append(1) or A @ x, dtype=float)
    result = Solver(counted, "arcsine").solve(random_vector(225))
    assert result.success
    assert len(calls) == result.nit + 1 == result.columns // 225  # One is the final test.


@pytest.mark.parametrize("hidden", [1e-8, 1e-30, 1e-100, 1e-290])
@pytest.mark.parametrize("top", [1.01, 1.2, 2, 10])
def test_upper_estimate_too_low(top, hidden):
    """b all but hides the largest eigenvalue, whose part grows unseen between two updates."""
    values = np.append(np.geomspace(1e-4, 1, 400), top)
    b = np.append(np.ones(400), hidden)
    result = Solver(diagonal_operator(values), "arcsine").solve(b, rtol=1e-10)
    assert result.success
    assert np.linalg.norm(b - values * result.x) <= 1e-10 * np.linalg.norm(b)
    # Going back begins the sequence of steps again, which can cost as much as a whole solve.
    assert result.nit < 3 * math.log(1e-20) / math.log(spcd.theory.arcsine_rate(top / 1e-4))
    assert result.spectrum[1] < 1.05 * top


@pytest.mark.parametrize(
    "values", [[3.0], [2.0, 2.0, 2.0], [1.0, 4.0], [1.0, 1.0, 2.0, 4.0], [1.0, 1 + 1e-15]]
)
@pytest.mark.parametrize("form", [diagonal_operator, sp.diags_array])
def test_residual_reaches_zero(form, values):
    result = Solver(form(values), "arcsine").solve(np.ones(len(values)), rtol=0)
    assert result.status in (Status.CONVERGED, Status.STAGNATED)
    assert_allclose(result.x, 1 / np.array(values), rtol=1e-15)
    assert result.nit < 200


@pytest.mark.parametrize("scale", [-1, 1e-170, -1e160])
@pytest.mark.parametrize(
    "M", [None, 0.5 * sp.eye_array(30), -sp.eye_array(30)], ids=["I", "+", "-"]
)
def test_operator_of_any_sign_and_scale(scale, M):
    A, b = tridiagonal(30, on=2.1), random_vector(30)
    x, info = spcd.cd_solve(aslinearoperator(scale * A), b, method="arcsine", M=M, rtol=1e-9)
    assert info == 0
    assert relative_residual(A, scale * x, b) <= 1.001e-9


def test_float32_operators_keep_the_estimate_sound():
    A = gallery.poisson((40, 40), dtype=np.float32)
    b = A @ random_vector(1600).astype(np.float32)
    M = aslinearoperator(sp.eye_array(1600, dtype=np.float32) / 3)
    result = Solver(aslinearoperator(A), "arcsine", M=M).solve(b, rtol=1e-9)
    assert result.status is Status.STAGNATED
    assert relative_residual(A, result.x, b) < 1e-6
    assert 0 < result.spectrum[0] < result.spectrum[1] < 1.05 * 8 / 3


@pytest.mark.parametrize(
    "A",
    [
        tridiagonal(60, on=1.9),
        laplacian(tridiagonal(60)),
        LinearOperator((60, 60), lambda x: x * np.nan, dtype=float),
    ],
    ids=["indefinite", "inconsistent", "NaN"],
)
def test_hopeless_systems_break_down_and_end_no_worse(A):
    b = 1 + random_vector(60)
    result = Solver(A, "arcsine").solve(b, maxiter=100_000)
    assert result.status in (Status.NOT_POSITIVE_DEFINITE, Status.DIVERGED)
    assert np.isfinite(result.x).all()
    assert result.residual <= np.linalg.norm(b) * (1 + 1e-12)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("M", [False, True])
@pytest.mark.parametrize("form", ["csr", "csc"])
def test_workers_give_the_serial_iterates(form, M):
    A = (gallery.poisson((36, 36, 36)) + sp.eye_array(36**3)).asformat(form)
    b = random_vector(36**3) + 1j
    M = sp.diags_array(1 / A.diagonal()) if M else None
    serial = Solver(A, "arcsine", M=M).solve(b)
    assert relative_residual(A, serial.x, b) <= 1e-5
    solver = Solver(A, "arcsine", M=M, workers=3)
    assert threads_of(solver) == 3
    assert_array_equal(solver.solve(b).x, serial.x)
    if hasattr(os, "fork"):
        assert_array_equal(in_forked_child(lambda: solver.solve(b).x), serial.x)
