"""Dense matrices, in either memory order and without a copy."""

import functools
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from .._kernels.product import CalledProduct, Product
from .._types import Array
from . import arguments
from .floating import floating_by_columns
from .matrix import DOMINANCE, EntryMatrix, Floating, Form, check_square

# Entries in a band of rows whose copy stays in the second-level cache, and in one that is read in
# place and is large enough for BLAS to share among its threads.
_BAND, _WIDE_BAND = 2**16, 2**20
# Up to this many entries, the check for sparse matrices is quicker than the probe's many calls.
_SMALL = 2**14


class DenseMatrix(EntryMatrix):
    """A C- or Fortran-contiguous `array`, the user's own if possible, so never written to."""

    form = Form.DENSE

    def __init__(self, A: Any, name: str = "A") -> None:
        array = arguments.numeric_array(A, name)
        self.n = self.n_total = check_square(array.shape, name)
        self.array = array if array.flags.forc else np.ascontiguousarray(array)
        self.dtype, self.entries = array.dtype, array.size
        self._looks_hermitian = False
        if 0 < self.entries <= _SMALL:
            indptr, indices = _full_pattern(self.n)
            self._looks_hermitian = self.certify(indptr, indices, self.array.ravel("K"))
        if not self._looks_hermitian:
            self.diagonal = array.diagonal().copy()
            self._looks_hermitian = self._probe()
        if not self._looks_hermitian and not all(np.isfinite(b).all() for _, b in self._bands()):
            arguments.check_finite(array, name)

    def _bands(self, entries: int = _BAND) -> Iterator[tuple[slice, Array]]:
        """Contiguous bands of rows of A or, in Fortran order, of Aᵀ."""
        lines = self.array if self.array.flags.c_contiguous else self.array.T
        height = max(1, entries // max(self.n, 1))
        for begin in range(0, self.n, height):
            yield slice(begin, begin + height), lines[begin : begin + height]

    def _probe(self) -> bool:
        """Whether Lv = Uᴴv for one irregular v: proof enough that A is finite and Hermitian.

        L and U are the block triangles of A, so this is the work of one product, and reads A in
        order. Comparing entries with their mirror images would not.
        """
        with np.errstate(all="ignore"):
            root = np.sqrt(np.abs(self.diagonal), dtype=np.float64)
            root[root == 0] = root.max(initial=0) or 1
            v = (1 + np.sin(np.arange(self.n) ** 2.0) / 2) / root
            v[::2] *= -1
            v = v.astype(arguments.double_type(self.dtype))
            gap = np.zeros_like(v)
            for rows, band in self._bands(_WIDE_BAND if v.dtype == self.dtype else _BAND):
                band = band.astype(v.dtype, copy=False)
                gap[rows] += band[:, : rows.stop] @ v[: rows.stop]
                gap[rows.start :] -= (v[rows] @ band[:, rows.start :]).conj()
            return bool((np.abs(gap) <= self.rounding * root).all())

    def multiply(self, x: Array) -> Array:
        if x.dtype.kind == "c" and self.dtype.kind != "c":
            return self.multiply(x.real) + 1j * self.multiply(x.imag)
        x = np.ascontiguousarray(x, arguments.double_type(self.dtype))
        if x.dtype == self.dtype:
            return self.array @ x
        # NumPy would convert the whole matrix at once.
        y = np.zeros_like(x)
        for rows, band in self._bands():
            if self.array.flags.c_contiguous:
                y[rows] = band.astype(x.dtype) @ x
            else:
                y += x[rows] @ band.astype(x.dtype)
        return y

    def product(self, dtype: np.dtype) -> Product:
        if not self.product_is_rough(dtype):
            return super().product(dtype)
        double = arguments.double_type(dtype)
        return CalledProduct(
            lambda x: (self.array @ x.astype(dtype)).astype(double), self.n, double
        )

    def product_is_rough(self, dtype: np.dtype) -> bool:
        return dtype == self.dtype and dtype.char in "fF"

    def exact_product(self, dtype: np.dtype) -> Product:
        return super().product(dtype)

    def stored(self) -> Array:
        return self.array

    def threads(self, workers: int) -> int:
        return 1  # BLAS has threads of its own.

    def entry(self, i: int, j: int) -> complex:
        return self.array[i, j]

    def unequal_pair(self) -> tuple[int, int] | None:
        if self._looks_hermitian:
            return None
        root = np.sqrt(np.abs(self.diagonal))
        mirror = self.array.T if self.array.flags.c_contiguous else self.array
        for rows, band in self._bands():
            allowed = self.rounding * np.maximum(np.outer(root[rows], root), np.abs(band))
            unequal = np.abs(band - mirror[rows].conj()) > allowed
            if unequal.any():
                i, j = np.argwhere(unequal)[0]
                return rows.start + int(i), int(j)
        return None

    def triangles(self) -> Array:
        weights = np.zeros((2, self.n))
        with np.errstate(over="ignore"):
            for rows, _ in self._bands():
                sizes = np.abs(self.array[rows])
                weights[0, rows] = np.tril(sizes, rows.start - 1).sum(axis=1, dtype=float)
                weights[1, rows] = np.triu(sizes, rows.start + 1).sum(axis=1, dtype=float)
        return weights

    def fixed_rows(self) -> Array | None:
        if self.n < 2:
            return None
        # One entry beside the diagonal rules out most rows, so that they need not be read.
        allowed = DOMINANCE * np.abs(self.diagonal)
        beside = np.append(self.array.diagonal(1), self.array[-1, -2])
        fixed = []
        with np.errstate(over="ignore"):
            suspects = np.flatnonzero((np.abs(beside) <= allowed) & (allowed > 0))
            for begin in range(0, len(suspects), height := max(1, _BAND // self.n)):
                rows = suspects[begin : begin + height]
                sizes = np.abs(self.array[rows])
                sizes[np.arange(len(rows)), rows] = 0
                fixed += rows[sizes.sum(axis=1) <= allowed[rows]].tolist()
        return np.array(fixed, np.intp) if fixed else None

    def floating(self) -> Floating | None:
        lines = self.array if self.array.flags.c_contiguous else self.array.T
        # A first row with no zero joins all the others, so it speaks for them.
        return floating_by_columns(lines.__getitem__, self.diagonal, not lines[0].all())

    def scaled(self, factor: float) -> Self:
        return type(self)(self.array * factor)

    def detached(self, rows: Array) -> Self:
        array = self.array.copy()
        array[rows] = array[:, rows] = 0
        return type(self)(array)


@functools.lru_cache(maxsize=8)
def _full_pattern(n: int) -> tuple[Array, Array]:
    """The indptr and indices of n full rows."""
    return n * np.arange(n + 1, dtype=np.int32), np.tile(np.arange(n, dtype=np.int32), n)
