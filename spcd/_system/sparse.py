"""Sparse matrices: any SciPy format in, checked compressed rows or columns out."""

import copy
from typing import Any, NoReturn, Self

import numpy as np
import scipy.sparse as sp

from .._kernels import survey
from .._kernels.product import Product, SparseProduct
from .._types import Array
from . import arguments
from .matrix import EntryMatrix, Form, check_square

_INDEX_TYPES = (np.dtype(np.int32), np.dtype(np.int64))


class SparseMatrix(EntryMatrix):
    """Sorted, duplicate-free CSR arrays, or CSC arrays if `transposed`.

    The arrays are the user's own when those are fit for use, so nothing may write to them.
    """

    form = Form.SPARSE

    def __init__(self, A: Any, name: str = "A") -> None:
        self.n = self.order = check_square(A.shape, name)
        self.dtype = arguments.working_type(A.dtype, name)
        self._name, self._given_type = name, self.dtype
        wide = arguments.double_type(self.dtype)
        if A.format == "coo":
            A = self._summed(compressed(A, wide, name))
        A = compressed(A, self.dtype, name)
        self.transposed: bool = A.format == "csc"
        if not self._adopt(A):
            A = self.to_scipy().astype(wide)
            A.sum_duplicates()
            self._adopt(self._summed(A))

    @property
    def result_type(self) -> np.dtype:
        return self._given_type

    def _summed(self, A: Any) -> Any:
        self.dtype = exact_type(A.data, self.dtype)
        return A

    def _adopt(self, A: Any) -> bool:
        """Take and check A's arrays. Return whether they are sorted and free of duplicates."""
        index = A.indices.dtype
        if index != A.indptr.dtype or index not in _INDEX_TYPES:
            if index.kind not in "iu" or A.indptr.dtype.kind not in "iu":
                _broken(self._name, "its indices and indptr must be integers")
            index = _INDEX_TYPES[1]
        indptr, indices = _contiguous(A.indptr, index), _contiguous(A.indices, index)
        data = _contiguous(A.data, self.dtype)
        if indptr.shape != (self.n + 1,) or indices.ndim != 1 or data.ndim != 1:
            _broken(self._name, f"indptr needs {self.n + 1} entries, and indices and data one axis")
        self.diagonal = np.zeros(self.n, self.dtype)
        fault, line = survey.scan_rows(indptr, indices, data, self.diagonal)
        if fault not in (None, "unsorted"):
            where = f"{'column' if self.transposed else 'row'} {line}"
            if fault == "data":
                raise ValueError(f"{self._name} must be finite, but {where} has a NaN or infinity")
            if fault == "indices":
                _broken(self._name, f"its indices are out of range in {where}")
            _broken(self._name, f"indptr must rise from 0 to len(indices), but fails at {where}")
        self.entries = int(indptr[-1])
        self.indptr, self.indices, self.data = indptr, indices[: self.entries], data[: self.entries]
        self._product = SparseProduct(self.indptr, self.indices, self.data, self.transposed)
        return fault is None

    def to_scipy(self) -> Any:
        """A SciPy array on the same memory."""
        kind = sp.csc_array if self.transposed else sp.csr_array
        return kind((self.data, self.indices, self.indptr), shape=(self.n, self.n))

    def by_rows(self) -> Self:
        """The same matrix in CSR arrays."""
        return type(self)(self.to_scipy().tocsr()) if self.transposed else self

    def by_columns(self) -> Self:
        """The same matrix in CSC arrays."""
        return self if self.transposed else type(self)(self.to_scipy().tocsc())

    def adjoint(self) -> Self:
        """The conjugate transpose. For a Hermitian matrix, the cheap way from CSC to CSR."""
        other = copy.copy(self)
        other.transposed = not self.transposed
        other.data, other.diagonal = self.data.conj(), self.diagonal.conj()
        other._product = SparseProduct(self.indptr, self.indices, other.data, other.transposed)
        return other

    def multiply(self, x: Array) -> Array:
        if x.dtype.kind == "c" and self.dtype.kind != "c":
            return self.multiply(x.real) + 1j * self.multiply(x.imag)
        return self._product(np.ascontiguousarray(x, arguments.double_type(self.dtype)))

    def product(self, dtype: np.dtype) -> Product:
        return self._product if dtype.kind == self.dtype.kind else super().product(dtype)

    def entry(self, i: int, j: int) -> complex:
        return self.to_scipy()[i, j]

    def unequal_pair(self) -> tuple[int, int] | None:
        cursor = np.empty(self.n, self.indptr.dtype)
        return survey.unequal_pair(
            self.indptr, self.indices, self.data, self.diagonal, self.rounding, cursor
        )

    def sides(self) -> tuple[Array, Array]:
        left, right = np.zeros((2, self.n), np.uint8)
        survey.mark_sides(self.indptr, self.indices, self.data, self.transposed, left, right)
        return left.view(bool), right.view(bool)

    def scaled(self, factor: float) -> Self:
        return self._with_data(self.data * factor)

    def detached(self, rows: Array) -> Self:
        touched = rows[self.indices] | np.repeat(rows, np.diff(self.indptr))
        return self._with_data(np.where(touched, 0, self.data))

    def _with_data(self, data: Array) -> Self:
        A = self.to_scipy()
        A.data = data
        return type(self)(A)


def compressed(A: Any, dtype: np.dtype, name: str) -> Any:
    """A in CSR or CSC format. SciPy's conversions trust their input, so it is checked first."""
    if A.format in ("csr", "csc"):
        return A
    A = copy.copy(A)
    if A.format in ("coo", "bsr", "dia"):
        # Before duplicates are added, which could overflow an integer type.
        A.data = np.asarray(A.data, dtype)
    try:
        if A.format == "coo":
            A = sp.coo_array((A.data, A.coords), shape=A.shape)
        elif A.format == "dia":
            A = sp.dia_array((A.data, A.offsets), shape=A.shape)
        elif A.format == "bsr":
            A = sp.bsr_array((A.data, A.indices, A.indptr), shape=A.shape)
            A.check_format(full_check=True)
            if (np.diff(A.indptr) < 0).any():
                raise ValueError("indptr must not fall")
        elif A.format == "lil":
            lengths = [len(row) for row in A.rows]
            if len(lengths) != A.shape[0] or lengths != [len(row) for row in A.data]:
                raise ValueError("its rows and data do not match")
        return A.tocsr()
    except ValueError as error:
        _broken(name, str(error))


def exact_type(sums: Array, dtype: np.dtype) -> np.dtype:
    """`dtype`, unless it would round these sums of duplicate entries into another matrix."""
    with np.errstate(over="ignore"):
        return dtype if sums.dtype == dtype or (sums == sums.astype(dtype)).all() else sums.dtype


def _contiguous(array: Array, dtype: np.dtype) -> Array:
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.aligned else array.copy()


def _broken(name: str, cause: str) -> NoReturn:
    raise ValueError(f"{name} is not a valid sparse matrix: {cause}") from None
