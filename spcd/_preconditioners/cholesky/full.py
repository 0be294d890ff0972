"""The factor of a dense matrix, in panels."""

import numpy as np

from ..._system import DenseMatrix
from ..._types import Array
from .analysis import Analysis
from .panels import InPanels

# From this order on, the panels are wide enough to go to BLAS.
_IN_BLAS = 1200


class _Dense(InPanels):
    def __init__(self, n: int, imaginary: bool) -> None:
        widest, table, values = 64 if n < _IN_BLAS else 256, [], 0
        for begin in range(0, n, widest):
            height, width = n - begin, min(widest, n - begin)
            table.append((begin, values, height, width))
            values += height * width
        flops = n * (n + 1) * (2 * n + 1) / 6
        shape, panels = ("dense", None, n * (n + 1) // 2, flops), np.array(table, np.int64)
        # The updates are contiguous, so they count a third.
        super().__init__(shape, n, panels, n, values, flops, flops / (6 * widest), imaginary)

    def list_rows(self, size: int) -> Array:
        return np.arange(size, dtype=np.int32)

    def allocate(self, A: DenseMatrix, dtype: np.dtype) -> tuple[Array, ...]:
        (values,) = super().allocate(A, dtype)
        by_rows = A.array.flags.c_contiguous
        lines = A.array if by_rows else A.array.T
        for _, begin, height, width in self.table.tolist():
            panel = values[begin : begin + height * width].reshape(width, height)
            panel[:] = lines[-height:, -height:][:width]
            if by_rows and dtype.kind == "c":
                np.conjugate(panel, out=panel)
        return (values,)


def dense(A: DenseMatrix) -> Analysis:
    """The triangle of a dense matrix."""
    return _Dense(A.n, A.dtype.kind == "c")
