# What each step does to one tile, a pack at a time.


cdef inline pack shift(const Pass* job, Tile at, int e) noexcept nogil:
    return by_row(at, e, <const number*>job.shift + (at.row & job.shift_mask))


# For CG, a row's shift is d − 2, where d is its scaled diagonal entry.

cdef inline void cg_backward(const Pass* job, Tile at, Entries U, pack* sums) noexcept nogil:
    """p = γr + βp;  t = (I + U)⁻¹p;  sum (p, Âp) = (t, 2p + (d − 2)t)."""
    cdef pack p[MOST_PACKS]
    cdef pack t[MOST_PACKS]
    cdef int e
    fetch(at, job.r, -AHEAD)
    fetch(at, job.p, -AHEAD)
    fetch(at, job.t, -AHEAD)
    for e in range(packs(at)):
        p[e] = (by_side(at, e, job.gamma) * get(at, e, job.r)
                + by_side(at, e, job.beta) * get(at, e, job.p))
        t[e] = p[e]
        put(at, e, job.p, p[e])
    subtract(at, U, True, job.t, t)
    for e in range(packs(at)):
        put(at, e, job.t, t[e])
        add_dot(at, e, t[e], p[e] + p[e] + shift(job, at, e) * t[e], sums)


cdef inline void cg_forward(const Pass* job, Tile at, Entries L, pack* sums) noexcept nogil:
    """w = (I + L)⁻¹(p + (d − 2)t), over t;  x += αt;  r −= α(t + w);  sum (r, r).

    With one right-hand side, the second sum is (r, t + w), for flexible CG.
    """
    cdef pack w[MOST_PACKS]
    cdef pack alpha, t, r
    cdef int e
    fetch(at, job.r, AHEAD)
    fetch(at, job.p, AHEAD)
    fetch(at, job.t, AHEAD)
    fetch(at, job.x, AHEAD)
    for e in range(packs(at)):
        w[e] = get(at, e, job.p) + shift(job, at, e) * get(at, e, job.t)
    subtract(at, L, False, job.t, w)
    for e in range(packs(at)):
        alpha, t = by_side(at, e, job.alpha), get(at, e, job.t)
        put(at, e, job.t, w[e])
        put(at, e, job.x, get(at, e, job.x) + alpha * t)
        r = get(at, e, job.r) - alpha * (t + w[e])
        put(at, e, job.r, r)
        add_dot(at, e, r, r, sums)
        if not at.grouped:
            add_dot(at, e, r, t + w[e], sums + 1)


cdef inline void cg_residual(const Pass* job, Tile at, Entries L) noexcept nogil:
    """t = −(I + L)r: up to its sign, the residual before the sweeps transformed it."""
    cdef pack total[MOST_PACKS]
    cdef int e
    for e in range(packs(at)):
        total[e] = -get(at, e, job.r)
    subtract(at, L, False, job.r, total)
    for e in range(packs(at)):
        put(at, e, job.t, total[e])


# With these, CG takes a correction from a coarser level; see multilevel/cycle.pyx. They need d = 1.

cdef inline void cycle_open(const Pass* job, Tile at, Entries L, pack* sums) noexcept nogil:
    """r = (I + L)⁻¹r;  sum (r, r)."""
    cdef pack r[MOST_PACKS]
    cdef int e
    for e in range(packs(at)):
        r[e] = get(at, e, job.r)
    subtract(at, L, False, job.r, r)
    for e in range(packs(at)):
        put(at, e, job.r, r[e])
        add_dot(at, e, r[e], r[e], sums)


cdef inline void cycle_down(const Pass* job, Tile at, Entries U) noexcept nogil:
    """t = −Ur: the residual that a forward sweep leaves."""
    cdef pack t[MOST_PACKS]
    cdef int e
    fetch(at, job.r, -AHEAD)
    fetch(at, job.t, -AHEAD)
    for e in range(packs(at)):
        t[e] = pack_fill(0)
    subtract(at, U, True, job.r, t)
    for e in range(packs(at)):
        put(at, e, job.t, t[e])


