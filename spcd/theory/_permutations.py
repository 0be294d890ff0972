"""The rates of cyclic, random and permuted order, after Lee and Wright."""

from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike, NDArray

from ..gallery._permutations import check_invariant, permutation_invariant
from ._checks import checked_vector, nonzero, unit_diagonal


def cyclic_rate(A: Any) -> float:
    """The factor by which a late epoch in cyclic order reduces D.

    It is ρ(C)², where C = −(L + diag(A))⁻¹Lᴴ and L is the strict lower triangle of A. For a
    singular A, the eigenvalues 1 that its null space gives C are left out: they do not affect D.

    Parameters
    ----------
    A : array_like, sparse array or LinearOperator
        Symmetric positive semidefinite.

    References
    ----------
    .. [1] C.-P. Lee and S. J. Wright, "Random permutations fix a worst case for cyclic
       coordinate descent", equation 2.7.

    Examples
    --------
    >>> from spcd import gallery, theory
    >>> round(theory.cyclic_rate(gallery.permutation_invariant(100, 0.5)), 4)
    0.9924
    """
    A, _, scale = unit_diagonal(A)
    A = A[np.ix_(scale > 0, scale > 0)]
    rank = np.count_nonzero(nonzero(scipy.linalg.eigvalsh(A)))
    return float(np.sort(abs(scipy.linalg.eigvals(_epoch_matrix(A))))[rank - 1] ** 2)


def random_rate(n: int, delta: float) -> float:
    """A bound on the factor by which epochs of random steps reduce the mean of D in the long run.

    It is (1 − 2δ/(n(1 + δ)))ⁿ, for the matrix ``gallery.permutation_invariant(n, delta)``.
    Above δ = 1, the least eigenvalue of that matrix, δ + n(1 − δ), takes the place of δ.
    A single epoch may gain less.

    Parameters
    ----------
    n : int
        The order, at least 2.
    delta : float
        In (0, n/(n − 1)).

    References
    ----------
    .. [1] C.-P. Lee and S. J. Wright, "Random permutations fix a worst case for cyclic
       coordinate descent", equation 2.20.

    Examples
    --------
    >>> from spcd import theory
    >>> round(theory.random_rate(100, 0.5), 4)
    0.5123
    """
    check_invariant(n, delta)
    least = min(delta, delta + n * (1 - delta))
    return (1 - 2 * least / (n * (1 + least))) ** n


def permuted_rate(n: int, delta: float) -> float:
    """The factor by which a late epoch in a fresh random order reduces the mean of D.

    It holds for the matrix ``gallery.permutation_invariant(n, delta)``, and is the spectral radius
    of the paper's 2 × 2 recurrence.

    Parameters
    ----------
    n : int
        The order, at least 2.
    delta : float
        In (0, n/(n − 1)).

    References
    ----------
    .. [1] C.-P. Lee and S. J. Wright, "Random permutations fix a worst case for cyclic
       coordinate descent", Theorem 3.1.

    Examples
    --------
    >>> from spcd import theory
    >>> round(theory.permuted_rate(100, 0.5), 4)
    0.3289
    """
    return float(abs(scipy.linalg.eigvals(_recurrence(n, delta))).max())


def permuted_mean(error: ArrayLike, delta: float, epochs: ArrayLike) -> Any:
    """The mean of D after so many epochs, each in a fresh random order.

    It is exact for the matrix ``gallery.permutation_invariant(n, delta)``: η‖e‖² + ν|Σeᵢ|², where
    e is the first error, and each epoch multiplies (η, ν) = (δ, 1 − δ) by a 2 × 2 matrix.

    Parameters
    ----------
    error : array_like, shape (n,)
        The starting point less the solution; n is at least 2.
    delta : float
        In (0, n/(n − 1)).
    epochs : int or array_like of int
        Not negative.

    Returns
    -------
    float or ndarray
        A value for each of `epochs`.

    See Also
    --------
    permuted_rate : The factor by which it falls in a late epoch.
    permuted_bound : A bound on it in closed form.

    References
    ----------
    .. [1] C.-P. Lee and S. J. Wright, "Random permutations fix a worst case for cyclic
       coordinate descent", Theorem 3.2. Their f is D/2.

    Examples
    --------
    >>> from spcd import theory
    >>> theory.permuted_mean([1, 1], 0.5, [0, 1])
    array([3.    , 0.1875])
    """
    n, square, total = _sums(error, delta)
    counts, M = _counts(epochs, least=0), _recurrence(n, delta)
    powers = (np.linalg.matrix_power(M, count) for count in counts.flat)
    means = [np.dot([square, total], power @ [delta, 1 - delta]) for power in powers]
    return np.reshape(means, counts.shape)[()]


