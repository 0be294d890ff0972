"""Sparse matrices from lists of entries, which may hold only one triangle."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._errors import check_memory
from .request import Request


def whole(values: NDArray[Any]) -> bool:
    """Whether all are integers, even if written as ``1.0e+00``."""
    return bool(((values == np.round(values.real)) & (abs(values) < 2**53)).all())


def assemble(rows: Any, columns: Any, values: Any, shape: tuple[int, ...]) -> Any:
    """A CSR array from indices that count from 0. Repeated entries add up."""
    check_memory(shape, 0)
    indices = (rows.astype(np.int64), columns.astype(np.int64))
    A = sp.coo_array((values, indices), shape=shape).tocsr()
    if max(*shape, A.nnz) < 2**30:  # the kernels, and SciPy's cg, are faster with these
        A.indices, A.indptr = A.indices.astype(np.int32), A.indptr.astype(np.int32)
    return A


def off_diagonal(A: Any) -> Any:
    """A without its diagonal."""
    return sp.tril(A, -1, "csr") + sp.triu(A, 1, "csr")


def complete(rows: Any, columns: Any, values: Any, n: int, request: Request) -> Any:
    """The matrix of a file that does not say whether it is symmetric: one triangle is mirrored."""
    A = assemble(rows, columns, values, (n, n))
    if A.nnz < len(values):
        request.assumed.append("repeated entries added")
    lower, upper = ((values[side] != 0).any() for side in (rows > columns, rows < columns))
    if lower == upper or not request.mirror:
        return A
    hermitian = values.imag.any() and not A.diagonal().imag.any()
    request.assumed.append(
        f"{'lower' if lower else 'upper'} triangle mirrored{' and conjugated' if hermitian else ''}"
    )
    other = off_diagonal(A).T
    return A + (other.conj() if hermitian else other)
