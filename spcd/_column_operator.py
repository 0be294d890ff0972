"""A matrix that is given by its columns and never stored."""

import operator
import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from scipy.sparse.linalg import LinearOperator

_TYPES = (np.float32, np.float64, np.complex64, np.complex128)


class ColumnOperator(LinearOperator):
    """A symmetric or Hermitian matrix that computes its columns on demand.

    A coordinate step needs one column, so the coordinate rules can solve a system whose matrix
    is too large to store, such as a kernel matrix, in O(n) memory. It is also a SciPy
    ``LinearOperator``: a product reads one column for each nonzero entry of the vector.

    Parameters
    ----------
    column : callable
        ``column(i)`` returns ``A[:, i]``, n numbers. It must return the same values every time,
        and may reuse one output array.
    diagonal : array_like, shape (n,)
        The diagonal of A.
    dtype : data-type, optional
        The type of A; columns are converted to it. The default is the type of `diagonal`, with
        float64 for integers. A complex matrix with a real `diagonal` needs it.
    cache_bytes : int, optional
        The most memory to spend on keeping recently used columns; 256 MiB by default. With 0,
        every read calls `column`.

    Notes
    -----
    Symmetry is not checked, because that would take every column. Threads can share an operator
    if `column` allows it, and an operator can be pickled if `column` can.

    Examples
    --------
    >>> import numpy as np
    >>> import spcd
    >>> z = np.linspace(0, 1, 200)
    >>> def column(i):
    ...     kernel = np.exp(-((z - z[i]) ** 2))
    ...     kernel[i] += 1
    ...     return kernel
    >>> A = spcd.ColumnOperator(column, np.full(200, 2.0))
    >>> x, info = spcd.cd_solve(A, np.sin(z))
    >>> info, bool(np.allclose(A @ x, np.sin(z), atol=1e-4))
    (0, True)
    """

    def __init__(
        self,
        column: Callable[[int], ArrayLike],
        diagonal: ArrayLike,
        *,
        dtype: DTypeLike | None = None,
        cache_bytes: int = 2**28,
    ) -> None:
        if not callable(column):
            raise TypeError(
                f"column must be a function that returns A[:, i], not {type(column).__name__}; "
                "pass a stored matrix to the solver as it is"
            )
        self._diagonal = _checked_diagonal(diagonal, dtype)
        try:
            self._cache_bytes = operator.index(cache_bytes)
        except TypeError:
            raise TypeError(f"cache_bytes must be an integer, not {cache_bytes!r}") from None
        if self._cache_bytes < 0:
            raise ValueError(f"cache_bytes is {cache_bytes}; use 0 to keep no columns")
        self._column = column
        self._capacity = self._cache_bytes // max(self._diagonal.nbytes, 1)
        self._cache: OrderedDict[int, NDArray[Any]] = OrderedDict()
        self._lock = threading.Lock()
        super().__init__(self._diagonal.dtype, self._diagonal.shape * 2)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self._column, self._diagonal, self._cache_bytes)

    def diagonal(self) -> NDArray[Any]:
        """Return a copy of the diagonal."""
        return self._diagonal.copy()

    def column(self, i: int, *, evict: bool = True) -> NDArray[Any]:
        """Return ``A[:, i]``, checked, contiguous and read-only.

        Parameters
        ----------
        i : int
            The index, from 0 to n − 1.
        evict : bool, optional
            Whether the column may displace the least recently used one from a full cache.
            Pass False in a pass over all columns, which would displace each before its next use.

        Raises
        ------
        ValueError
            If the column has the wrong length or type, or an entry that is not finite.
        """
        i = operator.index(i)
        if not 0 <= i < self.shape[0]:
            raise IndexError(f"there is no column {i} in a matrix of order {self.shape[0]}")
        with self._lock:
            if i in self._cache:
                self._cache.move_to_end(i)
                return self._cache[i]
        values = self._compute(i)
        with self._lock:
            if evict or len(self._cache) < self._capacity:
                self._cache[i] = values
                if len(self._cache) > self._capacity:
                    self._cache.popitem(last=False)
        return values

    def _compute(self, i: int) -> NDArray[Any]:
        n = self.shape[0]
        given = np.asarray(self._column(i))
        if given.shape not in ((n,), (n, 1)):
            raise ValueError(
                f"column {i} has shape {given.shape}; column(i) must return a dense array "
                f"of {n} numbers, as many as the diagonal has"
            )
        if not np.can_cast(given.dtype, self.dtype, "same_kind"):
            raise ValueError(
                f"column {i} has type {given.dtype}, but the operator has type {self.dtype}; "
                "return numbers, and give ColumnOperator a complex dtype if they are complex"
            )
        with np.errstate(over="ignore"):
            values = given.reshape(n).astype(self.dtype)
        if not np.isfinite(values).all():
            row = np.argmin(np.isfinite(values))
            raise ValueError(
                f"column {i} has {values[row]} in row {row}; column(i) must return finite numbers"
            )
        values.flags.writeable = False
        return values

    def _matmat(self, X: ArrayLike) -> NDArray[Any]:
        X = np.asarray(X)
        if X.ndim > 2:  # a batch of blocks
            return np.stack([self._matmat(block) for block in X])
        dtype = np.result_type(self.dtype, X.dtype)
        # A sum of n terms, taken one by one, is too inexact in single precision.
        X = X.astype(np.result_type(dtype, np.float64))
        product = np.zeros(X.shape[::-1], X.dtype)
        for i in np.flatnonzero(X.any(axis=1)).tolist():
            product += X[i, :, np.newaxis] * self.column(i, evict=False)
        return product.T.astype(dtype, copy=False)

    def _adjoint(self) -> "ColumnOperator":
        return self


def _rebuild(
    column: Callable[[int], ArrayLike], diagonal: NDArray[Any], cache_bytes: int
) -> ColumnOperator:
    return ColumnOperator(column, diagonal, cache_bytes=cache_bytes)


def _checked_diagonal(diagonal: ArrayLike, dtype: DTypeLike | None) -> NDArray[Any]:
    given = np.asarray(diagonal)
    if given.ndim != 1:
        raise ValueError(f"diagonal has shape {given.shape}; pass the n diagonal entries of A")
    if dtype is None:
        dtype = np.float64 if given.dtype.kind in "biu" else given.dtype
    kind = np.dtype(dtype).type
    if kind not in _TYPES or not np.can_cast(given.dtype, kind, "same_kind"):
        raise TypeError(
            f"diagonal has type {given.dtype} and dtype is {np.dtype(dtype)}; dtype must be "
            "float32, float64, complex64 or complex128, and complex if the diagonal is"
        )
    with np.errstate(over="ignore"):
        values = given.astype(kind)
    if not np.isfinite(values).all():
        row = np.argmin(np.isfinite(values))
        raise ValueError(f"diagonal has {values[row]} in row {row}; its entries must be finite")
    return values
