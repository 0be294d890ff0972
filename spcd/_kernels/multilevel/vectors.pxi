# What a step of the cycle does to vectors between its passes. Each function is a task for a team.

# Row i of P has `width` weights, from the column columns[i] on. A row in no group points at the
# spare places before a coarse vector's start.
cdef struct Transfer:
    Py_ssize_t n, coarse, width
    const int32_t* columns
    const double* weights
    double* fine
    # The coarse right-hand side, that of the step before, and the coarse solution.
    double* b
    double* previous_b
    double* e
    double* shares  # a coarse vector for each thread but the first


cdef inline void move(Transfer P, Py_ssize_t width, bint down, double* coarse, Py_ssize_t begin,
                      Py_ssize_t end) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef double value
    cdef double* place
    for i in range(begin, end):
        place = coarse + P.columns[i]
        if down:
            value = P.fine[i]
            for k in range(width):
                place[k] += P.weights[i * width + k] * value
        else:
            value = P.weights[i * width] * place[0]
            for k in range(1, width):
                value += P.weights[i * width + k] * place[k]
            P.fine[i] = value


cdef inline void move_share(Transfer P, bint down, double* coarse, int rank,
                            int size) noexcept nogil:
    """coarse += Pᵀ·fine, or fine = P·coarse. The usual widths are constants, which unroll."""
    cdef Py_ssize_t begin = share(P.n, rank, size), end = share(P.n, rank + 1, size)
    if P.width == 1:
        move(P, 1, down, coarse, begin, end)
    elif P.width == 3:
        move(P, 3, down, coarse, begin, end)
    elif P.width == 6:
        move(P, 6, down, coarse, begin, end)
    else:
        move(P, P.width, down, coarse, begin, end)


cdef inline double* share_of_b(const Transfer* P, int rank) noexcept nogil:
    return P.shares + (rank - 1) * (P.width + P.coarse) if rank else P.b


cdef void restrict_shares(void* argument, int rank, int size, double* sums) noexcept nogil:
    """Each thread's share of b = Pᵀ·fine."""
    cdef const Transfer* P = <Transfer*>argument
    memset(share_of_b(P, rank) - P.width, 0, (P.width + P.coarse) * sizeof(double))
    move_share(P[0], True, share_of_b(P, rank), rank, size)


cdef void add_shares(void* argument, int rank, int size, double* sums) noexcept nogil:
    """Make b whole."""
    cdef Transfer P = (<Transfer*>argument)[0]
    cdef const double* part
    cdef Py_ssize_t i
    cdef int other
    for other in range(1, size):
        part = share_of_b(&P, other)
        for i in range(share(P.coarse, rank, size), share(P.coarse, rank + 1, size)):
            P.b[i] += part[i]


cdef void prolong(void* argument, int rank, int size, double* sums) noexcept nogil:
    """fine = Pe;  sum (e, b) and (e, previous_b − b)."""
    cdef Transfer P = (<Transfer*>argument)[0]
    cdef double gain = 0, earlier = 0
    cdef Py_ssize_t i
    for i in range(share(P.coarse, rank, size), share(P.coarse, rank + 1, size)):
        gain += P.e[i] * P.b[i]
        earlier += P.e[i] * (P.previous_b[i] - P.b[i])
    sums[0], sums[1] = gain, earlier
    move_share(P, False, P.e, rank, size)


# A vector `outside`, in the order and scale of the level's matrix before it was laid out.
cdef struct Passage:
    const Pass* job
    Py_ssize_t spread
    double* outside


cdef inline Pass rows_of(const Passage* way, int rank, int size, Segment* end) noexcept nogil:
    """A thread's share of the segments, as `cross` reads a pass. `end` is space for its use."""
    cdef Pass job = way.job[0]
    cdef Segment begin = job.segments[share(job.segment_count, rank, size)]
    end[0] = job.segments[share(job.segment_count, rank + 1, size)]
    end.tile -= begin.tile
    job.n, job.segments, job.segment_count = end.row - begin.row, end, 0
    job.tiles[LOWER], job.rows = job.tiles[LOWER] + begin.tile, job.rows + begin.row
    job.scale = <const double*>job.scale + begin.row * way.spread
    job.x, job.r = <double*>job.x + begin.row, <double*>job.r + begin.row
    job.p, job.t = <double*>job.p + begin.row, <double*>job.t + begin.row
    return job


cdef void enter(void* argument, int rank, int size, double* sums) noexcept nogil:
    """r = the vector outside;  x = p = 0."""
    cdef const Passage* way = <Passage*>argument
    cdef Segment end
    cdef Pass job = rows_of(way, rank, size, &end)
    cross(&job, ENTER, <double*>job.r, way.outside, way.spread)
    memset(job.x, 0, job.n * sizeof(double))
    memset(job.p, 0, job.n * sizeof(double))


cdef void leave(void* argument, int rank, int size, double* sums) noexcept nogil:
    """The vector outside = x + αt."""
    cdef const Passage* way = <Passage*>argument
    cdef Segment end
    cdef Pass job = rows_of(way, rank, size, &end)
    cdef Py_ssize_t i
    if job.alpha[0]:
        for i in range(job.n):
            (<double*>job.x)[i] += job.alpha[0] * (<double*>job.t)[i]
    cross(&job, LEAVE, <double*>job.x, way.outside, way.spread)


cdef void measure(void* argument, int rank, int size, double* sums) noexcept nogil:
    """Sum the squares of t in A's own scale. `outside` stands in for the layout's `scale`."""
    cdef const Passage* way = <Passage*>argument
    cdef Segment end
    cdef Pass job = rows_of(way, rank, size, &end)
    job.scale = way.outside + (<const double*>job.scale - <const double*>way.job.scale)
    sums[0] = cross(&job, MEASURE, <double*>job.t, <double*>NULL, way.spread)
