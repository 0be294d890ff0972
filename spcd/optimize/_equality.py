"""The one equality aᵀx = b, from the forms of constraint that `minimize` takes."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import LinearConstraint

from ._checks import Vector

_ELSEWHERE = "For other constraints use method='SLSQP' or 'trust-constr'"


class Equality:
    """`a` and `b`, read from `constraints` on `n` variables."""

    def __init__(self, constraints: Any, n: int) -> None:
        if not isinstance(constraints, list | tuple):
            constraints = [] if constraints is None else [constraints]
        if fault := _fault(constraints, n):
            raise ValueError(
                "ac2cd needs exactly one linear equality, constraints=LinearConstraint(a, b, b), "
                f"but got {fault}. {_ELSEWHERE}"
            )
        self._given = given = constraints[0]
        if isinstance(given, LinearConstraint):
            self.a = given.A.toarray() if sp.issparse(given.A) else given.A
            self.b = given.lb[0]
            return
        self.b = -self._residual(np.zeros(n))
        # So long a step, and a power of two, gives each coefficient to its last bit.
        far = math.ldexp(1.0, min(max(math.frexp(self.b)[1], 0) + 100, 900))
        steps = (far * (np.arange(n) == i) for i in range(n))
        self.a = np.array([(self._residual(step) + self.b) / far for step in steps])

    def confirm(self, x: Vector) -> None:
        """Raise a ValueError unless a constraint that came as a function is aᵀx − b at `x`."""
        if isinstance(self._given, dict):
            error = abs(self._residual(x) - (self.a @ x - self.b))
            if not error <= 1e-10 * (np.abs(self.a) @ np.abs(x) + abs(self.b)):
                raise _not_affine()

    def confirm_around(self, x: Vector, lower: Vector, upper: Vector) -> None:
        """The same, at `x` and at a few points about it within the bounds."""
        if isinstance(self._given, dict):
            draws = np.random.default_rng(0).uniform(-1, 1, x.size)
            for length in 0.0, 0.1, -0.1, 2.0, -2.0:
                self.confirm(np.clip(x + length * draws * (1 + np.abs(x)), lower, upper))

    def _residual(self, x: Vector) -> float:
        try:
            with np.errstate(all="ignore"):
                value = np.asarray(self._given["fun"](x.copy(), *self._given.get("args", ())))
        except (ArithmeticError, ValueError) as error:  # an affine function is defined everywhere
            raise _not_affine() from error
        if value.size != 1 or value.dtype.kind not in "biuf":
            raise ValueError(
                "ac2cd needs exactly one linear equality, but the constraint's fun returned "
                f"{value!r}, not one real number. {_ELSEWHERE}"
            )
        if not np.isfinite(value).all():
            raise _not_affine()
        return float(value.item())


def _not_affine() -> ValueError:
    return ValueError(
        f"ac2cd needs a linear equality, but the constraint's fun is not affine. {_ELSEWHERE}"
    )


def _fault(constraints: Any, n: int) -> str | None:
    """What keeps `constraints` from being one equality."""
    inequality = "an inequality, which a bounded slack variable would make an equality"
    if len(constraints) != 1:
        return f"{len(constraints)} constraints"
    if isinstance(given := constraints[0], dict):
        kind = str(given.get("type")).lower()
        if kind not in ("eq", "ineq") or not callable(given.get("fun")):
            return "a dict that lacks the type 'eq' or a callable fun"
        return inequality if kind == "ineq" else None
    if not isinstance(given, LinearConstraint):
        return f"a {type(given).__name__}"
    if given.A.shape != (1, n):
        return f"a matrix of shape {given.A.shape}, not (1, {n})"
    return inequality if given.lb[0] != given.ub[0] else None
