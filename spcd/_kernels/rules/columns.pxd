from .residual cimport Residual


cdef class Columns:
    cdef readonly Py_ssize_t n
    cdef readonly bint is_complex
    cdef bint single

    cdef int attach(self, const Residual *residual) except -1
    cdef int hire(self, Py_ssize_t steps) except -1
    cdef void measure(self, Residual *residual) noexcept nogil
    cdef int subtract(self, Residual *residual, Py_ssize_t i, double re, double im) except -1 nogil
