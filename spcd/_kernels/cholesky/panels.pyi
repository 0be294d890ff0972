from typing import final

from ..._types import Array
from .base import Triangular

@final
class Panels(Triangular):
    def __init__(self, table: Array, rows: Array, values: Array) -> None: ...

@final
class Strips(Triangular):
    def __init__(self, n: int, order: Array | None, table: Array, values: Array) -> None: ...
