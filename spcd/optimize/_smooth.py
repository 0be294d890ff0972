"""A smooth function at its current point, and the three step rules."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from ._checks import Vector
from ._driver import Evaluation
from ._feasible import FeasibleSet
from ._function import Function
from ._objective import PythonObjective
from ._tolerance import SMOOTH_RTOL, probing_step, smooth_tolerance

STEPS = ("armijo", "lipschitz", "exact")

_EPS = float(np.finfo(float).eps)
_SUFFICIENT = 0.1  # γ in the paper: the share of the first-order fall that a step must reach
_ROUNDING = 64 * _EPS  # relative changes of f below this say nothing
_HORIZON = 1e20  # x has diverged once it has grown by this factor


class Line(NamedTuple):
    """The points x + t(dp·eₚ + dj·eⱼ) for t in [0, limit], where f starts with `slope` < 0."""

    p: int
    j: int
    dp: float
    dj: float
    slope: float
    limit: float


class SmoothProblem:
    """`function` on `feasible`, at the feasible point `x`."""

    check_passes = 20

    def __init__(
        self,
        function: Function,
        feasible: FeasibleSet,
        x: Vector,
        step: str,
        lipschitz: Vector,
        tol: float | None,
    ) -> None:
        self.x, self.feasible = x, feasible
        self._function, self._x0 = function, x.copy()
        self.rtol, self.atol = (SMOOTH_RTOL, 0.0) if tol is None else (0.0, tol)
        self._rule = {"armijo": self._armijo, "lipschitz": self._fixed, "exact": self._exact}[step]
        self._lipschitz, self._curvature = lipschitz.tolist(), lipschitz.copy()
        # The line searches start from the inverse curvature last seen with each variable.
        self._reach = [1 / constant if constant else 1.0 for constant in self._lipschitz]
        self._horizon = _HORIZON * max(1.0, float(np.abs(x).max()))
        # `partial` is called too often to be given copies, so it gets views that it cannot change.
        self._trial = x.copy()
        self._x_view, self._trial_view = x.view(), self._trial.view()
        self._x_view.flags.writeable = self._trial_view.flags.writeable = False
        self._derivatives: dict[int, Any] = {}
        self._value: float | None = None
        self._tried: tuple[int, float, float, float] | None = None
        self._start = self._checked = self.value()
        if not math.isfinite(self._start):
            raise ValueError(f"fun is {self._start} at the feasible start {x}; choose another x0")
        self._trusts_constants = step == "lipschitz"
        self.kernel = PythonObjective(
            x, feasible.a, feasible.lower, feasible.upper, self._curvature, self
        )
        self.kernel.horizon = self._horizon

    def value(self) -> float:
        """The objective at `x`."""
        if self._value is None:
            self._value = self._function.value(self.x)
        return self._value

    def evaluate(self) -> Evaluation:
        """Evaluate at `x`, which may have been repaired since the last step."""
        if not np.array_equal(self.x, self._trial):
            self._trial[:] = self.x
            self._value, self._derivatives = None, {}
        fun = self.value()
        slack = 1e-6 * (abs(self._checked) + abs(self._start - self._checked))
        slack += self.atol + self.rtol
        if self._trusts_constants and not fun <= self._checked + slack:
            raise ValueError(
                f"fun rose from {self._checked} to {fun}, so the lipschitz constants are too "
                "small or the derivatives wrong; raise the constants, or use step='armijo'"
            )
        self._checked = fun
        gradient = np.array([self.partial(i) for i in range(self.x.size)])
        allowed = self._allowed(fun, gradient) if self.rtol else np.zeros_like(gradient)
        return Evaluation(fun, gradient, allowed)

    def _allowed(self, fun: float, gradient: Vector) -> Vector:
        """Probe a point nearby, which shows each derivative's scale and so its curvature."""
        step = probing_step(self.x, self._x0, self.feasible)
        nearby = self._function.gradient(self.x + step) if step.any() else gradient
        with np.errstate(all="ignore"):
            change = np.abs(nearby - gradient)
            secants = change / np.abs(step)
        known = np.isfinite(secants)
        if known.any() and not any(self._lipschitz):
            self._curvature[:] = np.where(known, secants, secants[known].max())
        error = self._function.error(self.x, fun)
        return smooth_tolerance(gradient, change, error, self.feasible.unit)

    def escape(self, state: Evaluation, multiplier: float) -> bool:
        """Without second derivatives, a stationary point is the end."""
        return False

    def partial(self, i: int) -> float:
        """The derivative in variable i at `x`."""
        derivative = self._function.derivative(self._x_view, i, self._derivatives)
        if math.isnan(derivative):
            raise ValueError(
                f"the derivative in variable {i} is NaN where x[{i}] = {self.x[i]}; "
                "tighten the bounds to where fun is smooth"
            )
        return derivative

    def length(self, p: int, j: int, dp: float, dj: float, slope: float, limit: float) -> float:
        """How far to go along a `Line`."""
        self._tried = None
        return self._rule(Line(p, j, dp, dj, slope, limit))

    def moved(self, p: int, j: int) -> None:
        """Take note that variables p and j have changed."""
        xp, xj = self.x[p], self.x[j]
        self._trial[p], self._trial[j] = xp, xj
        self._derivatives = {}
        self._value = self._tried[3] if self._tried and self._tried[:3] == (p, xp, xj) else None

    def _place(self, line: Line, t: float) -> None:
        """Put the trial point at `t` on the line. At 0 it equals x, as it does between calls."""
        lower, upper = self.feasible.lower, self.feasible.upper
        for i, rate in (line.j, line.dj), (line.p, line.dp):
            self._trial[i] = min(max(self.x[i] + t * rate, lower[i]), upper[i])

    def _value_at(self, line: Line, t: float) -> float:
        self._place(line, t)
        value = self._function.value(self._trial)
        self._tried = line.p, self._trial[line.p], self._trial[line.j], value
        self._place(line, 0)
        return value

    def _slope_at(self, line: Line, t: float) -> float:
        self._place(line, t)
        known: dict[int, Any] = {}
        slope = line.dp * self._function.derivative(self._trial_view, line.p, known)
        if line.dj:
            slope += line.dj * self._function.derivative(self._trial_view, line.j, known)
        self._place(line, 0)
        return slope

    def _first_trial(self, line: Line) -> float:
        slope = -line.slope if math.isfinite(line.slope) else 1.0
        curvature = float(self._curvature[line.p] + line.dj * line.dj * self._curvature[line.j])
        if self.rtol and 0 < 8 * curvature * self._reach[line.p] < 1:  # it had a stiffer partner
            self._reach[line.p] = 1 / curvature
        return min(line.limit, slope * self._reach[line.p], 2 * self._horizon)

    def _fixed(self, line: Line) -> float:
        """The paper's Proposition 3, with γ = ½ and the constant of its Remark 2."""
        curvature = self._lipschitz[line.p] + line.dj**2 * self._lipschitz[line.j]
        return min(line.limit, -line.slope / curvature) if curvature else line.limit

    def _armijo(self, line: Line) -> float:
        """Halve the step until f falls enough: the paper's Proposition 2."""
        start, t = self.value(), self._first_trial(line)
        # An infinite slope, as entropy has at a bound, promises nothing: any fall will do.
        slope = line.slope if math.isfinite(line.slope) else 0.0
        xp = float(self.x[line.p])
        for _ in range(200):
            change = self._value_at(line, t) - start
            if abs(change) <= _ROUNDING * abs(start) and slope:
                # The values cannot tell, but the slopes still can, by the trapezoidal rule.
                change = t * (slope + self._slope_at(line, t)) / 2
            if change <= _SUFFICIENT * t * slope:
                if change == -math.inf:
                    self.kernel.unbounded = True
                    return 0.0
                bend = 2 * (change / t - slope)
                reach = 8 * self._reach[line.p]
                self._reach[line.p] = min(t / bend if bend > 0 else reach, reach, 1e150)
                return t
            t /= 2
            if xp + t * line.dp == xp:
                break
        return 0.0

    def _exact(self, line: Line) -> float:
        """Go to a zero of the slope, or to the bound: the paper's section 4.3."""
        steep = 1e12 * (-line.slope if math.isfinite(line.slope) else 1.0)
        slopes = {0.0: max(line.slope, -steep)}

        def slope_at(t: float) -> float:
            if t not in slopes:
                slope = self._slope_at(line, t)
                slopes[t] = steep if math.isnan(slope) else min(max(slope, -steep), steep)
            return slopes[t]

        low, t = 0.0, self._first_trial(line)
        while slope_at(t) < 0 and 0 < t < min(line.limit, self._horizon):
            low, t = t, min(4 * t, line.limit)
        if slope_at(t) > 0:
            t = brentq(slope_at, low, t, xtol=1e-300, rtol=1e-10, disp=False)
        start = self.value()
        if not -math.inf < self._value_at(line, t) <= start + _ROUNDING * abs(start):
            return self._armijo(line)  # f is not convex here, and this zero lies uphill
        if 0 < t < line.limit and math.isfinite(line.slope):
            self._reach[line.p] = -t / line.slope
        return t
