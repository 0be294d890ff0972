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
