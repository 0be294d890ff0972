"""Rates of convergence that the papers behind spcd's methods predict.

With x* a solution, the rates of the coordinate rules describe D(x) = (x − x*)ᵀA(x − x*). A function
that takes a matrix works on a dense copy in O(n³) time, so it suits orders up to a few thousand.
"""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import LinearOperator

from ._methods import arcsine
from .gallery._permutations import check_invariant, permutation_invariant

__all__ = [
    "acceleration_range",
    "arcsine_rate",
    "cyclic_rate",
    "greedy_rate",
    "permuted_rate",
    "random_rate",
    "step_gain",
]


def acceleration_range(A: Any, b: ArrayLike) -> tuple[float, float]:
    """The least and the largest factor by which rescaling multiplies the gain of a late step.

    These are the extremes of aᵢ = 1/(1 − bᵢ²/(dᵢ·bᵀA⁺b)), with d the diagonal of A. Per step,
    ``"rescaled"`` and ``"rescaled-best"`` in the end reduce D by a factor of at most
    ``1 - a_inf * (1 - greedy_rate(A))``.

    Parameters
    ----------
    A : array_like, sparse array or LinearOperator
        Symmetric positive semidefinite.
    b : array_like, shape (n,)
        Nonzero and in the range of A.

    Returns
    -------
    a_inf, a_up : float
        At least 1; infinite for a column that is a multiple of b. Empty rows are left out.

    References
    ----------
    .. [1] A. Zverovich, M. Hutchings and B. Gauthier, "Rescaling and unconstrained minimisation
       of convex quadratic maps", Theorem 4.3.

    Examples
    --------
    >>> from spcd import theory
    >>> [round(a, 6) for a in theory.acceleration_range([[1, 0], [0, 1]], [1, 2])]
    [1.25, 5.0]
    """
    A, _, scale = _unit_diagonal(A)
    b = _vector("b", b, len(scale))
    empty = scale == 0
    scaled = b * scale
    eigenvalues, vectors = scipy.linalg.eigh(A)
    positive = _nonzero(eigenvalues)
    parts = abs(vectors.conj().T @ (scaled / (abs(scaled).max() or 1)))
    if b[empty].any() or not parts.any() or parts[~positive].sum() > 1e-4 * parts.sum():
        raise ValueError("b is zero or outside the range of A; use b = A @ x with some x")
    energy = np.sum(parts[positive] ** 2 / eigenvalues[positive])
    gains = _gain((abs(scaled[~empty]) / abs(scaled).max()) ** 2 / energy)
    return float(gains.min()), float(gains.max())


def step_gain(A: Any, x: ArrayLike) -> NDArray[np.float64]:
    """For each i, the factor by which rescaling multiplies the gain of a step from x along eᵢ.

    It is 1/(1 − uᵢ²/(dᵢ·xᵀu)), with u = Ax and d the diagonal of A, and costs one product. As x
    nears a solution, its extremes tend to `acceleration_range`.

    Parameters
    ----------
    A : array_like, sparse array or ColumnOperator
        Symmetric positive semidefinite.
    x : array_like, shape (n,)
        Not in the null space of A.

    Returns
    -------
    ndarray, shape (n,)
        At least 1; infinite for a column that is a multiple of u, and 1 for an empty row.

    References
    ----------
    .. [1] A. Zverovich, M. Hutchings and B. Gauthier, "Rescaling and unconstrained minimisation
       of convex quadratic maps", Remark 3.2.

    Examples
    --------
    >>> from spcd import theory
    >>> theory.step_gain([[1, 0], [0, 1]], [1, 2]).round(6)
    array([1.25, 5.  ])
    """
    A = A if hasattr(A, "diagonal") and not isinstance(A, np.matrix) else np.asarray(A)
    _check_square(A)
    x = _vector("x", x, A.shape[0])
    u, diagonal = A @ x, A.diagonal().real
    energy = np.vdot(x, u).real
    if not energy > 0:
        raise ValueError(f"x @ A @ x is {energy}; use a semidefinite A and an x with A @ x nonzero")
    return _gain(abs(u) / energy * abs(u) / np.where(diagonal > 0, diagonal, np.inf))


