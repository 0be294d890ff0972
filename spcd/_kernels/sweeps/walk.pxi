# One pass over the tiles, alone or pipelined among threads. The including module says what a
# `number` and a `pack` are.

from cpython.pycapsule cimport PyCapsule_New
from libc.stdint cimport int32_t, int64_t

from spcd._kernels.sweeps.tiles cimport (
    GROUP,
    KINDS,
    LOWER,
    MOST_SIDES,
    NODE,
    PROGRESS_STRIDE,
    TALLEST_SLICE,
    UPPER,
    Pass,
    Segment,
    Step,
    descends,
    height_of,
    is_node,
)
from spcd._kernels.team cimport spcd_observe, spcd_publish, spin


cdef extern from "portable.h":
    pass

include "tile.pxi"
include "steps.pxi"

# More than any wavefront's number.
cdef int64_t LEVELS = <int64_t>1 << 31

# Where a walk stands.
cdef struct Cursor:
    Py_ssize_t row
    Entries lower, upper


cdef inline void skip(Cursor* cursor, Py_ssize_t direction, int height, bint node) noexcept nogil:
    """Move over one tile."""
    cdef Py_ssize_t lower = direction * cursor.lower.width, upper = direction * cursor.upper.width
    cursor.row += direction * height
    cursor.lower.values += lower * height
    cursor.upper.values += upper * height
    cursor.lower.columns += lower if node else lower * height
    cursor.upper.columns += upper if node else upper * height


