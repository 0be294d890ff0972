import itertools
import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
import scipy.stats
from numpy.testing import assert_allclose, assert_array_equal
from support import matrix, relative_residual, tridiagonal

import spcd
from spcd import gallery, theory

GREEDY = ["greedy", "rescaled-simple", "rescaled", "rescaled-best"]
RESCALED = [*GREEDY[1:], "rescaled-cyclic", "rescaled-permuted"]
RULES = ["cyclic", "symmetric", "random", "weighted", "permuted", "greedy", *RESCALED]
FORMS = {
    "C": np.ascontiguousarray,
    "F": np.asfortranarray,
    "csr": sp.csr_array,
    "csc": sp.csc_array,
    "columns": lambda A: spcd.ColumnOperator(lambda i: A[:, i], A.diagonal()),
}


def reference_step(method, A, b, x, i=None, omega=1.0):
    """The next iterate, by the formulas of the rescaling paper. A greedy rule picks its own i."""
    d, u = A.diagonal(), A @ x
    p, q = b @ x, x @ u
    plane = method in RESCALED[1:] and x.any()
    curvature = d - u * u / q if method == "rescaled-best" and plane else d
    if i is None:
        i = np.argmax(
            abs(b - u) ** 2 / np.where(abs(curvature) > 1e-10 * abs(d), curvature, np.inf)
        )
    x = x.copy()
    x[i] += (b[i] * q - p * u[i]) / (p * d[i] - b[i] * u[i]) if plane else omega * (b - u)[i] / d[i]
    return x * (b @ x) / (x @ A @ x) if method in RESCALED else x


def iterates(A, b, method, steps, x0=None, rng=0, **options):
    found = [np.zeros_like(b) if x0 is None else x0]
    solver = spcd.Solver(A, method, **{"epoch_length": 1} | options)
    solver.solve(b, x0, rtol=0, maxiter=steps, callback=found.append, rng=rng)
    assert len(found) == steps + 1
    return np.array(found)


def problem(n=21, kind=float, seed=0):
    """A sparse definite matrix with an uneven diagonal, stored dense, and a right-hand side."""
    rng = np.random.default_rng(seed)
    X, b = rng.uniform(-0.3, 1, (n, n)), rng.uniform(-0.5, 1, n)
    if kind is complex:
        X, b = X + 1j * rng.standard_normal((n, n)), b + 1j * rng.standard_normal(n)
    X = X * (rng.random((n, n)) < 3 / n) + np.diag(rng.uniform(0.2, 1, n))
    A = X @ X.conj().T
    return (A + A.conj().T) / 2, b


