"""A scaled matrix's two triangles as the sweeps read them: a pattern, and values on it."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._kernels import simd
from ..._kernels.sweeps.diagonal import has_zero
from ..._kernels.sweeps.tiles import Tiles
from ..._system import SparseMatrix
from ..._types import Array
from .tiling import Pair, Tiling

_REAL, _COMPLEX = "spcd._kernels.sweeps.walk", "spcd._kernels.sweeps.walk_complex"


class Layout:
    """The arrays that ``_kernels/sweeps/tiles.pxd`` describes.

    Attributes
    ----------
    pattern : Tiling or InPlace
        All that does not depend on the values. Other layouts may share it.
    scale, shift
        In tile order. A shift that all rows share is a number.
    compiled : Tiles
        The form that the kernels take.
    threads : int
        How many threads suit the layout.
    nbytes : int
        The memory that it keeps beside the matrix.
    """

    def __init__(
        self, pattern: "Tiling | InPlace", values: Pair, scale: Array, shift: Array | float
    ) -> None:
        self.pattern, self.values, self.scale, self.shift = pattern, values, scale, shift
        self.nbytes = scale.nbytes + (shift.nbytes if isinstance(shift, np.ndarray) else 0)
        walk = simd.load(_COMPLEX if scale.dtype.kind == "c" else _REAL).capsule()
        if isinstance(pattern, InPlace):
            self.threads = 1
            columns = pattern.indices, pattern.indices
            self.compiled = Tiles(walk, values, columns, scale, shift, pattern.indptr)
        else:
            assert pattern.columns is not None
            self.threads = pattern.threads
            self.nbytes += pattern.nbytes + values[0].nbytes + values[1].nbytes
            tiling = pattern.segments, pattern.tiles, pattern.rows
            self.compiled = Tiles(walk, values, pattern.columns, scale, shift, None, *tiling)

    def __reduce__(self) -> tuple[Any, ...]:
        # `compiled` belongs to this process and this processor.
        return Layout, (self.pattern, self.values, self.scale, self.shift)


@dataclass(eq=False, slots=True)
class InPlace:
    """CSR arrays as they are, for CG on one thread.

    This costs no set-up, but an iteration takes two to four times as long.
    """

    indptr: Array
    indices: Array

    @classmethod
    def analyse(cls, A: SparseMatrix) -> Self | None:
        """A's pattern, or None if the walk cannot read arrays of these types."""
        if A.dtype.char not in "dD" or A.indices.itemsize != 4:
            return None
        return cls(A.indptr, A.indices)

    def fill(self, A: SparseMatrix, scale: Array, shift: Array | float) -> Layout | None:
        """A's own values, or None if a zero row may lack the entry that the walk stops at."""
        if has_zero(scale):
            return None
        return Layout(self, (A.data, A.data), scale, shift)
