# The layout of a scaled matrix's strict triangles L and U.
#
# The rows are reordered and cut into tiles. The rows of a tile do not depend on each other, so a
# sweep treats them side by side, in SIMD lanes. A tile stores entry k of all its rows together.
#   - A slice has 1, 2, 4 or 8 rows of one wavefront, each with its own column numbers. Short rows
#     are padded with zeros that point at the row itself.
#   - A node has 2 to 6 consecutive rows with one list of column numbers. Its diagonal block has
#     been scaled to a multiple of the identity.
#
# For a solve too short to repay that, CG can instead walk the user's CSR arrays in place.

cimport cython
from libc.stdint cimport int32_t, int64_t, uint32_t

from ..team cimport Team, task

# The triangles. A "side" is always a right-hand side.
cdef enum:
    LOWER = 0
    UPPER = 1

# A tile is coded as width·KINDS + kind. Its kind is its height, plus NODE for a node.
cdef enum:
    NODE = 8
    KINDS = 16

cpdef enum:
    TALLEST_SLICE = 8
    TALLEST_NODE = 6
    # A column's number must fit 31 bits, and a tile's width 28.
    MOST_ROWS = 0x7FFFFFFF
    LONGEST_ROW = 0xFFFFFFF
    # Right-hand sides share a pass in groups of GROUP. CG takes at most MOST_SIDES at once.
    GROUP = 4
    MOST_SIDES = 8

# A run of tiles from one chunk of rows. Threads wait for each other between segments.
cdef struct Segment:
    int64_t tile, row
    int64_t value[2]
    int64_t column[2]
    int64_t chunk, first_level, last_level

# What a pass does to each row; see steps.pxi.
cdef enum Step:
    CG_BACKWARD, CG_FORWARD, CG_RESIDUAL
    CYCLE_OPEN, CYCLE_DOWN, CYCLE_UP
    OPEN_FORWARD, OPEN_BACKWARD, RELAX_FORWARD, RELAX_BACKWARD, RETURN

# One pass over the matrix. Vectors hold `sides` numbers for each row.
cdef struct Pass:
    Step step
    bint imaginary
    Py_ssize_t n, sides, segment_count
    const Segment* segments
    const uint32_t* tiles[2]
    const void* values[2]
    const int32_t* columns[2]
    const int32_t* indptr    # NULL, unless in place: then there are no segments, tiles or rows
    const int32_t* rows      # the user's number for each row
    const void* scale        # in tile order: a number for each row of a slice, a square for a node
    const void* shift        # a number for each row, at [row & shift_mask]; see steps.pxi
    Py_ssize_t shift_mask
    int64_t* progress        # how far each thread has come
    void* x
    const void* b            # the smoother's right-hand side
    void* r                  # CG's residual
    void* p
    void* t
    double alpha[MOST_SIDES]
    double beta[MOST_SIDES]
    double gamma[MOST_SIDES]

# Entries of `progress` lie a cache line or two apart.
cdef enum:
    PROGRESS_STRIDE = 16


@cython.final
cdef class Tiles:
    cdef Pass blank
    cdef task walk
    cdef tuple arrays  # keeps alive what `blank` points at
    cdef double complex shared_shift[TALLEST_SLICE]


@cython.final
cdef class Walker:
    cdef Pass job
    cdef task walk
    cdef Team team

    cdef double* run(self, Step step) noexcept nogil


cdef inline bint descends(Step step) noexcept nogil:
    return step in (Step.CG_BACKWARD, Step.CYCLE_DOWN, Step.CYCLE_UP, Step.OPEN_BACKWARD,
                    Step.RELAX_BACKWARD, Step.RETURN)


cdef inline double* run_pass(Pass* job, task walk, Team team, Step step) noexcept nogil:
    """Make one pass, and return its sums. `job.progress` has room for the team."""
    cdef int rank
    for rank in range(team.size):
        job.progress[rank * PROGRESS_STRIDE] = 0
    job.step = step
    if team.size == 1:
        return team.run(walk, job)
    return team.deal(walk, job, job.segments[job.segment_count].chunk, descends(step))


cdef inline int ascending(const void* a, const void* b) noexcept nogil:
    """Compares row numbers for qsort."""
    return (<const int32_t*>a)[0] - (<const int32_t*>b)[0]


cdef inline int height_of(uint32_t tile) noexcept nogil:
    return tile % KINDS - NODE if is_node(tile) else tile % KINDS


cdef inline bint is_node(uint32_t tile) noexcept nogil:
    return tile % KINDS > NODE
