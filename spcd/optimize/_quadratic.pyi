import numpy as np
from numpy.typing import NDArray

from ._checks import Vector
from ._objective import Objective

class Quadratic(Objective):
    def __init__(
        self,
        x: Vector,
        a: Vector,
        lower: Vector,
        upper: Vector,
        q: Vector,
        image: Vector,
        diagonal: Vector | None,
        data: Vector,
        indices: NDArray[np.int32] | None,
        indptr: NDArray[np.intp] | None,
        weights: Vector | None,
    ) -> None: ...
    @property
    def diagonal(self) -> Vector: ...

class PolishedQuadratic(Quadratic): ...
