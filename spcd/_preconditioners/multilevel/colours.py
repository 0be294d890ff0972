"""The layout for a level without nodes.

A cycle converges as fast whatever the order of its sweeps. So the rows of each chunk go by colour,
and then by length, which fills nearly every slice and keeps their widths predictable.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from ..._kernels.multilevel import colours
from ..._kernels.sweeps import arrange, fill
from ..._kernels.sweeps.tiles import totals
from ..._types import Array
from ..rows import Rows
from ..sweeps import Layout, relaxation, tiling

# The rows of a chunk, whose part of a vector stays in the fastest cache.
_CHUNK = 4096
# The entries and rows of a segment, and the entries for which a slice may hold a zero.
_SEGMENT_WORK, _ENTRIES_PER_PAD = 16_384, 5
# The fields of a `Segment` that are offsets, and the two that make a thread wait.
_OFFSETS, _CHUNK_FIELD, _LEVELS = slice(0, 6), 6, slice(7, 9)


@dataclass(frozen=True, eq=False)
class Colours(tiling.Tiling):
    """A pattern in slices of one colour.

    Each thread has a part of the rows that touches no other part. The seam between them comes last.
    """

    @classmethod
    def analyse(cls, A: Rows, threads: int) -> Self:
        """Colour the rows, and cut them into slices."""
        keys, done = np.full(A.n, np.iinfo(np.int32).max, np.int32), 0
        rows, tiles, segments, ends = [], [], [], np.zeros(_LEVELS.stop, np.int64)
        for number, part in enumerate(_parts(A, threads)):
            facts = colours.colour(A.indptr, A.indices, keys, part, done, _CHUNK)
            units, codes, cuts = arrange.arrange(
                facts, None, int(facts[:2].sum()), _CHUNK, 0, _SEGMENT_WORK, _ENTRIES_PER_PAD
            )
            # To the walk, a part is one chunk of one wavefront, and the seam the next wavefront.
            cuts[:, _OFFSETS] += ends[_OFFSETS]
            cuts[:, _CHUNK_FIELD], cuts[:, _LEVELS] = number, number == threads
            cuts[-1, _CHUNK_FIELD] += 1
            rows.append(units if threads == 1 else part.take(units))
            tiles.append(codes)
            segments.append(cuts[:-1])
            ends, done = cuts[-1], done + len(part)
        return cls(np.vstack([*segments, ends]), np.hstack(tiles), np.hstack(rows), None, threads)

    def fill(self, A: Rows) -> Layout:
        """Lay out A, scaled to a unit diagonal."""
        scale, shift = relaxation.scaling(A, 1.0, None)
        lower, upper = totals(self.segments)[0]
        size = lower + upper + 1
        block = np.empty(size + -(-size // 2))  # One block is the likelier to get huge pages.
        values, columns = block[:size], block[size:].view(np.int32)
        colours.fill(A, self, tiling.inverse(self.rows), scale, values, columns)
        pattern = replace(self, columns=(columns[:lower], columns[lower : size - 1]))
        ordered = np.empty_like(scale)
        fill.gather(scale, self.rows, ordered)
        return Layout(pattern, (values[:lower], values[lower:-1]), ordered, shift)


def _parts(A: Rows, threads: int) -> list[Array]:
    """The rows of each thread and, if there are several, those of the seam."""
    rows = np.arange(A.n, dtype=np.int32)
    if threads == 1:
        return [rows]
    seam = np.zeros(A.n, bool)
    cuts = [0, *A.indptr.searchsorted(np.arange(1, threads) * A.entries // threads), A.n]
    for begin, end in pairwise(cuts):
        colours.mark_seam(A.indptr, A.indices, seam.view(np.uint8), begin, end)
    return [*(rows[a:b][~seam[a:b]] for a, b in pairwise(cuts)), rows[seam]]
