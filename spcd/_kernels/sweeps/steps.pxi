# What each step does to one tile. `height`, `node`, `sides` and `step` arrive as constants, so the
# loops over i (rows) and c (right-hand sides) unroll into SIMD instructions. Each formula reads all
# its operands before it writes, which leaves the compiler no overlap to fear.

cdef enum:
    LANES = TALLEST_SLICE * GROUP

# A tile's entries in one triangle.
cdef struct Entries:
    const void* values
    const int32_t* columns
    Py_ssize_t width

cdef struct Tile:
    Py_ssize_t row
    int height
    bint node
    int sides            # right-hand sides treated now,
    Py_ssize_t first     # from this one on,
    Py_ssize_t stride    # out of this many


cdef inline void subtract(Tile at, Entries entries, bint descending, const scalar* v,
                          scalar* total) noexcept nogil:
    """total −= (the tile's entries)·v. Taken in the sweep's direction, the newest v comes last."""
    cdef Py_ssize_t _, j, direction = -1 if descending else 1
    cdef Py_ssize_t k = entries.width - 1 if descending else 0
    cdef const scalar* values = <const scalar*>entries.values
    cdef int i, c
    for _ in range(entries.width):
        for i in range(at.height):
            j = entries.columns[k if at.node else k * at.height + i]
            for c in range(at.sides):
                total[i * at.sides + c] = (
                    total[i * at.sides + c] - values[k * at.height + i] * v[j * at.stride + c])
        k += direction


