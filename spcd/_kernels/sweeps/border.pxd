cimport cython

from ..team cimport Team, task
from .tiles cimport Pass, Step


@cython.final
cdef class Border:
    cdef object link, outgoing
    cdef const Py_ssize_t[::1] places
    # K·t for the last direction; K·r for this residual and the one before; and scratch.
    cdef double[::1] of_t, of_r, of_earlier_r, values, kept
    cdef double gain, earlier

    cdef double* run(self, Pass* job, task walk, Team team, Step step) except NULL nogil
    cdef int complete(self, double* gain, double* earlier) except -1 nogil
    cdef int total(self, double* sums, int count) except -1 nogil
    cdef int send(self, const void* v) except -1 nogil
    cdef int receive(self, double[::1] result) except -1 nogil
    cdef double dot(self, const void* v, const double[::1] terms) noexcept nogil
    cdef void add(self, void* v, double sign, const double[::1] terms) noexcept nogil
    cdef void restore(self, void* v) noexcept nogil
