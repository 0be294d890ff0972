"""A finished layout, and the threads that walk it."""

cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdlib cimport calloc, free

from ..buffers cimport address


def totals(segments):
    """The values in each triangle, the column numbers in each, and the chunks."""
    cdef Segment end = (<Segment*>address(segments))[len(segments) - 1]
    return (end.value[LOWER], end.value[UPPER]), (end.column[LOWER], end.column[UPPER]), end.chunk


@cython.final
cdef class Tiles:
    """The arrays of a layout, with the `walk` of one build of walk.pxi. Read-only.

    `shift` is a float if all rows share it. Either `indptr` is given, or the three after it are.
    """

    def __init__(self, walk, values, columns, scale, shift, indptr, segments=None, tiles=None,
                 rows=None):
        cdef int triangle, i
        self.walk = <task>PyCapsule_GetPointer(walk, "walk")
        self.arrays = values, columns, scale, shift, indptr, segments, tiles, rows
        self.blank.n, self.blank.imaginary = len(scale), scale.itemsize > sizeof(double)
        self.blank.scale = address(scale)
        if isinstance(shift, (int, float)):
            self.blank.shift, self.blank.shift_mask = self.shared_shift, 0
            for i in range(TALLEST_SLICE):
                (<double*>self.shared_shift)[i << self.blank.imaginary] = shift
        else:
            self.blank.shift, self.blank.shift_mask = address(shift), -1
        for triangle in range(2):
            self.blank.values[triangle] = address(values[triangle])
            self.blank.columns[triangle] = <int32_t*>address(columns[triangle])
        if indptr is not None:
            self.blank.indptr = <int32_t*>address(indptr)
            return
        self.blank.segments = <Segment*>address(segments)
        self.blank.segment_count = len(segments) - 1
        self.blank.rows = <int32_t*>address(rows)
        for triangle in range(2):
            self.blank.tiles[triangle] = <uint32_t*>address(tiles[triangle])


@cython.final
cdef class Walker:
    """Makes passes over `tiles` for one kernel call. The caller fills in the job's vectors."""

    def __cinit__(self, Tiles tiles, Py_ssize_t sides, int workers):
        self.job, self.walk, self.team = tiles.blank, tiles.walk, Team(workers)
        self.job.sides = sides
        self.job.progress = <int64_t*>calloc(workers * PROGRESS_STRIDE, sizeof(int64_t))
        if self.job.progress == NULL:
            raise MemoryError

    def __dealloc__(self):
        free(self.job.progress)

    cdef double* run(self, Step step) noexcept nogil:
        """Make one pass, and return its sum for each right-hand side."""
        return run_pass(&self.job, self.walk, self.team, step)
