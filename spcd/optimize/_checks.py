"""Turn what the user gave into plain float64 data, or say what is wrong with it."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._system import arguments
from .._system.compressed import checked_csr

Vector: TypeAlias = NDArray[np.float64]
#: A C-ordered float64 array, or a sorted float64 CSR array with no duplicates.
Matrix: TypeAlias = Any


def _as_real(value: Any, name: str) -> Vector:
    try:
        array = np.asarray(value)
        if array.dtype.kind in "biufO":
            return np.require(array, np.float64, ["C", "A"])
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of real numbers: {error}") from None
    raise TypeError(f"{name} must hold real numbers, not {array.dtype}")


def as_vector(value: Any, name: str, n: int, finite: bool = True) -> Vector:
    """Return `value` as a new vector of length `n`. A single number is repeated."""
    array = _as_real(value, name)
    if array.shape not in [(), (n,), (n, 1), (1, n)]:
        expected = "a number" if n == 1 else f"a number or have shape ({n},)"
        raise ValueError(f"{name} must be {expected}, but has shape {array.shape}")
    if finite and not np.isfinite(array).all():
        raise ValueError(f"{name} contains NaN or infinity; every entry must be finite")
    if not finite and np.isnan(array).any():
        raise ValueError(f"{name} contains NaN; use -inf or inf for no bound")
    return np.full(n, array.ravel())


def as_matrix(value: Any, name: str) -> Matrix:
    """Return `value` as a `Matrix`, sharing its memory where possible."""
    matrix: Any = value if sp.issparse(value) else _as_real(value, name)
    if matrix.ndim != 2 or 0 in matrix.shape:
        raise ValueError(
            f"{name} must be two-dimensional and not empty, but has shape {matrix.shape}"
        )
    if not sp.issparse(matrix):
        return matrix
    if matrix.shape[1] > np.iinfo(np.int32).max:
        raise ValueError(f"{name} has 2**31 columns or more; drop those that are empty")
    if matrix.dtype.kind == "c":
        raise TypeError(f"{name} must hold real numbers, not {matrix.dtype}")
    return checked_csr(matrix, name, np.dtype(np.float64))


def as_tolerance(value: Any, name: str) -> float:
    """Return `value`, which may be an array of one entry, as a finite float of at least 0."""
    return arguments.tolerance(as_vector(value, name, 1)[0], name)


def as_maxiter(value: Any, default: int) -> int:
    """Return `value`, which may be a whole float, as a positive integer, or `default` for None."""
    if value is None:
        return default
    whole = int(value) if isinstance(value, float) and value.is_integer() else value
    return min(arguments.count(whole, "maxiter"), np.iinfo(np.intp).max)


def as_choice(value: Any, name: str, choices: tuple[str, ...]) -> str:
    """Return `value` in lower case, if it is one of `choices`."""
    if not isinstance(value, str) or value.lower() not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value.lower()


def open_ended(side: Any, infinity: float) -> Any:
    """Replace each None in one side of the bounds by `infinity`, and unwrap a lone number."""
    array = np.asarray(side)
    if array.dtype == object:
        array = np.array([infinity if end is None else end for end in array.flat])
    return array.item() if array.size == 1 else array
