"""Chooses the diagonal that the sweeps divide by, from a sample of rows."""

from typing import NamedTuple, Self

import numpy as np

from ..._kernels.sweeps import diagonal
from ..._system import SparseMatrix
from ..._types import Array

_SAMPLES = 512
# If each row's other entries sum to at most this part of its diagonal, the scaled matrix has a
# condition number below 13, and about ten iterations do.
_LOOSE = 0.85
# An M-matrix has a Cholesky diagonal e ≥ u, the size of its row's upper part. To keep e positive on
# a singular or any other matrix, only the first of these parts of the elimination is done, and e is
# at least the second times min(u, d), and the third times d.
_MARGINS = 0.9999, 0.9, 1e-3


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
    def of(cls, A: SparseMatrix, samples: int = _SAMPLES) -> Self:
        """Sample the rows of CSR arrays."""
        return cls._make(diagonal.balance(A, samples, _LOOSE))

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

    def choose(self, omega: float | None) -> tuple[float, float | None, bool]:
        """ω; θ if the Cholesky diagonal is to be used; and whether to look for nodes."""
        if omega is not None or self.easy:
            return omega or 1.0, None, False
        if self.suits_cholesky:
            return 1.0, self.theta, False
        return self.omega, None, self.suits_nodes


def reciprocal(numerator: float, d: Array) -> Array:
    """numerator/d in double precision, with 0 for a zero row."""
    dtype = np.promote_types(d.dtype, np.float64)
    if d.all():
        return np.divide(numerator, d, dtype=dtype)
    return np.divide(numerator, d, out=np.zeros(len(d), dtype), where=d != 0, dtype=dtype)


def scaling(A: SparseMatrix, omega: float, theta: float | None) -> tuple[Array, Array | float]:
    """1/√e, with 0 for a zero row, and d/e − 2, in A's type in double precision.

    e is d/ω or, given θ, the diagonal of an incomplete Cholesky factorisation with A's triangles.
    """
    d, scale = np.ascontiguousarray(A.diagonal.real, float), np.empty(A.n)
    is_complex = A.dtype.kind == "c"
    if theta is None:
        diagonal.relaxed_scale(d, omega, scale)
        return scale.astype(complex) if is_complex else scale, omega - 2
    shift = np.empty(A.n)
    diagonal.cholesky_scale(A, d, theta, _MARGINS, scale, shift)
    return (scale.astype(complex), shift.astype(complex)) if is_complex else (scale, shift)
