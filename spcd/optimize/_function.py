"""A smooth function given as Python callables, and its derivatives."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._checks import Vector
from ._feasible import FeasibleSet

_EPS = float(np.finfo(float).eps)


class Function:
    """f and its derivatives, from whichever of `jac` and `partial` the user gave."""

    def __init__(
        self,
        fun: Callable[..., Any],
        jac: Callable[..., Any] | None,
        partial: Callable[..., Any] | None,
        args: tuple[Any, ...],
        feasible: FeasibleSet,
    ) -> None:
        self._fun, self._jac, self._partial, self._args = fun, jac, partial, args
        self._lower, self._upper = feasible.lower, feasible.upper
        self.by_differences = jac is None and partial is None
        self.nfev = self.njev = self.npev = 0

    def value(self, x: Vector) -> float:
        """f(x)."""
        self.nfev += 1
        value = np.asarray(self._fun(x.copy(), *self._args))
        if value.size != 1 or value.dtype.kind not in "biuf":
            raise ValueError(f"fun must return one real number, but returned {value!r}")
        return float(value.item())

    def derivative(self, x: Vector, i: int, known: dict[int, Any]) -> float:
        """∇ᵢf(x). `known` holds what has been computed at this x, and is added to."""
        if self._partial is None and self._jac is not None:
            if not known:
                known[-1] = self._gradient(self._jac, x)
            return float(known[-1][i])
        if i not in known:
            if self._partial is None:
                known[i] = self._difference(x, i)
            else:
                self.npev += 1
                known[i] = float(self._partial(x, i, *self._args))
        return known[i]

    def gradient(self, x: Vector) -> Vector:
        """∇f(x)."""
        known: dict[int, Any] = {}
        x = x.copy()
        x.flags.writeable = False
        return np.array([self.derivative(x, i, known) for i in range(x.size)])

    def error(self, x: Vector, value: float) -> Vector:
        """What the rounding of f(x) = `value` does to each derivative."""
        if not self.by_differences:
            return np.zeros_like(x)
        spacings = np.array([self._spacing(x, i) or np.inf for i in range(x.size)])
        return 16 * _EPS * abs(value) / spacings

    def _gradient(self, jac: Callable[..., Any], x: Vector) -> Vector:
        self.njev += 1
        gradient = np.array(jac(x.copy(), *self._args), float, ndmin=1)
        if gradient.shape != x.shape:
            raise ValueError(f"jac must return shape {x.shape}, but returned {gradient.shape}")
        return gradient

    def _spacing(self, x: Vector, i: int) -> float:
        room = max(x[i] - self._lower[i], self._upper[i] - x[i])
        return float(min(_EPS ** (1 / 3) * max(1.0, abs(x[i])), room / 2))

    def _difference(self, x: Vector, i: int) -> float:
        """A finite difference of second order that stays within the bounds."""
        below, above = x[i] - self._lower[i], self._upper[i] - x[i]
        h = self._spacing(x, i)
        if h == 0:
            return 0.0
        point = x.copy()

        def at(offset: float) -> float:
            point[i] = min(max(x[i] + offset, self._lower[i]), self._upper[i])
            return self.value(point)

        if min(below, above) >= h:
            return (at(h) - at(-h)) / (2 * h)
        h = h if above > below else -h
        return (4 * at(h) - 3 * at(0) - at(2 * h)) / (2 * h)
