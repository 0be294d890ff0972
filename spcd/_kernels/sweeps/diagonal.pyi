from ..._system import SparseMatrix
from ..._types import Array

def balance(matrix: SparseMatrix, samples: int, loose: float) -> tuple[float, float, float]: ...
def relaxed_scale(diagonal: Array, omega: float, scale: Array) -> None: ...
def has_zero(scale: Array) -> bool: ...
def cholesky_scale(
    matrix: SparseMatrix,
    diagonal: Array,
    theta: float,
    margins: tuple[float, float, float],
    scale: Array,
    shift: Array,
) -> None: ...
