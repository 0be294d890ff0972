"""The three ways to reach a column: sparse, dense, and by calling a function.

An object holds the work space of one run, so two runs cannot share it.
"""

import numpy as np

from cpython.pycapsule cimport PyCapsule_GetPointer
from cython cimport floating
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from ..buffers cimport address
from ..numbers cimport index
from ..team cimport Team, share
from .residual cimport PADDING, DensePass, Residual
from .tournament cimport (
    Player, Range, Tournament, champion, play_above, play_all, play_overturned,
)

cdef enum:
    # Threads are started only for this many steps or more.
    WORTH_THREADS = 32


cdef class Columns:
    """Applies columns of a matrix to a `Residual`, and keeps its report up to date."""

    def __init__(self, Py_ssize_t n, dtype):
        if dtype not in (np.float32, np.float64, np.complex64, np.complex128):
            raise TypeError(f"columns of type {dtype} are not supported")
        self.n = n
        self.is_complex = dtype.kind == "c"
        self.single = dtype in (np.float32, np.complex64)

    cdef int attach(self, const Residual *residual) except -1:
        """Get ready to serve `residual`."""
        raise NotImplementedError

    cdef int hire(self, Py_ssize_t steps) except -1:
        """Start what threads pay for so many `steps`, and end any others."""
        return 0

    cdef void measure(self, Residual *residual) noexcept nogil:
        """Report afresh, after a change to all of r."""

    cdef int subtract(self, Residual *residual, Py_ssize_t i, double re, double im) except -1 nogil:
        """Take (re + i·im) times column i from r, and report."""
        return 0


cdef class SparseColumns(Columns):
    """The checked, contiguous arrays of a CSC matrix.

    A step costs its column's entries, times log n with a search.
    """

    cdef:
        list owners
        const void *data
        const void *indices
        const void *indptr
        bint wide
        Tournament tree
        double rr, ru, uu  # inner products of r and u, from which ‖g‖² follows for any shift

    def __init__(self, data, indices, indptr):
        super().__init__(len(indptr) - 1, data.dtype)
        self.owners = [data, indices, indptr]
        if indices.dtype != indptr.dtype or indices.dtype not in (np.int32, np.int64):
            raise TypeError("indices and indptr must both be int32, or both int64")
        self.data, self.indices, self.indptr = address(data), address(indices), address(indptr)
        self.wide = indices.dtype == np.int64

    cdef void *allocate(self, size_t each) except? NULL:
        self.owners.append(np.empty(self.n * each, np.uint8))
        return address(self.owners[len(self.owners) - 1])

    cdef int attach(self, const Residual *residual) except -1:
        if residual.search:
            self.tree.winners = <Player *>self.allocate(sizeof(Player))
            if residual.b != NULL:
                self.tree.shifts = <Range *>self.allocate(sizeof(Range))
            if residual.by_gain:
                self.tree.inverse_qs = <Range *>self.allocate(sizeof(Range))
        return 0

    cdef void measure(self, Residual *residual) noexcept nogil:
        cdef const double *r = residual.r
        cdef double u, rr = 0, ru = 0, uu = 0
        cdef Py_ssize_t j
        for j in range(self.n << self.is_complex):
            rr += r[j] * r[j]
            if residual.b != NULL:
                u = residual.b[j] - r[j]
                ru += r[j] * u
                uu += u * u
        self.rr, self.ru, self.uu = rr, ru, uu
        if residual.search:
            play_all(&self.tree, residual)
        self.report(residual)

    cdef int subtract(self, Residual *residual, Py_ssize_t i, double re, double im) except -1 nogil:
        if self.wide:
            subtract_sparse(self, residual, <const int64_t *>self.indptr + i, re, im)
        else:
            subtract_sparse(self, residual, <const int32_t *>self.indptr + i, re, im)
        self.report(residual)
        return 0

    cdef inline void report(self, Residual *residual) noexcept nogil:
        cdef double shift = residual.shift
        residual.norm_squared = abs(self.rr - shift * (2 * self.ru - shift * self.uu))
        if residual.search:
            residual.best = champion(&self.tree, residual)


cdef inline void subtract_sparse(
    SparseColumns self, Residual *residual, const index *bounds, double re, double im
) noexcept nogil:
    cdef const index *rows = <const index *>self.indices
    cdef Py_ssize_t k, begin = bounds[0], end = bounds[1]
    if self.single:
        scatter(self, residual, <const float *>self.data, rows, begin, end, re, im)
    else:
        scatter(self, residual, <const double *>self.data, rows, begin, end, re, im)
    if residual.search:
        for k in range(begin, end):
            play_above(&self.tree, residual, rows[k], rows[k + 1] if k + 1 < end else -1)
        if residual.b != NULL:
            play_overturned(&self.tree, residual, 1)


cdef inline void scatter(
    SparseColumns self, Residual *residual, const floating *data, const index *rows,
    Py_ssize_t begin, Py_ssize_t end, double re, double im,
) noexcept nogil:
    cdef:
        double *r = residual.r
        double a, c, along_r = 0, along_b = 0, squares = 0
        Py_ssize_t j, k

    # With v the vector taken from r: along_r = vᵀr, along_b = vᵀb and squares = vᵀv.
    if residual.is_complex:
        for k in range(begin, end):
            j = 2 * <Py_ssize_t>rows[k]
            a = re * data[2 * k] - im * data[2 * k + 1]
            c = re * data[2 * k + 1] + im * data[2 * k]
            along_r += a * r[j] + c * r[j + 1]
            squares += a * a + c * c
            r[j] -= a
            r[j + 1] -= c
    else:
        for k in range(begin, end):
            j = rows[k]
            a = re * data[k]
            along_r += a * r[j]
            squares += a * a
            r[j] -= a
            if residual.b != NULL:
                along_b += a * residual.b[j]
    self.rr += squares - 2 * along_r
    if residual.b != NULL:
        self.ru += 2 * along_r - along_b - squares
        self.uu += squares + 2 * (along_b - along_r)


