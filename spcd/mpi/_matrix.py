"""A sparse matrix whose rows are spread over ranks, as the serial methods and driver see it."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from .._kernels import split
from .._kernels.product import Product
from .._kernels.sweeps.border import BorderedProduct
from .._system import EntryMatrix, Form, SparseMatrix, arguments
from .._types import Array
from ._coupling import Coupling, Link, unchanged
from ._group import MPI, Group, T
from ._halo import Halo


class DistributedMatrix(EntryMatrix):
    """This rank's rows. Vectors are its parts of them, and row numbers are global.

    Every rank must make the same calls in the same order.

    Attributes
    ----------
    begin : int
        The first of the rows.
    block : SparseMatrix
        The square part of the rows, in this rank's own columns.
    coupling : Coupling
        The rest of them.
    """

    form = Form.SPARSE

    def __init__(self, block: SparseMatrix, coupling: Coupling) -> None:
        self.block, self.coupling = block, coupling
        self.halo = halo = coupling.halo
        self.group = halo.group
        self.n, self.n_total = block.n, int(halo.starts[-1])
        self.dtype, self.diagonal, self.entries = block.dtype, block.diagonal, block.entries
        self.reduce = self.group.sum
        self.begin = int(halo.starts[self.group.rank])

    @classmethod
    def from_rows(cls, group: Group, starts: Array, rows: Any, dtype: np.dtype) -> Self:
        """Split this rank's checked CSR rows, which begin at row ``starts[group.rank]``."""
        ends = map(int, starts[group.rank : group.rank + 2])
        block, ghosts, border, entries = group.each(_split, rows, *ends, dtype)
        return cls(block, Coupling(Halo(group, starts, ghosts), border, entries))

    def multiply(self, x: Array) -> Array:
        x = x.astype(arguments.double_type(x.dtype), copy=False)
        self.halo.send(x.take(self.halo.shared))
        y = self.block.multiply(x)
        y[self.coupling.border] += self.coupling.entries @ self.halo.finish()
        return y

    def product(self, dtype: np.dtype) -> Product:
        if dtype.kind != self.dtype.kind:
            return super().product(dtype)
        return BorderedProduct(self.block.product(dtype), self._link.border())

    @functools.cached_property
    def _link(self) -> Link:
        return Link(self.coupling, unchanged)

    def whole_norm(self, part: float) -> float:
        return self.group.norm(part)

    def together(self, work: Callable[..., T], *arguments: Any) -> T:
        return self.group.each(work, *arguments)

    def extent(self, v: Array) -> tuple[float, float]:
        ends = np.array([-v.min(initial=math.inf), v.max(initial=-math.inf)], float)
        self.group.comm.Allreduce(MPI.IN_PLACE, ends, MPI.MAX)
        return -float(ends[0]), float(ends[1])

    def first(self, mask: Array) -> int | None:
        row = super().first(mask)
        return self._first_given(None if row is None else self.begin + row)

    def _first_given(self, value: Any) -> Any:
        """The value of the lowest rank that has one other than None."""
        comm, rank, size = self.group.comm, self.group.rank, self.group.size
        root = np.array([size if value is None else rank])
        comm.Allreduce(MPI.IN_PLACE, root, MPI.MIN)
        return None if root[0] == size else comm.bcast(value, int(root[0]))

    def entry(self, i: int, j: int) -> complex:
        value = None
        if 0 <= (row := i - self.begin) < self.n:
            if 0 <= j - self.begin < self.n:
                value = self.block.entry(row, j - self.begin)
            else:
                rows, columns, data = self.coupling.coordinates()
                value = data[(rows == row) & (self.halo.ghosts[columns] == j)].sum()
        return self._first_given(value)

    def unequal_pair(self) -> tuple[int, int] | None:
        rows, columns, data = self.coupling.coordinates()
        own, shared = (
            np.sqrt(abs(self.diagonal[k]), dtype=float) for k in (rows, self.halo.shared)
        )
        scale = np.maximum(own * self.halo.exchange(shared)[columns], np.abs(data))
        with np.errstate(over="ignore"):
            unequal = np.abs(data - self._mirror_images().conj()) > self.rounding * scale
        pair = self.block.unequal_pair()
        if pair is not None:
            pair = self.begin + pair[0], self.begin + pair[1]
        elif (k := super().first(unequal)) is not None:
            pair = self.begin + int(rows[k]), int(self.halo.ghosts[columns[k]])
        return self._first_given(pair)

    def _mirror_images(self) -> Array:
        """A[j, i] for each entry A[i, j] of the coupling."""
        rows, columns, data = self.coupling.coordinates()
        ghosts = self.halo.ghosts
        order = np.argsort(columns)
        cuts = np.searchsorted(columns[order], [part.stop for part in self.halo.owners.values()])
        messages = [
            (ghosts[columns[k]], self.begin + rows[k], data[k]) for k in np.split(order, cuts)[:-1]
        ]
        keys = rows * len(ghosts) + columns  # They rise, as the rows are sorted.
        images = np.zeros_like(data)
        for own, other, values in self.halo.tell_owners(messages):
            known, place = _look_up(ghosts, other)
            stored, k = _look_up(keys, (own[known] - self.begin) * len(ghosts) + place)
            images[k] = values[known][stored]
        return images

    def triangles(self) -> Array:
        weights = self.block.triangles()
        rows, columns, data = self.coupling.coordinates()
        after = (self.halo.ghosts[columns] > self.begin).astype(np.intp)
        np.add.at(weights, (after, rows), np.abs(data))
        return weights

    def fixed_rows(self) -> Array | None:
        # A row that is fixed is so within its block, whose checks have looked for those.
        certificate = self.block.certificate
        possible = self.n and not (certificate and certificate.fixed_rows is None)
        return super().fixed_rows() if self.group.sum(np.array([possible], float))[0] else None

    def scaled(self, factor: float) -> Self:
        block = self.group.each(self.block.scaled, factor)
        return type(self)(block, replace(self.coupling, entries=self.coupling.entries * factor))

    def detached(self, rows: Array) -> Self:
        own, columns, _ = self.coupling.coordinates()
        entries = self.coupling.entries.copy()
        entries.data[rows[own] | self.halo.exchange(rows[self.halo.shared])[columns]] = 0
        block = self.group.each(self.block.detached, rows)
        return type(self)(block, replace(self.coupling, entries=entries))


