from collections.abc import Callable

import numpy as np
from typing_extensions import disjoint_base

from ..._types import Array

@disjoint_base
class Columns:
    def __init__(self, n: int, dtype: np.dtype) -> None: ...
    @property
    def n(self) -> int: ...
    @property
    def is_complex(self) -> bool: ...

@disjoint_base
class SparseColumns(Columns):
    def __init__(self, data: Array, indices: Array, indptr: Array) -> None: ...

@disjoint_base
class FullColumns(Columns):
    def __init__(self, n: int, dtype: np.dtype, capsule: object) -> None: ...

@disjoint_base
class DenseColumns(FullColumns):
    def __init__(self, matrix: Array, capsule: object, threads: int = 1) -> None: ...

@disjoint_base
class CalledColumns(FullColumns):
    def __init__(
        self, column: Callable[[int], Array], n: int, dtype: np.dtype, capsule: object
    ) -> None: ...
