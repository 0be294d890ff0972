"""The layout for any matrix: rows of one wavefront side by side."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._kernels.sweeps import fill
from ..._system import SparseMatrix
from ..._types import Array
from . import tiling
from .layout import Layout
from .tiling import Tiling


@dataclass(frozen=True, eq=False)
class Slices(Tiling):
    """A pattern in slices.

    Column numbers come much cheaper in the pass that copies the values. So `analyse` leaves them
    out, and a layout's `pattern` has them for later fills to share.

    Attributes
    ----------
    scales_columns : bool
        Whether the columns are scaled and renumbered like the rows, for vectors in tile order.
        If not, they keep the user's numbers.
    borrows : bool
        Whether `columns` lie in one block with the first fill's values. The next fill copies them
        out, so as not to keep those values alive.
    """

    scales_columns: bool
    borrows: bool = False

    @classmethod
    def analyse(cls, A: SparseMatrix, scales_columns: bool, workers: int) -> Self:
        """Cut the rows of CSR arrays into slices."""
        facts = tiling.wavefronts(A.indptr, A.indices)
        rows, tiles, segments, threads = tiling.cut(facts, None, A.entries, A.threads(workers))
        return cls(segments, tiles, rows, None, threads, scales_columns)

    def fill(self, A: SparseMatrix, scale: Array, shift: Array | float) -> Layout:
        """Lay out A with row i multiplied by ``scale[i]``.

        The vectors are in the user's order, and have A's type in double precision.
        """
        pattern, columns, positions = self, None, None
        if self.columns is None:
            values, columns = self.new_values_and_columns(scale.dtype)
            positions = tiling.inverse(self.rows) if self.scales_columns else None
            pattern = dataclasses.replace(self, columns=columns, borrows=True)
        else:
            values = self.new_values(scale.dtype)
            if self.borrows:
                copies = self.columns[0].copy(), self.columns[1].copy()
                pattern = dataclasses.replace(self, columns=copies, borrows=False)
        source = A, self.tiles, self.rows, scale, self.scales_columns
        self.share_out(functools.partial(fill.fill_slices, *source, values, columns, positions))
        if isinstance(shift, np.ndarray):
            shift = self._in_tile_order(shift)
        return Layout(pattern, values, self._in_tile_order(scale), shift)

    def _in_tile_order(self, vector: Array) -> Array:
        result = np.empty_like(vector)
        fill.gather(vector, self.rows, result)
        return result
