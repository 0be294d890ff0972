"""sweep-cg: against textbook preconditioned CG, and on the collection of real matrices."""

import os
import tracemalloc

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from meshes import network
from numpy.testing import assert_allclose, assert_array_equal
from support import DATA, in_forked_child, matrix, relative_residual, threads_of

from spcd import Solver, Status, cd_solve, gallery
from spcd._preconditioners import renumbering
from spcd._preconditioners.sweeps import Splitting
from spcd._system import SparseMatrix

COLLECTION = sorted(path.name.split(".")[0] for path in DATA.glob("spd/*.mtx.gz")) or ["1138_bus"]


def reference(A, b, E, steps):
    """The iterates of CG preconditioned by (E + L) E⁻¹ (E + Lᴴ), for a block diagonal E."""
    L = np.where(E == 0, np.tril(A, -1), 0)
    M = np.linalg.inv((E + L) @ np.linalg.solve(E, (E + L).conj().T))
    x, r, p, rho = 0 * b, b, 0 * b, 1
    for _ in range(steps):
        rho, previous = np.vdot(r, M @ r), rho
        p = M @ r + rho / previous * p
        alpha = rho / np.vdot(p, A @ p)
        x, r = x + alpha * p, r - alpha * (A @ p)
        yield x


def iterates(solver, b, steps):
    found = []
    solver.solve(b, rtol=0, maxiter=steps, callback=found.append)
    return found


def random_definite(n, density, dtype, seed):
    rng = np.random.default_rng(seed)
    B = rng.standard_normal((n, n)) + (1j * rng.standard_normal((n, n)) if dtype is complex else 0)
    B = np.triu(B * (rng.random((n, n)) < density), 1)
    B = B + B.conj().T
    return B + np.diag(0.1 + rng.random(n) - np.linalg.eigvalsh(B)[0])


def mesh(heights, seed=0):
    """A definite matrix on a grid of nodes, with these numbers of unknowns in turn."""
    rng, graph = np.random.default_rng(seed), gallery.poisson((7, 6)).toarray() != 0
    node = np.repeat(np.arange(42), np.resize(heights, 42))
    B = rng.standard_normal((len(node),) * 2) * graph[np.ix_(node, node)]
    B = B + B.T
    return B + (0.05 - np.linalg.eigvalsh(B)[0]) * np.eye(len(B)), node[:, None] == node


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("density", [0.005, 0.02, 0.1, 0.9])
@pytest.mark.parametrize("columns", [1, 2, 3, 8, 13])
def test_follows_ssor_preconditioned_cg(every_simd, dtype, density, columns):
    A = random_definite(150, density, dtype, 0)
    B = np.random.default_rng(1).random((150, columns)).astype(dtype)
    found = np.array(iterates(Solver(sp.csc_array(A), omega=1.3), B, 4)).reshape(4, 150, columns)
    for b, x in zip(B.T, found.T, strict=True):
        assert_allclose(x.T, list(reference(A, b, np.diag(np.diag(A)) / 1.3, 4)), atol=1e-10)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("columns", [1, 8])
def test_an_easy_matrix_is_swept_in_place(every_simd, dtype, columns):
    A = random_definite(150, 0.1, dtype, 0)
    A += np.diag(1.2 * abs(A).sum(axis=1))
    B, solver = np.random.default_rng(1).random((150, columns)), Solver(sp.csr_array(A), "sweep-cg")
    assert solver.nbytes < 2 * A[0].nbytes
    found = np.array(iterates(solver, B, 2)).reshape(2, 150, columns)
    for b, x in zip(B.T, found.T, strict=True):
        assert_allclose(x.T, list(reference(A, b, np.diag(np.diag(A)), 2)), atol=1e-12)


@pytest.mark.parametrize("heights", [[2], [3], [4], [5], [6], [6, 1, 3, 5, 2]])
@pytest.mark.parametrize("columns", [1, 8])
def test_the_unknowns_of_a_mesh_node_step_together(every_simd, heights, columns):
    A, blocks = mesh(heights)
    B = np.random.default_rng(1).random((len(A), columns))
    found = np.array(iterates(Solver(sp.csr_array(A), "sweep-cg"), B, 4)).reshape(
        4, len(A), columns
    )
    for b, x in zip(B.T, found.T, strict=True):
        assert_allclose(x.T, list(reference(A, b, A * blocks, 4)), atol=1e-10)


