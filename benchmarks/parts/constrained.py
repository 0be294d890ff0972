"""Time spcd.svm and spcd.optimize against their peers.

    python -m parts.constrained [svm] [ball] [qp] [--only NAME ...] [--variables N]

Every time includes set-up. All three parts together take several minutes, nearly all in the peers.
"""

import argparse
import math
import operator
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from harness.folders import Missing, data_file
from harness.output import environment, left_out, markdown_table, report, section
from harness.timing import Timing, best_over_threads, best_time
from spcd.gallery import gaussian_points, poisson
from spcd.optimize import Gram, enclosing_ball, solve_qp

SVM_SETS = ["heart_scale", "a1a", "svmguide1", "mushrooms", "w8a", "a9a"]
QP_KINDS = ["dense", "factor", "sparse"]
ACCURACY = 1e-6
TOLERANCES = [10.0**-k for k in range(1, 12)]
by_time = operator.attrgetter("seconds")


def svm_row(name: str) -> list[Any]:
    """Fit at C = 1 and tol = 1e-3. SVC gets the better of the sparse and the dense X."""
    from sklearn.datasets import load_svmlight_file
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.svm import SVC, LinearSVC

    from spcd.svm import LinearSVM

    X, y = load_svmlight_file(data_file(f"svm/{name}.gz"))
    X.indices, X.indptr = X.indices.astype(np.int32), X.indptr.astype(np.int32)

    def fit(model: Any, data: Any, budget: float) -> Timing:
        return best_time(lambda: model.fit(data, y), budget)

    def dual(model: Any) -> str:
        w = model.dual_coef_ @ X[model.support_]
        return f"{(w @ w.T).sum() / 2 - abs(model.dual_coef_).sum():.4f}"

    # Short fits take turns, so that a slow spell of the machine falls on all of them.
    seeds = [LinearSVM(random_state=seed) for seed in range(3)]
    entrants = [(model, X) for model in seeds]
    entrants += [(SVC(kernel="linear"), data) for data in (X, X.toarray())]
    rounds, deadline = [], time.perf_counter() + 2
    while not rounds or time.perf_counter() < deadline:
        rounds.append([fit(model, data, budget=0.02) for model, data in entrants])
    best = [min(timings, key=by_time) for timings in zip(*rounds, strict=True)]
    ours, svc = sorted(best[:3], key=by_time)[1], min(best[3:], key=by_time)
    liblinear = LinearSVC(loss="hinge", tol=1e-3, max_iter=100_000, random_state=0)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        seconds = fit(liblinear, X, budget=0.5).seconds
    cut_short = "*" if liblinear.n_iter_ >= liblinear.max_iter else ""
    times = [ours.seconds, svc.seconds, svc.seconds / ours.seconds, f"{seconds:.3g}{cut_short}"]
    return [name, *times, dual(ours.value), dual(svc.value)]


def svm_part(names: list[str]) -> list[str]:
    header = ["data", "LinearSVM, s", "SVC, s", "speed-up", "LinearSVC, s", "dual", "SVC's dual"]
    rows, notes = [], []
    for name in names:
        try:
            rows.append(svm_row(name))
        except Missing as error:
            notes.append(left_out(name, error))
    if not rows:
        return notes
    return [
        markdown_table(header, rows),
        *notes,
        "LinearSVM is the median of three seeds. LinearSVC solves a slightly different problem: "
        "it penalises the intercept. A star means that it ran out of its 100,000 iterations.",
    ]


def ball_part() -> list[str]:
    """Measure in products of the points with a vector."""
    rows = []
    for label, shift in ("N(0, I)", 0.0), ("the same, shifted by 1e8", 1e8):
        points = gaussian_points(40_000, 400, rng=0) + shift
        product = best_over_threads(partial(np.matmul, points, points[0]), 0.5).seconds
        seconds, (center, radius) = best_over_threads(partial(enclosing_ball, points), 1.5)
        if np.linalg.norm(points - center, axis=1).max() > radius:
            raise SystemExit("the ball misses a point")
        rows.append([label, seconds, product, seconds / product, f"{radius**2:.4f}"])
    header = ["40,000 points in 400 dimensions", "ball, s", "product, s", "products", "radius²"]
    return [markdown_table(header, rows)]


class Cone(NamedTuple):
    """min ½zᵀPz + qᵀz, where the first `equalities` rows of Az equal b and the rest are ≥ 0."""

    P: sp.csc_matrix  # the upper triangle
    q: np.ndarray
    A: sp.csc_matrix
    b: np.ndarray
    equalities: int


