"""The matrices of Lee and Wright's comparison of cyclic and random orders."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def permutation_invariant(n: int, delta: float) -> NDArray[np.float64]:
    """The matrix δI + (1 − δ)11ᵀ, on which cyclic order is far slower than random orders.

    Parameters
    ----------
    n : int
        The order, at least 2.
    delta : float
        In (0, n/(n − 1)), where the matrix is positive definite.

    Returns
    -------
    ndarray, shape (n, n)

    References
    ----------
    .. [1] C.-P. Lee and S. J. Wright, "Random permutations fix a worst case for cyclic
       coordinate descent", equation 1.17.

    Examples
    --------
    >>> from spcd import gallery
    >>> gallery.permutation_invariant(2, 0.25)
    array([[1.  , 0.75],
           [0.75, 1.  ]])
    """
    check_invariant(n, delta)
    A = np.full((n, n), 1.0 - delta)
    np.fill_diagonal(A, 1.0)
    return A


def check_invariant(n: int, delta: float) -> None:
    """Refuse an `n` and a `delta` for which δI + (1 − δ)11ᵀ is not positive definite."""
    if n < 2 or not 0 < delta < n / (n - 1):
        raise ValueError(f"n is {n} and delta is {delta}; use n >= 2 and 0 < delta < n/(n - 1)")


def log_uniform_spectrum(n: int, cond: float = 1e4, *, rng: Any = None) -> NDArray[np.float64]:
    """A matrix with random eigenvectors, on which the order of the steps matters little.

    Parameters
    ----------
    n : int
        The order.
    cond : float, optional
        The eigenvalues are drawn log-uniformly from [1, cond].
    rng : optional
        A seed or a generator.

    Returns
    -------
    ndarray, shape (n, n)

    References
    ----------
    .. [1] C.-P. Lee and S. J. Wright, "Random permutations fix a worst case for cyclic
       coordinate descent", Figure 1.

    Examples
    --------
    >>> import numpy as np
    >>> from spcd import gallery
    >>> bool(np.linalg.cond(gallery.log_uniform_spectrum(20, 100, rng=0)) <= 100)
    True
    """
    if not cond >= 1:
        raise ValueError(f"cond is {cond}; a condition number is at least 1")
    rng = np.random.default_rng(rng)
    factor = np.linalg.qr(rng.standard_normal((n, n))).Q * np.sqrt(cond ** rng.random(n))
    return factor @ factor.T
