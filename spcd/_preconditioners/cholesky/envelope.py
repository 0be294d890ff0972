"""Factors that fill an envelope, which takes no symbolic work. A dense matrix is the widest."""

import functools
from typing import Any

import numpy as np

from ..._kernels import simd
from ..._kernels.cholesky import envelope, rowwise
from ..._system import DenseMatrix, SparseMatrix
from ..._types import Array
from . import costs
from .analysis import Analysis, pattern

# The width of a dense matrix's panels, as a power of two.
_DENSE_SHIFT = 7


class RowEnvelope(Analysis):
    """A narrow envelope, stored by rows. Row i begins in column ``first[i]``."""

    def __init__(self, first: Array) -> None:
        self.first = first

    def allocate(self, A: Any, dtype: np.dtype) -> tuple[Array, ...]:
        return (np.zeros(self.entries, dtype),)

    def kernel(self, arrays: tuple[Array, ...]) -> Any:
        return rowwise.Envelope(self.order, self.first, *arrays)


class InPanels(Analysis):
    """A factor in dense panels, which `table` and `rows` describe as in the kernels' shapes.pxd."""

    table: Array
    values: int

    @property
    def rows(self) -> Array:
        """The row indices, which are listed only when the first factor needs them."""
        raise NotImplementedError

    def allocate(self, A: Any, dtype: np.dtype) -> tuple[Array, ...]:
        values = np.empty(self.values + 8, dtype)
        values[-8:] = 0
        return (values,)

    def kernel(self, arrays: tuple[Array, ...]) -> Any:
        return simd.load("spcd._kernels.cholesky.panels").Panels(self.table, self.rows, *arrays)


class PanelEnvelope(InPanels):
    """A wide envelope, covered by panels of ``2**shift`` columns."""

    def __init__(self, first: Array, shift: int, imaginary: bool) -> None:
        self.first, self._shift = first, shift
        self.table, self._size, self.values, flops = envelope.panels(first, shift)
        scattered = flops / (2 << shift) / 3  # Most updates are contiguous, and cost less.
        self.cost = costs.panels(
            len(first), len(self.table), self._size, self.values, flops, scattered, imaginary
        )

    @functools.cached_property
    def rows(self) -> Array:
        return envelope.panel_rows(self.first, self.order, self.table, self._shift, self._size)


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
    return _envelope(A, "given order", None, panels)


def reverse_cuthill_mckee(A: SparseMatrix, *, panels: bool | None = None) -> Analysis:
    """The envelope of A in that order, for three passes over its entries."""
    order = envelope.reverse_cuthill_mckee(*pattern(A))
    return _envelope(A, "reverse Cuthill-McKee", order, panels)


def dense(A: DenseMatrix) -> Analysis:
    """The triangle of a dense matrix."""
    n = A.n
    analysis = _Dense(np.zeros(n, np.int32), _DENSE_SHIFT, A.dtype.kind == "c")
    analysis.path, analysis.order = "dense", None
    analysis.entries, analysis.flops = n * (n + 1) // 2, n * (n + 1) * (2 * n + 1) / 6
    analysis.factor_work, analysis.solve_work, analysis.nbytes = analysis.cost
    return analysis


def _envelope(A: SparseMatrix, path: str, order: Array | None, panels: bool | None) -> Analysis:
    first, entries, flops = envelope.measure(*pattern(A), order)
    imaginary = A.dtype.kind == "c"
    cost = costs.envelope(A.n, entries, flops, imaginary)
    analysis: Analysis = RowEnvelope(first)
    if panels or (panels is None and flops > 8 * entries):
        height = flops / max(entries, 1)
        wide = PanelEnvelope(first, 3 if height < 50 else 4 if height < 200 else 5, imaginary)
        if panels or wide.cost.factor < cost.factor:
            analysis, cost = wide, wide.cost
    analysis.path, analysis.order, analysis.entries, analysis.flops = path, order, entries, flops
    analysis.factor_work, analysis.solve_work, analysis.nbytes = cost
    return analysis
