from .._types import Array

def descend(
    indptr: Array,
    indices: Array,
    data: Array,
    weights: Array,
    e: Array,
    z: Array,
    spare: Array,
    betas: Array,
    workers: int,
) -> tuple[Array, Array]: ...
def add_multiple(y: Array, factor: float, x: Array) -> None: ...
def moments(
    z0: Array,
    z1: Array,
    z2: Array,
    r0: Array,
    r1: Array,
    r2: Array,
    diagonal: Array | None,
    ratio: float,
) -> tuple[float, float, float, float, float]: ...