cdef class FullColumns(Columns):
    """Columns of n entries each, applied by one build of the dense pass."""

    cdef:
        DensePass dense_pass
        object dtype, owner
        char *scratch  # room for a column, always finite

    def __init__(self, Py_ssize_t n, dtype, capsule):
        super().__init__(n, dtype)
        self.dtype = dtype
        self.dense_pass = <DensePass>PyCapsule_GetPointer(capsule, "spcd.DensePass")

    cdef int attach(self, const Residual *residual) except -1:
        self.owner = np.zeros(self.n, self.dtype)
        self.scratch = <char *>address(self.owner)
        return 0

    cdef void measure(self, Residual *residual) noexcept nogil:
        self.dense_pass(residual, self.scratch, self.single, 0, 0)


cdef struct Job:
    # One pass, in which each member of a team takes a range of rows.
    DensePass dense_pass
    const Residual *whole
    Residual *parts
    const char *column
    Py_ssize_t itemsize
    bint single
    double re, im


cdef void pass_over_share(void *argument, int rank, int size, double *sums) noexcept nogil:
    cdef const Job *job = <Job *>argument
    cdef Residual part = job.whole[0]
    cdef Py_ssize_t begin = first_row(part.n, rank, size)
    part.n = first_row(part.n, rank + 1, size) - begin
    part.r += begin << part.is_complex
    part.weight += begin << part.is_complex
    if part.b != NULL:
        part.b += begin
    job.dense_pass(&part, job.column + begin * job.itemsize, job.single, job.re, job.im)
    part.best += begin
    sums[0] = part.norm_squared
    job.parts[rank] = part


cdef inline Py_ssize_t first_row(Py_ssize_t n, int rank, int size) noexcept nogil:
    return n if rank == size else share(n // PADDING, rank, size) * PADDING


cdef class DenseColumns(FullColumns):
    """The columns of a square array in C or, much faster, Fortran order, read in place.

    `threads` share each column, which pays from about a thousand rows for each.
    """

    cdef:
        object matrix, parts
        const char *data
        Py_ssize_t down, across
        int threads
        Team team
        Job job

    def __init__(self, matrix, capsule, int threads=1):
        if matrix.shape != (len(matrix), len(matrix)) or threads < 1:
            raise ValueError("the matrix must be square, and threads at least 1")
        super().__init__(len(matrix), matrix.dtype, capsule)
        self.matrix, self.threads = matrix, threads
        self.data = <char *>address(matrix if matrix.flags.c_contiguous else matrix.T)
        self.down, self.across = matrix.strides
        self.parts = np.empty(threads * sizeof(Residual), np.uint8)
        self.job.dense_pass, self.job.parts = self.dense_pass, <Residual *>address(self.parts)
        self.job.itemsize, self.job.single = matrix.itemsize, self.single

    cdef int hire(self, Py_ssize_t steps) except -1:
        self.team = Team(self.threads) if self.threads > 1 and steps >= WORTH_THREADS else None
        return 0

    cdef int subtract(self, Residual *residual, Py_ssize_t i, double re, double im) except -1 nogil:
        cdef const char *column = self.data + i * self.across
        if self.down != self.job.itemsize:
            # A constant size turns each copy into one move.
            if self.job.itemsize == 4:
                gather(self.scratch, column, self.n, self.down, 4)
            elif self.job.itemsize == 8:
                gather(self.scratch, column, self.n, self.down, 8)
            else:
                gather(self.scratch, column, self.n, self.down, 16)
            column = self.scratch
        if self.team is None:
            self.dense_pass(residual, column, self.single, re, im)
            return 0

        self.job.whole, self.job.column, self.job.re, self.job.im = residual, column, re, im
        residual.norm_squared = self.team.run(pass_over_share, &self.job)[0]
        cdef int rank, winner = 0
        for rank in range(1, self.threads):
            if self.job.parts[rank].score > self.job.parts[winner].score:
                winner = rank
        residual.best = self.job.parts[winner].best
        return 0


cdef inline void gather(
    char *out, const char *source, Py_ssize_t n, Py_ssize_t stride, Py_ssize_t size
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(n):
        memcpy(out + j * size, source + j * stride, size)


cdef class CalledColumns(FullColumns):
    """The columns that ``column(i)`` returns, as contiguous arrays of n entries of `dtype`."""

    cdef object column

    def __init__(self, column, Py_ssize_t n, dtype, capsule):
        super().__init__(n, dtype, capsule)
        self.column = column

    cdef int subtract(self, Residual *residual, Py_ssize_t i, double re, double im) except -1 nogil:
        with gil:
            self.call(residual, i, re, im)
        return 0

    cdef int call(self, Residual *residual, Py_ssize_t i, double re, double im) except -1:
        values = self.column(i)
        if values.shape != (self.n,) or values.dtype != self.dtype:
            raise ValueError(f"column {i} is not {self.n} entries of type {self.dtype}")
        cdef const void *column = address(values)
        with nogil:
            self.dense_pass(residual, column, self.single, re, im)
        return 0
