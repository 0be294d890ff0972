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
        A row per variable. A C-ordered or CSR float64 `F` is used in place, and never changed.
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


def near_origin(points: Matrix, name: str) -> tuple[Matrix, Vector, float]:
    """Shift the rows of `points` until their bounding box touches the origin.

    Inner products of the shifted rows then lose nothing to a common offset. A column with a zero
    in it stays as it is, so sparse rows stay sparse. Return the shifted rows (`points` itself if
    nothing moves), the shift that was subtracted, and the largest magnitude left.
    """
    if sp.issparse(points):
        if not points.has_canonical_format:
            points = points.copy()
            points.sum_duplicates()
        low, high = np.zeros((2, points.shape[1]))
        full = np.bincount(points.indices, minlength=points.shape[1]) == points.shape[0]
        if full.any():
            block = points[:, np.flatnonzero(full)].toarray()
            low[full], high[full] = block.min(axis=0), block.max(axis=0)
        shift = np.clip(0.0, low, high)
        if shift.any() and np.isfinite(shift).all():
            data = points.data - shift[points.indices]
            points = sp.csr_array((data, points.indices, points.indptr), points.shape)
        extent = np.abs(points.data).max(initial=0.0)
    else:
        low, high = points.min(axis=0), points.max(axis=0)
        shift = np.clip(0.0, low, high)
        extent = np.inf
        if np.isfinite(shift).all():
            extent = np.maximum(high - shift, shift - low).max()
            points = points - shift if shift.any() else points
    if not np.isfinite(extent):
        raise ValueError(f"{name} contains NaN or infinity; every entry must be finite")
    return points, shift, float(extent)
