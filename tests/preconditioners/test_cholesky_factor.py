"""Orders, counts and factors on every path, against dense elimination."""

import functools
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from support import laplacian, matrix, tridiagonal

import spcd
from spcd._preconditioners import cholesky
from spcd._system import DenseMatrix, SparseMatrix

ORDERS = [cholesky.given_order, cholesky.reverse_cuthill_mckee, cholesky.minimum_degree]
PATHS = {
    f"{order.__name__}-{'panels' if panels else 'rows'}": functools.partial(order, panels=panels)
    for order in ORDERS
    for panels in (False, True)
}


@pytest.fixture(params=PATHS)
def path(request):
    return PATHS[request.param]


def definite(B):
    """A Hermitian definite matrix on the pattern of B + Bᴴ."""
    B = sp.csr_array(B + B.T.conj())
    return sp.csr_array(B + sp.diags_array(abs(B).sum(axis=1) + 0.1))


def random_matrix(seed, dtype=float):
    """From forests to nearly full; a third have nodes of several rows, some of them scattered."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 70))
    density = min(1, rng.choice([0.3, 0.7, 1.2, 2, 6]) / n)
    B = sp.random_array((n, n), density=density, dtype=dtype, rng=rng, format="csr")
    if seed % 3 == 0:
        nodes = np.arange(n).repeat(rng.integers(1, 5, n))
        nodes = rng.permutation(nodes) if seed % 2 else nodes
        B = sp.csr_array(B + sp.eye_array(n))[nodes][:, nodes]
        B.data *= rng.random(B.nnz)
    return definite(B)


def bordered(n, rows, seed=0):
    """A sparse matrix with some rows that are far longer than the others."""
    rng = np.random.default_rng(seed)
    B = sp.random_array((n, n), density=0.8 / n, rng=rng).tolil()
    for row in rows:
        B[row] = rng.random(n) * (rng.random(n) < 0.8)
    return definite(B)


def order_of(analysis, n):
    order = np.arange(n) if analysis.order is None else analysis.order
    assert_array_equal(np.sort(order), np.arange(n))
    return order


def column_counts(A, order):
    """By elimination on a dense pattern."""
    filled = A.toarray()[np.ix_(order, order)] != 0
    for j in range(len(order)):
        below = j + np.flatnonzero(filled[j:, j])
        filled[np.ix_(below, below)] = True
    return np.tril(filled).sum(axis=0)


def lower(factor, n):
    """The dense L, in the order of elimination, from any layout."""
    analysis, values = factor.analysis, factor.arrays[-1]
    place, L = np.argsort(order_of(analysis, n)), np.zeros((n, n), values.dtype)
    if hasattr(analysis, "table"):
        for first_row, begin, height, width in analysis.table:
            rows = place[analysis.rows[first_row : first_row + height]]
            panel = values[begin : begin + height * width].reshape(width, height).T
            L[np.ix_(rows, rows[:width])] = np.tril(panel)
        return np.tril(L, -1) + np.diag(1 / L.diagonal())
    if hasattr(analysis, "strips"):
        L = np.zeros((8 * len(analysis.strips),) * 2)
        for s, (first, origin) in enumerate(analysis.strips):
            rows, begin = slice(8 * s, 8 * s + 8), first // 8 * 8
            strip = values[8 * (origin + begin) : 8 * (origin + rows.stop)].reshape(-1, 8).T
            L[rows, begin : rows.stop] = strip
            square = L[rows, rows][: n - 8 * s, : n - 8 * s]
            square[:] = (np.tril(square, -1) + np.eye(len(square))) / square.diagonal()
        return L[:n, :n]
    if hasattr(analysis, "first"):
        L[np.tril(np.arange(n) >= analysis.first[:, None])] = values
    else:
        columns = np.arange(n).repeat(np.diff(analysis.start))
        np.add.at(L, (place[factor.arrays[0]], columns), values[:-n])
        np.fill_diagonal(L, values[-n:])
    return (np.tril(L, -1) + np.eye(n)) / np.sqrt(L.diagonal())


def check(A, analysis, given):
    """L Lᴴ is the permuted A, and both solves solve."""
    n, dense = A.shape[0], sp.csr_array(A).toarray()
    factor, order = analysis.fill(given), order_of(analysis, n)
    L = lower(factor, n)
    assert factor.exact
    assert_allclose(L @ L.T.conj(), dense[np.ix_(order, order)], atol=1e-13 * abs(dense).max())
    B = np.random.default_rng(0).random((n, cholesky.BLOCK)).astype(L.dtype)
    B *= 1 + 2j if L.dtype.kind == "c" else 1
    X = B.copy()
    factor.product.solve_in_place(X)
    assert_allclose(dense @ X, B, atol=1e-10)
    assert_allclose(factor.product(B[:, 0].copy()), X[:, 0], atol=1e-10)


@pytest.mark.parametrize("dtype", [float, complex])
def test_factor_of_random_patterns(path, dtype, every_simd):
    for seed in range(30):
        A = random_matrix(seed, dtype)
        given = SparseMatrix(A.tocsc() if seed % 4 == 1 else A)
        check(A, path(given), given)


@pytest.mark.parametrize("dtype", [float, complex])
def test_factor_with_supernodes_of_several_panels(dtype, every_simd):
    B = sp.random_array((700, 700), density=0.012, dtype=dtype, rng=np.random.default_rng(0))
    A = definite(B)
    analysis = cholesky.minimum_degree(SparseMatrix(A))
    assert analysis.table[:, 2].max() > 384
    check(A, analysis, SparseMatrix(A))


@pytest.mark.parametrize("rows", [[0], [7, 8, 200, 399]])
def test_factor_with_dense_rows(path, rows):
    A = bordered(400, rows)
    check(A, path(SparseMatrix(A)), SparseMatrix(A))
    analysis = cholesky.minimum_degree(SparseMatrix(A), panels=False)
    assert sorted(analysis.order[-len(rows) :]) == rows
    least = column_counts(A, analysis.order).sum()
    assert least <= analysis.entries <= 1.05 * least


@pytest.mark.parametrize("layout", "CF")
@pytest.mark.parametrize(
    ("n", "dtype"), [(1, "d"), (7, "D"), (131, "f"), (131, "F"), (200, "D"), (1210, "d")]
)
def test_factor_of_a_dense_matrix(n, dtype, layout):
    rng = np.random.default_rng(n)
    B = rng.random((n, n)) + (1j * rng.random((n, n)) if dtype in "FD" else 0)
    A = np.array(B + B.T.conj() + 2 * n * np.eye(n), dtype, order=layout)
    check(A, cholesky.dense(DenseMatrix(A)), DenseMatrix(A))


def test_zeros_stored_on_one_side_only(path):
    for seed in range(20):
        A, rng = random_matrix(seed).tocoo(), np.random.default_rng(seed)
        n = A.shape[0]
        places = np.hstack([A.coords, rng.integers(n, size=(2, n // 2 + 1))])
        A = sp.csr_array((np.append(A.data, np.zeros(n // 2 + 1)), tuple(places)))
        check(A, path(SparseMatrix(A)), SparseMatrix(A))


def test_counts_are_those_of_dense_elimination():
    grids = [spcd.gallery.poisson(shape) for shape in [(17, 19), (6, 7, 8)]]
    for A in [*map(random_matrix, range(120)), *grids]:
        analysis = cholesky.minimum_degree(SparseMatrix(A), panels=False)
        counts = column_counts(A, order_of(analysis, A.shape[0]))
        assert_array_equal(np.diff(analysis.start) + 1, counts)
        assert analysis.entries == counts.sum()
        assert analysis.flops == pytest.approx((counts**2).sum(), rel=1e-12)


@pytest.mark.parametrize("order", ORDERS[:2])
def test_counts_of_an_envelope(order):
    for A in map(random_matrix, range(30)):
        analysis = order(SparseMatrix(A))
        rows = order_of(analysis, A.shape[0])
        counts = np.tril(np.cumsum(A[rows][:, rows].toarray() != 0, axis=1) > 0).sum(axis=0)
        assert (analysis.entries, analysis.flops) == (counts.sum(), (counts**2).sum())


def test_orders_find_the_structure():
    n, rng = 3000, np.random.default_rng(0)
    shuffled = rng.permutation(n)
    chain = SparseMatrix(tridiagonal(n)[shuffled][:, shuffled])
    assert cholesky.reverse_cuthill_mckee(chain).entries == 2 * n - 1
    tree = sp.coo_array((np.ones(n - 1), (np.arange(1, n), rng.integers(np.arange(1, n)))), (n, n))
    tree = SparseMatrix(definite(tree)[shuffled][:, shuffled])
    assert cholesky.minimum_degree(tree).entries == 2 * n - 1


@pytest.mark.parametrize("name", ["1138_bus", "bcsstk13", "bcsstk24", "minsurfo"])
def test_fill_is_no_worse_than_that_of_superlu(name):
    A = matrix(f"spd/{name}")
    options = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    peer = sp.linalg.splu(A.tocsc(), "MMD_AT_PLUS_A", **options)
    assert cholesky.minimum_degree(SparseMatrix(A)).entries <= 1.1 * peer.L.nnz


def hubs(n, leaves):
    """Stars with this many rows each, whose centres come first."""
    rows = np.arange(n)
    return definite(sp.coo_array((np.ones(n), (rows, rows // leaves * leaves)), (n, n)))


LINEAR = {
    "star": lambda n: hubs(n, n),
    "stars": lambda n: hubs(n, 4000),
    "arrow": lambda n: hubs(n, n) + tridiagonal(n),
    "diagonal": lambda n: sp.eye_array(n, format="csr"),
    "pairs": lambda n: hubs(n, 2),
}


@pytest.mark.parametrize("name", LINEAR)
def test_work_is_linear(name):
    n = 200_000
    A = LINEAR[name](n)
    given = SparseMatrix(A)
    for analysis in cholesky.analyse(given), cholesky.minimum_degree(given, budget=100 * n):
        assert analysis.entries <= 3 * n
        assert_allclose(analysis.fill(given).product(A @ np.ones(n)), 1)


def test_a_band_with_a_border_needs_no_ordering():
    n = 3000
    A = LINEAR["arrow"](n)
    analysis = cholesky.analyse(SparseMatrix(A))
    assert (analysis.path, analysis.order[-1]) == ("given order", 0) and analysis.entries < 3 * n


def test_a_diagonal_that_is_not_stored(path):
    # Rows 0 and 1 are alike, but they are no node: they hold only zeros, and not each other.
    A = sp.csr_array(
        ([0.0, 0, 0, 0, 0, 0, 2, 0, 0, 4], [2, 3] * 2 + [0, 1, 2, 0, 1, 3], [0, 2, 4, 7, 10])
    )
    given = SparseMatrix(A)
    assert_allclose(path(given).fill(given).product(np.ones(4)), [0, 0, 0.5, 0.25])


def test_the_cheapest_path_is_chosen():
    rng = np.random.default_rng(0)
    strip, shuffled = spcd.gallery.poisson((100, 4)), rng.permutation(400)
    strip = definite(strip @ strip)
    for A, expected in [
        (tridiagonal(5000), "given order"),
        (strip[shuffled][:, shuffled], "reverse Cuthill-McKee"),
        (spcd.gallery.poisson((150, 150)), "minimum degree"),
    ]:
        assert cholesky.analyse(SparseMatrix(A)).path == expected
    grid = SparseMatrix(spcd.gallery.poisson((150, 150)))
    known = cholesky.minimum_degree(grid)
    assert cholesky.analyse(grid, known=[known]) is known


def test_an_analysis_keeps_to_its_limits():
    A = SparseMatrix(definite(sp.random_array((4000, 4000), density=0.001, rng=0)))
    whole = cholesky.minimum_degree(A)
    for analyse in cholesky.minimum_degree, cholesky.analyse:
        assert analyse(A, budget=whole.factor_work / 2) is None
        assert analyse(A, max_bytes=whole.nbytes / 2) is None
        assert analyse(A, budget=2 * whole.factor_work, max_bytes=whole.nbytes)


def test_a_tight_limit_gives_up_no_factor_that_meets_it():
    grids = [spcd.gallery.poisson(shape) for shape in [(40, 40), (12, 12, 12)]]
    overlapping = sp.random_array((60, 500), density=0.1, rng=0)
    expanders = [sp.random_array((900, 900), density=d / 900, rng=0) for d in (2, 6, 30)]
    for A in [*grids, *map(definite, [overlapping.T @ overlapping, *expanders])]:
        whole = cholesky.minimum_degree(SparseMatrix(A))
        limits = {"max_bytes": whole.nbytes, "budget": 20 * whole.factor_work}
        assert cholesky.minimum_degree(SparseMatrix(A), **limits).entries == whole.entries


def test_memory_is_known_beforehand(path):
    A = SparseMatrix(spcd.gallery.poisson((60, 60)))
    tracemalloc.start()
    try:
        factor = path(A).fill(A)
        kept, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert 0.9 * factor.nbytes < kept < 1.1 * factor.nbytes
    assert peak < 1.2 * factor.nbytes + 12 * A.entries


def test_singular_matrices_get_a_semidefinite_inverse(path):
    for seed in range(20):
        A = laplacian(random_matrix(seed))
        given, n = SparseMatrix(A), A.shape[0]
        factor = path(given).fill(given, negligible=1e-10)
        inverse = np.array([factor.product(column) for column in np.eye(n)])
        assert_allclose(A @ inverse @ A, A.toarray(), atol=1e-9)
        assert_allclose(inverse, inverse.T, atol=1e-12)
        assert np.linalg.eigvalsh(inverse)[0] > -1e-12 and abs(inverse).max() < n
        assert not inverse[A.diagonal() == 0].any()
        assert factor.exact == (A.nnz == 0)


def test_an_indefinite_matrix_is_found_on_any_scale(path):
    A = spcd.gallery.poisson((12, 12)).tolil()
    A[77, 77] = 0.1
    scale = sp.diags_array(10 ** np.random.default_rng(0).uniform(-9, 9, 144))
    given = SparseMatrix(sp.csr_array(scale @ A @ scale))
    analysis = path(given)
    with pytest.raises(cholesky.Indefinite) as caught:
        analysis.fill(given)
    order = order_of(analysis, 144)
    k = order.tolist().index(caught.value.row)
    leading = A.toarray()[np.ix_(order[: k + 1], order[: k + 1])]
    assert np.linalg.eigvalsh(leading)[0] < 0 < np.linalg.eigvalsh(leading[:-1, :-1])[0]


def test_factors_are_independent(path):
    A = random_matrix(5)
    analysis, b = path(SparseMatrix(A)), A @ np.ones(A.shape[0])
    one, two = analysis.fill(SparseMatrix(A)), analysis.fill(SparseMatrix(2 * A))
    assert_allclose(two.product(b), 0.5)
    assert_allclose(one.product(b), 1)