cdef inline Py_ssize_t place(Tile at, int e) noexcept nogil:
    """Where lane e lies in a vector in tile order."""
    return (at.row + e // at.sides) * at.stride + e % at.sides


cdef inline void store(Tile at, const scalar* lanes, scalar* v) noexcept nogil:
    cdef int e
    for e in range(at.height * at.sides):
        v[place(at, e)] = lanes[e]


cdef inline void accumulate(Tile at, const double* terms, double* sums) noexcept nogil:
    """Add to a sum for each row of the tile or, with several right-hand sides, for each of them."""
    cdef int e
    for e in range(at.height * at.sides):
        sums[e if at.sides == 1 else at.first + e % at.sides] += terms[e]


cdef inline void cg_backward(Pass* job, Tile at, Entries U, scalar* _, double* sums) noexcept nogil:
    """p = γr + βp;  t = (I + U)⁻¹p;  sum (p, Âp) = (t, 2p + (d − 2)t)."""
    cdef const scalar* r = <scalar*>job.r + at.first
    cdef scalar* p = <scalar*>job.p + at.first
    cdef scalar* t = <scalar*>job.t + at.first
    cdef const double* shift = job.shift + (at.row & job.shift_mask)
    cdef scalar new_p[LANES]
    cdef scalar new_t[LANES]
    cdef double terms[LANES]
    cdef int e
    cdef Py_ssize_t c
    for e in range(at.height * at.sides):
        c = at.first + e % at.sides
        new_p[e] = job.gamma[c] * r[place(at, e)] + job.beta[c] * p[place(at, e)]
        new_t[e] = new_p[e]
    store(at, new_p, p)
    subtract(at, U, True, t, new_t)
    for e in range(at.height * at.sides):
        terms[e] = real_dot(new_t[e], new_p[e] + new_p[e] + shift[e // at.sides] * new_t[e])
    store(at, new_t, t)
    accumulate(at, terms, sums)


cdef inline void cg_forward(Pass* job, Tile at, Entries L, scalar* _, double* sums) noexcept nogil:
    """w = (I + L)⁻¹(p + (d − 2)t), over t;  x += αt;  r −= α(t + w);  sum (r, r)."""
    cdef const scalar* p = <scalar*>job.p + at.first
    cdef scalar* r = <scalar*>job.r + at.first
    cdef scalar* t = <scalar*>job.t + at.first
    cdef scalar* x = <scalar*>job.x + at.first
    cdef const double* shift = job.shift + (at.row & job.shift_mask)
    cdef scalar w[LANES]
    cdef scalar new_x[LANES]
    cdef scalar new_r[LANES]
    cdef double terms[LANES]
    cdef int e
    cdef double alpha
    for e in range(at.height * at.sides):
        w[e] = p[place(at, e)] + shift[e // at.sides] * t[place(at, e)]
    subtract(at, L, False, t, w)
    for e in range(at.height * at.sides):
        alpha = job.alpha[at.first + e % at.sides]
        new_x[e] = x[place(at, e)] + alpha * t[place(at, e)]
        new_r[e] = r[place(at, e)] - alpha * (t[place(at, e)] + w[e])
        terms[e] = real_dot(new_r[e], new_r[e])
    store(at, w, t)
    store(at, new_x, x)
    store(at, new_r, r)
    accumulate(at, terms, sums)


cdef inline void cg_residual(Pass* job, Tile at, Entries L, scalar* _) noexcept nogil:
    """t = −(I + L)r: up to its sign, the residual before the sweeps transformed it."""
    cdef const scalar* r = <scalar*>job.r + at.first
    cdef scalar total[LANES]
    cdef int e
    for e in range(at.height * at.sides):
        total[e] = -r[place(at, e)]
    subtract(at, L, False, r, total)
    store(at, total, <scalar*>job.t + at.first)


# The smoothing steps work on the user's x and b (which the job calls r) in the user's order.
# Row i of the layout is multiplied by scale = ω/dᵢ, and shift is ω − 2.

cdef inline Py_ssize_t user_place(Pass* job, Tile at, int e) noexcept nogil:
    return job.rows[at.row + e // at.sides] * at.stride + e % at.sides


cdef inline void relax(Pass* job, Tile at, Entries behind, Entries ahead, bint descending,
                       bint from_zero, scalar* _, double* sums) noexcept nogil:
    """t = scale·b − behind·x;  x = t + (1 − ω)x − ahead·x;  sum ‖Δx‖². From zero, just x = t."""
    cdef const scalar* b = <scalar*>job.r + at.first
    cdef const scalar* scale = <scalar*>job.scale + at.row
    cdef scalar* x = <scalar*>job.x + at.first
    cdef scalar old[LANES]
    cdef scalar rest[LANES]
    cdef scalar total[LANES]
    cdef double terms[LANES]
    cdef int e
    for e in range(at.height * at.sides):
        total[e] = scale[e // at.sides] * b[user_place(job, at, e)]
    if not from_zero:
        for e in range(at.height * at.sides):
            old[e] = x[user_place(job, at, e)]
            rest[e] = (-1 - job.shift[0]) * old[e]
        subtract(at, ahead, descending, x, rest)
    subtract(at, behind, descending, x, total)
    if not from_zero:
        if job.t != NULL:
            store(at, total, <scalar*>job.t + at.first)
        for e in range(at.height * at.sides):
            total[e] = total[e] + rest[e]
            terms[e] = real_dot(total[e] - old[e], total[e] - old[e])
        if at.sides == 1:
            accumulate(at, terms, sums)
    for e in range(at.height * at.sides):
        x[user_place(job, at, e)] = total[e]


cdef inline void relax_back(Pass* job, Tile at, Entries U, scalar* _) noexcept nogil:
    """x = t + (1 − ω)x − Ux, with the forward sweep's sums t. After one from zero, t is x."""
    cdef scalar* x = <scalar*>job.x + at.first
    cdef scalar total[LANES]
    cdef int e
    if job.t == NULL:
        for e in range(at.height * at.sides):
            total[e] = -job.shift[0] * x[user_place(job, at, e)]
    else:
        for e in range(at.height * at.sides):
            total[e] = ((<scalar*>job.t)[at.first + place(at, e)]
                        + (-1 - job.shift[0]) * x[user_place(job, at, e)])
    subtract(at, U, True, x, total)
    for e in range(at.height * at.sides):
        x[user_place(job, at, e)] = total[e]
