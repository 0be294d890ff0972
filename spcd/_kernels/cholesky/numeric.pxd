# What the three factorisations share: the matrix, and the treatment of pivots.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from ..buffers cimport address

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


cdef inline Source new_source(tuple rows, diagonal, double lower, double upper) except *:
    if rows is None:
        return Source(NULL, NULL, NULL, <double*>address(diagonal), lower, upper, 0, -1)
    return Source(<int32_t*>address(rows[0]), <int32_t*>address(rows[1]), address(rows[2]),
                  <double*>address(diagonal), lower, upper, 0, -1)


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
