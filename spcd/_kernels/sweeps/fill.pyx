"""Copies scaled rows into their slices."""

from libc.stdint cimport int32_t, int64_t, uint32_t

from ..buffers cimport address
from ..lines cimport Lines, lines_of
from ..numbers cimport index, scalar, stored
from ..packs cimport pack_prefetch
from .tiles cimport KINDS, LOWER, UPPER, Segment

cdef enum:
    AHEAD = 128  # bytes

cdef struct Job:
    Segment start
    int64_t last_tile
    const uint32_t* tiles[2]
    const int32_t* rows
    const void* scale
    bint scales_columns
    const int32_t* positions
    void* values[2]
    int32_t* columns[2]  # NULL if they are known already


cdef inline void fill_lane(const Job* job, const index* indices, const stored* data,
                           Py_ssize_t length, Py_ssize_t i, Py_ssize_t height, Py_ssize_t width,
                           scalar* values, int32_t* columns) noexcept nogil:
    """Copy `length` entries of row i to every height-th place, and pad them to `width`."""
    cdef const scalar* scale = <const scalar*>job.scale
    cdef scalar factor = scale[i]
    cdef Py_ssize_t j, k
    if scalar is not double or stored is float or stored is double:
        if not job.scales_columns:
            for k in range(length):
                values[k * height] = factor * <scalar>data[k]
                if columns != NULL:
                    columns[k * height] = indices[k]
        elif columns == NULL:
            for k in range(length):
                values[k * height] = factor * <scalar>data[k] * scale[indices[k]]
        else:
            for k in range(length):
                j = indices[k]
                values[k * height] = factor * <scalar>data[k] * scale[j]
                columns[k * height] = job.positions[j]
        for k in range(length, width):
            values[k * height] = 0
            if columns != NULL:
                columns[k * height] = job.positions[i] if job.scales_columns else i


cdef inline void fill_tiles(Job job, const index* indptr, const index* indices, const stored* data,
                            scalar* lower, scalar* upper) noexcept nogil:
    cdef Segment at = job.start
    cdef Py_ssize_t tile, i, lane, height, lower_width, upper_width, begin, middle, end, place
    cdef bint numbered = job.columns[LOWER] == NULL
    for tile in range(at.tile, job.last_tile):
        height = job.tiles[LOWER][tile] % KINDS
        lower_width, upper_width = job.tiles[LOWER][tile] // KINDS, job.tiles[UPPER][tile] // KINDS
        for lane in range(height):
            i = job.rows[at.row + lane]
            begin, end = indptr[i], indptr[i + 1]
            # A later wavefront wants the next rows, among more streams than a processor follows.
            pack_prefetch(data + end, AHEAD)
            pack_prefetch(indices + end, AHEAD)
            if begin < end and not numbered and job.scales_columns:
                pack_prefetch(<const scalar*>job.scale + indices[end - 1], AHEAD)
                pack_prefetch(job.positions + indices[end - 1], AHEAD)
            # There is little padding, so the diagonal is near where the lower width ends.
            middle = min(begin + lower_width, end)
            while middle > begin and indices[middle - 1] >= i:
                middle -= 1
            place = at.value[LOWER] + lane
            fill_lane(&job, indices + begin, data + begin, middle - begin, i, height, lower_width,
                      lower + place, NULL if numbered else job.columns[LOWER] + place)
            middle = max(middle + (middle < end and indices[middle] == i), end - upper_width)
            place = at.value[UPPER] + lane
            fill_lane(&job, indices + middle, data + middle, end - middle, i, height, upper_width,
                      upper + place, NULL if numbered else job.columns[UPPER] + place)
        at.value[LOWER] += lower_width * height
        at.value[UPPER] += upper_width * height
        at.row += height


cdef inline void fill_any(Job job, Lines A, const stored* data, scalar* lower) noexcept nogil:
    cdef scalar* upper = <scalar*>job.values[UPPER]
    if A.wide_index:
        fill_tiles(job, <const int64_t*>A.indptr, <const int64_t*>A.indices, data, lower, upper)
    else:
        fill_tiles(job, <const int32_t*>A.indptr, <const int32_t*>A.indices, data, lower, upper)


def fill_slices(matrix, tiles, rows, scale, bint scales_columns, values, columns, positions,
                segments):
    """Fill both triangles' `values`, from the first of `segments` up to the last.

    All tiles are slices. Row i is multiplied by ``scale[i]``, which has the type of `values`.
    Unless `columns` is None it is filled too; with `scales_columns`, by the columns' `positions`.
    """
    cdef Lines A = lines_of(matrix.indptr, matrix.indices, matrix.data)
    cdef const Segment* stretch = <Segment*>address(segments)
    cdef Job job
    cdef int triangle
    job.start, job.last_tile = stretch[0], stretch[len(segments) - 1].tile
    job.rows, job.scale = <int32_t*>address(rows), address(scale)
    job.scales_columns = scales_columns
    job.positions = NULL if positions is None else <int32_t*>address(positions)
    for triangle in range(2):
        job.tiles[triangle] = <uint32_t*>address(tiles[triangle])
        job.values[triangle] = address(values[triangle])
        job.columns[triangle] = NULL if columns is None else <int32_t*>address(columns[triangle])
    with nogil:
        if not A.imaginary and not A.single:
            fill_any(job, A, <const double*>A.data, <double*>job.values[LOWER])
        elif not A.imaginary:
            fill_any(job, A, <const float*>A.data, <double*>job.values[LOWER])
        elif not A.single:
            fill_any(job, A, <const double complex*>A.data, <double complex*>job.values[LOWER])
        else:
            fill_any(job, A, <const float complex*>A.data, <double complex*>job.values[LOWER])


def gather(source, rows, target):
    """``target[:] = source[rows]`` for doubles or complex doubles, with no wider copy of `rows`."""
    cdef const double* old = <double*>address(source)
    cdef double* new = <double*>address(target)
    cdef const int32_t* row = <int32_t*>address(rows)
    cdef Py_ssize_t n = len(rows), k
    cdef bint real = target.itemsize == sizeof(double)
    with nogil:
        if real:
            for k in range(n):
                new[k] = old[row[k]]
        else:
            for k in range(n):
                (<double complex*>new)[k] = (<const double complex*>old)[row[k]]
