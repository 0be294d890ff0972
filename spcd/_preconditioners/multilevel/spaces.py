"""A level's matrix with its vectors of low energy, and the next level that groups make of them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._kernels.multilevel import blocks, coarse, groups
from ..._types import Array
from .. import renumbering
from ..rows import Rows
from .graph import Graph, pair_up

# Pairing goes on until the entries have fallen by this factor, or for this many passes: on the
# first level, whose groups decide the iterations, and on the others, which should cost little.
_FIRST, _LATER = (2.8, 3), (5.5, 3)
_BLOCKS = 3.3, 6
# Sweeps alone serve a row whose other entries amount to at most this part of its diagonal.
_DOMINANCE = 0.6
# With new values, they are trusted up to this part.
_KEPT_DOMINANCE = 0.8
# A group that moves freely has no energy but rounding, so the diagonal is raised by more than that.
_SHIFT = 1e-14


class Groups(NamedTuple):
    """Each row's group or −1, and how many there are. `pattern` is that among blocks, in CSR."""

    of_rows: Array
    number: int
    pattern: tuple[Array, Array] | None = None


class Coarsening(NamedTuple):
    """The rows of P, or None if they are ones; the level PᵀAP; and the entries read to make it."""

    groups: Groups
    P: Array | None
    coarser: "Scalars | Blocks"
    read: int


@dataclass(eq=False)
class Scalars:
    """One vector of low energy, which is constant if None. Each group has one coordinate."""

    matrix: Rows
    vector: Array | None = None
    starts = None
    width = 1

    def coarsen(self, first: bool) -> Coarsening:
        """Choose groups."""
        factor, passes = _FIRST if first else _LATER
        of_rows, graph, read = pair_up(
            self._graph(), self.matrix.entries / factor, passes, _DOMINANCE
        )
        return self._coarsening(Groups(of_rows, graph.n), graph, read)

    def project(self, given: Groups) -> Coarsening | None:
        """Use these groups, unless a row in none has come to need one."""
        graph, alone = self._graph(), np.flatnonzero(given.of_rows < 0)
        if (graph.reach[alone] > _KEPT_DOMINANCE * graph.diagonal[alone]).any():
            return None
        return self._coarsening(given, graph.summed(given.of_rows, given.number), graph.entries)

    def _graph(self) -> Graph:
        A = self.matrix
        if self.vector is not None:
            A = renumbering.permuted(A, np.arange(A.n, dtype=np.int32), self.vector)
        return A if isinstance(A, Graph) else Graph.measured(A)

    def _coarsening(self, chosen: Groups, graph: Graph, read: int) -> Coarsening:
        P = None if self.vector is None else self.vector[:, np.newaxis]
        return Coarsening(chosen, P, Scalars(graph), read)


@dataclass(eq=False)
class Blocks:
    """Several `vectors`, whose parts are each group's coordinates. Nodes begin at `starts`."""

    matrix: Rows
    vectors: Array
    starts: Array

    @property
    def width(self) -> int:
        """The coordinates of a group."""
        return self.vectors.shape[1]

    def coarsen(self, first: bool) -> Coarsening:
        """Choose groups of whole nodes, by the sizes of the blocks between them."""
        A, heights = self.matrix, np.diff(self.starts)
        node_of = np.arange(len(heights), dtype=np.int32).repeat(heights)
        factor, passes = _BLOCKS
        nodes = Graph(*coarse.strengths(A, self.starts, node_of))
        of_nodes, graph, read = pair_up(nodes, A.entries / factor / self.width**2, passes, 0)
        pattern = sp.csr_array((graph.data, graph.indices, graph.indptr), (graph.n, graph.n))
        pattern.sort_indices()
        chosen = Groups(of_nodes.repeat(heights), graph.n, (pattern.indptr, pattern.indices))
        return self.project(chosen)._replace(read=read + 2 * A.entries)

    def project(self, given: Groups) -> Coarsening:
        """Use these groups."""
        assert given.pattern is not None
        (indptr, indices), n = given.pattern, given.number * self.width
        members = groups.members(given.of_rows, given.number)
        P, vectors = blocks.orthonormalise(self.vectors, *members)
        data = blocks.project(self.matrix, P, given.of_rows, *members, indptr, indices, _SHIFT)
        A = sp.bsr_array((data, indices, indptr), (n, n)).tocsr()
        diagonal = A.diagonal()
        if not diagonal.all():  # A group too small for all the vectors has idle coordinates.
            idle = np.repeat(np.where(diagonal == 0, np.arange(n), -1), np.diff(A.indptr))
            A.data[A.indices == idle] = diagonal[diagonal == 0] = 1
        matrix = Rows(A.indptr.astype(np.int32), np.asarray(A.indices, np.int32), A.data, diagonal)
        starts = np.arange(0, n + 1, self.width, dtype=np.int32)
        return Coarsening(given, P, Blocks(matrix, vectors, starts), self.matrix.entries)
