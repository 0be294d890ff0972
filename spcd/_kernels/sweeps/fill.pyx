"""Copies scaled rows into their tiles."""

from libc.stdint cimport int32_t, int64_t, uint32_t

from ..buffers cimport address
from ..numbers cimport index, scalar, stored
from .tiles cimport KINDS, LOWER, UPPER, Segment

cdef struct Target:
    const void* scale
    const int32_t* positions
    void* values[2]
    int32_t* columns[2]


cdef inline void fill_lane(const index* indices, const stored* data, Py_ssize_t length,
                           Py_ssize_t i, const scalar* scale, const int32_t* positions,
                           Py_ssize_t height, Py_ssize_t width, scalar* values,
                           int32_t* columns) noexcept nogil:
    """Copy row i's `length` entries to every height-th place, and pad them to `width`."""
    cdef Py_ssize_t j, k
    cdef scalar factor = scale[i]
    if scalar is not double or stored is float or stored is double:
        if positions == NULL:
            for k in range(length):
                values[k * height], columns[k * height] = factor * <scalar>data[k], indices[k]
        else:
            for k in range(length):
                j = indices[k]
                values[k * height] = factor * <scalar>data[k] * scale[j]
                columns[k * height] = positions[j]
        for k in range(length, width):
            values[k * height] = 0
            columns[k * height] = i if positions == NULL else positions[i]


cdef void fill_tiles(const index[::1] indptr, const index[::1] indices, const stored[::1] data,
                     const int32_t[:, ::1] lengths, const uint32_t[:, ::1] tiles,
                     const int32_t[::1] rows, Segment at, Py_ssize_t end, Target to,
                     const scalar* scale) noexcept nogil:
    cdef Py_ssize_t tile, i, lane, height, first
    cdef Py_ssize_t width[2]
    cdef int side
    for tile in range(at.tile, end):
        height = tiles[LOWER, tile] % KINDS
        width[LOWER], width[UPPER] = tiles[LOWER, tile] // KINDS, tiles[UPPER, tile] // KINDS
        for side in range(2):
            for lane in range(height if width[side] else 0):
                i = rows[at.row + lane]
                first = indptr[i] if side == LOWER else indptr[i + 1] - lengths[UPPER, i]
                fill_lane(&indices[0] + first, &data[0] + first, lengths[side, i], i, scale,
                          to.positions, height, width[side],
                          <scalar*>to.values[side] + at.value[side] + lane,
                          to.columns[side] + at.value[side] + lane)
            at.value[side] += width[side] * height
        at.row += height


def fill_slices(const index[::1] indptr, const index[::1] indices, const stored[::1] data,
                const int32_t[:, ::1] lengths, const uint32_t[:, ::1] tiles,
                const int32_t[::1] rows, scale, positions, values, columns, segments):
    """Fill both triangles' `values` and `columns`, from the first of `segments` up to the last.

    All tiles are slices. With `positions`, the inverse of `rows`, columns are scaled and
    renumbered like the rows; with None, only the rows are. `scale` has the type of `values`.
    """
    cdef const Segment* first = <Segment*>address(segments)
    cdef int64_t end = first[len(segments) - 1].tile
    cdef Target to
    cdef int side
    to.scale = address(scale)
    to.positions = NULL if positions is None else <int32_t*>address(positions)
    for side in range(2):
        to.values[side], to.columns[side] = address(values[side]), <int32_t*>address(columns[side])
    with nogil:
        if stored is float or stored is double:
            fill_tiles(indptr, indices, data, lengths, tiles, rows, first[0], end, to,
                       <const double*>to.scale)
        else:
            fill_tiles(indptr, indices, data, lengths, tiles, rows, first[0], end, to,
                       <const double complex*>to.scale)
