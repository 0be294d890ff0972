"""The values of a layout in nodes.

A real symmetric matrix is scaled on both sides by the inverse Cholesky factors of its nodes'
diagonal blocks. A coordinate step then solves for a whole node. `rows`, `depths` and `scale` are in
tile order, and a row's depth is the number of rows above it in its node.
"""

from libc.math cimport sqrt
from libc.stdint cimport int32_t, uint8_t, uint32_t
from libc.stdlib cimport free, malloc

from ..buffers cimport address
from ..lines cimport Lines, first_of, index_at, lines_of, value_at
from .tiles cimport KINDS, LOWER, TALLEST_NODE, UPPER, Segment, height_of, is_node


cdef bint factor_node(Lines A, Py_ssize_t first, int height, Py_ssize_t width, double root,
                      double least_pivot, double* S, Py_ssize_t spread) noexcept nogil:
    """Write S for the node at row `first`, whose rows have at most `width` entries left of it."""
    cdef double C[TALLEST_NODE][TALLEST_NODE]  # The Cholesky factor, with 1/cᵢᵢ on its diagonal.
    cdef double total
    cdef Py_ssize_t i, j, k, begin
    for i in range(height):
        for j in range(i + 1):
            C[i][j] = 0
        begin = first_of(&A, first + i)
        k = min(begin + width + i + 1, first_of(&A, first + i + 1)) - 1
        while k >= begin and index_at(&A, k) >= first:
            if index_at(&A, k) <= first + i:
                C[i][index_at(&A, k) - first] = value_at(&A, k).real
            k -= 1
        if height == 1 and C[0][0] == 0:
            break
        for j in range(i + 1):
            total = C[i][j]
            for k in range(j):
                total -= C[i][k] * C[j][k]
            if j == i and not total > least_pivot * C[i][i]:
                return False
            C[i][j] = 1 / sqrt(total) if j == i else total * C[j][j]
        for j in range(i + 1):
            total = root if j == i else 0
            for k in range(j, i):
                total -= C[i][k] * S[k * spread + j]
            S[i * spread + j] = total * C[i][i]
    return True


def factor(matrix, tiles, rows, double omega, double least_pivot, scale):
    """Write each node's S, lower triangular with S·block·Sᵀ = ωI, to its rows of the zeros `scale`.

    Return False if a pivot is no more than `least_pivot` times its diagonal entry. A zero row of
    its own gets S = 0.
    """
    cdef Lines A = lines_of(matrix.indptr, matrix.indices, matrix.data)
    cdef const uint32_t* codes = <uint32_t*>address(tiles[LOWER])
    cdef const int32_t* row = <int32_t*>address(rows)
    cdef double* S = <double*>address(scale)
    cdef Py_ssize_t count = tiles.shape[1], spread = scale.shape[1], tile, end, at = 0
    cdef double root = sqrt(omega)
    cdef bint definite = True
    cdef int height
    with nogil:
        for tile in range(count):
            end = at + height_of(codes[tile])
            height = end - at if is_node(codes[tile]) else 1
            while definite and at < end:
                definite = factor_node(A, row[at], height, codes[tile] // KINDS, root, least_pivot,
                                       S + at * spread, spread)
                at += height
    return definite


cdef struct Scaling:
    const double* S
    Py_ssize_t spread
    const uint8_t* depths

# One node's entries in one triangle. Entry k of its row i is at values[k·stride + i].
cdef struct Strip:
    double* values
    const int32_t* columns  # The k-th is at [k·lists].
    Py_ssize_t width, stride, lists


cdef inline void copy_whole(Lines A, Py_ssize_t begin, Strip strip, int i) noexcept nogil:
    """Copy entries from `begin` on to row i of the strip, which they fill."""
    cdef Py_ssize_t k
    if not A.single:
        for k in range(strip.width):
            strip.values[k * strip.stride + i] = (<const double*>A.data)[begin + k]
    else:
        for k in range(strip.width):
            strip.values[k * strip.stride + i] = (<const float*>A.data)[begin + k]