def permuted_bound(error: ArrayLike, delta: float, epochs: ArrayLike) -> Any:
    """An upper bound on `permuted_mean`, whose rate does not depend on n.

    After k epochs it is δ(1 − 2δ + 4δ²)ᵏ⁻¹(‖e‖² + |Σeᵢ|²), where e is the first error.

    Parameters
    ----------
    error : array_like, shape (n,)
        The starting point less the solution; n is at least 10.
    delta : float
        In (0, 0.4].
    epochs : int or array_like of int
        At least 1.

    Returns
    -------
    float or ndarray
        A value for each of `epochs`.

    References
    ----------
    .. [1] C.-P. Lee and S. J. Wright, "Random permutations fix a worst case for cyclic
       coordinate descent", Theorem 3.3. Their f is D/2.

    Examples
    --------
    >>> import numpy as np
    >>> from spcd import theory
    >>> theory.permuted_bound(np.ones(10), 0.25, [1, 2])
    array([27.5  , 20.625])
    """
    n, square, total = _sums(error, delta)
    if n < 10 or delta > 0.4:
        raise ValueError(
            f"n is {n} and delta is {delta}; the bound is proved for n >= 10 and delta <= 0.4, "
            "so use permuted_mean"
        )
    rate = 1 - 2 * delta + 4 * delta**2
    return delta * (square + total) * rate ** (_counts(epochs, least=1) - 1)


def first_step_mean(error: ArrayLike, delta: float) -> float:
    """The mean of D after one step on a random coordinate.

    It is exact for the matrix ``gallery.permutation_invariant(n, delta)``, and at most
    δ(‖e‖² + D), where e and D are those of the start. So with a small δ, one step in random or
    permuted order removes nearly all of D, unless the entries of e sum to about 0.

    Parameters
    ----------
    error : array_like, shape (n,)
        The starting point less the solution; n is at least 2.
    delta : float
        In (0, n/(n − 1)).

    References
    ----------
    .. [1] C.-P. Lee and S. J. Wright, "Random permutations fix a worst case for cyclic
       coordinate descent", Theorem 3.4. Their f is D/2.

    Examples
    --------
    >>> from spcd import theory
    >>> theory.first_step_mean([1, 1], 0.5)
    0.75
    """
    n, square, total = _sums(error, delta)
    return float(delta * ((1 - delta / n) * square + (1 - delta) * (1 - 2 / n) * total))


def _epoch_matrix(A: NDArray[Any]) -> NDArray[Any]:
    """What an epoch in cyclic order multiplies the error by."""
    return scipy.linalg.solve_triangular(A, -np.triu(A, 1), lower=True)


def _recurrence(n: int, delta: float) -> NDArray[np.float64]:
    """The paper's M, from its equations 3.9 and 3.12."""
    C = _epoch_matrix(permutation_invariant(n, delta))
    squares, rows, columns = np.sum(C**2), np.sum(C.sum(axis=1) ** 2), np.sum(C.sum(axis=0) ** 2)
    d2 = (rows - squares) / (n * (n - 1))
    m2 = (C.sum() ** 2 - columns) / (n * (n - 1))
    return np.array([[squares / n - d2, columns / n - m2], [d2, m2]])


def _sums(error: ArrayLike, delta: float) -> tuple[int, float, float]:
    """n, ‖e‖² and |Σeᵢ|²: all that the means need of the error e."""
    e = checked_vector("error", error, np.size(error))
    check_invariant(len(e), delta)
    return len(e), float(np.vdot(e, e).real), float(abs(e.sum()) ** 2)


def _counts(epochs: ArrayLike, least: int) -> NDArray[np.integer]:
    counts = np.asarray(epochs)
    if counts.size and (counts.dtype.kind not in "iu" or counts.min() < least):
        raise ValueError(f"epochs is {epochs!r}; give integers of at least {least}")
    return counts
