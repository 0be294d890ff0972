from ..._types import Array

def group(
    indptr: Array, indices: Array, begin: int, end: int, slack: float, marks: Array, starts: Array
) -> int: ...
def graph(
    indptr: Array, indices: Array, starts: Array, node_of: Array
) -> tuple[Array, Array, Array]: ...
def number_rows(starts: Array, units: Array, rows: Array, depths: Array) -> None: ...
def number_columns(
    starts: Array,
    pointers: Array,
    neighbours: Array,
    units: Array,
    tiles: Array,
    positions: Array,
    columns: tuple[Array, Array],
) -> None: ...
