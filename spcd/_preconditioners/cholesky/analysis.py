"""What every path offers: its cost, and a factor for any matrix of its pattern."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._system import SparseMatrix
from ..._types import Array
from .costs import Cost

#: How many right-hand sides a blocked solve takes.
BLOCK = 8

# A pivot down to this multiple of its diagonal entry is zero but for rounding.
_ROUNDED = -1e-10
# The length of a row that is too short to count as dense.
_NEVER_DENSE = 64
_INDEX, _REAL = np.dtype(np.int32), np.dtype(np.float64)
_DOUBLE = {"f": _REAL, "c": np.dtype(np.complex128)}

#: The path, order, entries and flops of an `Analysis`.
Shape = tuple[str, Any, int, float]


class Indefinite(np.linalg.LinAlgError):
    """A is not positive semidefinite, as the pivot of `row` showed."""

    def __init__(self, row: int) -> None:
        super().__init__(row)
        self.row = row

    def __str__(self) -> str:
        return f"A is indefinite: elimination met a negative pivot in row {self.row}"


class Analysis(ABC):
    """An order and a layout for the factor L of a pattern, and what they will cost.

    Attributes
    ----------
    path : str
        The name of the order.
    order : ndarray or None
        The rows in the order of elimination, unless that is the given one.
    entries, flops
        The sum of the lengths of L's columns, and of their squares. An envelope counts as full,
        but zeros that only pad a dense block do not count.
    nbytes : int
        The memory of a factor, with its layout.
    factor_work, solve_work : float
        The time of `fill`, and of one solve, in entries of a sparse product.
    """

    def __init__(self, shape: Shape, cost: Cost) -> None:
        self.path, self.order, self.entries, self.flops = shape
        self.factor_work, self.solve_work, self.nbytes = cost

    @abstractmethod
    def allocate(self, A: Any, dtype: np.dtype) -> tuple[Array, ...]:
        """The arrays of a factor that is yet to be computed."""

    @abstractmethod
    def kernel(self, arrays: tuple[Array, ...]) -> Any:
        """The compiled factor on those arrays."""

    def fill(
        self,
        A: Any,
        *,
        ground: Array | None = None,
        negligible: float = 1e-15,
        report: Callable[[float], None] | None = None,
    ) -> "Factor":
        """Factorise a Hermitian matrix of this pattern, or raise `Indefinite`.

        Parameters
        ----------
        ground : ndarray, optional
            Rows to tie to zero: one for each null vector that is known.
        negligible : float
            A pivot below this multiple of its diagonal entry marks a null direction.
        report : callable, optional
            Told now and then what share of the work is done.
        """
        dtype = _DOUBLE[A.dtype.kind]
        diagonal = A.diagonal
        if diagonal.dtype is not _REAL or not diagonal.flags.c_contiguous:
            diagonal = np.ascontiguousarray(diagonal.real, _REAL)
        if ground is not None:
            diagonal = diagonal.copy()
            diagonal[ground] *= 2
        rows = None
        if isinstance(A, SparseMatrix):
            data = A.data if A.dtype is dtype else A.data.astype(dtype)
            rows = *pattern(A), data.conj() if A.transposed else data
        tell = report and (lambda flops: report(min(flops / self.flops, 1.0)))
        # Rounding can leave a singular matrix a pivot of any size and sign. It cannot do so once
        # the diagonal is raised by more than the rounding, so only that proves A indefinite.
        for share in (0, 0.01, 1):
            shift = share and share * A.rounding
            arrays = self.allocate(A, dtype)
            factor = Factor(self, arrays)
            raised = diagonal * (1 + shift) if shift else diagonal
            bounds = (0, 0) if shift else (_ROUNDED, negligible)
            replaced, failed = factor.product.factorise(rows, raised, *bounds, tell)
            if failed < 0:
                factor.exact = not (replaced or shift)
                return factor
            del arrays, factor
        raise Indefinite(failed)


class Factor:
    """A factorised matrix.

    Attributes
    ----------
    product : Product
        The solve, a Hermitian semidefinite map that may work in place. It gives zero in rows whose
        diagonal is not positive.
    exact : bool
        Whether this is the factor of A itself, but for the rows that were grounded. If not, it is
        that of a definite matrix that acts like A on A's range, to within rounding.
    """

    def __init__(self, analysis: Analysis, arrays: tuple[Array, ...]) -> None:
        self.analysis, self.arrays, self.exact = analysis, arrays, True
        self.product = analysis.kernel(arrays)

    @property
    def nbytes(self) -> int:
        """The memory that the factor keeps."""
        return self.analysis.nbytes


def longest_row(A: SparseMatrix, roots: float) -> float:
    """A longer row is dense, and goes last: `roots` times √n, and far above the mean."""
    return max(roots * math.sqrt(A.n), _NEVER_DENSE, 4 * A.entries / (A.n or 1))


def pattern(A: SparseMatrix) -> tuple[Array, Array]:
    """A's `indptr` and `indices` in 32 bits."""
    if A.indices.dtype == _INDEX:
        return A.indptr, A.indices
    if max(A.n, A.entries) >= 2**31:
        raise ValueError("A has too many entries to factorise: 2**31 or more; use 'sweep-cg'")
    return A.indptr.astype(_INDEX), A.indices.astype(_INDEX)
