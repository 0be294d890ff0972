"""Scales a sparse matrix, splits it into triangles, and lays them out in tiles."""

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any

import numpy as np

from .._kernels import simd
from .._kernels.sweeps import fill, order
from .._kernels.sweeps.tiles import Tiles
from .._system import SparseMatrix
from .._types import Array

Pair = tuple[Array, Array]

# The columns of the table of segments that count values, column numbers and chunks.
_SIZES = slice(2, 7)
_TALLEST = 8
# A tile's width and a column's number must fit their 28 and 31 bits.
_MOST_ROWS, _LONGEST_ROW = 2**31 - 1, 2**28 - 1


@dataclass(frozen=True, eq=False)
class Layout:
    """The arrays that ``_kernels/sweeps/tiles.pxd`` describes, and the threads that suit them."""

    segments: Array
    tiles: Array
    values: Pair
    columns: Pair
    rows: Array
    scale: Array
    shift: Array
    threads: int

    @functools.cached_property
    def compiled(self) -> Tiles:
        """The form that the kernels take."""
        module = "walk_complex" if self.scale.dtype.kind == "c" else "walk"
        walk = simd.load(f"spcd._kernels.sweeps.{module}").capsule()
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
    order; without, they keep the user's numbers.
    """
    facts = wavefronts(A.indptr, A.indices)
    threads = A.threads(workers)
    rows, tiles, segments = order.arrange(
        facts, None, A.entries, 0 if easy else least_chunk(threads)
    )
    layout = unfilled(segments, tiles, rows, scale, shift, threads, np.empty)
    positions = inverse(rows) if both_sides else None
    arrays = A.indptr, A.indices, A.data, facts, tiles, rows, scale, positions
    return filled(layout, functools.partial(fill.fill_slices, *arrays))


def least_chunk(threads: int) -> int:
    """The fewest rows that are ordered together. Threads need more, to follow each other in."""
    return 32768 if threads > 1 else 2048


def wavefronts(indptr: Array, indices: Array) -> Array:
    """Three numbers for each row: its lower entries, its upper entries and its wavefront."""
    n = len(indptr) - 1
    if n > _LONGEST_ROW and (n > _MOST_ROWS or np.diff(indptr).max() > _LONGEST_ROW):
        raise ValueError(
            f"sweeps take at most {_MOST_ROWS} rows of {_LONGEST_ROW} entries; use method='cg'"
        )
    facts = np.zeros((3, n), np.int32)
    order.wavefronts(indptr, indices, facts)
    return facts


def inverse(rows: Array) -> Array:
    """The inverse of a permutation."""
    positions = np.empty_like(rows)
    order.invert(rows, positions)
    return positions


def unfilled(
    segments: Array,
    tiles: Array,
    rows: Array,
    scale: Array,
    shift: Array | float,
    threads: int,
    allocate: Callable[[int, np.dtype], Array],
) -> Layout:
    """A layout with room for its entries. `scale` and `shift` are in the user's order."""
    lower, upper, lower_columns, upper_columns, chunks = segments[-1, _SIZES].tolist()
    # One block, because the system may then back it with huge pages, which are cheaper to touch.
    room = -(-4 * (lower_columns + upper_columns) // scale.itemsize)
    block = allocate(lower + upper + room, scale.dtype)
    numbers = block[lower + upper :].view(np.int32)
    values = block[:lower], block[lower : lower + upper]
    columns = numbers[:lower_columns], numbers[lower_columns : lower_columns + upper_columns]
    if isinstance(shift, np.ndarray):
        shift = shift.take(rows).astype(scale.dtype, copy=False)
    else:
        shift = np.array([shift] * _TALLEST, scale.dtype)
    threads = max(1, min(threads, chunks))
    return Layout(segments, tiles, values, columns, rows, scale.take(rows, 0), shift, threads)


def filled(layout: Layout, kernel: Callable[[Pair, Pair, Array], None]) -> Layout:
    """Let a kernel fill the layout's values and columns: a stretch of segments for each thread."""
    work = functools.partial(kernel, layout.values, layout.columns)
    if layout.threads == 1:
        work(layout.segments)
    else:
        cuts = np.linspace(0, len(layout.segments) - 1, layout.threads + 1, dtype=int)
        with ThreadPoolExecutor(layout.threads) as pool:
            list(pool.map(work, (layout.segments[a : b + 1] for a, b in pairwise(cuts))))
    return layout
