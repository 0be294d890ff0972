"""Relaxation sweeps on vectors in the user's order."""

import dataclasses

import numpy as np

from ..._kernels.sweeps import smooth
from ..._system import SparseMatrix
from ..._types import Array
from . import layout
from .relaxation import reciprocal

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
        if permutation is not None:
            A = SparseMatrix(A.to_scipy()[permutation][:, permutation])
        A = A.by_rows()
        shift = 1 - omega if A.diagonal.all() else 1 - omega * (A.diagonal != 0)
        self.layout = layout.by_rows(A, reciprocal(omega, A.diagonal), shift, False, workers)
        if permutation is not None:
            numbers = permutation.astype(np.int32)
            lower, upper = self.layout.columns
            self.layout = dataclasses.replace(
                self.layout,
                rows=numbers[self.layout.rows],
                columns=(numbers[lower], numbers[upper]),
            )
        self.dtype: np.dtype = self.layout.scale.dtype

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
        columns, if real, come in fours. `sums` is scratch, unused by one sweep `from_zero`.
        """
        sides = x.shape[1] if x.ndim == 2 else 1
        tiles, threads = self.layout.compiled, self.layout.threads
        return smooth.smooth(
            tiles, x, b, sums, sides, *self._directions, from_zero, count, enough, threads
        )
