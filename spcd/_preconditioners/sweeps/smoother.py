"""Relaxation sweeps on vectors in the user's order."""

import copy
import dataclasses
from typing import Self

import numpy as np

from ..._kernels.sweeps import smooth
from ..._system import SparseMatrix
from ..._types import Array
from .layout import Layout
from .relaxation import reciprocal
from .slices import Slices

ORDERS = ("symmetric", "forward", "backward", "permuted")


class Smoother:
    """Gauss-Seidel, SOR or SSOR on a square matrix whose zero diagonal entries are in zero rows.

    `order` is one of `ORDERS`; ``"permuted"`` goes up and down `permutation`.
    """

    def __init__(
        self,
        A: SparseMatrix,
        order: str,
        omega: float,
        workers: int,
        permutation: Array | None = None,
    ) -> None:
        self._directions = order != "backward", order != "forward"
        self._omega, self._permutation = omega, permutation
        A = self._rows_of(A)
        self._slices = Slices.analyse(A, False, workers)
        self._fill(A)

    def refilled(self, A: SparseMatrix) -> Self:
        """The same sweeps for new values on the pattern."""
        other = copy.copy(self)
        other._fill(self._rows_of(A))
        return other

    def _rows_of(self, A: SparseMatrix) -> SparseMatrix:
        if self._permutation is not None:
            A = SparseMatrix(A.to_scipy()[self._permutation][:, self._permutation])
        return A.by_rows()

    def _fill(self, A: SparseMatrix) -> None:
        scale = reciprocal(self._omega, A.diagonal)
        shift: Array | float = 1 - self._omega
        if not A.diagonal.all():
            shift = (1 - self._omega * (A.diagonal != 0)).astype(scale.dtype)
        first, layout = self._slices.columns is None, self._slices.fill(A, scale, shift)
        assert isinstance(layout.pattern, Slices) and layout.pattern.columns is not None
        self._slices = layout.pattern
        if self._permutation is not None:
            # The walk needs the user's numbers. A later fill reads only the permuted `rows`.
            numbers = self._permutation.astype(np.int32)
            if first:
                lower, upper = layout.pattern.columns
                columns = numbers[lower], numbers[upper]
                self._slices = dataclasses.replace(self._slices, columns=columns)
            pattern = dataclasses.replace(self._slices, rows=numbers[self._slices.rows])
            layout = Layout(pattern, layout.values, layout.scale, layout.shift)
        self.layout = layout
        self.dtype: np.dtype = scale.dtype

    def sweep(
        self,
        x: Array,
        b: Array,
        sums: Array | None,
        count: int,
        from_zero: bool,
        enough: float = -1,
    ) -> tuple[int, float]:
        """Sweep `count` times, or until x moves by at most `enough`. Return both numbers.

        The arrays are C-contiguous, of type `dtype` and of one shape: a vector, or a block whose
        columns, if real, come in groups of GROUP. `sums` is scratch, unused by one sweep
        `from_zero`.
        """
        sides = x.shape[1] if x.ndim == 2 else 1
        tiles, threads = self.layout.compiled, self.layout.threads
        return smooth.smooth(
            tiles, x, b, sums, sides, *self._directions, from_zero, count, enough, threads
        )
