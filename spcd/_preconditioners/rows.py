"""Matrices that a set-up makes for itself, and so need not check."""

from typing import Self

import numpy as np

from .._system import SparseMatrix, arguments
from .._types import Array

#: The most entries that 32-bit indices leave room for, with a diagonal and the fill of elimination.
MOST_ENTRIES = 2**29


class Rows(SparseMatrix):
    """Hermitian CSR arrays in double precision with 32-bit indices, for a set-up to read.

    It has no product.
    """

    transposed = False

    def __init__(self, indptr: Array, indices: Array, data: Array, diagonal: Array) -> None:
        self.indptr, self.indices, self.data, self.diagonal = indptr, indices, data, diagonal
        self.dtype, self.n, self.entries = data.dtype, len(diagonal), len(data)

    @classmethod
    def of(cls, A: SparseMatrix) -> Self:
        """The arrays of a Hermitian A, converted only where they must be."""
        dtype = arguments.double_type(A.dtype)
        data = np.asarray(A.data.conj() if A.transposed else A.data, dtype)
        indptr, indices = (np.asarray(array, np.int32) for array in (A.indptr, A.indices))
        return cls(indptr, indices, data, np.asarray(A.diagonal, dtype))
