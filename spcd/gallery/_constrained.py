"""The random problems of Cristofari's paper on AC2CD."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

__all__ = ["gaussian_points", "indefinite_simplex_problem", "separable_problem"]

Array = NDArray[np.float64]


class SeparableProblem(NamedTuple):
    """A function in the forms that `spcd.optimize.ac2cd` takes."""

    fun: Callable[[Array], float]
    partial: Callable[[Array, int], float]
    lipschitz: Array


def gaussian_points(n: int = 40_000, dimension: int = 400, *, rng: Any = None) -> Array:
    """Standard normal points, for the smallest enclosing ball.

    Parameters
    ----------
    n : int, optional
        The number of points.
    dimension : int, optional
        The number of coordinates of each.
    rng : optional
        A seed or a generator.

    Returns
    -------
    ndarray
        A row per point.

    References
    ----------
    .. [1] A. Cristofari, "An almost cyclic 2-coordinate descent method for singly linearly
       constrained problems", Computational Optimization and Applications 73 (2019), section 6.2.

    Examples
    --------
    >>> from spcd import gallery
    >>> gallery.gaussian_points(100, 3, rng=0).shape
    (100, 3)
    """
    _check_sizes(n=n, dimension=dimension)
    return np.random.default_rng(rng).standard_normal((n, dimension))


def separable_problem(n: int = 5000, *, hard: bool = False, rng: Any = None) -> SeparableProblem:
    """The sum of ½aᵢ(xᵢ − cᵢ)² + log(1 + exp(bᵢ(xᵢ − dᵢ))), to be minimised subject to Σxᵢ = 0.

    Parameters
    ----------
    n : int, optional
        The number of variables.
    hard : bool, optional
        If false, a is drawn from U(0, 2), b from U(−2, 2), and c and d from U(−10, 10). If true,
        a is drawn from U(0, 15) and the rest from U(−15, 15); random pairs then beat AC2CD.
    rng : optional
        A seed or a generator.

    Returns
    -------
    fun : callable
        ``fun(x)`` is the function.
    partial : callable
        ``partial(x, i)`` is its derivative in ``x[i]``.
    lipschitz : ndarray
        aᵢ + bᵢ²/4, which bounds the second derivatives.

    References
    ----------
    .. [1] A. Cristofari, "An almost cyclic 2-coordinate descent method for singly linearly
       constrained problems", Computational Optimization and Applications 73 (2019), section 6.4.

    Examples
    --------
    >>> import numpy as np
    >>> from spcd import gallery
    >>> fun, partial, lipschitz = gallery.separable_problem(10, rng=0)
    >>> fun(np.zeros(10)) > 0, lipschitz.shape
    (True, (10,))
    """
    _check_sizes(n=n)
    rng = np.random.default_rng(rng)
    steepest, widest = (15, 15) if hard else (2, 10)
    a, b = rng.uniform(0, steepest, n), rng.uniform(-steepest, steepest, n)
    c, d = rng.uniform(-widest, widest, (2, n))
    terms = np.column_stack([a, b, c, d]).tolist()

    def fun(x: Array) -> float:
        return float((a * (x - c) ** 2 / 2 + np.logaddexp(0, b * (x - d))).sum())

    def partial(x: Array, i: int) -> float:
        (ai, bi, ci, di), xi = terms[i], float(x[i])
        return ai * (xi - ci) + bi * (1 + math.tanh(bi * (xi - di) / 2)) / 2

    return SeparableProblem(fun, partial, a + b**2 / 4)


def indefinite_simplex_problem(
    n: int = 7000, negative: float = 0.5, *, rng: Any = None
) -> tuple[Array, Array, Array]:
    """A non-convex quadratic ½xᵀF diag(weights) Fᵀx + qᵀx, to be minimised on the unit simplex.

    Parameters
    ----------
    n : int, optional
        The number of variables.
    negative : float, optional
        The share of negative eigenvalues. The paper takes 0.35, 0.5 and 0.65.
    rng : optional
        A seed or a generator.

    Returns
    -------
    F : ndarray
        Square and standard normal.
    weights : ndarray
        Ones, but for a share `negative` drawn from U(−1, 0).
    q : ndarray
        Drawn from U(−1, 0): the paper subtracts a term drawn from U(0, 1).

    References
    ----------
    .. [1] A. Cristofari, "An almost cyclic 2-coordinate descent method for singly linearly
       constrained problems", Computational Optimization and Applications 73 (2019), section 6.5.

    Examples
    --------
    >>> from spcd import gallery
    >>> from spcd.optimize import Gram, solve_qp
    >>> F, weights, q = gallery.indefinite_simplex_problem(20, rng=0)
    >>> solve_qp(Gram(F, weights), q, rng=0).success
    True
    """
    _check_sizes(n=n)
    if not 0 <= negative <= 1:
        raise ValueError(f"negative is a share, so must lie in [0, 1], but is {negative}")
    rng = np.random.default_rng(rng)
    F, q = rng.standard_normal((n, n)), -rng.random(n)
    weights = np.ones(n)
    chosen = rng.choice(n, round(negative * n), replace=False)
    weights[chosen] = rng.uniform(-1, 0, chosen.size)
    return F, weights, q


def _check_sizes(**sizes: int) -> None:
    for name, size in sizes.items():
        if size < 1:
            raise ValueError(f"{name} must be at least 1, but is {size}")
