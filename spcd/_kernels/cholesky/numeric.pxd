# What the factorisations share: the matrix, the treatment of pivots, and changes of order.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t
from libc.string cimport memcpy

cdef enum:
    # The right-hand sides of a blocked solve. Their entries for one row lie side by side.
    BLOCK = 8

# A solve is compiled for one right-hand side and for BLOCK, by the type of a null pointer.
cdef struct One:
    char unused

cdef struct Block:
    char unused

ctypedef fused sides:
    One
    Block

cdef struct Source:
    # Rows of A. `diagonal` stands in for the one in `data`.
    const int32_t* indptr
    const int32_t* indices
    const void* data
    const double* diagonal
    # A pivot between these multiples of its diagonal entry is taken for zero.
    double lower, upper
    # How many pivots were, and the first row with a pivot below that range, or −1.
    Py_ssize_t replaced, failed


cdef inline double judged(Source* A, Py_ssize_t row, double pivot) noexcept nogil:
    """The pivot to divide by.

    A null pivot gives way to the row's diagonal entry. That ties the unknown to zero by a spring,
    which a right-hand side in the range of A leaves slack.
    """
    cdef double diagonal = A.diagonal[row]
    if pivot > A.upper * diagonal:
        return pivot
    if diagonal <= 0:
        return INFINITY
    if A.failed < 0 and not pivot >= A.lower * diagonal:
        A.failed = row
    A.replaced += 1
    return diagonal


cdef inline const int32_t* inverted(const int32_t* order, Py_ssize_t n, void* space) noexcept nogil:
    """The place of each row in the order. Here and below, NULL is the given order."""
    cdef Py_ssize_t i
    if not order:
        return NULL
    for i in range(n):
        (<int32_t*>space)[order[i]] = <int32_t>i
    return <int32_t*>space


cdef inline void gather(double* y, const double* x, const int32_t* order, Py_ssize_t n,
                        Py_ssize_t r) noexcept nogil:
    """y = x[order], for rows of r doubles."""
    cdef Py_ssize_t i
    if not order:
        memcpy(y, x, n * r * sizeof(double))
    elif r == 1:
        for i in range(n):
            y[i] = x[order[i]]
    else:
        for i in range(n):
            memcpy(y + i * r, x + order[i] * r, r * sizeof(double))


cdef inline void scatter(double* x, const double* y, const int32_t* order, Py_ssize_t n,
                         Py_ssize_t r) noexcept nogil:
    """x[order] = y."""
    cdef Py_ssize_t i
    if not order:
        memcpy(x, y, n * r * sizeof(double))
    elif r == 1:
        for i in range(n):
            x[order[i]] = y[i]
    else:
        for i in range(n):
            memcpy(x + order[i] * r, y + i * r, r * sizeof(double))
