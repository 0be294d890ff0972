"""The examples of Zverovich, Hutchings and Gauthier, and kernel matrices of any size."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.distance import cdist

from .._column_operator import ColumnOperator

Problem = tuple[Any, NDArray[np.float64]]

_GAMMA = 0.13  # the paper's kernel is exp(−0.13‖z − z′‖²)


def rescaling_example(number: int, n: int = 500, *, rng: Any = None, **options: Any) -> Problem:
    """One of the six examples of the paper on rescaling.

    ======  ==============================  ==========================  ====================
    number  A                               b                           options and defaults
    ======  ==============================  ==========================  ====================
    1       XXᵀ; X is n × n/2, U(2, 4)      Ax; x ~ U(low, high)        low=-2, high=2
    2       that + gamma·I                  that of example 1           gamma=5, low, high
    3       XXᵀ; X is n × 1.3n, U(2, 4)     Ax; x ~ U(−2, 2) or 0       zeros=0.9
    4       XXᵀ; X is n × 1.3n, U(−2, 3)    U(3, 5)
    5       K + I + beta·11ᵀ                U(0, 1) + delta             beta=0, delta=0
    6       matrix + I                      U(−1, 1)                    matrix
    ======  ==============================  ==========================  ====================

    K is the Gaussian kernel matrix exp(−0.13‖z − z′‖²) of n points uniform in [0, 1]⁵. The paper's
    `matrix` is 1138_bus of the SuiteSparse Matrix Collection; it sets the order.

    Parameters
    ----------
    number : int
        From 1 to 6.
    n : int, optional
        The order, at least 2.
    rng : optional
        A seed or a generator. One seed gives the same X or K whatever the options.
    **options
        See the table. `zeros` is the share of the solution's entries that are 0.

    Returns
    -------
    A : ndarray or csr_array
        Positive semidefinite; singular in example 1, and sparse in example 6.
    b : ndarray
        In the range of A.

    References
    ----------
    .. [1] A. Zverovich, M. Hutchings and B. Gauthier, "Rescaling and unconstrained minimisation
       of convex quadratic maps", Section 5.

    Examples
    --------
    >>> from spcd import gallery
    >>> A, b = gallery.rescaling_example(3, 100, zeros=0.5, rng=0)
    >>> A.shape, b.shape
    ((100, 100), (100,))
    """
    if number not in _EXAMPLES or n < 2:
        raise ValueError(f"number is {number!r} and n is {n}; use a number from 1 to 6 and n >= 2")
    build = _EXAMPLES[number]
    try:
        inspect.signature(build).bind(n, rng, **options)
    except TypeError as error:
        raise TypeError(f"example {number}: {error}; see help(rescaling_example)") from None
    return build(n, np.random.default_rng(rng), **options)


def _gram(n: int, width: float, low: float, high: float, rng: Generator) -> NDArray[np.float64]:
    X = rng.uniform(low, high, (n, round(width * n)))
    return X @ X.T


def _singular(n: int, rng: Generator, *, low: float = -2.0, high: float = 2.0) -> Problem:
    A = _gram(n, 0.5, 2, 4, rng)
    return A, A @ rng.uniform(low, high, n)


def _shifted(
    n: int, rng: Generator, *, gamma: float = 5.0, low: float = -2.0, high: float = 2.0
) -> Problem:
    A, b = _singular(n, rng, low=low, high=high)
    A[np.diag_indices(n)] += gamma
    return A, b


def _sparse_solution(n: int, rng: Generator, *, zeros: float = 0.9) -> Problem:
    if not 0 <= zeros <= 1:
        raise ValueError(f"zeros is {zeros}; give a share between 0 and 1")
    A = _gram(n, 1.3, 2, 4, rng)
    x = rng.uniform(-2, 2, n)
    x[rng.permutation(n)[: round(zeros * n)]] = 0
    return A, A @ x


def _positive_side(n: int, rng: Generator) -> Problem:
    return _gram(n, 1.3, -2, 3, rng), rng.uniform(3, 5, n)


def _kernel(n: int, rng: Generator, *, beta: float = 0.0, delta: float = 0.0) -> Problem:
    points = rng.random((n, 5))
    A = np.exp(-_GAMMA * cdist(points, points, "sqeuclidean")) + beta
    A[np.diag_indices(n)] += 1
    return A, rng.random(n) + delta


def _network(n: int, rng: Generator, *, matrix: Any) -> Problem:
    A = sp.csr_array(matrix)
    return A + sp.eye_array(A.shape[0]), rng.uniform(-1, 1, A.shape[0])


_EXAMPLES: dict[int, Callable[..., Problem]] = {
    1: _singular,
    2: _shifted,
    3: _sparse_solution,
    4: _positive_side,
    5: _kernel,
    6: _network,
}


def gaussian_kernel(
    points: ArrayLike, gamma: float = _GAMMA, ridge: float = 1.0, **options: Any
) -> ColumnOperator:
    """The matrix exp(−gamma·‖zᵢ − zⱼ‖²) + ridge·I of kernel ridge regression, never stored.

    Parameters
    ----------
    points : array_like, shape (n, d)
        The points zᵢ.
    gamma : float, optional
        The kernel's inverse squared width. The default is that of `rescaling_example` 5.
    ridge : float, optional
        What is added to the diagonal.
    **options
        Passed to `spcd.ColumnOperator`.

    Returns
    -------
    ColumnOperator

    Examples
    --------
    >>> from spcd import gallery
    >>> gallery.gaussian_kernel([[0.0], [1.0]], gamma=1.0).column(0).round(3)
    array([2.   , 0.368])
    """
    z = np.asarray(points, np.float64)
    if z.ndim != 2 or not np.isfinite(z).all():
        raise ValueError(f"points has shape {z.shape}; give n rows of finite coordinates")
    if not (gamma >= 0 and ridge >= 0):
        raise ValueError(f"gamma is {gamma} and ridge is {ridge}; neither may be negative")
    # Centred points keep the expansion 2zᵢᵀzⱼ − ‖zᵢ‖² − ‖zⱼ‖² accurate.
    scaled = np.asfortranarray((z - z.mean(axis=0)) * np.sqrt(2 * gamma))
    column = functools.partial(_gaussian_column, scaled, (scaled**2).sum(axis=1) / 2, ridge)
    return ColumnOperator(column, np.full(len(z), 1.0 + ridge), **options)


def _gaussian_column(
    points: NDArray[np.float64], squares: NDArray[np.float64], ridge: float, i: int
) -> NDArray[np.float64]:
    values = points @ points[i]
    values -= squares
    values -= squares[i]
    np.exp(values, out=values)
    values[i] = 1 + ridge
    return values