def greedy_rate(A: Any) -> float:
    """A bound on the factor by which one greedy step, rescaled or not, reduces D.

    It is 1 − λ/(n·max d), with λ the least nonzero eigenvalue of A and d its diagonal.

    Parameters
    ----------
    A : array_like, sparse array or LinearOperator
        Symmetric positive semidefinite.

    References
    ----------
    .. [1] A. Zverovich, M. Hutchings and B. Gauthier, "Rescaling and unconstrained minimisation
       of convex quadratic maps", Theorems 4.1 and 4.2.

    Examples
    --------
    >>> from spcd import theory
    >>> round(theory.greedy_rate([[2, -1], [-1, 2]]), 6)
    0.75
    """
    scaled, A, _ = _unit_diagonal(A)
    # The scaled matrix tells a small eigenvalue from a zero one more reliably.
    rank = np.count_nonzero(_nonzero(scipy.linalg.eigvalsh(scaled)))
    least = max(scipy.linalg.eigvalsh(A)[-rank], 0)
    return float(1 - least / (len(A) * A.diagonal().real.max()))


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
    A, _, scale = _unit_diagonal(A)
    A = A[np.ix_(scale > 0, scale > 0)]
    rank = np.count_nonzero(_nonzero(scipy.linalg.eigvalsh(A)))
    return float(np.sort(abs(scipy.linalg.eigvals(_epoch_matrix(A))))[rank - 1] ** 2)


def random_rate(n: int, delta: float) -> float:
    """A bound on the factor by which an epoch of random steps reduces the mean of D.

    It is (1 − 2δ/(n(1 + δ)))ⁿ, for the matrix ``gallery.permutation_invariant(n, delta)``.
    Above δ = 1, the least eigenvalue of that matrix, δ + n(1 − δ), takes the place of δ.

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
    C = _epoch_matrix(permutation_invariant(n, delta))
    squares, rows, columns = np.sum(C**2), np.sum(C.sum(axis=1) ** 2), np.sum(C.sum(axis=0) ** 2)
    d2 = (rows - squares) / (n * (n - 1))
    m2 = (C.sum() ** 2 - columns) / (n * (n - 1))
    recurrence = [[squares / n - d2, columns / n - m2], [d2, m2]]
    return float(abs(scipy.linalg.eigvals(recurrence)).max())


def arcsine_rate(cond: float) -> float:
    """The factor by which a late step of ``"arcsine"`` reduces the squared residual norm.

    It is ((√κ − 1)/(√κ + 1))², which is also the worst case of conjugate gradients.

    Parameters
    ----------
    cond : float
        The condition number κ of the matrix that the method iterates on.

    References
    ----------
    .. [1] A. Zhigljavsky, L. Pronzato and E. Bukina, "An asymptotically optimal gradient
       algorithm for quadratic optimization with low computational cost", Optimization Letters 7
       (2013).

    Examples
    --------
    >>> from spcd import theory
    >>> theory.arcsine_rate(9)
    0.25
    """
    if not cond >= 1:
        raise ValueError(f"cond is {cond}; a condition number is at least 1")
    return arcsine.rate(cond)


def _epoch_matrix(A: NDArray[Any]) -> NDArray[Any]:
    """What an epoch in cyclic order multiplies the error by."""
    return scipy.linalg.solve_triangular(A, -np.triu(A, 1), lower=True)


def _gain(cosines_squared: NDArray[np.float64]) -> NDArray[np.float64]:
    with np.errstate(divide="ignore"):
        return 1 / np.maximum(1 - cosines_squared, 0)


def _nonzero(eigenvalues: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which of the ascending eigenvalues are more than rounding error."""
    noise = 4 * len(eigenvalues) * np.finfo(np.float64).eps * eigenvalues[-1]
    if eigenvalues[0] < -noise:
        raise ValueError(
            "A has a negative eigenvalue; the theory needs a positive semidefinite A, "
            "so form a singular one in double precision"
        )
    return eigenvalues > noise


def _check_square(A: Any) -> None:
    if len(A.shape) != 2 or not A.shape[0] == A.shape[1] > 0:
        raise ValueError(f"A has shape {A.shape}; it must be square and not empty")


def _unit_diagonal(A: Any) -> tuple[NDArray[Any], NDArray[Any], NDArray[np.float64]]:
    """SAS, the checked dense A, and the diagonal of S: 1/√dᵢ, or 0 for an empty row."""
    if isinstance(A, LinearOperator):
        A = A @ np.eye(A.shape[1])
    A = np.asarray(A.toarray() if sp.issparse(A) else A)
    _check_square(A)
    A = A.astype(np.result_type(A, np.float64))
    diagonal = A.diagonal().real
    if not np.isfinite(A).all() or not A.any() or A[diagonal <= 0].any():
        raise ValueError("A must be finite and nonzero, with a positive diagonal in each full row")
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))
    scaled = scale[:, np.newaxis] * A * scale
    if abs(scaled - scaled.conj().T).max() > 1e-6:
        raise ValueError("A is not symmetric; the theory needs a symmetric or Hermitian A")
    return scaled, A, scale


def _vector(name: str, values: ArrayLike, n: int) -> NDArray[Any]:
    vector = np.asarray(values)
    if vector.shape not in ((n,), (n, 1)) or not np.isfinite(vector).all():
        raise ValueError(f"{name} has shape {vector.shape}; it must hold {n} finite numbers")
    return vector.reshape(n).astype(np.result_type(vector, np.float64))
