"""A symmetric matrix given by a factor."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from ._checks import Matrix, Vector, as_matrix, as_vector


class Gram:
    """The matrix ``F @ diag(weights) @ F.T``, which is never formed.

    Given one as `P`, `solve_qp` finds a derivative from a single row of `F`.

    Parameters
    ----------
    F : (n, k) array_like or sparse array
        A row per variable. A float64 `F` that is C-ordered or sorted CSR is used in place.
        It is never changed.
    weights : (k,) array_like, optional
        A weight per column, of either sign. The default is all ones.

    Attributes
    ----------
    F : ndarray or csr_array
    weights : ndarray or None
    shape : tuple of int
        ``(n, n)``.

    Examples
    --------
    >>> from spcd.optimize import Gram
    >>> P = Gram([[1.0, 0.0], [1.0, 2.0]], weights=[1.0, -1.0])
    >>> P @ [0.0, 1.0]
    array([ 1., -3.])
    """

    def __init__(self, F: Any, weights: ArrayLike | None = None) -> None:
        self.F: Matrix = as_matrix(F, "F")
        n, k = self.F.shape
        self.weights: Vector | None = None if weights is None else as_vector(weights, "weights", k)
        self.shape = (n, n)

    def __matmul__(self, x: ArrayLike) -> NDArray[Any]:
        image = self.F.T @ np.asarray(x)
        return self.F @ (image if self.weights is None else (self.weights * image.T).T)

    def __repr__(self) -> str:
        kind = "sparse" if sp.issparse(self.F) else "dense"
        return f"<Gram of a {kind} factor with shape {self.F.shape}>"


def combine(x: Vector, rows: Matrix) -> Vector:
    """Return ``x @ rows``, reading only the rows that count if those are few."""
    used = np.flatnonzero(x)
    return x[used] @ rows[used] if 8 * used.size < x.size else x @ rows


def near_origin(points: Matrix, name: str) -> tuple[Matrix, Vector, float]:
    """Shift the rows of `points` to the origin, if they lie far from it for their spread.

    Their inner products then lose little to a common offset. A column with a zero in it stays as
    it is, so sparse rows stay sparse. Return the rows (a copy only if they moved), the shift that
    was subtracted, and the widest range of any column.
    """
    if sp.issparse(points):
        n, width = points.shape
        full = np.bincount(points.indices, minlength=width) == n
        low, high = np.where(full, np.inf, 0.0), np.where(full, -np.inf, 0.0)
        with np.errstate(invalid="ignore"):
            np.minimum.at(low, points.indices, points.data)
            np.maximum.at(high, points.indices, points.data)
    else:
        low, high = points.min(axis=0), points.max(axis=0)
    if not (np.isfinite(low).all() and np.isfinite(high).all()):
        raise ValueError(f"{name} contains NaN or infinity; every entry must be finite")
    spread = float((high - low).max())
    shift = np.clip(0.0, low, high)
    if np.abs(shift).max() <= 4 * spread:
        return points, np.zeros_like(shift), spread
    if sp.issparse(points):
        data = points.data - shift[points.indices]
        return sp.csr_array((data, points.indices, points.indptr), points.shape), shift, spread
    return points - shift, shift, spread
