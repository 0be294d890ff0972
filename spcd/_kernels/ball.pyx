"""A look at the rows around one row: how the graph spreads there, and how hard A is to relax."""

import numpy as np

from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, uint32_t

from .buffers cimport address
from .lines cimport Lines, first_of, index_at, lines_of, value_at

# The real parts of the rows that were `searched`, less their diagonal, renumbered in the order in
# which they were `found`. The rows that were only found are the rim.
cdef struct Ball:
    Py_ssize_t searched, found
    double margin, squared_widths
    Py_ssize_t* rows
    int32_t* starts
    int32_t* columns
    double* values
    double* diagonal
    double* x


cdef void grow(Ball* ball, const Lines* A, int32_t* place, Py_ssize_t root, Py_ssize_t entries,
               Py_ssize_t longest) noexcept nogil:
    """Search breadth first until so many `entries` are read, passing over rows that are too long.

    `place` counts from 1 for the rows that were found.
    """
    cdef Py_ssize_t i, j, k, begin, end, read = 0, kept = 0
    cdef double complex z
    cdef double others, d
    while read < entries and ball.searched < A.n:
        if ball.searched == ball.found:
            while place[root]:
                root = (root + 1) % A.n
            ball.rows[ball.found], place[root] = root, ball.found + 1
            ball.found += 1
        i, others, d = ball.rows[ball.searched], 0, 0
        begin, end = first_of(A, i), first_of(A, i + 1)
        if end - begin > longest:
            end = begin
        for k in range(begin, end):
            j, z = index_at(A, k), value_at(A, k)
            if j == i:
                d = z.real
                continue
            if not place[j]:
                ball.rows[ball.found], place[j] = j, ball.found + 1
                ball.found += 1
            ball.columns[kept], ball.values[kept] = place[j] - 1, z.real
            kept, others = kept + 1, others + fabs(z.real) + fabs(z.imag)
        if d > 0:
            ball.margin = min(ball.margin, 1 - others / d)
            ball.squared_widths += <double>(i - index_at(A, begin)) ** 2
        ball.diagonal[ball.searched] = d
        ball.searched += 1
        ball.starts[ball.searched], read = kept, read + max(end - begin, 1)


cdef double relax(Ball* ball, int sweeps) noexcept nogil:
    """Sweep on A x = 0 from noise, with the rim held at zero. Return xᵀAx/xᵀDx."""
    cdef Py_ssize_t i, k
    cdef int sweep
    cdef uint32_t noise = 1
    cdef double total, d, energy = 0, squares = 0
    for i in range(ball.searched):
        noise = 1664525u * noise + 1013904223u
        if ball.diagonal[i] > 0:
            ball.x[i] = (noise / 2147483648.0 - 1) / sqrt(ball.diagonal[i])
    for sweep in range(sweeps + 1):
        for i in range(ball.searched):
            total, d = 0, ball.diagonal[i]
            for k in range(ball.starts[i], ball.starts[i + 1]):
                total += ball.values[k] * ball.x[ball.columns[k]]
            if sweep == sweeps:
                energy += ball.x[i] * (d * ball.x[i] + total)
                squares += ball.x[i] * d * ball.x[i]
            elif d > 0:
                ball.x[i] = total * (-1 / d)
    return energy / squares if squares > 0 else 1


def describe(indptr, indices, data, Py_ssize_t root, Py_ssize_t entries, Py_ssize_t longest,
             int sweeps):
    """Look at about so many `entries` of a Hermitian matrix, in the rows nearest to `root`.

    Return the rows that were read; those on their rim; the share of the entries that lead there;
    the least margin of diagonal dominance; the mean square of the rows' reach to the left; and the
    Rayleigh quotient that some `sweeps` leave, for a unit diagonal.
    """
    cdef Lines A = lines_of(indptr, indices, data)
    cdef Py_ssize_t k, leaving = 0, size = entries + longest + 1
    places, rows = np.zeros(A.n, np.int32), np.empty(2 * size, np.intp)
    integers, doubles = np.empty(2 * size, np.int32), np.empty(4 * size)
    cdef int32_t* place = <int32_t*>address(places)
    cdef int32_t* starts = <int32_t*>address(integers)
    cdef double* values = <double*>address(doubles)
    cdef Ball ball = Ball(0, 0, 1, 0, <Py_ssize_t*>address(rows), starts, starts + size, values,
                          values + size, values + 2 * size)
    cdef double quotient
    with nogil:
        starts[0] = 0
        grow(&ball, &A, place, root, entries, longest)
        for k in range(ball.found):
            ball.x[k] = 0
        quotient = relax(&ball, sweeps)
        for k in range(starts[ball.searched]):
            leaving += ball.columns[k] >= ball.searched
    return (ball.searched, ball.found - ball.searched, leaving / (starts[ball.searched] + 1.0),
            max(ball.margin, 0), ball.squared_widths / max(ball.searched, 1), quotient)
