"""A finished layout, and the threads that walk it."""

cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdlib cimport calloc, free

from ..buffers cimport address


@cython.final
cdef class Tiles:
    """The arrays of a layout, with the `walk` of one build of walk.pxi. Read-only."""

    def __init__(self, walk, layout):
        cdef int side
        scale, shift = layout.scale, layout.shift
        self.walk = <task>PyCapsule_GetPointer(walk, "walk")
        self.arrays = tuple(vars(layout).values())
        self.blank.n, self.blank.imaginary = len(scale), scale.dtype.kind == "c"
        self.blank.scale, self.blank.shift = address(scale), address(shift)
        self.blank.shift_mask = -1 if len(shift) == len(scale) else 0
        for side in range(2):
            self.blank.values[side] = address(layout.values[side])
            self.blank.columns[side] = <int32_t*>address(layout.columns[side])
        if layout.indptr is not None:
            self.blank.indptr = <int32_t*>address(layout.indptr)
            return
        self.blank.segments = <Segment*>address(layout.segments)
        self.blank.segment_count = len(layout.segments) - 1
        self.blank.rows = <int32_t*>address(layout.rows)
        for side in range(2):
            self.blank.tiles[side] = <uint32_t*>address(layout.tiles[side])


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
