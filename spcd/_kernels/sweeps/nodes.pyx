"""Nodes: consecutive rows with nearly one pattern, as the unknowns of a mesh node have.

A real symmetric matrix is scaled on both sides by the inverse Cholesky factors of its nodes'
diagonal blocks. A coordinate step then solves for a whole node.
"""

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.stdlib cimport qsort
from libc.string cimport memcmp

from ..buffers cimport address
from ..numbers cimport index
from .tiles cimport KINDS, LOWER, TALLEST_NODE, UPPER, Segment, ascending, height_of, is_node

ctypedef fused real:
    float
    double


cdef inline bint repeats(const index[::1] indptr, const index[::1] indices,
                         Py_ssize_t row) noexcept nogil:
    """Whether a row has the pattern of the one above, which is not empty."""
    cdef Py_ssize_t length = indptr[row + 1] - indptr[row]
    return 0 < length == indptr[row] - indptr[row - 1] and 0 == memcmp(
        &indices[indptr[row]], &indices[indptr[row - 1]], length * sizeof(index))


def group(const index[::1] indptr, const index[::1] indices, Py_ssize_t begin, Py_ssize_t end,
          int32_t[::1] marks, int32_t[::1] starts):
    """Group rows begin…end − 1 into nodes, write their `starts`, and return how many there are.

    A row joins the node above it if their patterns differ by at most a quarter either way.
    `marks`, one for each column, must hold no number of these rows.
    """
    cdef Py_ssize_t count = 0, row = begin, first, k, length, new, union
    with nogil:
        while row < end:
            first, union = row, 0
            while row < min(end, first + TALLEST_NODE):
                if row > first and repeats(indptr, indices, row):
                    row += 1
                    continue
                length, new = indptr[row + 1] - indptr[row], 0
                for k in range(indptr[row], indptr[row + 1]):
                    new += marks[indices[k]] != first
                if row > first and (4 * new >= length + 1 or 4 * (length - new) < 3 * union):
                    break
                if new:
                    for k in range(indptr[row], indptr[row + 1]):
                        marks[indices[k]] = first
                union += new
                row += 1
            starts[count] = first
            count += 1
        starts[count] = end
    return count


def graph(const index[::1] indptr, const index[::1] indices, const int32_t[::1] starts,
          const int32_t[::1] node_of):
    """The sorted pattern among the nodes, and the rows in each one's lower and upper neighbours."""
    cdef Py_ssize_t count = starts.shape[0] - 1, node, row, k, first, end = 0
    cdef bint in_order
    cdef int32_t other
    arrays = (np.zeros(count + 1, np.int64), np.empty(indices.shape[0], np.int32),
              np.zeros((2, count), np.int32))
    cdef int64_t[::1] pointers = arrays[0]
    cdef int32_t[::1] neighbours = arrays[1], marks = np.full(count, -1, np.int32)
    cdef int32_t[:, ::1] widths = arrays[2]
    with nogil:
        for node in range(count):
            first, in_order = end, True
            for row in range(starts[node], starts[node + 1]):
                if row > starts[node] and repeats(indptr, indices, row):
                    continue
                for k in range(indptr[row], indptr[row + 1]):
                    other = node_of[indices[k]]
                    if marks[other] == node:
                        continue
                    marks[other] = node
                    if other != node:
                        widths[<int>(other > node), node] += starts[other + 1] - starts[other]
                    in_order &= end == first or neighbours[end - 1] < other
                    neighbours[end] = other
                    end += 1
            if not in_order:
                qsort(&neighbours[first], end - first, sizeof(int32_t), ascending)
            pointers[node + 1] = end
    return arrays[0], arrays[1][:end].astype(np.int64), arrays[2]


def factor(const index[::1] indptr, const index[::1] indices, const real[::1] data,
           const int32_t[::1] starts, double omega, double[:, ::1] scale):
    """Write each node's S, lower triangular with S·block·Sᵀ = ωI, to its rows of the zeros `scale`.

    Return False if a block is not safely positive definite. A zero row of its own gets S = 0.
    """
    cdef double C[TALLEST_NODE][TALLEST_NODE]
    cdef double total, root = sqrt(omega)
    cdef Py_ssize_t node, first, i, j, k
    for node in range(starts.shape[0] - 1):
        first = starts[node]
        for i in range(starts[node + 1] - first):
            for j in range(i + 1):
                C[i][j] = 0
            for k in range(indptr[first + i], indptr[first + i + 1]):
                if indices[k] > first + i:
                    break
                if indices[k] >= first:
                    C[i][indices[k] - first] = data[k]
            if C[i][i] == 0 and starts[node + 1] == first + 1:
                break
            for j in range(i + 1):
                total = C[i][j]
                for k in range(j):
                    total -= C[i][k] * C[j][k]
                if j == i and not total > 1e-10 * C[i][i]:
                    return False
                C[i][j] = sqrt(total) if j == i else total / C[j][j]
            for j in range(i + 1):
                total = root if j == i else 0
                for k in range(j, i):
                    total -= C[i][k] * scale[first + k, j]
                scale[first + i, j] = total / C[i][i]
    return True


