"""Finds the vector of low energy of a network whose rows and columns were scaled.

Constants serve a Laplacian, whose rows sum to zero or more. Those of a normalised Laplacian do not.
"""

import numpy as np

from ..._types import Array
from ..rows import Rows
from ..sweeps import Character, Smoother

# A is taken for scaled if this many rows' sums fall short of zero by this part of the diagonal, on
# average, while positive entries have at most this share of the weight.
_SAMPLES, _SHORTFALL, _POSITIVE = 100, 0.01, 0.1
# So many symmetric sweeps on A v = 0 get the ratios between neighbours right.
_SWEEPS = 16
# The sweeps may change an entry by at most this factor.
_RANGE = 1e12


def is_scaled(A: Rows) -> bool:
    """Whether a sample of a real A shows a network for which constants have high energy."""
    if not A.entries:
        return False
    # Golden-ratio steps stay out of step with any grid.
    rows = (np.arange(_SAMPLES) * (np.sqrt(5) - 1) / 2 % 1 * A.n).astype(np.intp)
    rows = rows[A.diagonal[rows] > 0]
    lengths = A.indptr[rows + 1] - A.indptr[rows]
    starts = np.cumsum(lengths) - lengths
    entries = A.data[(A.indptr[rows] - starts).repeat(lengths) + np.arange(lengths.sum())]
    shortfalls = np.clip(-np.add.reduceat(entries, starts) / A.diagonal[rows], 0, 1)
    return shortfalls.sum() > _SHORTFALL * _SAMPLES and Character.of(A).positive <= _POSITIVE


def relaxed_vector(A: Rows, workers: int) -> Array | None:
    """A positive column of low energy, or None if the sweeps overflow on an indefinite A."""
    start = np.where(A.diagonal > 0, A.diagonal, A.diagonal.max()) ** -0.5
    vector = start.copy()
    Smoother(A, "symmetric", 1.0, workers).sweep(
        vector, np.zeros(A.n), np.empty(A.n), _SWEEPS, from_zero=False
    )
    if not (np.abs(vector) < _RANGE * start).all():
        return None
    return np.maximum(np.abs(vector), start / _RANGE)[:, np.newaxis]
