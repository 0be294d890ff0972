"""The layout for a matrix whose rows fall into mesh nodes, each of which steps as a block."""

import functools
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._kernels.sweeps import blocks, nodes
from ..._system import SparseMatrix
from ..._types import Array
from . import tiling
from .layout import Layout
from .tiling import Pair, Tiling

# Nodes pay for their set-up if they have this many rows on average, and rows this many entries.
_LEAST_HEIGHT, _LEAST_LENGTH = 1.4, 8
# Assembly often drops zeros, so a row joins a node whose pattern differs from its own by this part.
_SLACK = 0.25
# Scaling by blocks fills in their zeros. It may add a quarter to the entries.
_MOST_FILL = 1.25
# A pivot below this part of its diagonal entry has lost too many digits to scale by.
_LEAST_PIVOT = 1e-10
_STRETCH = 200


@dataclass(frozen=True, eq=False)
class Nodes(Tiling):
    """A symmetric pattern in nodes.

    Attributes
    ----------
    depths : ndarray
        For each row in tile order, how many rows of its node lie above it.
    tallest : int
        The most rows in a node.
    """

    columns: Pair
    depths: Array
    tallest: int

    @classmethod
    def analyse(cls, A: SparseMatrix, workers: int, starts: Array | None = None) -> Self | None:
        """Group the rows of CSR arrays, or return None if there are no nodes that pay.

        `starts` is as from `find_nodes`, if the nodes are known.
        """
        starts = find_nodes(A) if starts is None else starts
        if starts is None:
            return None
        heights = starts[1:] - starts[:-1]
        node_of = np.arange(len(heights), dtype=np.int32).repeat(heights)
        pointers, neighbours, widths = nodes.graph(A.indptr, A.indices, starts, node_of)
        entries = int((widths @ heights.astype(np.int64)).sum())
        if entries > _MOST_FILL * A.entries:
            return None

        facts = tiling.wavefronts(pointers, neighbours)
        facts[:2] = widths
        units, tiles, segments, threads = tiling.cut(facts, starts, entries, A.threads(workers))
        rows, depths = np.empty(A.n, np.int32), np.empty(A.n, np.uint8)
        nodes.number_rows(starts, units, rows, depths)
        columns, positions = tiling.new_columns(segments), tiling.inverse(rows)
        nodes.number_columns(starts, pointers, neighbours, units, tiles, positions, columns)
        return cls(segments, tiles, rows, columns, threads, depths, int(heights.max()))

    @property
    def nbytes(self) -> int:
        return super().nbytes + self.depths.nbytes

    def fill(self, A: SparseMatrix, omega: float) -> Layout | None:
        """Lay out a real A, scaled so that each node's diagonal block is ωI.

        Return None if a block is not safely positive definite.
        """
        scale = np.zeros((A.n, self.tallest))
        if not blocks.factor(A, self.tiles, self.rows, omega, _LEAST_PIVOT, scale):
            return None
        values = self.new_values(float)
        pattern = self.tiles, self.rows, self.depths, self.columns
        self.share_out(functools.partial(blocks.fill_nodes, A, *pattern, scale, values))
        return Layout(self, values, scale, omega - 2)


def find_nodes(A: SparseMatrix) -> Array | None:
    """The first row of each node, and n."""
    if A.entries < _LEAST_LENGTH * A.n or A.n == 0 or A.dtype.kind == "c":
        return None
    marks, starts = np.empty(A.n, np.int32), np.empty(A.n + 1, np.int32)
    trials = [[(0, A.n)]]
    if A.n > 6 * _STRETCH:  # Three stretches of rows tell whether to look at all of them.
        trials.insert(0, [(A.n * k // 4, A.n * k // 4 + _STRETCH) for k in (1, 2, 3)])
    for stretches in trials:
        marks.fill(-1)
        count = sum(
            nodes.group(A.indptr, A.indices, *rows, _SLACK, marks, starts) for rows in stretches
        )
        if count * _LEAST_HEIGHT > sum(end - begin for begin, end in stretches):
            return None
    return starts[: count + 1]
