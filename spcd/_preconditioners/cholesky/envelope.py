"""Factors that fill an envelope, which takes no symbolic work. A dense matrix is the widest."""

from typing import Any

import numpy as np

from ..._kernels.cholesky import envelope, rowwise
from ..._system import DenseMatrix, SparseMatrix
from ..._types import Array
from . import costs
from .analysis import Analysis, Shape, pattern
from .panels import InPanels

GIVEN, REVERSED = "given order", "reverse Cuthill-McKee"

# From this order on, a dense matrix gets panels that are wide enough to go to BLAS.
_DENSE_IN_BLAS = 1200


class RowEnvelope(Analysis):
    """A narrow envelope, stored by rows. Row i begins in column ``first[i]``."""

    def __init__(self, shape: Shape, first: Array, imaginary: bool) -> None:
        super().__init__(shape, costs.envelope(len(first), shape[2], shape[3], imaginary))
        self.first = first

    def allocate(self, A: Any, dtype: np.dtype) -> tuple[Array, ...]:
        return (np.zeros(self.entries, dtype),)

    def kernel(self, arrays: tuple[Array, ...]) -> Any:
        return rowwise.Envelope(self.order, self.first, *arrays)


class PanelEnvelope(InPanels):
    """A wide envelope, covered by panels of ``2**shift`` columns."""

    def __init__(self, shape: Shape, first: Array, shift: int, imaginary: bool) -> None:
        table, rows, values, flops = envelope.panels(first, shift)
        scattered = flops / (
            6 << shift
        )  # The updates are mostly contiguous, so they count a third.
        super().__init__(shape, len(first), table, rows, values, flops, scattered, imaginary)
        self._first, self._shift = first, shift

    def list_rows(self, size: int) -> Array:
        return envelope.panel_rows(self._first, self.order, self.table, self._shift, size)


class _Dense(PanelEnvelope):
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


def given_order(A: SparseMatrix, *, panels: bool | None = None) -> Analysis:
    """The envelope of A as it is numbered, for one pass over its rows.

    `panels` overrules the choice of a layout by its cost.
    """
    return _envelope(A, GIVEN, None, panels)


def reverse_cuthill_mckee(A: SparseMatrix, *, panels: bool | None = None) -> Analysis:
    """The envelope of A in that order, for three passes over its entries."""
    return _envelope(A, REVERSED, envelope.reverse_cuthill_mckee(*pattern(A)), panels)


def dense(A: DenseMatrix) -> Analysis:
    """The triangle of a dense matrix."""
    n = A.n
    shape = "dense", None, n * (n + 1) // 2, n * (n + 1) * (2 * n + 1) / 6
    shift = 6 if n < _DENSE_IN_BLAS else 8
    return _Dense(shape, np.zeros(n, np.int32), shift, A.dtype.kind == "c")


def _envelope(A: SparseMatrix, path: str, order: Array | None, panels: bool | None) -> Analysis:
    first, entries, flops = envelope.measure(*pattern(A), order)
    shape, imaginary = (path, order, entries, flops), A.dtype.kind == "c"
    narrow = RowEnvelope(shape, first, imaginary)
    height = flops / max(entries, 1)
    if not (height > costs.SHORT if panels is None else panels):
        return narrow
    # Wider panels make for longer products, but pad the envelope with more zeros.
    wide = PanelEnvelope(shape, first, 3 if height < 50 else 4 if height < 200 else 5, imaginary)
    return wide if panels or wide.factor_work < narrow.factor_work else narrow
