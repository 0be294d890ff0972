from collections.abc import Callable

from typing_extensions import disjoint_base

from .._types import Array
from .product import Product

@disjoint_base
class State:
    def __init__(self, norm: float) -> None: ...
    @property
    def estimate(self) -> float: ...
    @property
    def lowest(self) -> float: ...
    @property
    def singular(self) -> bool: ...
    @property
    def diverged(self) -> bool: ...

def iterate(
    state: State,
    A: Product,
    M: Product | None,
    reduce: Callable[[Array], Array] | None,
    vectors: Array,
    iterations: int,
    target: float,
    workers: int,
) -> int: ...
