# The left-looking factorisation: each panel in turn takes the updates of the earlier ones that
# have rows among its columns, and is then factorised as a dense block.

cdef enum:
    # The rows of a product that BLAS forms at a time, for it to be scattered from the cache.
    CHUNK = 384
    # Up to this many columns of a panel are factorised without halving them.
    NARROW = 16
    # BLAS takes a real update from this many columns on: with AVX2, whose tiles keep up with it on
    # all but the panels of a dense matrix, and without. It takes a complex one of so many products.
    BLAS_BEATS_AVX2 = 96
    BLAS_BEATS_PORTABLE = 12
    BLAS_BEATS_COMPLEX = 200

cdef struct Waiting:
    # The first panel that waits to update this one; the next that waits for the same as this one.
    int32_t first, next
    # The first of this panel's rows that has not yet been a column of another.
    int64_t row

cdef struct Work:
    Source* A
    Pulse* pulse
    # For each row of A: the panel with that column, and where the row is in the latest panel that
    # has it, counted through all panels.
    int32_t* owner
    int64_t* place
    Waiting* waiting
    # Where an update's rows lie in the current panel; and 0, 1, 2 and so on.
    int32_t* places
    int32_t* in_order
    void* spare
    void* product


cdef inline void multiply(scalar* C, int ldc, const scalar* A, const scalar* B, int lda, int m,
                          int n, int k, bint subtract) noexcept nogil:
    """C = A Bᴴ, or C −= A Bᴴ."""
    cdef scalar alpha = -1 if subtract else 1, beta = 1 if subtract else 0
    if scalar is double:
        dgemm("N", "T", &m, &n, &k, &alpha, <double*>A, &lda, <double*>B, &lda, &beta, C, &ldc)
    else:
        zgemm("N", "C", &m, &n, &k, &alpha, <scalar*>A, &lda, <scalar*>B, &lda, &beta, C, &ldc)


cdef void update(scalar* C, Py_ssize_t ldc, const scalar* A, Py_ssize_t lda, int m, int n, int k,
                 const int32_t* places, Work* w) noexcept nogil:
    """C[places[i], places[j]] −= (A Aᴴ)[i, j] for j < n and j ≤ i < m, where A has k columns."""
    cdef scalar* product = <scalar*>w.product
    cdef scalar* column
    cdef scalar total
    cdef Py_ssize_t i, j, c, top = 0, rows
    if scalar is double:
        if min(n, k) < (BLAS_BEATS_AVX2 if PACK >= 4 else BLAS_BEATS_PORTABLE):
            subtract_product(C, ldc, A, lda, m, n, k, places, <double*>w.spare)
            return
    elif <Py_ssize_t>m * n * k < BLAS_BEATS_COMPLEX:
        for j in range(n):
            column = C + places[j] * ldc
            for i in range(j, m):
                total = column[places[i]]
                for c in range(k):
                    total = total - A[c * lda + i] * conj(A[c * lda + j])
                column[places[i]] = total
        return
    if places[m - 1] - places[0] == m - 1:
        multiply(C + places[0] * (ldc + 1), ldc, A, A, lda, m, n, k, True)
        return
    while top < m:
        rows = min(m - top, <Py_ssize_t>CHUNK)
        multiply(product, rows, A + top, A, lda, rows, n, k, False)
        for j in range(n):
            column = C + places[j] * ldc
            for i in range(max(j - top, 0), rows):
                column[places[top + i]] = column[places[top + i]] - product[j * rows + i]
        top += rows


cdef inline void factorise_four(scalar* C, Py_ssize_t ld, Py_ssize_t m, Py_ssize_t n,
                                const int32_t* rows, Source* A) noexcept nogil:
    """Factorise m rows of n ≤ 4 columns."""
    cdef Py_ssize_t i, j, c, end = 4 if n == 4 else m
    cdef double inverse
    cdef scalar entry, x0, x1, x2
    for j in range(n):
        inverse = 1 / sqrt(judged(A, rows[j], real(C[j * ld + j])))
        C[j * ld + j] = inverse
        for i in range(j + 1, end):
            C[j * ld + i] = C[j * ld + i] * inverse
        for c in range(j + 1, n):
            entry = conj(C[j * ld + c])
            for i in range(c, end):
                C[c * ld + i] = C[c * ld + i] - C[j * ld + i] * entry
    if n < 4:
        return
    cdef scalar* C1 = C + ld
    cdef scalar* C2 = C1 + ld
    cdef scalar* C3 = C2 + ld
    cdef double r0 = real(C[0]), r1 = real(C1[1]), r2 = real(C2[2]), r3 = real(C3[3])
    cdef scalar l10 = conj(C[1]), l20 = conj(C[2]), l30 = conj(C[3])
    cdef scalar l21 = conj(C1[2]), l31 = conj(C1[3]), l32 = conj(C2[3])
    for i in range(4, m):
        x0 = C[i] * r0
        x1 = (C1[i] - x0 * l10) * r1
        x2 = (C2[i] - x0 * l20 - x1 * l21) * r2
        C3[i] = (C3[i] - x0 * l30 - x1 * l31 - x2 * l32) * r3
        C[i], C1[i], C2[i] = x0, x1, x2


