"""Rates of convergence that the papers behind spcd's methods predict.

With x* a solution, the rates of the coordinate rules describe D(x) = (x − x*)ᵀA(x − x*). The
functions on permuted order, and those that take a matrix, work on a dense copy in O(n³) time, so
they suit orders up to a few thousand.
"""

from ._arcsine import arcsine_rate
from ._permutations import (
    cyclic_rate,
    first_step_mean,
    permuted_bound,
    permuted_mean,
    permuted_rate,
    random_rate,
)
from ._rescaling import acceleration_range, greedy_rate, step_gain

__all__ = [
    "acceleration_range",
    "arcsine_rate",
    "cyclic_rate",
    "first_step_mean",
    "greedy_rate",
    "permuted_bound",
    "permuted_mean",
    "permuted_rate",
    "random_rate",
    "step_gain",
]
