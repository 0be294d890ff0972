"""New values on an old pattern give what a fresh set-up gives, or are turned down."""

import weakref

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_array_equal

from spcd import gallery
from spcd._methods.base import Options, Start
from spcd._methods.stationary import Stationary
from spcd._methods.sweep_cg import SweepCG
from spcd._preconditioners.sweeps import InPlace, Nodes, Slices, Smoother
from spcd._system import SparseMatrix, System

BLOCK = np.eye(3) + 0.9 * np.array([[0, 1, -1], [1, 0, -1], [-1, -1, 0]])


def system(A):
    matrix = SparseMatrix(A)
    return System(matrix, matrix, hermitian=True)


def grid(shape=(20, 21), shift=0.0):
    A = gallery.poisson(shape)
    return sp.csr_array(A + shift * sp.eye_array(A.shape[0]))


def mesh(shape=(20, 21)):
    return sp.csr_array(sp.kron(grid(shape), BLOCK, "csr"))


def holed():
    A = mesh().toarray()
    gone = np.triu(np.random.default_rng(0).random(A.shape) < 0.05, 3)
    A[gone | gone.T] = 0
    return sp.csr_array(A + np.eye(len(A)))


def twisted():
    upper = sp.triu(grid(), 1) * np.exp(0.3j)
    return sp.csc_array(upper + upper.T.conj() + 4 * sp.eye_array(420))


def rescaled(A):
    """Other values on the same pattern, of the same kind."""
    d, B = np.random.default_rng(1).uniform(0.98, 1.02, A.shape[0]), A.copy()
    B.data *= 3 * d[B.indices] * np.repeat(d, np.diff(B.indptr))
    return B


def steps(method, A):
    b = np.random.default_rng(2).random(A.shape[0]).astype(np.result_type(A.dtype, float))
    run = method.start(Start(b / np.linalg.norm(b), 1.0, None, np.random.default_rng))
    assert run.advance(3, 0.0) == 3
    return run.correction().copy()


CASES = {
    "cholesky": (grid, Options(), Slices),
    "omega": (grid, Options(omega=1.4), Slices),
    "single": (lambda: grid().astype(np.float32), Options(), Slices),
    "complex": (twisted, Options(), Slices),
    "easy": (lambda: grid(shift=2), Options(), InPlace),
    "tiny": (lambda: grid((3, 3)), Options(), InPlace),
    "nodes": (mesh, Options(), Nodes),
    "holes": (holed, Options(), Nodes),
    "threaded slices": (lambda: grid((260, 260)), Options(workers=2), Slices),
    "threaded nodes": (lambda: mesh((190, 190)), Options(workers=2), Nodes),
}


@pytest.mark.parametrize("case", CASES)
def test_sweep_cg_equals_a_fresh_set_up_and_leaves_the_old_one(case):
    make, options, kind = CASES[case]
    A = make()
    B, old = rescaled(A), SweepCG(system(A), options)
    before = steps(old, A)
    new, fresh = old.refilled(system(B), options), SweepCG(system(B), options)
    pattern = new.splitting.layout.pattern
    assert type(pattern) is kind and new.threads == options.workers
    assert kind is InPlace or pattern.tiles is old.splitting.layout.pattern.tiles
    assert (new.omega, new.nbytes) == (fresh.omega, fresh.nbytes)
    assert_array_equal(steps(new, B), steps(fresh, B))
    assert_array_equal(steps(old, A), before)
    again = new.refilled(system(A), options)
    assert kind is InPlace or again.splitting.layout.pattern is pattern
    assert_array_equal(steps(again, A), before)


def test_the_first_values_are_not_kept_alive():
    method = SweepCG(system(grid()), Options())
    block = weakref.ref(method.splitting.layout.values[0].base)
    method = method.refilled(system(grid()), Options())
    assert method is not None and block() is None


def with_zero_row(A):
    B = A.copy()
    B.data[(B.indices == 5) | (B.tocoo().row == 5)] = 0
    return B


def with_singular_node(A):
    B = A.copy()
    B[:3, :3] = np.full((3, 3), 4.0)
    return B


@pytest.mark.parametrize(
    ("A", "B"),
    [
        (grid(shift=2), grid()),
        (grid(shift=2), with_zero_row(grid(shift=2))),
        (mesh(), with_singular_node(mesh())),
        (mesh(), mesh().astype(complex)),
        ((mesh() + 50 * sp.eye_array(1260)).astype(np.float32), mesh().astype(np.float32)),
    ],
    ids=["now hard", "zero diagonal", "singular node", "complex nodes", "nodes now pay"],
)
def test_values_that_do_not_suit_the_layout_are_turned_down(A, B):
    assert_array_equal(A.indices, B.indices)
    assert SweepCG(system(A), Options()).refilled(system(B), Options()) is None


@pytest.mark.parametrize("change", [with_zero_row, lambda A: A.astype(complex)])
def test_slices_take_zero_rows_and_other_types(change):
    B, options = change(grid()), Options()
    new = SweepCG(system(grid()), options).refilled(system(B), options)
    assert_array_equal(steps(new, B), steps(SweepCG(system(B), options), B))


@pytest.mark.parametrize("make", [grid, twisted])
def test_stationary_sweeps(make):
    A, options = make(), Options(omega=1.2)
    B, old = rescaled(A), Stationary("symmetric", system(A), options)
    before, fresh = steps(old, A), Stationary("symmetric", system(B), options)
    assert_array_equal(steps(old.refilled(system(B), options), B), steps(fresh, B))
    assert_array_equal(steps(old, A), before)


def test_a_permuted_smoother():
    A, rng = grid(), np.random.default_rng(0)
    B, b = SparseMatrix(with_zero_row(rescaled(A))), rng.random(420)
    settings = "permuted", 1.2, 1, rng.permutation(420)
    found, expected = np.zeros((2, 420))
    Smoother(SparseMatrix(A), *settings).refilled(B).sweep(found, b, None, 1, True)
    Smoother(B, *settings).sweep(expected, b, None, 1, True)
    assert expected.any()
    assert_array_equal(found, expected)
