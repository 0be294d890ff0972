"""Each rank's symmetric sweeps, as a preconditioner for the whole system."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._operator import SweepOperator
from .._preconditioners.sweeps.relaxation import Character
from .._system import Form, Matrix
from .._types import Array
from ._matrix import DistributedMatrix, look_up

# A row's owner counts this many times as much as a rank that has it as a ghost. Across a flat cut,
# the shares then fall evenly: 1, ¾, ¼, 0.
_OWNER = 3
# Ranks sweep their ghosts only if none has more than this part of the largest rank's rows.
_MOST_GHOSTS = 0.5


def relaxation(A: DistributedMatrix) -> float:
    """One relaxation factor for all ranks: the mean over the rows of what suits each block."""
    own = A.group.each(lambda: Character.of(A.block).omega if A.n else 0.0)
    return float(A.group.sum(np.array([own * A.n]))[0] / A.n_total) if A.n_total else 1.0


def sweeps(A: DistributedMatrix, omega: float, workers: int) -> Matrix:
    """The preconditioner, which overlaps if the halos are thin."""
    ghosts, rows = np.max(A.group.comm.allgather((len(A.halo.ghosts), A.n)), axis=0)
    overlap = 0 < ghosts <= _MOST_GHOSTS * rows
    local = _with_ghosts(A) if overlap else A.block.to_scipy()
    operator = A.group.each(lambda: SweepOperator(local, omega=omega, workers=workers))
    return (_Overlapping if overlap else LocalPreconditioner)(A, operator.matvec)


class LocalPreconditioner(Matrix):
    """This rank's M. If it fails, it gives zeros until all ranks have heard of the error."""

    form = Form.OPERATOR

    def __init__(self, A: DistributedMatrix, apply: Callable[[Array], Array]) -> None:
        self._halo, self._apply = A.halo, apply
        self.dtype, self.n, self.n_total, self.entries = A.dtype, A.n, A.n_total, A.entries

    def multiply(self, x: Array) -> Array:
        with self._halo.group.holding():
            return np.ascontiguousarray(self._apply(x), x.dtype)
        return np.zeros_like(x)


class _Overlapping(LocalPreconditioner):
    """The sum over the ranks of W S W, where S acts on a rank's rows and ghosts, in global order.

    W is diagonal, and the W² add up to the identity: additive Schwarz with a partition of unity.
    Sweeps that stop dead at a cut would cost half as many iterations again on a grid.
    """

    def __init__(self, A: DistributedMatrix, apply: Callable[[Array], Array]) -> None:
        super().__init__(A, apply)
        halo, self._before = A.halo, _ghosts_before(A)
        total = np.full(A.n, float(_OWNER))
        halo.add_to_owners(np.ones(len(halo.ghosts)), total)
        shared = np.flatnonzero(total > _OWNER)
        places = np.arange(len(halo.ghosts))
        places[self._before :] += A.n
        self._ghosts, self._weighted = places, np.append(places, self._before + shared)
        self._weights = np.sqrt(np.append(1 / halo.fetch(total), _OWNER / total[shared]))

    def multiply(self, x: Array) -> Array:
        ghosts, before = self._halo.fetch(x), self._before
        r = np.concatenate([ghosts[:before], x, ghosts[before:]])
        r[self._weighted] *= self._weights
        z = super().multiply(r)
        z[self._weighted] *= self._weights
        own = z[before : before + self.n]
        self._halo.add_to_owners(z[self._ghosts], own)
        return own


def _ghosts_before(A: DistributedMatrix) -> int:
    return int(np.searchsorted(A.halo.ghosts, A.begin))


def _with_ghosts(A: DistributedMatrix) -> Any:
    """The principal submatrix of this rank's rows and its ghosts."""
    halo, block, before = A.halo, A.block.to_scipy().tocsr(), _ghosts_before(A)
    border, places, values = A.outer_entries()
    outer = A.begin + border, halo.ghosts[places], values

    def entries_of(rows: Array) -> list[Array]:
        """The global row, the global column and the value of each entry of these local rows."""
        part, (chosen, _) = block[rows].tocoo(), look_up(rows, border)
        inner = A.begin + rows[part.row], A.begin + part.col.astype(np.int64), part.data
        return [np.append(a, b[chosen]) for a, b in zip(inner, outer, strict=True)]

    received = halo.tell_readers([entries_of(rows) for rows in halo.rows_read()])

    def assemble() -> Any:
        i, j, data = map(np.concatenate, zip(outer, *received, strict=True))
        kept = look_up(halo.ghosts, j)[0] | ((A.begin <= j) & (j < A.begin + A.n))
        size = A.n + len(halo.ghosts)
        # A row's place is the number of ghosts and own rows that come before it.
        i, j = (np.searchsorted(halo.ghosts, k) + np.clip(k - A.begin, 0, A.n) for k in (i, j))
        index = np.promote_types(block.indices.dtype, sp.get_index_dtype(maxval=size))
        rim = data[kept], (i[kept].astype(index), j[kept].astype(index))
        indptr = np.pad(block.indptr, (before, size - A.n - before), "edge")
        middle = block.data, np.add(block.indices, before, dtype=index), indptr
        return sp.csr_array(middle, shape=(size, size)) + sp.csr_array(rim, shape=(size, size))

    return A.group.each(assemble)
