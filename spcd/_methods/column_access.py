"""How a coordinate rule reaches the columns of each form of matrix."""

from functools import partial

from .._kernels import simd
from .._kernels.rules.columns import CalledColumns, Columns, DenseColumns, SparseColumns
from .._system import ColumnMatrix, DenseMatrix, SparseMatrix, System

# Threads meet after every dense step, which pays only if each has this many bytes of the column.
_BYTES_PER_THREAD = 8192


class ColumnAccess:
    """Opens a matrix's columns for one run after another, without copying a Hermitian matrix.

    Attributes
    ----------
    conjugated : bool
        Whether the columns are those of conj(A), because they are the rows of a Hermitian A.
    threads : int
        The threads that share a step.
    nbytes : int
        The memory of a copy by columns, if one was needed.
    """

    def __init__(self, system: System, workers: int) -> None:
        A = self._matrix = system.matrix
        self._rows_serve, self.threads, self.nbytes = False, 1, 0
        if isinstance(A, DenseMatrix):
            self._rows_serve = system.hermitian and not A.array.flags.f_contiguous
            self.threads = max(1, min(workers, A.n * A.dtype.itemsize // _BYTES_PER_THREAD))
        elif isinstance(A, SparseMatrix) and not A.transposed:
            self._rows_serve = system.hermitian
            if not system.hermitian:
                A = self._matrix = A.by_columns()
                self.nbytes = A.data.nbytes + A.indices.nbytes + A.indptr.nbytes
        self.conjugated = self._rows_serve and A.dtype.kind == "c"

    def open(self, *, revisits: bool) -> Columns:
        """Columns for one run. With `revisits`, a recent column is likelier than an old one."""
        A = self._matrix
        if isinstance(A, SparseMatrix):
            return SparseColumns(A.data, A.indices, A.indptr)
        dense_pass = simd.load("spcd._kernels.rules.dense").capsule()
        if isinstance(A, DenseMatrix):
            array = A.array.T if self._rows_serve else A.array
            return DenseColumns(array, dense_pass, self.threads)
        assert isinstance(A, ColumnMatrix)
        return CalledColumns(partial(A.operator.column, evict=revisits), A.n, A.dtype, dense_pass)
