"""The layout for a matrix whose rows fall into mesh nodes, each of which steps as a block."""

import functools

import numpy as np

from ..._kernels.sweeps import nodes, order
from ..._system import SparseMatrix
from ..._types import Array
from . import layout
from .layout import Layout

# Nodes pay for their set-up if they have this many rows on average, and rows this many entries.
_LEAST_HEIGHT, _LEAST_LENGTH = 1.4, 8
# Scaling by blocks fills in their zeros. It may add a quarter to the entries.
_MOST_FILL = 1.25
_STRETCH = 200


def by_nodes(A: SparseMatrix, omega: float, workers: int) -> Layout | None:
    """Lay out Hermitian CSR arrays, scaled so that each node's diagonal block is ωI.

    Return None if there are no nodes that pay, or if a block is not positive definite.
    """
    starts = _find_nodes(A)
    if starts is None:
        return None
    heights = starts[1:] - starts[:-1]
    node_of = np.arange(len(heights), dtype=np.int32).repeat(heights)
    pointers, neighbours, widths = nodes.graph(A.indptr, A.indices, starts, node_of)
    entries = int((widths @ heights.astype(np.int64)).sum())
    if entries > _MOST_FILL * A.entries:
        return None
    scale = np.zeros((A.n, heights.max()))
    if not nodes.factor(A.indptr, A.indices, A.data, starts, omega, scale):
        return None

    facts = layout.wavefronts(pointers, neighbours)
    facts[:2] = widths
    threads = A.threads(workers)
    units, tiles, segments = order.arrange(facts, starts, entries, layout.least_chunk(threads))
    heights = heights[units]
    rows = np.arange(A.n, dtype=np.int32)
    rows += (starts[units + 1] - heights.cumsum(dtype=np.int32)).repeat(heights)
    pattern = starts, pointers, neighbours, units.repeat(heights), tiles
    kernel = functools.partial(
        nodes.fill_nodes, A.indptr, A.indices, A.data, *pattern, scale, layout.inverse(rows)
    )
    empty = layout.unfilled(segments, tiles, rows, scale, omega - 2, threads, np.zeros)
    return layout.filled(empty, kernel)


def _find_nodes(A: SparseMatrix) -> Array | None:
    """The first row of each node, and n."""
    if A.dtype.kind == "c" or A.entries < _LEAST_LENGTH * A.n or A.n == 0:
        return None
    marks, starts = np.empty(A.n, np.int32), np.empty(A.n + 1, np.int32)
    trials = [[(0, A.n)]]
    if A.n > 6 * _STRETCH:  # Three stretches of rows tell whether to look at all of them.
        trials.insert(0, [(A.n * k // 4, A.n * k // 4 + _STRETCH) for k in (1, 2, 3)])
    for stretches in trials:
        marks.fill(-1)
        count = sum(nodes.group(A.indptr, A.indices, *rows, marks, starts) for rows in stretches)
        if count * _LEAST_HEIGHT > sum(end - begin for begin, end in stretches):
            return None
    return starts[: count + 1]
