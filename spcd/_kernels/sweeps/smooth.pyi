from ..._types import Array
from .tiles import Tiles

def smooth(
    tiles: Tiles,
    x: Array,
    b: Array,
    sums: Array | None,
    sides: int,
    forward: bool,
    backward: bool,
    from_zero: bool,
    sweeps: int,
    enough: float,
    workers: int,
) -> tuple[int, float]: ...
