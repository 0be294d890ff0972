from ..._types import Array

class Lopsided(Exception): ...

def twin_share(indptr: Array, indices: Array) -> float: ...
def minimum_degree(
    indptr: Array,
    indices: Array,
    regular: bool,
    dense: float,
    steps: float,
    entries: float,
    flops: float,
) -> tuple[Array, Array, int, float] | None: ...
def columns(order: Array, table: Array) -> tuple[Array, Array]: ...
def supernodes(
    old_order: Array, old_table: Array, prices: tuple[float, float, float, float], widest: int
) -> tuple[Array, Array, Array, int, int, float, float]: ...
def supernode_rows(
    indptr: Array, indices: Array, order_array: Array, table: Array, size: int
) -> Array: ...