@given(
    heights=st.lists(st.integers(1, 8), min_size=1, max_size=5),
    holes=st.floats(0, 0.3),
    dtype=st.sampled_from([np.float32, np.float64]),
    seed=st.integers(0, 1000),
)
def test_nodes_with_holes_and_zero_rows(heights, holes, dtype, seed):
    A, rng = mesh(heights, seed)[0], np.random.default_rng(seed)
    gone = np.triu(rng.random(A.shape) < holes, 1)
    A[gone | gone.T] = 0
    A += (0.5 - np.linalg.eigvalsh(A)[0]) * np.eye(len(A))
    A[3], A[:, 3] = 0, 0
    A = sp.csr_array(A.astype(dtype))
    b = A @ rng.random(A.shape[0])
    x, info = cd_solve(A, b, method="sweep-cg", rtol=1e-10)
    assert info == 0 and x[3] == 0
    assert relative_residual(A, x, b) <= 1e-10


def test_an_indefinite_node_is_no_reason_to_refuse():
    """CG never meets the indefinite blocks if b is zero there, and says so if it does."""
    A = sp.csr_array(scipy.linalg.block_diag(*[np.ones((6, 6)) * 2 - np.eye(6)] * 4, mesh([6])[0]))
    solver, b = Solver(A, "sweep-cg"), np.ones(A.shape[0])
    b[:24] = 0
    result = solver.solve(b)
    assert result.success and relative_residual(A, result.x, b) <= 1e-5
    b[:2] = 100, -100
    assert solver.solve(b).status is Status.NOT_POSITIVE_DEFINITE


def cholesky_diagonal(A, theta):
    """Elimination that changes only the diagonal, and adds θ of each dropped entry to it."""
    sizes, e = abs(np.triu(A, 1)), np.diag(A).real.astype(float)
    for j, row in enumerate(sizes):
        e[j] = max(e[j], 0.9 * min(row.sum(), A[j, j].real))
        fill = np.outer(row, row) / e[j]
        e -= 0.9999 * ((1 - theta) * np.diag(fill) + theta * fill.sum(axis=1))
    return e


@pytest.mark.parametrize("shape", [(3, 3), (12, 11), (5, 6, 7)])
@pytest.mark.parametrize("dtype", [np.float32, float, complex])
@pytest.mark.parametrize("index", [np.int32, np.int64])
def test_a_network_gets_the_incomplete_cholesky_diagonal(shape, dtype, index):
    rng, edges = np.random.default_rng(0), np.triu(gallery.poisson(shape).toarray() != 0, 1)
    W = edges * rng.integers(8, 16, edges.shape) * (1 + 0.0625j if dtype is complex else 1)
    W = W + W.conj().T
    A = np.diag(np.ceil(abs(W).sum(axis=1)) + 1) - W
    stored = sp.csr_array(A.astype(dtype))
    stored.indptr, stored.indices = stored.indptr.astype(index), stored.indices.astype(index)
    imbalance = np.sqrt(np.mean((0.5 + np.triu(A, 1).sum(axis=1).real / np.diag(A).real) ** 2))
    theta = 1 - (imbalance / 0.4) ** 3
    assert 0 < theta < 1
    b, E = rng.random(len(A)), np.diag(cholesky_diagonal(A, theta))
    found = iterates(Solver(stored, "sweep-cg"), b, 3)
    assert_allclose(found, list(reference(A, b, E, 3)), atol=1e-10)


@pytest.mark.parametrize("name", COLLECTION)
def test_solves_the_collection(name):
    A = matrix(f"spd/{name}")
    b = A @ np.random.default_rng(0).random(A.shape[0])
    result = Solver(A, "sweep-cg").solve(b, rtol=1e-8, maxiter=20_000)
    assert result.success and result.method == "sweep-cg"
    assert relative_residual(A, result.x, b) <= 1e-8


