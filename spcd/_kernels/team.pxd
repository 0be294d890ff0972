cimport cython
from cpython.pythread cimport PyThread_type_lock

cdef enum:
    SUMS = 16

# One member's share of a job. It may add to SUMS running sums, which start at zero.
ctypedef void (*task)(void* job, int rank, int size, double* sums) noexcept nogil

cdef struct Member:
    task work
    void* job
    int rank, size
    PyThread_type_lock start, done
    double sums[SUMS]


@cython.final
cdef class Team:
    cdef int size
    cdef int hired
    cdef Member* members

    cdef double* run(self, task work, void* job) noexcept nogil


cdef inline Py_ssize_t share(Py_ssize_t n, int rank, int size) noexcept nogil:
    """Where the part of range(n) that falls to `rank` begins."""
    return n // size * rank + min(n % size, rank)
