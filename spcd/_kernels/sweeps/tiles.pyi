from typing import final

from ..._types import Array

GROUP: int
MOST_SIDES: int
MOST_ROWS: int
LONGEST_ROW: int
TALLEST_NODE: int
TALLEST_SLICE: int

def totals(segments: Array) -> tuple[tuple[int, int], tuple[int, int], int]: ...

@final
class Tiles:
    def __init__(
        self,
        walk: object,
        values: tuple[Array, Array],
        columns: tuple[Array, Array],
        scale: Array,
        shift: Array | float,
        indptr: Array | None,
        segments: Array | None = None,
        tiles: Array | None = None,
        rows: Array | None = None,
    ) -> None: ...

@final
class Walker:
    def __new__(cls, tiles: Tiles, sides: int, workers: int) -> Walker: ...
