from typing import Any, final

@final
class Tiles:
    def __init__(self, walk: object, layout: Any) -> None: ...

@final
class Walker:
    def __new__(cls, tiles: Tiles, sides: int, workers: int) -> Walker: ...
