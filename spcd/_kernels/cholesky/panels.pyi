from collections.abc import Callable
from typing import final

from ..._types import Array
from ..product import Product

@final
class Panels(Product):
    def __init__(self, table: Array, rows: Array, values: Array) -> None: ...
    def factorise(
        self,
        rows: tuple[Array, Array, Array] | None,
        diagonal: Array,
        lower: float,
        upper: float,
        report: Callable[[float], None] | None,
    ) -> tuple[int, int]: ...
    def solve_in_place(self, X: Array) -> None: ...
