from .._types import Array

def border_rows(indptr: Array, indices: Array, begin: int, end: int) -> Array: ...
def own_columns(
    indptr: Array,
    indices: Array,
    data: Array,
    begin: int,
    end: int,
    border: Array,
    new_indptr: Array,
    new_indices: Array,
    new_data: Array,
) -> None: ...
