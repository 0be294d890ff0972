from collections.abc import Callable
from typing import final

from ..._types import Array
from ..product import Product

@final
class Envelope(Product):
    def __init__(self, order: Array | None, first: Array, values: Array) -> None: ...
    def factorise(
        self,
        rows: tuple[Array, Array, Array] | None,
        diagonal: Array,
        lower: float,
        upper: float,
        report: Callable[[float], None] | None,
    ) -> tuple[int, int]: ...
    def solve_in_place(self, X: Array) -> None: ...

@final
class Columns(Product):
    def __init__(
        self, order: Array, parent: Array, start: Array, rows: Array, values: Array
    ) -> None: ...
    def factorise(
        self,
        rows: tuple[Array, Array, Array] | None,
        diagonal: Array,
        lower: float,
        upper: float,
        report: Callable[[float], None] | None,
    ) -> tuple[int, int]: ...
    def solve_in_place(self, X: Array) -> None: ...
