from ..._system import SparseMatrix
from ..._types import Array

def factor(
    matrix: SparseMatrix, tiles: Array, rows: Array, omega: float, least_pivot: float, scale: Array
) -> bool: ...
def fill_nodes(
    matrix: SparseMatrix,
    tiles: Array,
    rows: Array,
    depths: Array,
    columns: tuple[Array, Array],
    scale: Array,
    values: tuple[Array, Array],
    segments: Array,
) -> None: ...
