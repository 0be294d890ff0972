# Compressed rows or columns of any type that SciPy stores. The readers below look the type up at
# each call, which costs less than a copy of every loop for each type; hot loops are fused instead.

from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t

from .buffers cimport address

cdef struct Lines:
    Py_ssize_t n
    bint wide_index, single, imaginary
    const void* indptr
    const void* indices
    const void* data


cdef inline Lines lines_of(indptr, indices, data) except *:
    """A view of contiguous arrays, which the caller keeps alive."""
    cdef str code = data.dtype.char
    return Lines(len(indptr) - 1, indptr.itemsize == 8, code in "fF", code in "FD",
                 address(indptr), address(indices), address(data))


cdef inline Py_ssize_t first_of(const Lines* A, Py_ssize_t line) noexcept nogil:
    return (<const int64_t*>A.indptr)[line] if A.wide_index else (<const int32_t*>A.indptr)[line]


cdef inline Py_ssize_t index_at(const Lines* A, Py_ssize_t k) noexcept nogil:
    return (<const int64_t*>A.indices)[k] if A.wide_index else (<const int32_t*>A.indices)[k]


cdef inline double complex value_at(const Lines* A, Py_ssize_t k) noexcept nogil:
    if A.imaginary:
        if A.single:
            return (<const float complex*>A.data)[k]
        return (<const double complex*>A.data)[k]
    return (<const float*>A.data)[k] if A.single else (<const double*>A.data)[k]


cdef inline double size_at(const Lines* A, Py_ssize_t k) noexcept nogil:
    """The entry's modulus within a factor √2, with no square to overflow."""
    cdef double complex z = value_at(A, k)
    return fabs(z.real) + fabs(z.imag)
