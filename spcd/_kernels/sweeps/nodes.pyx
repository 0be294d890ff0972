"""Nodes: consecutive rows with nearly one pattern, as the unknowns of a mesh node have.

A real symmetric matrix is scaled on both sides by the inverse Cholesky factors of its nodes'
diagonal blocks. A coordinate step then solves for a whole node.
"""

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t, uint32_t

from ..numbers cimport index
from .tiles cimport KINDS, LOWER, TALLEST_NODE, UPPER, height_of, is_node

ctypedef fused real:
    float
    double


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
    """The sorted pattern among the nodes, and the rows in each node's lower and upper neighbours."""
    cdef Py_ssize_t count = starts.shape[0] - 1, node, k, m, end = 0
    cdef int32_t other
    arrays = (np.zeros(count + 1, np.int64), np.empty(indices.shape[0], np.int32),
              np.zeros((2, count), np.int32))
    cdef int64_t[::1] pointers = arrays[0]
    cdef int32_t[::1] neighbours = arrays[1], marks = np.full(count, -1, np.int32)
    cdef int32_t[:, ::1] widths = arrays[2]
    with nogil:
        for node in range(count):
            for k in range(indptr[starts[node]], indptr[starts[node + 1]]):
                other = node_of[indices[k]]
                if marks[other] != node:
                    marks[other] = node
                    if other != node:
                        widths[<int>(other > node), node] += starts[other + 1] - starts[other]
                    m = end
                    while m > pointers[node] and neighbours[m - 1] > other:
                        neighbours[m] = neighbours[m - 1]
                        m -= 1
                    neighbours[m] = other
                    end += 1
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


cdef inline void transform(const double[:, ::1] scale, Py_ssize_t first, int height, double* v,
                           Py_ssize_t step, Py_ssize_t count, Py_ssize_t gap) noexcept nogil:
    """Multiply `count` vectors, `gap` apart and with entries `step` apart, by one node's S."""
    cdef Py_ssize_t i, j, k
    cdef double s
    for i in range(height - 1, -1, -1):
        s = scale[first + i, i]
        for k in range(count):
            v[i * step + k * gap] *= s
        for j in range(i):
            s = scale[first + i, j]
            for k in range(count):
                v[i * step + k * gap] += s * v[j * step + k * gap]


def fill_nodes(const index[::1] indptr, const index[::1] indices, const real[::1] data, int side,
               const int32_t[::1] starts, const int64_t[::1] pointers,
               const int64_t[::1] neighbours, const int32_t[::1] order,
               const uint32_t[::1] tiles, const double[:, ::1] scale,
               const int32_t[::1] positions, double[::1] values, int32_t[::1] columns):
    """Fill the zeros `values`, and `columns`, with one triangle of S A Sᵀ, for nodes in `order`."""
    cdef int32_t[::1] slots = np.empty(positions.shape[0], np.int32)
    cdef Py_ssize_t tile, unit = 0, value = 0, column = 0, lane, lists, height, width
    cdef Py_ssize_t node, first, last, other, used, i, j, k, m, begin, end
    with nogil:
        for tile in range(tiles.shape[0]):
            height, width = height_of(tiles[tile]), tiles[tile] // KINDS
            lists = 1 if is_node(tiles[tile]) else height
            for lane in range(lists if width else 0):
                node = order[unit + lane]
                first, last = starts[node], starts[node + 1]
                begin, end = pointers[node], pointers[node + 1]
                while side == LOWER and begin < end and neighbours[end - 1] >= node:
                    end -= 1
                while side == UPPER and begin < end and neighbours[begin] <= node:
                    begin += 1
                used = 0
                for m in range(begin, end):
                    for j in range(starts[neighbours[m]], starts[neighbours[m] + 1]):
                        slots[j], columns[column + used * lists + lane] = used, positions[j]
                        used += 1
                for k in range(used, width):
                    columns[column + k * lists + lane] = positions[first]
                for i in range(first, last):
                    for k in range(indptr[i], indptr[i + 1]):
                        j = indices[k]
                        if j < first if side == LOWER else j >= last:
                            values[value + slots[j] * height + lane + i - first] = data[k]
                transform(scale, first, last - first, &values[value + lane], 1, used, height)
                for m in range(begin, end):
                    other = starts[neighbours[m]]
                    transform(scale, other, starts[neighbours[m] + 1] - other,
                              &values[value + slots[other] * height + lane], height,
                              last - first, 1)
            unit += lists
            value += width * height
            column += width * lists
