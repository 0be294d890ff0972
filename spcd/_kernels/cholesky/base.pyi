from collections.abc import Callable

from typing_extensions import disjoint_base

from ..._types import Array
from ..product import Product

def aligned(size: int) -> Array: ...

@disjoint_base
class Triangular(Product):
    def factorise(
        self,
        rows: tuple[Array, Array, Array] | None,
        diagonal: Array,
        lower: float,
        upper: float,
        report: Callable[[float], None] | None,
    ) -> tuple[int, int]: ...
    def solve_in_place(self, X: Array) -> None: ...
