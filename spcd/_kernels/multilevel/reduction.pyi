from typing import Any, final

from ..._types import Array
from ..product import Product

@final
class Reducer(Product):
    def __init__(self, reduction: Any, inner: Product | None = None) -> None: ...
    def down(self, b: Array) -> Array: ...
    def up(self, b: Array, small: Array) -> Array: ...
