"""What a factor offers, whatever its layout."""

import numpy as np

from libc.stdint cimport int32_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from ..buffers cimport address
from ..team cimport Team
from .numeric cimport BLOCK
from .pulse cimport flush_underflow, new_pulse

cdef enum:
    CACHE_LINE = 64


cdef inline size_t to_next_line(void* p) noexcept nogil:
    return -<size_t>p % CACHE_LINE


def aligned(Py_ssize_t size):
    """An empty array of doubles that begins with a cache line."""
    array = np.empty(size + CACHE_LINE // sizeof(double))
    cdef Py_ssize_t skipped = to_next_line(address(array)) // sizeof(double)
    return array[skipped : skipped + size]


cdef class Triangular(Product):
    """The solve with a triangular factor and its adjoint. A layout defines `fill` and `solve`."""

    cdef int fill(self, Source* A, void* space, Pulse* pulse) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef void solve(self, void* x, void* space, bint block) noexcept nogil:
        pass

    def factorise(self, tuple rows, diagonal, double lower, double upper, report):
        """Fill in the values. Return how many pivots were null, and the row that failed or −1.

        If `rows` is None, the values already hold A.
        """
        cdef Source A = Source(NULL, NULL, NULL, <double*>address(diagonal), lower, upper, 0, -1)
        if rows is not None:
            A.indptr, A.indices = <int32_t*>address(rows[0]), <int32_t*>address(rows[1])
            A.data = address(rows[2])
        cdef Pulse pulse = new_pulse(self.interval, report)
        array = np.empty(self.fill_space // sizeof(double) + 1)
        cdef void* space = address(array)
        cdef bint before = flush_underflow(True)
        try:
            with nogil:
                self.fill(&A, space, &pulse)
        finally:
            flush_underflow(before)
        return A.replaced, A.failed

    cdef int overwrite(self, void* x, bint block) except -1 nogil:
        cdef size_t row = sizeof(double) * (BLOCK if block else 1) << self.imaginary
        cdef char* space = <char*>malloc(self.solve_space * row + CACHE_LINE)
        if not space:
            with gil:
                raise MemoryError
        cdef bint before = flush_underflow(True)
        self.solve(x, space + to_next_line(space), block)
        flush_underflow(before)
        free(space)
        return 0

    cdef int apply(self, Team team, const void* x, void* y) except -1 nogil:
        if x != y:
            memcpy(y, x, self.n * sizeof(double) << self.imaginary)
        return self.overwrite(y, False)

    def solve_in_place(self, X):
        """Overwrite a vector, or the BLOCK columns of an array in C order, with the solution."""
        cdef void* x = address(X)
        cdef bint block = X.ndim == 2
        with nogil:
            self.overwrite(x, block)
