"""Sorts a pattern's rows by wavefront, and cuts them into tiles."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import DTypeLike

from ..._kernels.sweeps import arrange
from ..._kernels.sweeps.tiles import LONGEST_ROW, MOST_ROWS, totals
from ..._kernels.team import run_all
from ..._types import Array

#: Something of the lower triangle, and the same of the upper.
Pair = tuple[Array, Array]

# The fewest rows or nodes that are sorted together.
_LEAST_CHUNK = 2048
# Threads follow each other through chunks of about this many entries, and need several each.
_THREADED_ENTRIES, _CHUNKS_PER_THREAD = 200_000, 2
# A chunk ends once its wavefronts hold this many rows on average, which fills most slices.
_WIDE = 16
# The entries and rows between two points at which threads may wait for each other.
_SEGMENT_WORK = 4096
# A taller slice is worth one zero of padding for this many entries, and one for each row.
_ENTRIES_PER_PAD = 5


@dataclass(frozen=True, eq=False)
class Tiling:
    """Where the entries of a pattern go; see ``_kernels/sweeps/tiles.pxd``."""

    segments: Array
    tiles: Array
    rows: Array
    columns: Pair | None
    threads: int

    @property
    def nbytes(self) -> int:
        """The memory that the arrays take."""
        arrays = self.segments, self.tiles, self.rows, *(self.columns or ())
        return sum(array.nbytes for array in arrays)

    def new_values(self, dtype: DTypeLike) -> Pair:
        """Room for the values."""
        return _empty_pair(totals(self.segments)[0], dtype)

    def new_values_and_columns(self, dtype: np.dtype) -> tuple[Pair, Pair]:
        """Room for both in one block, which is the likelier to get huge pages."""
        (lower, upper), (first, second), _ = totals(self.segments)
        block = np.empty(lower + upper + -(-4 * (first + second) // dtype.itemsize), dtype)
        numbers = block[lower + upper :].view(np.int32)
        values = block[:lower], block[lower : lower + upper]
        return values, (numbers[:first], numbers[first : first + second])

    def share_out(self, kernel: Callable[[Array], None]) -> None:
        """Call a kernel with a stretch of the segments for each thread."""
        if self.threads == 1:
            kernel(self.segments)
            return
        cuts = np.linspace(0, len(self.segments) - 1, self.threads + 1, dtype=int)
        run_all([partial(kernel, self.segments[a : b + 1]) for a, b in pairwise(cuts)])


def wavefronts(indptr: Array, indices: Array) -> Array:
    """Three numbers for each row: its lower entries, its upper entries and its wavefront."""
    n = len(indptr) - 1
    if n > LONGEST_ROW and (n > MOST_ROWS or np.diff(indptr).max() > LONGEST_ROW):
        raise ValueError(
            f"sweeps take at most {MOST_ROWS} rows of {LONGEST_ROW} entries; use method='cg'"
        )
    facts = np.zeros((3, n), np.int32)
    arrange.wavefronts(indptr, indices, facts)
    return facts


def cut(
    facts: Array, starts: Array | None, entries: int, threads: int
) -> tuple[Array, Array, Array, int]:
    """The rows in tile order, or the nodes with these `starts`; the tiles, segments and threads."""
    least_chunk = _LEAST_CHUNK
    if threads > 1:
        turns = max(_CHUNKS_PER_THREAD, round(entries / (threads * _THREADED_ENTRIES)))
        least_chunk = -(-facts.shape[1] // (threads * turns))
    units, tiles, segments = arrange.arrange(
        facts, starts, entries, least_chunk, _WIDE, _SEGMENT_WORK, _ENTRIES_PER_PAD
    )
    return units, tiles, segments, max(1, min(threads, totals(segments)[2]))


def inverse(rows: Array) -> Array:
    """The inverse of a permutation."""
    positions = np.empty_like(rows)
    arrange.invert(rows, positions)
    return positions


def new_columns(segments: Array) -> Pair:
    """Room for the column numbers."""
    return _empty_pair(totals(segments)[1], np.int32)


def _empty_pair(sizes: tuple[int, int], dtype: DTypeLike) -> Pair:
    # One block, because the system may then back it with huge pages, which are cheaper to touch.
    block = np.empty(sizes[0] + sizes[1], dtype)
    return block[: sizes[0]], block[sizes[0] :]
