"""Copies scaled rows into their tiles."""

from libc.stdint cimport int32_t, uint32_t

from ..buffers cimport address
from ..numbers cimport index, scalar, stored
from .tiles cimport KINDS, LOWER


cdef void fill_triangle(const index[::1] indptr, const index[::1] indices, const stored[::1] data,
                        int side, const int32_t[::1] lengths, const uint32_t[::1] tiles,
                        const int32_t[::1] rows, const scalar* scale, const int32_t* positions,
                        scalar* values, int32_t* columns) noexcept nogil:
    cdef Py_ssize_t tile, row = 0, i, j, k, first, lane, height, width
    if scalar is not double or stored is float or stored is double:
        for tile in range(tiles.shape[0]):
            height, width = tiles[tile] % KINDS, tiles[tile] // KINDS
            for lane in range(height):
                i = rows[row + lane]
                first = indptr[i] if side == LOWER else indptr[i + 1] - lengths[i]
                for k in range(lengths[i]):
                    j = indices[first + k]
                    if positions == NULL:
                        values[k * height + lane] = scale[i] * <scalar>data[first + k]
                        columns[k * height + lane] = j
                    else:
                        values[k * height + lane] = scale[i] * <scalar>data[first + k] * scale[j]
                        columns[k * height + lane] = positions[j]
                for k in range(lengths[i], width):
                    values[k * height + lane] = 0
                    columns[k * height + lane] = i if positions == NULL else row + lane
            row += height
            values += width * height
            columns += width * height


def fill_slices(const index[::1] indptr, const index[::1] indices, const stored[::1] data,
                int side, const int32_t[::1] lengths, const uint32_t[::1] tiles,
                const int32_t[::1] rows, scale, positions, values, columns):
    """Fill the `values` and `columns` of one triangle, whose tiles are all slices.

    With `positions`, the inverse of `rows`, columns are scaled and renumbered like the rows.
    With None, only the rows are. `scale` and `values` are double precision.
    """
    cdef const int32_t* new = NULL if positions is None else <int32_t*>address(positions)
    cdef int32_t* numbers = <int32_t*>address(columns)
    cdef void* factors = address(scale)
    cdef void* entries = address(values)
    with nogil:
        if stored is float or stored is double:
            fill_triangle(indptr, indices, data, side, lengths, tiles, rows,
                          <const double*>factors, new, <double*>entries, numbers)
        else:
            fill_triangle(indptr, indices, data, side, lengths, tiles, rows,
                          <const double complex*>factors, new, <double complex*>entries, numbers)


def invert(const int32_t[::1] rows, int32_t[::1] positions):
    """Write the inverse of the permutation `rows`."""
    cdef Py_ssize_t k
    with nogil:
        for k in range(rows.shape[0]):
            positions[rows[k]] = k