cdef inline void multiply(const double* S, Py_ssize_t spread, int height, double* v,
                          Py_ssize_t step, Py_ssize_t count, Py_ssize_t gap) noexcept nogil:
    cdef double old[TALLEST_NODE]
    cdef double total
    cdef Py_ssize_t k
    cdef int i, j
    for k in range(count):
        for i in range(height):
            old[i] = v[i * step + k * gap]
            total = S[i * spread + i] * old[i]
            for j in range(i):
                total += S[i * spread + j] * old[j]
            v[i * step + k * gap] = total


cdef void transform(const double* S, Py_ssize_t spread, int height, double* v, Py_ssize_t step,
                    Py_ssize_t count, Py_ssize_t gap) noexcept nogil:
    """Multiply `count` vectors, `gap` apart and with entries `step` apart, by one node's S."""
    # A constant height unrolls the loops.
    if height == 1:
        multiply(S, spread, 1, v, step, count, gap)
    elif height == 2:
        multiply(S, spread, 2, v, step, count, gap)
    elif height == 3:
        multiply(S, spread, 3, v, step, count, gap)
    elif height == 4:
        multiply(S, spread, 4, v, step, count, gap)
    elif height == 5:
        multiply(S, spread, 5, v, step, count, gap)
    else:
        multiply(S, spread, 6, v, step, count, gap)


def fill_nodes(const index[::1] indptr, const index[::1] indices, const real[::1] data,
               const int32_t[::1] starts, const int64_t[::1] pointers,
               const int64_t[::1] neighbours, const int32_t[::1] owners,
               const uint32_t[:, ::1] tiles, const double[:, ::1] scale,
               const int32_t[::1] positions, values, columns, segments):
    """Fill both triangles of S A Sᵀ, from the first of `segments` up to the last.

    `owners` is the node of each row, in tile order. The `values` must be zero.
    """
    cdef int32_t[::1] slots = np.empty(positions.shape[0], np.int32)
    cdef const Segment* stretch = <Segment*>address(segments)
    cdef Segment at = stretch[0]
    cdef Py_ssize_t last_tile = stretch[len(segments) - 1].tile, spread = scale.shape[1]
    cdef Py_ssize_t tile, lane, lists, height, node, first, last, other, i, j, k, m
    cdef Py_ssize_t width[2]
    cdef Py_ssize_t used[2]
    cdef double* value[2]
    cdef int32_t* column[2]
    cdef int side
    for side in range(2):
        value[side] = <double*>address(values[side]) + at.value[side]
        column[side] = <int32_t*>address(columns[side]) + at.column[side]
    with nogil:
        for tile in range(at.tile, last_tile):
            height = height_of(tiles[LOWER, tile])
            lists = 1 if is_node(tiles[LOWER, tile]) else height
            width[LOWER], width[UPPER] = tiles[LOWER, tile] // KINDS, tiles[UPPER, tile] // KINDS
            for lane in range(lists):
                node = owners[at.row + lane]
                first, last, used[LOWER], used[UPPER] = starts[node], starts[node + 1], 0, 0
                # Give every row of every neighbour a column of the tile.
                for m in range(pointers[node], pointers[node + 1]):
                    other, side = neighbours[m], neighbours[m] > node
                    for j in range(starts[other], starts[other + 1] if other != node else 0):
                        slots[j], column[side][used[side] * lists + lane] = used[side], positions[j]
                        used[side] += 1
                for i in range(first, last):
                    for k in range(indptr[i], indptr[i + 1]):
                        j = indices[k]
                        if not first <= j < last:
                            value[j >= last][slots[j] * height + lane + i - first] = data[k]
                for side in range(2):
                    for k in range(used[side], width[side]):
                        column[side][k * lists + lane] = positions[first]
                    transform(&scale[first, 0], spread, last - first, value[side] + lane, 1,
                              used[side], height)
                for m in range(pointers[node], pointers[node + 1]):
                    other, j = neighbours[m], starts[neighbours[m]]
                    if other != node:
                        transform(&scale[j, 0], spread, starts[other + 1] - j,
                                  value[other > node] + slots[j] * height + lane, height,
                                  last - first, 1)
            at.row += height
            for side in range(2):
                value[side] += width[side] * height
                column[side] += width[side] * lists
