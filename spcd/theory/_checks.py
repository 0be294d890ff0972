"""Checked, dense forms of the matrices and vectors that the theory takes."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import LinearOperator


def nonzero(eigenvalues: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which of the ascending eigenvalues are more than rounding error."""
    noise = 4 * len(eigenvalues) * np.finfo(np.float64).eps * eigenvalues[-1]
    if eigenvalues[0] < -noise:
        raise ValueError(
            "A has a negative eigenvalue; the theory needs a positive semidefinite A, "
            "so form a singular one in double precision"
        )
    return eigenvalues > noise


def check_square(A: Any) -> None:
    if len(A.shape) != 2 or not A.shape[0] == A.shape[1] > 0:
        raise ValueError(f"A has shape {A.shape}; it must be square and not empty")


def unit_diagonal(A: Any) -> tuple[NDArray[Any], NDArray[Any], NDArray[np.float64]]:
    """SAS, the checked dense A, and the diagonal of S: 1/√dᵢ, or 0 for an empty row."""
    if isinstance(A, LinearOperator):
        A = A @ np.eye(A.shape[1])
    A = np.asarray(A.toarray() if sp.issparse(A) else A)
    check_square(A)
    A = A.astype(np.result_type(A, np.float64))
    diagonal = A.diagonal().real
    if not np.isfinite(A).all() or not A.any() or A[diagonal <= 0].any():
        raise ValueError("A must be finite and nonzero, with a positive diagonal in each full row")
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))
    scaled = scale[:, np.newaxis] * A * scale
    if abs(scaled - scaled.conj().T).max() > 1e-6:
        raise ValueError("A is not symmetric; the theory needs a symmetric or Hermitian A")
    return scaled, A, scale


def checked_vector(name: str, values: ArrayLike, n: int) -> NDArray[Any]:
    vector = np.asarray(values)
    if vector.shape not in ((n,), (n, 1)) or not np.isfinite(vector).all():
        raise ValueError(f"{name} has shape {vector.shape}; it must hold {n} finite numbers")
    return vector.reshape(n).astype(np.result_type(vector, np.float64))