def _look_up(rising: Array, values: Array) -> tuple[Array, Array]:
    """Which of the values the array holds, and where it holds those."""
    places = np.searchsorted(rising, values)
    found = places < np.searchsorted(rising, values, side="right")
    return found, places[found]


def _split(
    rows: Any, begin: int, end: int, dtype: np.dtype
) -> tuple[SparseMatrix, Array, Array, Any]:
    """The block, the ghosts, the border rows, and their entries in the ghosts' columns."""
    indptr, indices, n = rows.indptr, rows.indices, end - begin
    data = rows.data.astype(dtype, copy=False) if len(rows.data) else np.empty(0, dtype)
    border = split.border_rows(indptr, indices, begin, end)
    part = rows[border]
    outer = (part.indices < begin) | (part.indices >= end)
    ghosts, columns = np.unique(part.indices[outer].astype(np.int64), return_inverse=True)
    values = part.data[outer].astype(dtype) if len(border) else np.empty(0, dtype)
    arrays = values, columns, np.append(0, np.cumsum(outer))[part.indptr]
    entries = sp.csr_array(arrays, shape=(len(border), len(ghosts)))
    if begin or len(border):
        size = len(data) - entries.nnz
        own = np.empty_like(indptr), np.empty(size, indices.dtype), np.empty(size, dtype)
        split.own_columns(indptr, indices, data, begin, end, border, *own)
        indptr, indices, data = own
    if max(n, len(data)) < 2**31:  # Only the global numbers may have needed 64 bits.
        indptr, indices = np.asarray(indptr, np.int32), np.asarray(indices, np.int32)
    return SparseMatrix(sp.csr_array((data, indices, indptr), (n, n))), ghosts, border, entries
