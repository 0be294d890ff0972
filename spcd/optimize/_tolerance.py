"""What a relative tolerance allows each derivative, on the scale of its own variable.

A scale that is too small costs some iterations, and one that is too large gives a false success.
So where several scales are plausible, the least one counts.
"""

import numpy as np

from ._checks import Vector
from ._feasible import FeasibleSet

_EPS = float(np.finfo(float).eps)
_ROUNDING = 16 * _EPS  # of a derivative, as a share of the magnitudes summed in it

SMOOTH_RTOL = 1e-6
_SMOOTH_FLOOR = 1e-10  # however large f is, this share of a derivative's scale is close enough
_DIFFERENCE_RTOL = 1e-4  # the most that is conceded to the error of finite differences
_PROBE = 0.1  # the share of its size by which a variable moves to show that scale


class QuadraticTolerance:
    """For ∇f = Px + q, where `at_origin` is Pz for the feasible point z nearest to 0."""

    def __init__(
        self, rtol: float, q: Vector, diagonal: Vector, feasible: FeasibleSet, at_origin: Vector
    ) -> None:
        self._rtol, self._q, self._feasible, self._at_origin = rtol, q, feasible, at_origin
        self._root = np.sqrt(np.abs(diagonal))  # root·x and ∇f/root are free of the units of x
        self._ceiling = np.zeros_like(q)
        self._size = 0.0

    def __call__(self, x: Vector, product: Vector, magnitudes: Vector) -> Vector:
        """The error allowed in each derivative, given Px and |P||x|."""
        # Neither q nor Pz enters: a common price, or a shift of x, inflates them to no purpose.
        scale = np.minimum(np.abs(product), np.abs(product - self._at_origin))
        # Where qᵢ = aᵢ = 0, (Px)ᵢ is the violation itself, and only its terms have a scale.
        unloaded = self._q == 0
        terms = np.minimum(self._rtol * magnitudes, np.abs(product).max())
        scale = np.where(unloaded & ~self._feasible.tied, terms, scale)

        room, root = self._feasible.room(x), self._root
        inside = np.flatnonzero((room > 0) & (root > 0))
        room, roots = room[inside], root[inside]
        # A scale that is small by cancellation alone is raised to what is typical.
        typical = np.minimum(_typical(scale[inside]), root * _typical(scale[inside] / roots))
        scale = np.maximum(scale, np.minimum(typical, magnitudes))
        # None exceeds the effect of moving its variable a typical distance from 0 or from a bound.
        moves = roots * np.abs(x[inside]), (roots * room)[room < np.inf]
        move = min((_typical(move) for move in moves if move.size), default=0.0)
        np.minimum(scale, root * move, out=scale, where=root > 0)

        # Where qᵢ = 0 even the terms may tend to 0, so they count as no smaller than x is.
        size = float((root * np.abs(x)).max())
        self._size = max(self._size, size)
        least = unloaded * root * max(size, _EPS * self._size)
        rounding = _ROUNDING * np.maximum(magnitudes + np.abs(self._q), least)
        return np.minimum(np.maximum(self._rtol * scale, rounding), self._limit(product))

    def _limit(self, product: Vector) -> Vector:
        """rtol of the largest term so far. Rounding excuses no more, as x may be running away."""
        tied, unit = self._feasible.tied, self._feasible.unit
        terms = np.abs(product) + np.abs(self._q)
        price = (terms / unit)[tied].max(initial=0.0) or terms.max()
        self._ceiling = np.maximum(self._ceiling, np.where(tied, price * unit, terms.max()))
        return self._rtol * self._ceiling


def probing_step(x: Vector, start: Vector, feasible: FeasibleSet) -> Vector:
    """A feasible step that moves each variable by a share of its size, to show its scale."""
    size = np.maximum(np.abs(x), np.minimum(np.abs(x - start), 1.0))
    size = np.maximum(size, 1e-3 * min(size.max(), 1.0))
    return _balanced(_PROBE * np.minimum(size, feasible.room(x)), feasible.a)


def smooth_tolerance(gradient: Vector, change: Vector, error: Vector, unit: Vector) -> Vector:
    """The error allowed in each derivative, from its `change` over the probing step.

    `error` is that of `gradient`, if it comes from finite differences.
    """
    scale = _finite(change) / _PROBE
    allowed = SMOOTH_RTOL * np.minimum(scale, unit)
    rounding = _SMOOTH_FLOOR * scale + _ROUNDING * _finite(np.abs(gradient))
    conceded = _DIFFERENCE_RTOL * np.where(scale > 0, scale, _finite(np.abs(gradient)))
    return np.maximum(allowed, rounding + np.minimum(error, conceded))


def _balanced(reach: Vector, a: Vector) -> Vector:
    """A step d with aᵀd = 0 and |d| ≤ `reach`, in which each variable trades with its equals."""
    shares = np.abs(a) * reach
    order = np.flatnonzero(shares)
    order = order[np.argsort(shares[order])]
    trades = np.zeros(order.size + 1)
    trades[1:-1] = shares[order[:-1]] / 2
    step = np.where(a == 0, reach, 0.0)
    step[order] = (-1.0) ** np.arange(order.size) * (trades[:-1] + trades[1:]) / a[order]
    return step


def _typical(values: Vector) -> float:
    """The lower median, which a few dear variables cannot move."""
    middle = (values.size - 1) // 2
    return float(np.partition(values, middle)[middle]) if values.size else 0.0


def _finite(values: Vector) -> Vector:
    return np.where(np.isfinite(values), values, 0.0)