cdef void copy_node(Lines A, const int32_t* rows, Py_ssize_t first, int height, Strip* strips,
                    int32_t* slots) noexcept nogil:
    """Copy the entries of the node at row `first` to its strips, and zeros to their holes."""
    cdef Py_ssize_t begin, end, j, k
    cdef bint slotted = False
    cdef Strip strip
    cdef int i, triangle
    for i in range(height):
        begin, end = first_of(&A, first + i), first_of(&A, first + i + 1)
        if end - begin == strips[LOWER].width + height + strips[UPPER].width:
            copy_whole(A, begin, strips[LOWER], i)
            copy_whole(A, end - strips[UPPER].width, strips[UPPER], i)
            continue
        for triangle in range(2):
            strip = strips[triangle]
            for k in range(strip.width):
                strip.values[k * strip.stride + i] = 0
            for k in range(0 if slotted else strip.width):
                slots[rows[strip.columns[k * strip.lists]]] = k * strip.stride
        slotted = True
        for k in range(begin, end):
            j = index_at(&A, k)
            if not first <= j < first + height:
                strips[j > first].values[slots[j] + i] = value_at(&A, k).real


cdef inline void scale_strip(Strip strip, Scaling by, Py_ssize_t at, int height) noexcept nogil:
    """Multiply by the node's S, which begins in row `at`, and by its neighbours' Sᵀ."""
    cdef double own[TALLEST_NODE][TALLEST_NODE]
    cdef double mixed[TALLEST_NODE]
    cdef const double* other
    cdef double* v
    cdef double total
    cdef Py_ssize_t k, column, back
    cdef int i, j
    for i in range(height):
        for j in range(i + 1):
            own[i][j] = by.S[(at + i) * by.spread + j]
    # A column takes in those before it in its node, so the last goes first.
    for k in range(strip.width - 1, -1, -1):
        column, v = strip.columns[k * strip.lists], strip.values + k * strip.stride
        other = by.S + column * by.spread + by.depths[column]
        for i in range(height):
            mixed[i] = other[0] * v[i]
        for back in range(1, by.depths[column] + 1):
            for i in range(height):
                mixed[i] += other[-back] * v[i - back * strip.stride]
        for i in range(height):
            total = own[i][i] * mixed[i]
            for j in range(i):
                total += own[i][j] * mixed[j]
            v[i] = total


cdef void scale_any(Strip strip, Scaling by, Py_ssize_t at, int height) noexcept nogil:
    # A constant height unrolls the loops.
    if height == 1:
        scale_strip(strip, by, at, 1)
    elif height == 2:
        scale_strip(strip, by, at, 2)
    elif height == 3:
        scale_strip(strip, by, at, 3)
    elif height == 4:
        scale_strip(strip, by, at, 4)
    elif height == 5:
        scale_strip(strip, by, at, 5)
    else:
        scale_strip(strip, by, at, 6)


def fill_nodes(matrix, tiles, rows, depths, columns, scale, values, segments):
    """Fill both triangles' `values` with S A Sᵀ, from the first of `segments` up to the last."""
    cdef Lines A = lines_of(matrix.indptr, matrix.indices, matrix.data)
    cdef Scaling by = Scaling(<double*>address(scale), scale.shape[1], <uint8_t*>address(depths))
    cdef const int32_t* row = <int32_t*>address(rows)
    cdef const Segment* stretch = <Segment*>address(segments)
    cdef Py_ssize_t last_tile = stretch[len(segments) - 1].tile, at = stretch.row, tile, lane
    cdef const uint32_t* codes[2]
    cdef Strip whole[2]
    cdef Strip strips[2]
    cdef int triangle, height, lists
    for triangle in range(2):
        codes[triangle] = <uint32_t*>address(tiles[triangle])
        whole[triangle].values = <double*>address(values[triangle]) + stretch.value[triangle]
        whole[triangle].columns = <int32_t*>address(columns[triangle]) + stretch.column[triangle]
    cdef int32_t* slots = <int32_t*>malloc(A.n * sizeof(int32_t))
    if slots == NULL:
        raise MemoryError
    with nogil:
        for tile in range(stretch.tile, last_tile):
            height = height_of(codes[LOWER][tile])
            lists = 1 if is_node(codes[LOWER][tile]) else height
            for lane in range(lists):
                for triangle in range(2):
                    strips[triangle] = Strip(whole[triangle].values + lane,
                                             whole[triangle].columns + lane,
                                             codes[triangle][tile] // KINDS, height, lists)
                copy_node(A, row, row[at + lane], height if lists == 1 else 1, strips, slots)
                for triangle in range(2):
                    scale_any(strips[triangle], by, at + lane, height if lists == 1 else 1)
            at += height
            for triangle in range(2):
                whole[triangle].values += strips[triangle].width * height
                whole[triangle].columns += strips[triangle].width * lists
    free(slots)