def simplex_problem(kind: str, n: int) -> tuple[Any, np.ndarray]:
    """P and q, with hundreds or thousands of variables above zero at the solution."""
    rng = np.random.default_rng(0)
    if kind == "dense":  # a sample covariance
        F = rng.standard_normal((n, n + n // 5)) / math.sqrt(n)
        return F @ F.T, -0.01 * rng.random(n)
    if kind == "factor":  # a portfolio with 50 factors and a risk of its own for each asset
        own = sp.diags_array(rng.uniform(0.3, 1, n))
        F = sp.hstack([sp.csr_array(rng.standard_normal((n, 50))), own], format="csr")
        return Gram(F), -0.01 * rng.random(n)
    return poisson((50, n // 50)), -0.001 * rng.random(n)  # an obstacle problem on a grid


def as_cone(P: Any, q: np.ndarray) -> Cone:
    """The peers' form. A factor's dense columns become extra variables, so P stays sparse."""
    n = q.size
    equalities: Any = np.ones((1, n))
    if isinstance(P, Gram):
        shared, own = P.F[:, :-n], P.F[:, -n:]
        identity = sp.eye_array(shared.shape[1])
        P = sp.block_diag([own @ own.T, identity])
        equalities = sp.block_array([[sp.csr_array(equalities), None], [shared.T, -identity]])
    A = sp.vstack([sp.csr_array(equalities), sp.eye_array(n, P.shape[0])])
    b = np.zeros(A.shape[0])
    b[0] = 1
    upper = sp.csc_matrix(sp.triu(P))
    return Cone(upper, np.pad(q, (0, P.shape[0] - n)), sp.csc_matrix(A), b, equalities.shape[0])


Attempts = Iterator[tuple[float, np.ndarray]]


def spcd_attempts(P: Any, q: np.ndarray) -> Attempts:
    for tol in TOLERANCES:
        seconds, result = best_over_threads(partial(solve_qp, P, q, rtol=tol, rng=0), 0.5)
        yield seconds, result.x


def osqp_attempts(cone: Cone) -> Attempts:
    """Set up once, and go on from where the looser tolerance stopped."""
    import osqp

    upper = np.where(np.arange(cone.b.size) < cone.equalities, cone.b, np.inf)
    solver = osqp.OSQP()
    problem = cone.P, cone.q, cone.A, cone.b, upper
    seconds, _ = best_time(partial(solver.setup, *problem, verbose=False, max_iter=100_000), 0)
    for tol in TOLERANCES:
        solver.update_settings(eps_abs=tol, eps_rel=tol)
        more, z = best_time(lambda: solver.solve(raise_error=False).x, 0)
        seconds += more
        yield seconds, z


def clarabel_attempts(cone: Cone, value: float) -> Attempts:
    """Stop at the first iterate whose objective is near the known minimum `value`."""
    import clarabel

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-14
    cones = [
        clarabel.ZeroConeT(cone.equalities),
        clarabel.NonnegativeConeT(cone.b.size - cone.equalities),
    ]
    for near in ACCURACY, ACCURACY / 10, ACCURACY / 100:

        def solve(near: float = near) -> np.ndarray:
            solver = clarabel.DefaultSolver(cone.P, cone.q, -cone.A, -cone.b, cones, settings)
            solver.set_termination_callback(lambda info: abs(info.cost_primal / value - 1) <= near)
            return np.array(solver.solve().x)

        yield best_time(solve, budget=1.0)


def qp_row(kind: str, n: int) -> list[Any]:
    """Time each solver to a feasible point whose objective is within ACCURACY of the minimum."""
    P, q = simplex_problem(kind, n)
    best = solve_qp(P, q, rtol=1e-11, rng=1).x
    gradient = P @ best + q
    minimum = best @ (gradient + q) / 2
    # By convexity, f is nowhere below this much under `minimum`.
    if gradient @ best - gradient.min() > 1e-3 * ACCURACY * abs(minimum):
        raise SystemExit("the reference solution is not accurate enough")
    nothing = sp.csr_array((q.size, q.size))

    def seconds_of(attempts: Callable[[], Attempts]) -> float:
        for seconds, z in attempts():
            x = solve_qp(nothing, 0, x0=z[: q.size]).x  # the nearest point of the simplex
            if x @ (P @ x / 2 + q) - minimum <= ACCURACY * abs(minimum):
                return seconds
        return math.nan

    cone = as_cone(P, q)
    ours = seconds_of(lambda: spcd_attempts(P, q))
    osqp = seconds_of(lambda: osqp_attempts(cone)) if find_spec("osqp") else math.nan
    if osqp < 0.5:
        osqp = min(seconds_of(lambda: osqp_attempts(cone)) for _ in range(5))
    clarabel = math.nan
    if find_spec("clarabel"):
        clarabel = seconds_of(lambda: clarabel_attempts(cone, minimum))
    return [kind, int(np.count_nonzero(best)), ours, osqp, osqp / ours, clarabel, clarabel / ours]


def qp_part(kinds: list[str], n: int) -> list[str]:
    header = ["P", "nonzeros of x", "solve_qp, s", "OSQP, s", "speed-up", "Clarabel, s", "speed-up"]
    return [
        markdown_table(header, [qp_row(kind, n) for kind in kinds]),
        f"{n:,} variables on the simplex, to a relative error of {ACCURACY:g} in the objective.",
        *(f"Left out, {p}: it is not installed." for p in ("osqp", "clarabel") if not find_spec(p)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="{svm,ball,qp}", help="default: all")
    parser.add_argument("--only", nargs="+", choices=SVM_SETS + QP_KINDS, help="rows to measure")
    parser.add_argument("--variables", type=int, default=5000, help="of each quadratic program")
    arguments = parser.parse_args()
    if arguments.variables < 50 or arguments.variables % 50:
        parser.error("--variables must be a positive multiple of 50, the width of the grid")

    def chosen(names: list[str]) -> list[str]:
        return [name for name in names if name in (arguments.only or names)]

    parts = {
        "svm": lambda: svm_part(chosen(SVM_SETS)),
        "ball": ball_part,
        "qp": lambda: qp_part(chosen(QP_KINDS), arguments.variables),
    }
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no part {', '.join(unknown)}; choose from {', '.join(parts)}")
    for name in arguments.parts or parts:
        hardware = environment("scikit-learn", "osqp", "clarabel")
        report(f"constrained_{name}.md", *section(name, parts[name]), hardware)


if __name__ == "__main__":
    main()
