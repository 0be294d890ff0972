"""A finished layout, and the threads that walk it."""

cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdlib cimport calloc, free

from ..buffers cimport address


@cython.final
cdef class Tiles:
    """The arrays of a layout, with the `walk` of one build of walk.pxi. Read-only."""

    def __init__(self, walk, segments, tiles, values, columns, rows, scale, shift):
        cdef int side
        self.walk = <task>PyCapsule_GetPointer(walk, "walk")
        self.arrays = segments, tiles, values, columns, rows, scale, shift
        self.blank.n, self.blank.imaginary = len(rows), values[0].dtype.kind == "c"
        self.blank.segments = <Segment*>address(segments)
        self.blank.segment_count = len(segments) - 1
        for side in range(2):
            self.blank.tiles[side] = <uint32_t*>address(tiles[side])
            self.blank.values[side] = address(values[side])
            self.blank.columns[side] = <int32_t*>address(columns[side])
        self.blank.rows, self.blank.scale = <int32_t*>address(rows), address(scale)
        self.blank.shift = address(shift)
        self.blank.shift_mask = -1 if len(shift) == len(rows) else 0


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
        cdef int rank
        for rank in range(self.team.size):
            self.job.progress[rank * PROGRESS_STRIDE] = 0
        self.job.step = step
        return self.team.run(self.walk, &self.job)
