from collections.abc import Sequence
from typing import final

from ..._types import Array
from .border import Border
from .tiles import Tiles

@final
class Recurrence:
    def __init__(
        self,
        tiles: Tiles,
        vectors: Array,
        spread: int,
        workers: int,
        schedule: tuple[float, int, int, int, int],
        limits: tuple[float, ...],
        residuals: Sequence[Array],
        norms: Sequence[float],
        border: Border | None = None,
    ) -> None: ...
    def solution(self, c: int, x: Array) -> None: ...
    def status(self, c: int) -> tuple[int, int, float, float, bool, bool]: ...
    def iterate(self, iterations: int, targets: dict[int, float]) -> None: ...
