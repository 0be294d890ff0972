from typing import Any

from ._checks import Vector

class Objective:
    value: float
    horizon: float
    noise: float
    tol: float
    loose_weight: float
    unbounded: bool
    def __init__(
        self, x: Vector, a: Vector, lower: Vector, upper: Vector, curvature: Vector
    ) -> None: ...

class PythonObjective(Objective):
    def __init__(
        self, x: Vector, a: Vector, lower: Vector, upper: Vector, curvature: Vector, function: Any
    ) -> None: ...
