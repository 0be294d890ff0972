from ..._types import Array

def fill_slices(
    indptr: Array,
    indices: Array,
    data: Array,
    lengths: Array,
    tiles: Array,
    rows: Array,
    scale: Array,
    positions: Array | None,
    values: tuple[Array, Array],
    columns: tuple[Array, Array],
    segments: Array,
) -> None: ...