cdef inline void visit(const Pass* job, Step step, Cursor* cursor, int height, bint node,
                       bint grouped, pack* sums) noexcept nogil:
    """Apply the step to the next tile, for all right-hand sides."""
    cdef Py_ssize_t group, stride = job.sides if grouped else 1
    cdef Tile at
    if descends(step):
        skip(cursor, -1, height, node)
    for group in range(stride // SIDES if grouped else 1):
        at = Tile(cursor.row, height, node, grouped, group * SIDES, stride)
        if step == Step.CG_BACKWARD:
            cg_backward(job, at, cursor.upper, sums)
        elif step == Step.CG_FORWARD:
            cg_forward(job, at, cursor.lower, sums)
        elif step == Step.CG_RESIDUAL:
            cg_residual(job, at, cursor.lower)
        elif step == Step.CYCLE_OPEN:
            cycle_open(job, at, cursor.lower, sums)
        elif step == Step.CYCLE_DOWN:
            cycle_down(job, at, cursor.upper)
        elif step == Step.CYCLE_UP:
            cycle_up(job, at, cursor.lower, cursor.upper, sums)
        elif step == Step.RETURN:
            relax_back(job, at, cursor.upper)
        elif descends(step):
            relax(job, at, cursor.upper, cursor.lower, True, step == Step.OPEN_BACKWARD, sums)
        else:
            relax(job, at, cursor.lower, cursor.upper, False, step == Step.OPEN_FORWARD, sums)
    if not descends(step):
        skip(cursor, 1, height, node)


cdef inline Py_ssize_t visit_alike(const Pass* job, Step step, Cursor* cursor, Py_ssize_t tile,
                                   Py_ssize_t end, int kind, bint grouped,
                                   pack* sums) noexcept nogil:
    """Visit tiles from `tile` on while they are of this kind. Return the next."""
    while True:
        cursor.lower.width = job.tiles[LOWER][tile] // KINDS
        cursor.upper.width = job.tiles[UPPER][tile] // KINDS
        visit(job, step, cursor, height_of(kind), is_node(kind), grouped, sums)
        tile += -1 if descends(step) else 1
        if tile == end or kind_of(job, step, tile) != kind:
            return tile


cdef inline int kind_of(const Pass* job, Step step, Py_ssize_t tile) noexcept nogil:
    return job.tiles[UPPER if descends(step) else LOWER][tile] % KINDS


cdef inline void walk_segment(const Pass* job, Step step, const Segment* segment, bint grouped,
                              pack* sums) noexcept nogil:
    cdef const Segment* start = segment + descends(step)
    cdef Py_ssize_t tile = start.tile - descends(step)
    cdef Py_ssize_t end = segment.tile - 1 if descends(step) else segment[1].tile
    cdef Cursor at
    cdef int kind
    at.row, at.lower.scale, at.upper.scale = start.row, NULL, NULL
    at.lower.values = <const number*>job.values[LOWER] + start.value[LOWER]
    at.upper.values = <const number*>job.values[UPPER] + start.value[UPPER]
    at.lower.columns = job.columns[LOWER] + start.column[LOWER]
    at.upper.columns = job.columns[UPPER] + start.column[UPPER]
    while tile != end:
        kind = kind_of(job, step, tile)
        if kind == 8:
            tile = visit_alike(job, step, &at, tile, end, 8, grouped, sums)
        elif kind == 1:
            tile = visit_alike(job, step, &at, tile, end, 1, grouped, sums)
        elif kind == 2:
            tile = visit_alike(job, step, &at, tile, end, 2, grouped, sums)
        elif kind == 4:
            tile = visit_alike(job, step, &at, tile, end, 4, grouped, sums)
        elif not HAS_NODES or step > Step.CYCLE_UP:
            return  # The smoother and complex matrices have no nodes.
        elif kind == NODE + 6:
            tile = visit_alike(job, step, &at, tile, end, NODE + 6, grouped, sums)
        elif kind == NODE + 3:
            tile = visit_alike(job, step, &at, tile, end, NODE + 3, grouped, sums)
        elif kind == NODE + 2:
            tile = visit_alike(job, step, &at, tile, end, NODE + 2, grouped, sums)
        elif kind == NODE + 4:
            tile = visit_alike(job, step, &at, tile, end, NODE + 4, grouped, sums)
        else:
            tile = visit_alike(job, step, &at, tile, end, NODE + 5, grouped, sums)


cdef inline void walk_in_place(const Pass* job, Step step, bint grouped, pack* sums) noexcept nogil:
    """Visit the user's own rows, each as a tile."""
    cdef Py_ssize_t k, i, edge
    cdef Entries row
    cdef Cursor at
    for k in range(job.n):
        i = job.n - 1 - k if descends(step) else k
        edge = job.indptr[i + descends(step)]
        row = Entries(<const number*>job.values[LOWER] + edge, job.columns[LOWER] + edge,
                      job.indptr[i + 1] - job.indptr[i], <const number*>job.scale)
        at = Cursor(i + descends(step), row, row)
        visit(job, step, &at, 1, False, grouped, sums)


cdef void take_turn(const Pass* job, const Segment* segment, int64_t turn, bint descending,
                    int size) noexcept nogil:
    """Say how far the turn-th chunk of a pass has come, and wait for the segment's operands.

    Threads take the chunks in rotation. A row depends only on rows of earlier wavefronts in the
    same or earlier chunks, so each thread can follow a few wavefronts behind the one before it.
    """
    cdef int64_t first = segment.first_level, last = segment.last_level
    cdef int64_t* other
    cdef int back, spins = 0
    if descending:
        first, last = LEVELS - 1 - last, LEVELS - 1 - first
    spcd_publish(progress_of(job, turn, size), turn * LEVELS + first)
    for back in range(1, min(size, turn + 1)):
        other = progress_of(job, turn - back, size)
        while spcd_observe(other) < (turn - back) * LEVELS + last:
            spins += 1
            spin(spins)


cdef inline int64_t* progress_of(const Pass* job, int64_t turn, int size) noexcept nogil:
    return &job.progress[turn % size * PROGRESS_STRIDE]


cdef Py_ssize_t first_segment(const Pass* job, int64_t chunk) noexcept nogil:
    cdef Py_ssize_t low = 0, high = job.segment_count, middle
    while low < high:
        middle = (low + high) // 2
        if job.segments[middle].chunk < chunk:
            low = middle + 1
        else:
            high = middle
    return low


cdef inline void walk_all(const Pass* shared, Step step, int chunk, int size, bint grouped,
                          double* totals) noexcept nogil:
    """Walk one chunk for a team, or all of them for a single thread."""
    # Local copies cannot be overwritten through the vectors, so they may stay in registers.
    cdef Pass job = shared[0]
    cdef pack sums[MOST_SIDES]
    cdef const Segment* segment
    cdef Py_ssize_t k, begin = 0, end = job.segment_count, turn = chunk
    for k in range(MOST_SIDES):
        sums[k] = pack_fill(0)
    if step <= Step.CG_RESIDUAL and job.indptr != NULL:
        walk_in_place(&job, step, grouped, sums)
    if size > 1:
        begin, end = first_segment(shared, chunk), first_segment(shared, chunk + 1)
        if descends(step):
            turn = job.segments[job.segment_count].chunk - 1 - chunk
    for k in range(end - begin):
        segment = &job.segments[end - 1 - k if descends(step) else begin + k]
        if size > 1:
            take_turn(shared, segment, turn, descends(step), size)
        walk_segment(&job, step, segment, grouped, sums)
    if size > 1:
        spcd_publish(progress_of(shared, turn, size), (turn + 1) * LEVELS)
    if grouped:
        for k in range(MOST_SIDES):
            totals[k] += pack_lane(sums[k // PACK], k % PACK)
    else:
        for k in range(2):
            totals[k] += pack_lane(pack_fold(sums[k], 1), 0)


cdef inline void walk_step(const Pass* job, Step step, int chunk, int size,
                           double* sums) noexcept nogil:
    if job.sides == 1 and SIDES > 1:
        walk_all(job, step, chunk, size, False, sums)
    else:
        walk_all(job, step, chunk, size, True, sums)


cdef void walk(void* argument, int chunk, int size, double* sums) noexcept nogil:
    cdef const Pass* job = <Pass*>argument
    if job.step == Step.CG_BACKWARD:
        walk_step(job, Step.CG_BACKWARD, chunk, size, sums)
    elif job.step == Step.CG_FORWARD:
        walk_step(job, Step.CG_FORWARD, chunk, size, sums)
    elif job.step == Step.CG_RESIDUAL:
        walk_step(job, Step.CG_RESIDUAL, chunk, size, sums)
    # The cycle has one real right-hand side.
    elif SIDES > 1 and job.step == Step.CYCLE_OPEN:
        walk_all(job, Step.CYCLE_OPEN, chunk, size, False, sums)
    elif SIDES > 1 and job.step == Step.CYCLE_DOWN:
        walk_all(job, Step.CYCLE_DOWN, chunk, size, False, sums)
    elif SIDES > 1 and job.step == Step.CYCLE_UP:
        walk_all(job, Step.CYCLE_UP, chunk, size, False, sums)
    elif job.step == Step.OPEN_FORWARD:
        walk_step(job, Step.OPEN_FORWARD, chunk, size, sums)
    elif job.step == Step.OPEN_BACKWARD:
        walk_step(job, Step.OPEN_BACKWARD, chunk, size, sums)
    elif job.step == Step.RELAX_FORWARD:
        walk_step(job, Step.RELAX_FORWARD, chunk, size, sums)
    elif job.step == Step.RELAX_BACKWARD:
        walk_step(job, Step.RELAX_BACKWARD, chunk, size, sums)
    else:
        walk_step(job, Step.RETURN, chunk, size, sums)


def capsule():
    """This build's walk, for `Tiles`."""
    return PyCapsule_New(<void*>walk, "walk", NULL)
