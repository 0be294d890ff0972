from typing import final

from ..._types import Array
from .base import Triangular

@final
class Envelope(Triangular):
    def __init__(self, order: Array | None, first: Array, values: Array) -> None: ...

@final
class Columns(Triangular):
    def __init__(
        self, order: Array, parent: Array, start: Array, rows: Array, values: Array
    ) -> None: ...
