from ..._types import Array

def group(
    indptr: Array, indices: Array, begin: int, end: int, marks: Array, starts: Array
) -> int: ...
def graph(
    indptr: Array, indices: Array, starts: Array, node_of: Array
) -> tuple[Array, Array, Array]: ...
def factor(
    indptr: Array, indices: Array, data: Array, starts: Array, omega: float, scale: Array
) -> bool: ...
def fill_nodes(
    indptr: Array,
    indices: Array,
    data: Array,
    starts: Array,
    pointers: Array,
    neighbours: Array,
    owners: Array,
    tiles: Array,
    scale: Array,
    positions: Array,
    values: tuple[Array, Array],
    columns: tuple[Array, Array],
    segments: Array,
) -> None: ...
