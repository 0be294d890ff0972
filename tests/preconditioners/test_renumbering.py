"""The breadth-first order: when it is chosen, and that no result shows it."""

import numpy as np
import pytest
import scipy.sparse as sp
from meshes import expander, roads, rough_grid, shuffled, truss, turned
from numpy.testing import assert_array_equal
from support import relative_residual

from spcd import Solver, gallery
from spcd._preconditioners import renumbering
from spcd._preconditioners.rows import Rows
from spcd._system import SparseMatrix


def test_only_a_large_scattered_mesh_is_renumbered():
    grid = gallery.poisson((120, 120))
    assert renumbering.pays(SparseMatrix(shuffled(grid)))
    assert renumbering.pays(SparseMatrix(shuffled(gallery.poisson((30, 30, 30)))))
    for A in grid, gallery.poisson((30, 30, 30)), shuffled(grid[:900, :900]), expander(50_000):
        assert not renumbering.pays(SparseMatrix(A))


@pytest.mark.parametrize("dtype", [float, complex])
def test_the_permuted_matrix_is_sorted_and_narrow(dtype):
    A = shuffled(roads(40))
    if dtype is complex:
        A = turned(A, np.exp(1j * np.arange(1600)))
    rows = Rows.of(SparseMatrix(A.tocsc()))
    order, _ = renumbering.breadth_first(rows)
    assert_array_equal(np.sort(order), np.arange(1600))
    B = renumbering.permuted(rows, order)
    found = sp.csr_array((B.data, B.indices, B.indptr), A.shape)
    assert found.has_sorted_indices
    assert abs(found - A[order][:, order]).max() < 1e-14
    assert abs(np.subtract(*found.tocoo().coords)).max() < 160


def test_nodes_stay_whole():
    A, _ = truss((9, 8))
    starts = np.arange(0, A.shape[0] + 1, 2, dtype=np.int32)
    order, new_starts = renumbering.breadth_first(Rows.of(SparseMatrix(A)), starts)
    assert_array_equal(new_starts, starts)
    assert_array_equal(np.sort(order[::2]), starts[:-1])
    assert_array_equal(order[1::2], order[::2] + 1)


@pytest.mark.parametrize("dtype", [np.float32, float, complex])
def test_sweep_cg_renumbers_unless_omega_is_given(dtype):
    A = shuffled(rough_grid(100, contrast=2, ground=0.01)).astype(dtype)
    b = np.random.default_rng(0).standard_normal((10_000, 4))
    solver = Solver(A, "sweep-cg")
    free, given = solver.solve(b), Solver(A, "sweep-cg", omega=1).solve(b)
    assert free.nit < 0.7 * given.nit
    assert relative_residual(A, free.x, b) <= 1e-5
    other = sp.csr_array(A + sp.diags_array(np.linspace(0, 0.1, 10_000))).astype(dtype)
    solver.update(other)
    assert_array_equal(solver.solve(b).x, Solver(other, "sweep-cg").solve(b).x)


def test_sweep_cg_keeps_the_nodes_of_a_renumbered_mesh():
    A, points = truss((70, 70))
    order = (2 * np.random.default_rng(0).permutation(len(points))[:, None] + [0, 1]).ravel()
    A, b = sp.csr_array(A[order][:, order]), np.ones(len(order))
    assert renumbering.pays(SparseMatrix(A))
    assert relative_residual(A, Solver(A, "sweep-cg").solve(b).x, b) <= 1e-5