cdef void factorise_block(scalar* C, Py_ssize_t ld, int m, int n, const int32_t* rows,
                          Work* w) noexcept nogil:
    """Factorise m rows of n columns, which have had all updates from columns to their left."""
    cdef int j = (n + 7) // 8 * 4
    if n > NARROW:
        factorise_block(C, ld, m, j, rows, w)
        update(C + j * (ld + 1), ld, C + j, ld, m - j, n - j, j, w.in_order, w)
        factorise_block(C + j * (ld + 1), ld, m - j, n - j, rows + j, w)
        return
    for j in range(0, n, 4):
        if j:
            update(C + j * (ld + 1), ld, C + j, ld, m - j, min(n - j, 4), j, w.in_order, w)
        factorise_four(C + j * (ld + 1), ld, m - j, min(n - j, 4), rows + j, w.A)


cdef inline void assemble(scalar* C, const Panel* panel, const int32_t* rows, int64_t base,
                          Work* w) noexcept nogil:
    """Put A in a panel. Entries in rows that it lacks go to the diagonal, which is set last."""
    cdef const Source* A = w.A
    cdef Py_ssize_t j, k
    cdef int32_t row
    for j in range(panel.width):
        row = rows[j]
        if A.data:
            memset(C, 0, panel.height * sizeof(scalar))
            for k in range(A.indptr[row], A.indptr[row + 1]):
                C[max(w.place[A.indices[k]] - base, j)] = conj((<const scalar*>A.data)[k])
        C[j] = A.diagonal[row]
        C += panel.height


cdef inline void wait(Panels L, Work* w, int32_t s, int64_t row) noexcept nogil:
    """Let panel s wait for the one that has its row `row` as a column."""
    cdef Waiting* target
    if row < L.panels[s].height:
        target = &w.waiting[w.owner[L.rows[L.panels[s].first_row + row]]]
        w.waiting[s].next, w.waiting[s].row = target.first, row
        target.first = s


cdef int fill_panels(Panels L, scalar* values, Work* w) except -1 nogil:
    cdef const Panel* panel
    cdef const Panel* earlier
    cdef const int32_t* rows
    cdef scalar* C
    cdef int32_t s, d, following
    cdef int64_t i, m, n, top, place, base = 0
    for i in range(L.tallest):
        w.in_order[i] = <int32_t>i
    for s in range(L.count):
        w.waiting[s].first, rows = -1, L.rows + L.panels[s].first_row
        for i in range(L.panels[s].width):
            w.owner[rows[i]], w.place[rows[i]] = s, -1
    for s in range(L.count):
        panel = &L.panels[s]
        C, rows = values + panel.first_value, L.rows + panel.first_row
        for i in range(panel.height):
            w.place[rows[i]] = base + i
        assemble(C, panel, rows, base, w)
        d = w.waiting[s].first
        while d >= 0:
            earlier, top, following = &L.panels[d], w.waiting[d].row, w.waiting[d].next
            m, n = earlier.height - top, 0
            for i in range(m):
                place = w.place[L.rows[earlier.first_row + top + i]] - base
                w.places[i] = <int32_t>place
                n += place < panel.width
            update(C, panel.height, values + earlier.first_value + top, earlier.height, m, n,
                   earlier.width, w.places, w)
            wait(L, w, d, top + n)
            beat(w.pulse, <double>earlier.width * n * (2 * m - n))
            d = following
        factorise_block(C, panel.height, panel.height, panel.width, rows, w)
        if w.A.failed >= 0:
            break
        wait(L, w, s, panel.width)
        beat(w.pulse, <double>panel.width * panel.width * (panel.height - 2 * panel.width / 3))
        base += panel.height
    return 0
