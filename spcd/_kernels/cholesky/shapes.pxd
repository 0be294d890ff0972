# How the pattern of a factor is described. Python holds these as the rows of integer arrays.

from libc.stdint cimport int32_t, int64_t

cdef struct Group:
    # The columns order[begin : begin + width], which are full down to the last of them, and share
    # `below` further rows. Those rows lie in or below the group `parent`, which comes later.
    int32_t begin, width, below, parent

cdef struct Panel:
    # A dense block of L, stored by columns from values[first_value]. Its rows are
    # rows[first_row : first_row + height], in A's numbering; the first `width` are its columns.
    int64_t first_row, first_value, height, width

cdef enum:
    # The rows of a strip, as in squares.h. A blocked solve has as many right-hand sides.
    SIDE = 8

cdef struct Strip:
    # SIDE rows of an envelope, which are zero before column `first`. Their entries in column j lie
    # at values[SIDE * (origin + j)], from the square that holds `first` to that on the diagonal.
    int64_t first, origin


cdef inline double column_flops(double width, double below) noexcept nogil:
    """The sum of the squared lengths of a group's columns."""
    return width * (below * (below + width + 1) + (width + 1) * (2 * width + 1) / 6)