def follow(method, A, b, xs, omega=1.0):
    """The coordinates whose reference steps lead from each iterate to the next."""
    picked = []
    for x, following in itertools.pairwise(xs):
        with np.errstate(all="ignore"):
            options = [reference_step(method, A, b, x, i, omega) for i in range(len(b))]
        picked.append(np.nanargmin(abs(np.array(options) - following).max(axis=1)))
        assert_allclose(following, options[picked[-1]], rtol=1e-9, atol=1e-11)
    return picked


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("method", GREEDY)
def test_greedy_rules_follow_the_reference(method, form, every_simd):
    A, b = problem()
    xs = iterates(FORMS[form](A), b, method, 70)
    expected = [reference_step(method, A, b, x) for x in xs[:-1]]
    assert_allclose(xs[1:], expected, rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("dtype", [np.float32, np.complex64, np.complex128])
def test_greedy_follows_the_reference_in_every_type(dtype, form, every_simd):
    A, b = problem(kind=float if dtype is np.float32 else complex)
    A = A.astype(dtype)
    xs = iterates(FORMS[form](A), b, "greedy", 50, omega=1.2)
    expected = [reference_step("greedy", A.astype(b.dtype), b, x, omega=1.2) for x in xs[:-1]]
    assert_allclose(xs[1:], expected, rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", [float, complex])
def test_sweeps_follow_the_reference_without_symmetry(kind, form):
    A, b = problem(9, kind)
    A += 0.05 * np.triu(A, 1)
    up = list(range(9))
    for method, order in ("cyclic", up * 4), ("symmetric", (up + up[::-1]) * 2):
        xs = iterates(FORMS[form](A), b, method, 36, omega=1.3)
        assert follow(method, A, b, xs, 1.3) == order


@pytest.mark.parametrize("form", ["C", "csr", "columns"])
@pytest.mark.parametrize("method", ["permuted", "rescaled-permuted", "rescaled-cyclic"])
def test_ordered_rules_visit_each_coordinate_once_an_epoch(method, form):
    A, b = problem(9)
    A += 0.1
    xs = iterates(FORMS[form](A), b, method, 28)
    if method in RESCALED:
        assert_allclose(xs[1], reference_step("greedy", A, b, xs[0]))
    epochs = np.reshape(follow(method, A, b, xs[1:] if method in RESCALED else xs[:-1]), (3, 9))
    assert_array_equal(np.sort(epochs), [range(9)] * 3)
    assert len(np.unique(epochs, axis=0)) == (1 if method == "rescaled-cyclic" else 3)
    assert method != "rescaled-cyclic" or list(epochs[0]) == list(range(9))


@pytest.mark.parametrize("method", ["random", "weighted", "permuted"])
@pytest.mark.parametrize("bits", [np.random.PCG64, np.random.MT19937])
def test_random_rules_draw_from_their_laws(method, bits):
    d = np.array([1.0, 8.0, 3.0])
    xs = iterates(np.diag(d), d, method, 3000, rng=np.random.Generator(bits(0)), omega=1e-3)
    picked = np.argmax(np.diff(xs, axis=0), axis=1)
    follow(method, np.diag(d), d, xs[:20], 1e-3)
    if method == "permuted":
        _, counts = np.unique(picked.reshape(-1, 3), axis=0, return_counts=True)
        law = np.full(6, 1 / 6)
    else:
        counts = np.bincount(3 * picked[::2] + picked[1::2])
        single = d / d.sum() if method == "weighted" else np.full(3, 1 / 3)
        law = np.outer(single, single).ravel()
    assert scipy.stats.chisquare(counts, law * counts.sum()).pvalue > 1e-3


@pytest.mark.parametrize("method", RULES)
def test_the_error_never_rises_on_a_singular_system(method):
    A, b = gallery.rescaling_example(1, 30, rng=1)
    errors = iterates(A, b, method, 300) - np.linalg.lstsq(A, b, rcond=1e-12)[0]
    D = np.sum(errors @ A * errors, axis=1)
    bound = theory.greedy_rate(A) if method in GREEDY else 1 + 1e-9
    assert (D[1:] <= bound * D[:-1]).all() and D[-1] < D[0]


@pytest.mark.parametrize("method", ["rescaled", "rescaled-best"])
def test_the_accelerated_bound_holds_late_in_a_run(method):
    A, b = gallery.rescaling_example(2, 30, gamma=20, low=0, high=1, rng=0)
    gain, _ = theory.acceleration_range(A, b)
    errors = iterates(A, b, method, 120)[40:] - np.linalg.solve(A, b)
    D = np.sum(errors @ A * errors, axis=1)
    assert gain > 5 and (D[1:] <= (1 - 0.9 * gain * (1 - theory.greedy_rate(A))) * D[:-1]).all()


@pytest.mark.parametrize("form", ["C", "csr", "columns"])
@pytest.mark.parametrize("method", RULES)
def test_singular_systems_are_solved_and_an_empty_row_keeps_its_start(method, form):
    ring = 2 * np.eye(8) - np.roll(np.eye(8), 1, 0) - np.roll(np.eye(8), -1, 0)
    A = scipy.linalg.block_diag(0, ring, 0, np.ones((2, 2)))
    x = np.sin(np.arange(1.0, 13))
    for x0 in np.ones(12), 3 * x + 0.01:
        result = spcd.Solver(FORMS[form](A), method).solve(A @ x, x0, rtol=1e-12, rng=0)
        assert result.success and relative_residual(A, result.x, A @ x) <= 1e-12
        assert_array_equal(result.x[[0, 9]], x0[[0, 9]])


@pytest.mark.parametrize("factor", [1e-6, 3, -2, 1e6])
@pytest.mark.parametrize("method", GREEDY[1:])
def test_a_good_start_is_rescaled_first(method, factor):
    A, b = problem()
    x0 = factor * (np.linalg.solve(A, b) + 0.1)
    expected = reference_step(method, A, b, x0 * (b @ x0) / (x0 @ A @ x0))
    assert_allclose(iterates(A, b, method, 1, x0)[1], expected, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("method", RESCALED)
def test_a_poor_start_is_kept_and_the_correction_is_solved_for(method):
    A, b = problem()
    x0 = np.cos(np.arange(21.0))
    x0 -= b * (b @ x0) / (b @ b)
    assert_allclose(iterates(A, b, method, 30, x0), x0 + iterates(A, b - A @ x0, method, 30))


@pytest.mark.parametrize("method", RESCALED[1:])
@pytest.mark.parametrize("form", ["C", "csr"])
@pytest.mark.parametrize("gap", [1e-3, 1e-6, 1e-9])
def test_nearly_parallel_columns(gap, form, method):
    A, b = np.array([[1, 1 - gap], [1 - gap, 1]]), np.array([1.0, -0.5])
    result = spcd.Solver(FORMS[form](A), method).solve(b, maxiter=10, rng=0)
    assert result.success and relative_residual(A, result.x, b) <= 1e-5


@pytest.mark.parametrize("method", ["greedy", *RESCALED])
def test_an_indefinite_matrix_gives_a_reason(method):
    result = spcd.Solver([[1, 2], [2, 1]], method).solve([1, -0.5], rng=0)
    assert result.status in (spcd.Status.NOT_POSITIVE_DEFINITE, spcd.Status.DIVERGED)
    assert np.isfinite(result.x).all() and result.nit < 100


@pytest.mark.parametrize("form", ["C", "csr"])
@pytest.mark.parametrize("method", RULES)
def test_history_is_the_residual_and_leaves_the_iterates_alone(method, form):
    A, b = tridiagonal(30, on=2.5).toarray(), np.arange(30.0)
    solver, xs = spcd.Solver(FORMS[form](A), method, epoch_length=7), [np.zeros(30)]
    watched = solver.solve(b, rtol=1e-10, rng=1, history=True, callback=xs.append)
    assert_allclose(watched.history, np.linalg.norm(b - xs @ A, axis=1), rtol=1e-4)
    plain = solver.solve(b, rtol=1e-10, rng=1)
    assert_array_equal(plain.x, watched.x)
    assert plain.success and (plain.nit, plain.columns) == (watched.nit, watched.columns)


@pytest.mark.parametrize("form", FORMS)
def test_a_greedy_rule_stops_inside_an_epoch(form):
    b = np.zeros(50)
    b[[3, 40]] = 1, 2
    result = spcd.Solver(FORMS[form](2 * np.eye(50)), "greedy").solve(b)
    assert_array_equal(result.x, b / 2)
    assert (result.nit, result.columns) == (1, 2 + 50)


@pytest.mark.parametrize("method", ["greedy", "rescaled", "rescaled-best", "permuted"])
def test_threads_take_the_same_steps(method):
    n = 2051
    A = scipy.linalg.toeplitz(0.9 ** np.arange(n))
    b = np.cos(np.arange(n)) + 1
    alone, shared = (
        spcd.Solver(A, method, epoch_length=40, workers=workers).solve(b, maxiter=1, rng=0).x
        for workers in (1, 2)
    )
    assert_array_equal(shared, alone)
    assert alone[: n // 2].any() and alone[n // 2 :].any()


@pytest.mark.parametrize("form", ["C", "F"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex128])
def test_a_dense_matrix_is_not_copied(dtype, form):
    A = FORMS[form]((np.eye(1000) + 1e-4).astype(dtype))
    tracemalloc.start()
    result = spcd.Solver(A, "greedy").solve(np.ones(1000, dtype))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.success and peak < A.nbytes / 2


def test_example_6_is_solved_with_wide_indices():
    A, b = gallery.rescaling_example(6, matrix=matrix("spd/1138_bus"), rng=0)
    A.indices, A.indptr = A.indices.astype(np.int64), A.indptr.astype(np.int64)
    solver = pickle.loads(pickle.dumps(spcd.Solver(A, "rescaled")))
    assert relative_residual(A, solver.solve(b, rtol=1e-2).x, b) <= 1e-2


@pytest.mark.parametrize(
    ("alias", "method"),
    [
        ("CCD", "cyclic"),
        ("RCD", "random"),
        ("rpcd", "permuted"),
        ("CD-D", "greedy"),
        ("SR-D", "rescaled-simple"),
        ("H-R", "rescaled"),
        ("bi-r", "rescaled-best"),
    ],
)
def test_the_papers_names(alias, method):
    assert spcd.Solver(np.eye(2), alias).method == method


@pytest.mark.parametrize("method", RESCALED)
def test_what_the_rescaled_rules_refuse(method):
    with pytest.raises(TypeError, match=r"need a real A.*greedy"):
        spcd.Solver(np.eye(2, dtype=complex), method)
    with pytest.raises(ValueError, match="omega"):
        spcd.Solver(np.eye(2), method, omega=1.5)


@pytest.mark.parametrize(
    ("method", "delta", "published"),
    [
        ("cyclic", 0.8, 0.9340),
        ("random", 0.8, 0.3146),
        ("random", 0.33, 0.5945),
        ("random", 0.1, 0.8287),
        ("permuted", 0.8, 0.1054),
        ("permuted", 0.33, 0.4929),
        ("permuted", 0.1, 0.8178),
    ],
)
def test_observed_rows_of_table_1(method, delta, published):
    """The paper's figure comes from one run, so it must lie within the spread of ours."""
    A, rng = gallery.permutation_invariant(100, delta), np.random.default_rng(0)
    solver, rates = spcd.Solver(A, method), []
    for _ in range(12):
        solution = rng.standard_normal(100)
        values = [solution @ A @ solution / 2]

        def record(x, solution=solution, values=values):
            values.append((x - solution) @ A @ (x - solution) / 2)
            if values[-1] <= 1e-8:
                raise StopIteration

        solver.solve(A @ solution, rtol=0, callback=record, rng=rng)
        rates.append((values[-1] / values[-11:][0]) ** (1 / (len(values[-11:]) - 1)))
    assert abs(np.mean(rates) - published) <= 3 * np.std(rates) + 5e-5
