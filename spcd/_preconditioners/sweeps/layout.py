"""Scales a sparse matrix, splits it into triangles, and lays them out in tiles."""

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any

import numpy as np

from ..._kernels import simd
from ..._kernels.sweeps import fill, order
from ..._kernels.sweeps.tiles import Tiles
from ..._system import SparseMatrix
from ..._types import Array

Pair = tuple[Array, Array]

# The columns of the table of segments that count values, column numbers and chunks.
_SIZES = slice(2, 7)
_TALLEST = 8
# A tile's width and a column's number must fit their 28 and 31 bits.
_MOST_ROWS, _LONGEST_ROW = 2**31 - 1, 2**28 - 1


@dataclass(frozen=True, eq=False)
class Layout:
    """The arrays that ``_kernels/sweeps/tiles.pxd`` describes, and the threads that suit them."""

    values: Pair
    columns: Pair
    scale: Array
    shift: Array
    threads: int = 1
    # Either these three are given, or `indptr` is.
    segments: Any = None
    tiles: Any = None
    rows: Any = None
    indptr: Array | None = None

    @functools.cached_property
    def compiled(self) -> Tiles:
        """The form that the kernels take."""
        module = "walk_complex" if self.scale.dtype.kind == "c" else "walk"
        return Tiles(simd.load(f"spcd._kernels.sweeps.{module}").capsule(), self)

    @property
    def nbytes(self) -> int:
        """The memory that the layout keeps beside the matrix."""
        arrays = [self.scale, self.shift]
        if self.indptr is None:
            arrays += [self.segments, self.tiles, self.rows, *self.values, *self.columns]
        return sum(array.nbytes for array in arrays)

    def __reduce__(self) -> tuple[Any, ...]:
        # `compiled` belongs to this process and this processor.
        return Layout, tuple(getattr(self, field.name) for field in fields(self))


def in_place(A: SparseMatrix, scale: Array, shift: Array | float) -> Layout | None:
    """CSR arrays as they are, for CG on one thread, or None if the walk cannot read them.

    This costs no set-up, but an iteration takes two to four times as long.
    """
    if A.data.dtype != scale.dtype or A.indices.dtype != np.int32 or not A.diagonal.all():
        return None
    pairs = (A.data, A.data), (A.indices, A.indices)
    return Layout(*pairs, scale, _shifts(shift, scale.dtype), indptr=A.indptr)


def by_rows(
    A: SparseMatrix, scale: Array, shift: Array | float, both_sides: bool, workers: int
) -> Layout:
    """Lay out CSR arrays in slices, with row i multiplied by ``scale[i]``.

    With `both_sides`, the columns are scaled and renumbered like the rows, for vectors in tile
    order; without, they keep the user's numbers.
    """
    facts = wavefronts(A.indptr, A.indices)
    threads = A.threads(workers)
    rows, tiles, segments = order.arrange(facts, None, A.entries, least_chunk(threads))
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
    shift = _shifts(shift.take(rows) if isinstance(shift, np.ndarray) else shift, scale.dtype)
    threads = max(1, min(threads, chunks))
    return Layout(values, columns, scale.take(rows, 0), shift, threads, segments, tiles, rows)


def _shifts(shift: Array | float, dtype: np.dtype) -> Array:
    """One for each row or, if they are all alike, for each row of the tallest tile."""
    return np.asarray(shift if isinstance(shift, np.ndarray) else [shift] * _TALLEST, dtype)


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
