"""The two diagonal problems of Zhigljavsky, Pronzato and Bukina."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Problem = tuple[sp.csr_array, NDArray[np.float64], NDArray[np.float64]]


def marchenko_pastur_problem(n: int = 1000, cond: float = 1000.0, *, rng: Any = None) -> Problem:
    """A diagonal system whose eigenvalues are spread like those of a large random matrix.

    The eigenvalues are drawn from the Marchenko-Pastur law with c = ½, moved from [¼, 9/4] to
    [1, cond]. The solution and the starting point are uniform on the unit sphere.

    Parameters
    ----------
    n : int, optional
        The order, at least 2.
    cond : float, optional
        The upper end of the spectrum.
    rng : optional
        A seed or a generator.

    Returns
    -------
    A : csr_array
        Diagonal. Pass it through ``aslinearoperator``, or a solver will scale it to the identity.
    b, x0 : ndarray
        The right-hand side and the starting point.

    References
    ----------
    .. [1] A. Zhigljavsky, L. Pronzato and E. Bukina, "An asymptotically optimal gradient
       algorithm for quadratic optimization with low computational cost", Optimization Letters 7
       (2013), Problem 1.

    Examples
    --------
    >>> from spcd import gallery
    >>> A, b, x0 = gallery.marchenko_pastur_problem(rng=0)
    >>> bool(1 <= A.diagonal().min() < A.diagonal().max() <= 1000)
    True
    """
    _check(n, cond)
    rng = np.random.default_rng(rng)
    # At t = x/2 − 1/8 the density is Beta(3/2, 3/2) divided by x, so keep a draw from that law
    # with probability ¼/x.
    draws = np.empty(0)
    while draws.size < n:
        t = rng.beta(1.5, 1.5, 4 * n)
        draws = np.append(draws, t[rng.random(t.size) * (1 + 8 * t) < 1])
    A = sp.diags_array(1 + (cond - 1) * np.sort(draws[:n]), format="csr")
    return A, A @ _on_sphere(n, rng), _on_sphere(n, rng)


def chebyshev_problem(n: int = 1000, cond: float = 1000.0, *, rng: Any = None) -> Problem:
    """The diagonal system that is the worst case for n − 1 steps of conjugate residuals.

    The eigenvalues λᵢ are the extreme points of a Chebyshev polynomial on [1, cond]. The solution
    is uniform on the unit sphere. The gradient g at the starting point has unit norm, with gᵢ²
    proportional to 1/λᵢ, halved at both ends.

    Parameters
    ----------
    n : int, optional
        The order, at least 2.
    cond : float, optional
        The upper end of the spectrum.
    rng : optional
        A seed or a generator.

    Returns
    -------
    A : csr_array
        Diagonal. Pass it through ``aslinearoperator``, or a solver will scale it to the identity.
    b, x0 : ndarray
        The right-hand side and the starting point.

    References
    ----------
    .. [1] A. Zhigljavsky, L. Pronzato and E. Bukina, "An asymptotically optimal gradient
       algorithm for quadratic optimization with low computational cost", Optimization Letters 7
       (2013), Problem 2.

    Examples
    --------
    >>> from spcd import gallery
    >>> gallery.chebyshev_problem(3, 9, rng=0)[0].diagonal()
    array([9., 5., 1.])
    """
    _check(n, cond)
    eigenvalues = (cond + 1) / 2 + (cond - 1) / 2 * np.cos(np.linspace(0, np.pi, n))
    squares = 1 / eigenvalues
    squares[[0, -1]] /= 2
    gradient = np.sqrt(squares / squares.sum())
    solution = _on_sphere(n, np.random.default_rng(rng))
    A = sp.diags_array(eigenvalues, format="csr")
    return A, A @ solution, solution + gradient / eigenvalues


def _check(n: int, cond: float) -> None:
    if n < 2 or not cond >= 1:
        raise ValueError(f"n is {n} and cond is {cond}; use n >= 2 and cond >= 1")


def _on_sphere(n: int, rng: np.random.Generator) -> NDArray[np.float64]:
    point = rng.standard_normal(n)
    return point / np.linalg.norm(point)
