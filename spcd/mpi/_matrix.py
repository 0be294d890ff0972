"""A sparse matrix whose rows are spread over ranks, as the serial methods and driver see it."""

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from .._system import EntryMatrix, Form, SparseMatrix, arguments
from .._types import Array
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
    border : ndarray
        The local rows with entries in other ranks' columns.
    coupling : csr_array
        Those entries: a row for each of `border`, and a column for each of the halo's ghosts.
    """

    form = Form.SPARSE

    def __init__(self, halo: Halo, block: SparseMatrix, border: Array, coupling: Any) -> None:
        self.halo, self.block, self.border, self.coupling = halo, block, border, coupling
        self.group = halo.group
        self.n, self.n_total = block.n, int(halo.starts[-1])
        self.dtype, self.diagonal, self.entries = block.dtype, block.diagonal, block.entries
        self.reduce = self.group.sum
        self.begin = int(halo.starts[self.group.rank])

    @classmethod
    def from_rows(cls, group: Group, starts: Array, rows: Any, dtype: np.dtype) -> Self:
        """Split this rank's checked CSR rows, which begin at row ``starts[group.rank]``."""
        ends = map(int, starts[group.rank : group.rank + 2])
        ghosts, block, border, coupling = group.each(_split, rows, *ends, dtype)
        return cls(Halo(group, starts, ghosts), block, border, coupling)

    def multiply(self, x: Array) -> Array:
        x = x.astype(arguments.double_type(x.dtype), copy=False)
        self.halo.start(x)
        y = self.block.multiply(x)
        y[self.border] += self.coupling @ self.halo.finish()
        return y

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
                rows, columns, data = self.outer_entries()
                value = data[(rows == row) & (self.halo.ghosts[columns] == j)].sum()
        return self._first_given(value)

    def outer_entries(self) -> tuple[Array, Array, Array]:
        """The local row, the place among the ghosts, and the value of each entry of `coupling`."""
        C = self.coupling
        return self.border.repeat(np.diff(C.indptr)), C.indices, C.data

    def unequal_pair(self) -> tuple[int, int] | None:
        rows, columns, data = self.outer_entries()
        root = np.sqrt(np.abs(self.diagonal), dtype=float)
        scale = np.maximum(root[rows] * self.halo.fetch(root)[columns], np.abs(data))
        with np.errstate(over="ignore"):
            unequal = np.abs(data - self._mirror_images().conj()) > self.rounding * scale
        pair = self.block.unequal_pair()
        if pair is not None:
            pair = self.begin + pair[0], self.begin + pair[1]
        elif (k := super().first(unequal)) is not None:
            pair = self.begin + int(rows[k]), int(self.halo.ghosts[columns[k]])
        return self._first_given(pair)

    def _mirror_images(self) -> Array:
        """A[j, i] for each entry A[i, j] of `coupling`."""
        rows, columns, data = self.outer_entries()
        ghosts = self.halo.ghosts
        order = np.argsort(columns)
        cuts = np.searchsorted(columns[order], [part.stop for part in self.halo.owners.values()])
        messages = [
            (ghosts[columns[k]], self.begin + rows[k], data[k]) for k in np.split(order, cuts)[:-1]
        ]
        keys = rows * len(ghosts) + columns  # They rise, as the rows are sorted.
        images = np.zeros_like(data)
        for own, other, values in self.halo.tell_owners(messages):
            known, place = look_up(ghosts, other)
            stored, k = look_up(keys, (own[known] - self.begin) * len(ghosts) + place)
            images[k] = values[known][stored]
        return images

    def triangles(self) -> Array:
        weights = self.block.triangles()
        rows, columns, data = self.outer_entries()
        after = (self.halo.ghosts[columns] > self.begin).astype(np.intp)
        np.add.at(weights, (after, rows), np.abs(data))
        return weights

    def scaled(self, factor: float) -> Self:
        block = self.group.each(self.block.scaled, factor)
        return type(self)(self.halo, block, self.border, self.coupling * factor)

    def detached(self, rows: Array) -> Self:
        own, columns, _ = self.outer_entries()
        coupling = self.coupling.copy()
        coupling.data[rows[own] | self.halo.fetch(rows)[columns]] = 0
        block = self.group.each(self.block.detached, rows)
        return type(self)(self.halo, block, self.border, coupling)


def look_up(rising: Array, values: Array) -> tuple[Array, Array]:
    """Which of the values the array holds, and where it holds those."""
    places = np.searchsorted(rising, values)
    found = places < np.searchsorted(rising, values, side="right")
    return found, places[found]


def _split(
    rows: Any, begin: int, end: int, dtype: np.dtype
) -> tuple[Array, SparseMatrix, Array, Any]:
    """The ghosts, and the arguments of `DistributedMatrix` after the halo."""
    data = rows.data.astype(dtype, copy=False) if len(rows.data) else np.empty(0, dtype)
    rows = sp.csr_array((data, rows.indices, rows.indptr), shape=rows.shape)
    block = SparseMatrix(rows[:, begin:end])
    outer = np.flatnonzero((rows.indices < begin) | (rows.indices >= end))
    ghosts, columns = np.unique(rows.indices[outer].astype(np.int64), return_inverse=True)
    row_of = np.searchsorted(rows.indptr, outer, side="right") - 1
    border, indptr = np.unique(row_of, return_index=True)
    arrays = data[outer], columns, np.append(indptr, len(outer))
    coupling = sp.csr_array(arrays, shape=(len(border), len(ghosts)))
    return ghosts, block, border, coupling
