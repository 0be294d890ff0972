from typing import Any, final

from ..._types import Array
from ..product import Product

@final
class Border:
    def __init__(self, places: Array, link: Any) -> None: ...

@final
class BorderedProduct(Product):
    def __init__(self, block: Product, border: Border) -> None: ...
