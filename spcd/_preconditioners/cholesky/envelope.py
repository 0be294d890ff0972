"""Factors that fill an envelope, which takes no symbolic work."""

from typing import Any

import numpy as np

from ..._kernels.cholesky import base, envelope, rowwise
from ..._system import SparseMatrix
from ..._types import Array
from . import costs
from .analysis import Analysis, Shape, longest_row, pattern
from .panels import kernels

GIVEN, REVERSED = "given order", "reverse Cuthill-McKee"

# A row of so many times √n entries would widen all that follow it. In the last place it is full.
_DENSE = 10


class RowEnvelope(Analysis):
    """A narrow envelope, stored by rows. Row i begins in column ``first[i]``."""

    def __init__(self, shape: Shape, first: Array, cost: costs.Cost) -> None:
        super().__init__(shape, cost)
        self.first = first

    def allocate(self, A: Any, dtype: np.dtype) -> tuple[Array, ...]:
        return (np.zeros(self.entries, dtype),)

    def kernel(self, arrays: tuple[Array, ...]) -> Any:
        return rowwise.Envelope(self.order, self.first, *arrays)


class StripEnvelope(Analysis):
    """A wide, real envelope, in the strips of the kernels' shapes.pxd."""

    def __init__(self, shape: Shape, first: Array, entries: int) -> None:
        self.n = len(first)
        self.strips, self._squares, products = envelope.strips(first)
        super().__init__(shape, costs.strips(self.n, entries, self._squares, products))

    def allocate(self, A: Any, dtype: np.dtype) -> tuple[Array, ...]:
        return (base.aligned(64 * self._squares),)

    def kernel(self, arrays: tuple[Array, ...]) -> Any:
        return kernels().Strips(self.n, self.order, self.strips, *arrays)


def given_order(A: SparseMatrix, *, panels: bool | None = None) -> Analysis:
    """The envelope of A as it is numbered, but with dense rows last, for a pass over its rows.

    `panels` overrules the choice of a layout by its cost.
    """
    order = envelope.dense_rows_last(pattern(A)[0], longest_row(A, _DENSE))
    return _envelope(A, GIVEN, order, panels)


def reverse_cuthill_mckee(A: SparseMatrix, *, panels: bool | None = None) -> Analysis:
    """The envelope of A in that order, for three passes over its entries."""
    return _envelope(A, REVERSED, envelope.reverse_cuthill_mckee(*pattern(A)), panels)


def _envelope(A: SparseMatrix, path: str, order: Array | None, panels: bool | None) -> Analysis:
    first, entries, flops = envelope.measure(*pattern(A), order)
    shape, imaginary = (path, order, entries, flops), A.dtype.kind == "c"
    cost = costs.envelope(A.n, entries, flops, imaginary)
    promising = flops > costs.NARROW * entries and cost.factor > costs.TRIFLE
    if not imaginary and (promising if panels is None else panels):
        wide = StripEnvelope(shape, first, A.entries)
        if panels or wide.factor_work < cost.factor:
            return wide
    return RowEnvelope(shape, first, cost)
