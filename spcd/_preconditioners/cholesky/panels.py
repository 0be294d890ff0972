"""The layout in dense panels, which supernodes and dense matrices share."""

from abc import abstractmethod
from typing import Any

import numpy as np

from ..._kernels import simd
from ..._types import Array
from . import costs
from .analysis import Analysis, Shape

# How far a tile may read past the last panel.
_OVERHANG = 8


def kernels() -> Any:
    """The loops on dense blocks, in the build for this processor."""
    return simd.load("spcd._kernels.cholesky.panels")


class InPanels(Analysis):
    """A factor in the panels of `table`, as the kernels' shapes.pxd describes them.

    They take `rows` row indices and `values` numbers. `flops` counts the zeros that pad them too,
    and `scattered` the sums that one panel hands to another.
    """

    def __init__(
        self,
        shape: Shape,
        n: int,
        table: Array,
        rows: int,
        values: int,
        flops: float,
        scattered: float,
        imaginary: bool,
    ) -> None:
        cost = costs.panels(n, len(table), rows, values, flops, scattered, imaginary)
        super().__init__(shape, cost)
        self.table, self.values, self._size = table, values, rows
        self._rows: Array | None = None

    @abstractmethod
    def list_rows(self, size: int) -> Array:
        """The row indices of all panels."""

    @property
    def rows(self) -> Array:
        """The row indices, listed when the first factor needs them. A race only repeats that."""
        if self._rows is None:
            self._rows = self.list_rows(self._size)
        return self._rows

    def allocate(self, A: Any, dtype: np.dtype) -> tuple[Array, ...]:
        values = np.empty(self.values + _OVERHANG, dtype)
        values[-_OVERHANG:] = 0
        return (values,)

    def kernel(self, arrays: tuple[Array, ...]) -> Any:
        return kernels().Panels(self.table, self.rows, *arrays)
