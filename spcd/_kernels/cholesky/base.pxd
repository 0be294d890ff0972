from ..product cimport Product
from .numeric cimport Source
from .pulse cimport Pulse


cdef class Triangular(Product):
    cdef Py_ssize_t n
    # The bytes of workspace for `fill`, and its rows for `solve`.
    cdef Py_ssize_t fill_space, solve_space
    # The flops between two looks for Ctrl-C.
    cdef double interval
    cdef void* values
    cdef bint imaginary
    cdef object arrays

    cdef int fill(self, Source* A, void* space, Pulse* pulse) except -1 nogil
    cdef void solve(self, void* x, void* space, bint block) noexcept nogil
    cdef int overwrite(self, void* x, bint block) except -1 nogil
