"""Nodes: consecutive rows with nearly one pattern, as the unknowns of a mesh node have."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.stdlib cimport qsort
from libc.string cimport memcmp

from ..buffers cimport address
from ..numbers cimport index
from .tiles cimport KINDS, LOWER, TALLEST_NODE, UPPER, ascending, height_of, is_node


cdef inline bint repeats(const index[::1] indptr, const index[::1] indices,
                         Py_ssize_t row) noexcept nogil:
    """Whether a row has the pattern of the one above, which is not empty."""
    cdef Py_ssize_t length = indptr[row + 1] - indptr[row]
    return 0 < length == indptr[row] - indptr[row - 1] and 0 == memcmp(
        &indices[indptr[row]], &indices[indptr[row - 1]], length * sizeof(index))


def group(const index[::1] indptr, const index[::1] indices, Py_ssize_t begin, Py_ssize_t end,
          double slack, int32_t[::1] marks, int32_t[::1] starts):
    """Group rows begin…end − 1 into nodes, write their `starts`, and return how many there are.

    A row joins the node above it if their patterns differ by at most the part `slack` either way.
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
                if row > first and (new > slack * length or length - new < (1 - slack) * union):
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
    cdef bint rising
    cdef int32_t other
    arrays = (np.zeros(count + 1, np.int64), np.empty(indices.shape[0], np.int32),
              np.zeros((2, count), np.int32))
    cdef int64_t[::1] pointers = arrays[0]
    cdef int32_t[::1] neighbours = arrays[1], marks = np.full(count, -1, np.int32)
    cdef int32_t[:, ::1] widths = arrays[2]
    with nogil:
        for node in range(count):
            first, rising = end, True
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
                    rising &= end == first or neighbours[end - 1] < other
                    neighbours[end] = other
                    end += 1
            if not rising:
                qsort(&neighbours[first], end - first, sizeof(int32_t), ascending)
            pointers[node + 1] = end
    return arrays[0], arrays[1][:end].astype(np.int64), arrays[2]


def number_rows(const int32_t[::1] starts, const int32_t[::1] units, int32_t[::1] rows,
                uint8_t[::1] depths):
    """Write the rows of the nodes `units` in turn, and how far down its node each one lies."""
    cdef Py_ssize_t k, row, at = 0
    with nogil:
        for k in range(units.shape[0]):
            for row in range(starts[units[k]], starts[units[k] + 1]):
                rows[at], depths[at] = row, row - starts[units[k]]
                at += 1


def number_columns(const int32_t[::1] starts, const int64_t[::1] pointers,
                   const int64_t[::1] neighbours, const int32_t[::1] units,
                   const uint32_t[:, ::1] tiles, const int32_t[::1] positions, columns):
    """Give every row of a node's neighbours a column of its tile, in both triangles' `columns`."""
    cdef Py_ssize_t tile, lane, lists, node, other, j, k, m, at = 0
    cdef Py_ssize_t used[2]
    cdef int32_t* column[2]
    cdef int triangle
    for triangle in range(2):
        column[triangle] = <int32_t*>address(columns[triangle])
    with nogil:
        for tile in range(tiles.shape[1]):
            lists = 1 if is_node(tiles[LOWER, tile]) else height_of(tiles[LOWER, tile])
            for lane in range(lists):
                node, used[LOWER], used[UPPER] = units[at + lane], 0, 0
                for m in range(pointers[node], pointers[node + 1]):
                    other, triangle = neighbours[m], neighbours[m] > node
                    for j in range(starts[other], starts[other + 1] if other != node else 0):
                        column[triangle][used[triangle] * lists + lane] = positions[j]
                        used[triangle] += 1
                for triangle in range(2):
                    for k in range(used[triangle], tiles[triangle, tile] // KINDS):
                        column[triangle][k * lists + lane] = positions[starts[node]]
            at += lists
            for triangle in range(2):
                column[triangle] += tiles[triangle, tile] // KINDS * lists
