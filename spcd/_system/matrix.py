"""What every form of matrix offers."""

import enum
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Self

import numpy as np

from .._kernels.product import CalledProduct, Product
from .._types import Array
from . import arguments

# Below this many entries for each thread, waking it costs more than it saves.
_ENTRIES_PER_THREAD = 100_000


class Form(enum.Enum):
    """How a matrix is given."""

    SPARSE = "a sparse matrix"
    DENSE = "a dense array"
    COLUMNS = "a ColumnOperator"
    OPERATOR = "a LinearOperator"


class Matrix(ABC):
    """A checked square matrix.

    Attributes
    ----------
    n : int
        The length of a vector in this process.
    order : int
        The order of the matrix: n, unless other processes hold some of its rows.
    entries : int
        About how many numbers a product reads.
    reduce : callable or None
        Sums a small array over the processes, if there are several.
    """

    form: Form
    dtype: np.dtype
    n: int
    order: int
    entries: int
    reduce: Callable[[Array], Array] | None = None

    @property
    def result_type(self) -> np.dtype:
        """The type of A as the user gave it. `dtype` is wider if its entries had to be."""
        return self.dtype

    @abstractmethod
    def multiply(self, x: Array) -> Array:
        """A @ x for a vector of a working type, in double precision if the matrix allows."""

    def product(self, dtype: np.dtype) -> Product:
        """The product for compiled loops, in a solve whose solution has type `dtype`."""
        return CalledProduct(self.multiply, self.n, arguments.double_type(dtype))

    def norm(self, v: Array) -> float:
        """The Euclidean norm of a vector."""
        return arguments.norm(v)

    def extent(self, v: Array) -> tuple[float, float]:
        """The least and the greatest entry of a real vector."""
        return float(v.min()), float(v.max())

    def first(self, mask: Array) -> int | None:
        """The first row in which a boolean vector is true, if any."""
        return int(mask.argmax()) if mask.any() else None

    def threads(self, workers: int) -> int:
        """How many of `workers` threads a pass over the matrix can keep busy."""
        return max(1, min(workers, self.entries // _ENTRIES_PER_THREAD))


class EntryMatrix(Matrix):
    """A matrix whose entries are at hand."""

    diagonal: Array

    @property
    def rounding(self) -> float:
        """The largest |aᵢⱼ − conj(aⱼᵢ)|/√|dᵢdⱼ| that is put down to rounding."""
        return 1e-5 if self.dtype.char in "fF" else 1e-11

    @abstractmethod
    def entry(self, i: int, j: int) -> complex:
        """A[i, j]."""

    @abstractmethod
    def unequal_pair(self) -> tuple[int, int] | None:
        """Some (i, j) that shows A is not Hermitian, or None."""

    @abstractmethod
    def sides(self) -> tuple[Array, Array]:
        """For each row, whether it has a nonzero left of the diagonal, and right of it."""

    @abstractmethod
    def scaled(self, factor: float) -> Self:
        """A copy times `factor`."""

    @abstractmethod
    def detached(self, rows: Array) -> Self:
        """A copy whose rows and columns are zero wherever the mask `rows` is true."""


def check_square(shape: tuple[int, ...], name: str) -> int:
    """The order of a matrix of this shape."""
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(f"{name} must be a square matrix, but its shape is {shape}")
    return int(shape[0])
