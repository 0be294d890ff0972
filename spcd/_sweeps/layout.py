"""Scales a sparse matrix, splits it into triangles, and lays them out in tiles."""

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .._kernels import simd
from .._kernels.sweeps import fill, nodes, order
from .._kernels.sweeps.tiles import Tiles
from .._system import SparseMatrix
from .._types import Array

# The fewest rows that are ordered together. Threads need longer chunks, to follow each other in.
_CHUNK, _THREADED_CHUNK = 2048, 32768
# Columns of the table of segments.
_VALUES, _COLUMNS, _CHUNKS = 2, 4, 6
# A tile's width and a column's number must fit their 28 and 31 bits.
_MOST_ROWS, _LONGEST_ROW = 2**31 - 1, 2**28 - 1


@dataclass(frozen=True, eq=False)
class Layout:
    """The arrays that ``_kernels/sweeps/tiles.pxd`` describes, and the threads that suit them."""

    segments: Array
    tiles: Array
    values: tuple[Array, Array]
    columns: tuple[Array, Array]
    rows: Array
    scale: Array
    shift: Array
    threads: int

    @functools.cached_property
    def compiled(self) -> Tiles:
        """The form that the kernels take."""
        walk = simd.load("spcd._kernels.sweeps.walk").capsule()
        return Tiles(
            walk,
            self.segments,
            self.tiles,
            self.values,
            self.columns,
            self.rows,
            self.scale,
            self.shift,
        )

    @property
    def nbytes(self) -> int:
        """The memory that the layout keeps."""
        arrays = self.segments, self.tiles, *self.values, *self.columns, self.rows, self.scale
        return sum(array.nbytes for array in (*arrays, self.shift))

    def __reduce__(self) -> tuple[Any, ...]:
        # `compiled` belongs to this process and this processor.
        return Layout, tuple(getattr(self, field.name) for field in fields(self))


def by_rows(
    A: SparseMatrix,
    scale: Array,
    shift: Array | float,
    both_sides: bool,
    workers: int,
    easy: bool = False,
) -> Layout:
    """Lay out CSR arrays in slices, with row i multiplied by ``scale[i]``.

    With `both_sides`, the columns are scaled and renumbered like the rows, for vectors in tile
    order; without, they keep the user's numbers. An `easy` matrix keeps its order.
    """
    facts = _wavefronts(A.indptr, A.indices)
    threads = A.threads(workers)
    rows, tiles, segments = order.arrange(facts, None, A.entries, 0 if easy else _chunk(threads))
    positions = _inverse(rows) if both_sides else None

    def triangle(side: int) -> tuple[Array, Array]:
        values = np.empty(segments[-1, _VALUES + side], scale.dtype)
        columns = np.empty(len(values), np.int32)
        arrays = A.indptr, A.indices, A.data
        fill.fill_slices(
            *arrays, side, facts[side], tiles[side], rows, scale, positions, values, columns
        )
        return values, columns

    shift = shift.take(rows) if isinstance(shift, np.ndarray) else shift
    return _assemble(triangle, segments, tiles, rows, scale.take(rows), shift, threads)


def by_nodes(A: SparseMatrix, starts: Array, omega: float, workers: int) -> Layout | None:
    """Lay out real symmetric CSR arrays, scaled so that each node's diagonal block is ωI.

    Return None if a block is not positive definite, or if the scaling would fill too many zeros.
    """
    heights = np.diff(starts)
    scale = np.zeros((A.n, heights.max()))
    if not nodes.factor(A.indptr, A.indices, A.data, starts, omega, scale):
        return None
    node_of = np.repeat(np.arange(len(heights), dtype=np.int32), heights)
    pointers, neighbours, widths = nodes.graph(A.indptr, A.indices, starts, node_of)
    entries = int((widths.sum(axis=0, dtype=np.int64) * heights).sum())
    if entries > 1.25 * A.entries:
        return None
    facts = _wavefronts(pointers, neighbours)
    facts[:2] = widths
    threads = A.threads(workers)
    units, tiles, segments = order.arrange(facts, starts, entries, _chunk(threads))
    heights = heights[units]
    rows = np.arange(A.n, dtype=np.int32)
    rows += np.repeat(starts[units + 1] - np.cumsum(heights, dtype=np.int32), heights)
    positions = _inverse(rows)

    def triangle(side: int) -> tuple[Array, Array]:
        values = np.zeros(segments[-1, _VALUES + side])
        columns = np.empty(segments[-1, _COLUMNS + side], np.int32)
        pattern = starts, pointers, neighbours, units, tiles[side]
        nodes.fill_nodes(
            A.indptr, A.indices, A.data, side, *pattern, scale, positions, values, columns
        )
        return values, columns

    return _assemble(triangle, segments, tiles, rows, scale.take(rows, axis=0), omega - 2, threads)


def find_nodes(A: SparseMatrix) -> Array | None:
    """The first row of each node, and n; or None if the rows do not fall into nodes."""
    if A.dtype.kind == "c" or A.entries < 8 * A.n:
        return None
    marks, starts = np.full(A.n, -1, np.int32), np.empty(A.n + 1, np.int32)
    # On a large matrix, three stretches of rows tell first whether to look at all of them.
    stretches = [(A.n * k // 4, A.n * k // 4 + 200) for k in (1, 2, 3)] if A.n > 2400 else []
    for trial in filter(None, [stretches, [(0, A.n)]]):
        marks[:] = -1
        count = sum(nodes.group(A.indptr, A.indices, *rows, marks, starts) for rows in trial)
        if count * NODE_MIN > sum(end - begin for begin, end in trial):
            return None
    return starts[: count + 1]


NODE_MIN = 1.4


def _chunk(threads: int) -> int:
    return _THREADED_CHUNK if threads > 1 else _CHUNK


def _wavefronts(indptr: Array, indices: Array) -> Array:
    n = len(indptr) - 1
    if n > _LONGEST_ROW and (n > _MOST_ROWS or np.diff(indptr).max() > _LONGEST_ROW):
        raise ValueError(
            f"sweeps take at most {_MOST_ROWS} rows of {_LONGEST_ROW} entries; use method='cg'"
        )
    facts = np.zeros((3, n), np.int32)
    order.wavefronts(indptr, indices, facts)
    return facts


def _inverse(rows: Array) -> Array:
    positions = np.empty_like(rows)
    fill.invert(rows, positions)
    return positions


def _assemble(
    triangle: Callable[[int], tuple[Array, Array]],
    segments: Array,
    tiles: Array,
    rows: Array,
    scale: Array,
    shift: Array | float,
    threads: int,
) -> Layout:
    if threads > 1:
        with ThreadPoolExecutor(2) as pool:
            lower, upper = pool.map(triangle, (0, 1))
    else:
        lower, upper = triangle(0), triangle(1)
    if not isinstance(shift, np.ndarray):
        shift = np.full(8, shift)  # One for each row of the tallest tile.
    threads = max(1, min(threads, int(segments[-1, _CHUNKS])))
    values, columns = zip(lower, upper, strict=True)
    return Layout(segments, tiles, values, columns, rows, scale, shift, threads)
