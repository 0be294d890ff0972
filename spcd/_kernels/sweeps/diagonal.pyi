from ..._types import Array

def balance(
    indptr: Array, indices: Array, data: Array, samples: int, loose: float
) -> tuple[float, float, float]: ...
def incomplete_cholesky(
    indptr: Array, indices: Array, data: Array, theta: float, inverse: Array, weight: Array
) -> None: ...
