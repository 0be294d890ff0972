"""Chooses the diagonal that the sweeps divide by, from a sample of rows."""

import math
from dataclasses import dataclass

import numpy as np

from .._kernels.sweeps import diagonal
from .._system import SparseMatrix
from .._types import Array

_SAMPLES = 2048


@dataclass(frozen=True)
class Character:
    """What kind of matrix this is. All three numbers are relative to the diagonal.

    Attributes
    ----------
    imbalance : float
        ‖Rv‖/‖v‖ for a constant v, where R = U + I/2. It is small on a smooth, naturally ordered
        grid: a row sums to zero, with half its weight on either side of the diagonal.
    coupling : float
        The mean sum of a row's other entries' sizes.
    positive : float
        The part of that sum that comes from positive entries; 0 for a network or an M-matrix.
    """

    imbalance: float
    coupling: float
    positive: float

    @classmethod
    def of(cls, A: SparseMatrix) -> "Character":
        """Sample the rows of CSR arrays."""
        squares, coupling, positive = diagonal.balance(A.indptr, A.indices, A.data, _SAMPLES)
        return cls(math.sqrt(squares), coupling, positive)

    @property
    def omega(self) -> float:
        """The relaxation factor for symmetric sweeps inside CG."""
        return max(1.0, min(1 / (0.5 + self.imbalance), 1.99)) if self.imbalance < 0.2 else 1.0

    @property
    def suits_cholesky(self) -> bool:
        """Whether the incomplete Cholesky diagonal should beat `omega`."""
        return self.imbalance > 0.05 and self.positive < 0.01

    @property
    def theta(self) -> float:
        """How much of the dropped fill the incomplete Cholesky diagonal should make up for."""
        return max(0.0, 1 - (self.imbalance / 0.4) ** 3)

    @property
    def easy(self) -> bool:
        return False


def reciprocal(numerator: float, d: Array) -> Array:
    """numerator/d in double precision, with 0 for a zero row."""
    quotient = np.zeros(len(d), np.promote_types(d.dtype, np.float64))
    return np.divide(numerator, d, out=quotient, where=d != 0, dtype=quotient.dtype)


def cholesky_reciprocal(A: SparseMatrix, theta: float) -> Array:
    """1/e for the diagonal e of an incomplete Cholesky factorisation that keeps A's triangles."""
    inverse = np.empty(A.n)
    diagonal.incomplete_cholesky(A.indptr, A.indices, A.data, theta, inverse, np.empty(A.n))
    return inverse