@pytest.mark.parametrize("name", ["grid", "bloweybq", "1138_bus", "s3rmt3m3"])
def test_the_chosen_diagonal_saves_iterations(name):
    A = gallery.poisson((120, 120)) if name == "grid" else matrix(f"spd/{name}")
    b = A @ np.random.default_rng(0).random(A.shape[0])
    chosen, plain = (
        Solver(A, "sweep-cg", omega=omega).solve(b, rtol=1e-8).nit for omega in (None, 1)
    )
    assert chosen < 0.5 * plain


def large_problems():
    grid = gallery.poisson((330, 330))
    shuffle = np.random.default_rng(0).permutation(grid.shape[0])
    block = np.eye(3) + 0.9 * np.array([[0, 1, -1], [1, 0, -1], [-1, -1, 0]])
    return {
        "grid": lambda: gallery.poisson((48, 48, 48)),
        "shuffled": lambda: (grid + sp.eye_array(grid.shape[0]) / 10)[shuffle][:, shuffle],
        "nodes": lambda: sp.kron(gallery.poisson((34, 34, 34)), block, "csr"),
    }


@pytest.mark.parametrize("name", ["grid", "shuffled", "nodes"])
@pytest.mark.parametrize("columns", [1, 4])
@pytest.mark.parametrize("method", ["sweep-cg", "cg"])
def test_threads_repeat_themselves_and_follow_one_thread(name, columns, method):
    A = large_problems()[name]()
    b = np.random.default_rng(0).random((A.shape[0], columns))
    serial = Solver(A, method).solve(b, maxiter=6).x
    energies = np.sum(serial * (A @ serial / 2 - b.squeeze()), axis=0)
    assert (energies < 0).all()
    for workers in (2, 3):
        solver = Solver(A, method, workers=workers)
        assert threads_of(solver) > 1
        x = solver.solve(b, maxiter=6).x
        assert_array_equal(x, solver.solve(b, maxiter=6).x)
        assert_allclose(x, serial, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("method", ["sweep-cg", "cg"])
def test_threads_in_a_callback_and_after_a_fork(method):
    A = gallery.poisson((48, 48, 48))
    solver, b, inner = Solver(A, method, workers=2), np.ones(A.shape[0]), []

    def solve():
        return solver.solve(b, maxiter=2).x

    x = solver.solve(b, maxiter=2, callback=lambda _: inner.append(solve())).x
    assert_array_equal(inner, [x, x])
    if hasattr(os, "fork"):
        assert_array_equal(in_forked_child(solve), x)


def test_small_problems_stay_serial():
    assert threads_of(Solver(gallery.poisson((50, 50)), "sweep-cg", workers=-1)) == 1


@pytest.mark.parametrize("name", ["grid", "bcsstk17", "crystm03", "G2_circuit", "shallow_water1"])
def test_peak_memory(name):
    A = gallery.poisson((40, 40, 40)) if name == "grid" else matrix(f"spd/{name}")
    b = np.ones(A.shape[0])
    tracemalloc.start()
    x, info = cd_solve(A, b, method="sweep-cg", rtol=0, maxiter=3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert info == 3 and x @ (A @ x / 2 - b) < 0
    assert peak <= 1.5 * (A.data.nbytes + A.indices.nbytes + A.indptr.nbytes) + 12 * b.nbytes


def test_an_order_along_the_lines_is_kept():
    # Wires of 100 points, in random order. Every eighth point is tied to the next wire.
    rng, number = np.random.default_rng(0), np.arange(20_000).reshape(200, 100)
    number = number[rng.permutation(200)]
    i = np.append(number[:, :-1], number[:-1, ::8])
    j = np.append(number[:, 1:], number[1:, ::8])
    A = sp.csr_array(network(i, j, np.ones(len(i)), 20_000) + 1e-4 * sp.eye_array(20_000))
    order = rng.permutation(20_000)
    for B, renumbered in (A, False), (A[order][:, order], True):
        assert renumbering.pays(SparseMatrix(B))
        assert (Splitting.of(SparseMatrix(B), None, 1).renumbered is not None) == renumbered