cdef inline void cycle_up(const Pass* job, Tile at, Entries L, Entries U,
                          pack* sums) noexcept nogil:
    """With the correction in t:  p = r − Lt + βp;  t = (I + U)⁻¹p;  sum (p, Âp) = (t, 2p − t).

    The second sum is (p, r).
    """
    cdef pack p[MOST_PACKS]
    cdef pack t[MOST_PACKS]
    cdef int e
    fetch(at, job.r, -AHEAD)
    fetch(at, job.p, -AHEAD)
    fetch(at, job.t, -AHEAD)
    for e in range(packs(at)):
        p[e] = get(at, e, job.r) + by_side(at, e, job.beta) * get(at, e, job.p)
    subtract(at, L, True, job.t, p)
    for e in range(packs(at)):
        t[e] = p[e]
        put(at, e, job.p, p[e])
        add_dot(at, e, p[e], get(at, e, job.r), sums + 1)
    subtract(at, U, True, job.t, t)
    for e in range(packs(at)):
        put(at, e, job.t, t[e])
        add_dot(at, e, t[e], p[e] + p[e] - t[e], sums)


# The smoothing steps work on the user's x and b in the user's order.
# Row i of the layout is multiplied by scale = ω/dᵢ, and its shift is 1 − ω. A zero row has ω = 0.

cdef inline void relax(const Pass* job, Tile at, Entries behind, Entries ahead, bint descending,
                       bint from_zero, pack* sums) noexcept nogil:
    """t = scale·b − behind·x;  x = t + (1 − ω)x − ahead·x;  sum ‖Δx‖². From zero, just x = t."""
    cdef const int32_t* rows = job.rows + at.row
    cdef pack t[MOST_PACKS]
    cdef pack old[MOST_PACKS]
    cdef pack rest[MOST_PACKS]
    cdef pack x
    cdef int e
    if not at.grouped:
        fetch(at, job.scale, -AHEAD if descending else AHEAD)
    if not from_zero and job.t != NULL:
        fetch(at, job.t, AHEAD)
    fetch_beyond(at, job.b, rows, -AHEAD if descending else AHEAD)
    fetch_beyond(at, job.x, rows, -AHEAD if descending else AHEAD)
    for e in range(packs(at)):
        t[e] = by_row(at, e, <const number*>job.scale + at.row) * gather(at, e, job.b, rows)
    if not from_zero:
        for e in range(packs(at)):
            old[e] = gather(at, e, job.x, rows)
            rest[e] = shift(job, at, e) * old[e]
        subtract(at, ahead, descending, job.x, rest)
    subtract(at, behind, descending, job.x, t)
    for e in range(packs(at)):
        x = t[e] if from_zero else t[e] + rest[e]
        scatter(at, e, job.x, rows, x)
        if not from_zero:
            if job.t != NULL:
                put(at, e, job.t, t[e])
            if at.stride == 1:
                add_dot(at, e, x - old[e], x - old[e], sums)


cdef inline void relax_back(const Pass* job, Tile at, Entries U) noexcept nogil:
    """x = t + (1 − ω)x − Ux, with the forward sweep's sums t. After one from zero, t is x."""
    cdef const int32_t* rows = job.rows + at.row
    cdef pack total[MOST_PACKS]
    cdef pack x
    cdef int e
    if job.t != NULL:
        fetch(at, job.t, -AHEAD)
    fetch_beyond(at, job.x, rows, -AHEAD)
    for e in range(packs(at)):
        x = gather(at, e, job.x, rows)
        total[e] = (x if job.t == NULL else get(at, e, job.t)) + shift(job, at, e) * x
    subtract(at, U, True, job.x, total)
    for e in range(packs(at)):
        scatter(at, e, job.x, rows, total[e])
