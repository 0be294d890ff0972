from ..._system import SparseMatrix
from ..._types import Array

def fill_slices(
    matrix: SparseMatrix,
    tiles: Array,
    rows: Array,
    scale: Array,
    scales_columns: bool,
    values: tuple[Array, Array],
    columns: tuple[Array, Array] | None,
    positions: Array | None,
    segments: Array,
) -> None: ...
def gather(source: Array, rows: Array, target: Array) -> None: ...
