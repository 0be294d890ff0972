from typing import Any

from ..._types import Array

def mark_seam(indptr: Array, indices: Array, seam: Array, begin: int, end: int) -> None: ...
def colour(
    indptr: Array, indices: Array, keys: Array, rows: Array, first_key: int, chunk: int
) -> Array: ...
def fill(
    A: Any, pattern: Any, positions: Array, scale: Array, values: Array, columns: Array
) -> None: ...
