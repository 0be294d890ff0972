"""The greedy rules' rate, and what rescaling gains, after Zverovich, Hutchings and Gauthier."""

from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike, NDArray

from ._checks import check_square, checked_vector, nonzero, unit_diagonal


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
    A, _, scale = unit_diagonal(A)
    b = checked_vector("b", b, len(scale))
    empty = scale == 0
    scaled = b * scale
    eigenvalues, vectors = scipy.linalg.eigh(A)
    positive = nonzero(eigenvalues)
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
    check_square(A)
    x = checked_vector("x", x, A.shape[0])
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
    scaled, A, _ = unit_diagonal(A)
    # The scaled matrix tells a small eigenvalue from a zero one more reliably.
    rank = np.count_nonzero(nonzero(scipy.linalg.eigvalsh(scaled)))
    least = max(scipy.linalg.eigvalsh(A)[-rank], 0)
    return float(1 - least / (len(A) * A.diagonal().real.max()))


def _gain(cosines_squared: NDArray[np.float64]) -> NDArray[np.float64]:
    with np.errstate(divide="ignore"):
        return 1 / np.maximum(1 - cosines_squared, 0)
