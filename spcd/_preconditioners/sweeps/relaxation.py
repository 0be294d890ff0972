"""Chooses the diagonal that the sweeps divide by, from a sample of rows."""

import math
from typing import NamedTuple, Self

import numpy as np

from ..._kernels.sweeps import diagonal
from ..._system import SparseMatrix
from ..._types import Array

_SAMPLES = 512
# If each row's other entries sum to at most this part of its diagonal, the scaled matrix has a
# condition number below 13, and about ten iterations do.
_LOOSE = 0.85


class Character(NamedTuple):
    """What kind of matrix this is. Entries are taken relative to their row's diagonal.

    Attributes
    ----------
    imbalance : float
        ‖Rv‖/‖v‖ for a constant v, where R = U + I/2. It is small on a smooth, naturally ordered
        grid: a row sums to zero, with half its weight on either side of the diagonal.
    tight : float
        The share of rows that are not clearly diagonally dominant.
    positive : float
        The share of the weight off the diagonal that lies in positive entries: 0 for a network or
        another M-matrix, about ½ for a stiffness matrix, and 1 for a mass matrix.
    """

    imbalance: float
    tight: float
    positive: float

    @classmethod
    def of(cls, A: SparseMatrix) -> Self:
        """Sample the rows of CSR arrays."""
        squares, tight, positive = diagonal.balance(A.indptr, A.indices, A.data, _SAMPLES, _LOOSE)
        return cls(math.sqrt(squares), tight, positive)

    @property
    def easy(self) -> bool:
        """Whether a solve should end before any set-up has paid for itself."""
        return self.tight < 0.02

    @property
    def omega(self) -> float:
        """The relaxation factor for symmetric sweeps inside CG."""
        return min(1 / (0.5 + self.imbalance), 1.99) if self.imbalance < 0.2 else 1.0

    @property
    def suits_cholesky(self) -> bool:
        """Whether the Cholesky diagonal should beat `omega`, which an even grid serves as well."""
        return self.positive < 0.01 and self.imbalance > 0.05

    @property
    def theta(self) -> float:
        """How far that diagonal should keep row sums. It helps grids, and hurts networks."""
        return max(0.0, 1 - (self.imbalance / 0.4) ** 3)

    @property
    def suits_nodes(self) -> bool:
        """Whether to look for mesh nodes. A mass matrix converges fast without them."""
        return self.positive < 0.99


def reciprocal(numerator: float, d: Array) -> Array:
    """numerator/d in double precision, with 0 for a zero row."""
    dtype = np.promote_types(d.dtype, np.float64)
    if d.all():
        return np.divide(numerator, d, dtype=dtype)
    return np.divide(numerator, d, out=np.zeros(len(d), dtype), where=d != 0, dtype=dtype)


def cholesky_reciprocal(A: SparseMatrix, theta: float) -> Array:
    """1/e for the diagonal e of an incomplete Cholesky factorisation that keeps A's triangles."""
    inverse = np.empty(A.n)
    diagonal.incomplete_cholesky(A.indptr, A.indices, A.data, theta, inverse, np.empty(A.n))
    return inverse
