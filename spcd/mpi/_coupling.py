"""The entries between one rank's rows and other ranks' columns, in the coordinates of any level."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self, TypeAlias

import numpy as np
import scipy.sparse as sp

from .._kernels.sweeps.border import Border
from .._preconditioners.sweeps import InPlace, Layout, Nodes, tiling
from .._system import arguments
from .._types import Array
from ._halo import Halo

#: A local change of coordinates, x = T y. For some rows of T, it gives the first column of each,
#: which is negative for a zero row, and the weights from there on.
Map: TypeAlias = Callable[[Array], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Coupling:
    """The CSR `entries` have a row for each local row of `border`, and a column for each ghost."""

    halo: Halo
    border: Array
    entries: Any

    def coordinates(self) -> tuple[Array, Array, Array]:
        """The local row, the place among the ghosts, and the value of each entry."""
        C = self.entries
        return self.border.repeat(np.diff(C.indptr)), C.indices, C.data

    def sums(self) -> Array:
        """The sum of each border row's entries."""
        return self.entries @ np.ones(len(self.halo.ghosts))

    def reach(self, weights: Array | None = None) -> Array:
        """The same of their moduli, times any `weights` of the ghosts."""
        return abs(self.entries) @ (np.ones(len(self.halo.ghosts)) if weights is None else weights)

    def real_form(self) -> Self:
        """The complex entries, as they act on real and imaginary parts."""
        halo, C = self.halo, self.entries
        blocks = np.stack([C.data.real, -C.data.imag, C.data.imag, C.data.real], 1, dtype=float)
        shape = 2 * C.shape[0], 2 * C.shape[1]
        entries = sp.bsr_array((blocks.reshape(-1, 2, 2), C.indices, C.indptr), shape).tocsr()
        halo = Halo(halo.group, 2 * halo.starts, _both_parts(halo.ghosts))
        return type(self)(halo, _both_parts(self.border), entries)

    def projected(self, T: Map, n: int) -> Self:
        """TᵀAT, where this rank's T has n columns."""
        halo, group = self.halo, self.halo.group
        firsts, weights = T(halo.shared)
        sizes, widths = np.transpose(group.comm.allgather((n, weights.shape[1])))
        starts = np.cumsum([0, *sizes], dtype=np.int64)
        table = np.zeros((1 + widths.max(), len(firsts)))  # Doubles hold any row's number exactly.
        table[0] = np.where(firsts < 0, -1, firsts + starts[group.rank])
        table[1 : 1 + weights.shape[1]] = weights.T
        theirs = np.array([halo.exchange(line) for line in table])
        ghosts, right = _compact(theirs[0].astype(np.int64), theirs[1:].T)
        border, left = _compact(*T(self.border))
        entries = sp.csr_array(left.T @ (self.entries @ right))
        return type(self)(Halo(group, starts, ghosts), border, entries)


class Link:
    """The product with a coupling and with a `diagonal` on its border, in the coordinates of T."""

    def __init__(self, coupling: Coupling, T: Map, diagonal: Array | None = None) -> None:
        self._halo = halo = coupling.halo
        self.sum, self._dtype = halo.group.sum, arguments.double_type(coupling.entries.dtype)
        places, both = _compact(*T(np.append(halo.shared, coupling.border)))
        self._places = _both_parts(places) if self._dtype.kind == "c" else places
        sent, border = both[: len(halo.shared)], both[len(halo.shared) :]
        self._outer = sp.csr_array(border.T @ coupling.entries, dtype=self._dtype)
        own = sp.csr_array((len(places), len(places)))
        if diagonal is not None:
            own = sp.csr_array(border.T @ border.multiply(diagonal[:, np.newaxis]))
        self._inner = sp.vstack([sent, own], "csr", self._dtype)

    def border(self) -> Border:
        """The compiled form, with work space for one run."""
        return Border(self._places, self)

    def start(self, values: Array) -> None:
        """Begin the product with a vector, which has these values where it matters."""
        images, count = values.view(self._dtype), len(self._halo.shared)
        if len(values) or count:  # Even an empty product has the cost of SciPy's checks.
            images = self._inner @ images
        self._halo.send(images[:count])
        self._own = images[count:]

    def finish(self) -> Array:
        """The product, in the same places."""
        ghosts = self._halo.finish()
        if len(self._own):
            self._own += self._outer @ ghosts
        return self._own.view(float)


def unchanged(rows: Array) -> tuple[Array, Array]:
    """The identity, as a `Map`."""
    return rows, np.ones((len(rows), 1))


def from_tiles(layout: Layout) -> Map:
    """The way from a layout's order and scale back to those of its matrix."""
    return partial(_from_tiles, layout)


def _from_tiles(layout: Layout, rows: Array) -> tuple[Array, Array]:
    pattern, scale = layout.pattern, layout.scale.real
    if len(rows) and not isinstance(pattern, InPlace):
        rows = tiling.inverse(pattern.rows)[rows]
    if not isinstance(pattern, Nodes):
        return rows, scale[rows, np.newaxis]
    # A row takes in itself and those below it in its node.
    steps, depths = np.arange(pattern.tallest), pattern.depths[rows, np.newaxis]
    below = rows[:, np.newaxis] + steps
    within = (below < len(scale)) & (pattern.depths.take(below, mode="clip") == depths + steps)
    return rows, within * scale[np.minimum(below, len(scale) - 1), depths]


def _compact(firsts: Array, weights: Array) -> tuple[Array, Any]:
    """The columns that these rows of a `Map` use, and the rows in CSR with only those columns."""
    used = (weights != 0) & (firsts >= 0)[:, np.newaxis]
    columns = (firsts[:, np.newaxis] + np.arange(weights.shape[1]))[used]
    columns, places = np.unique(columns, return_inverse=True)
    indptr = np.append(0, np.cumsum(used.sum(axis=1)))
    return columns, sp.csr_array((weights[used], places, indptr), (len(firsts), len(columns)))


def _both_parts(rows: Array) -> Array:
    return (2 * rows[:, np.newaxis] + np.arange(2)).ravel()
