# How the numbers of one tile fall into packs. With one right-hand side, a pack's lanes are rows;
# with several, they are right-hand sides. `height`, `node` and `grouped` arrive as constants, so
# every loop over a tile's packs unrolls and every choice below is made by the compiler.

cdef enum:
    MOST_PACKS = TALLEST_SLICE * GROUP
    # Bytes by which to fetch ahead. Processors do not, across the end of a page.
    AHEAD = 2048

cdef struct Tile:
    Py_ssize_t row
    int height
    bint node
    bint grouped         # Whether SIDES right-hand sides are treated now,
    Py_ssize_t first     # from this one on,
    Py_ssize_t stride    # out of this many.

# A tile's entries in one triangle.
cdef struct Entries:
    const number* values
    const int32_t* columns
    Py_ssize_t width
    const number* scale  # NULL, unless these are the user's own entries, which it has yet to scale.


cdef inline int packs(Tile at) noexcept nogil:
    return at.height * SIDES // PACK if at.grouped else (at.height + PACK - 1) // PACK


cdef inline int row_of(Tile at, int e) noexcept nogil:
    """The first row of pack e, counted from the tile's."""
    return e * PACK // SIDES if at.grouped else e * PACK


cdef inline Py_ssize_t side_of(Tile at, int e) noexcept nogil:
    return at.first + e * PACK % SIDES if at.grouped else 0


cdef inline int lanes(Tile at, int e) noexcept nogil:
    return PACK if at.grouped else min(at.height - e * PACK, <int>PACK)


cdef inline Py_ssize_t place(Tile at, int e) noexcept nogil:
    """Where pack e begins in a vector in tile order."""
    return (at.row + row_of(at, e)) * at.stride + side_of(at, e)


cdef inline pack get(Tile at, int e, const void* v) noexcept nogil:
    return pack_load(<const number*>v + place(at, e), lanes(at, e))


cdef inline void put(Tile at, int e, void* v, pack a) noexcept nogil:
    pack_store(<number*>v + place(at, e), lanes(at, e), a)


cdef inline void fetch(Tile at, const void* v, Py_ssize_t ahead) noexcept nogil:
    """Ask for a later part of a vector in tile order, once for each cache line."""
    cdef int e
    for e in range(packs(at)):
        if at.height == TALLEST_SLICE and e * PACK % 8 == 0:
            pack_prefetch(<const number*>v + place(at, e), ahead)


cdef inline void fetch_beyond(Tile at, const void* v, const int32_t* rows,
                              Py_ssize_t ahead) noexcept nogil:
    """The same in the user's order, where each of a slice's rows follows a stream of its own."""
    cdef int i
    if at.height == TALLEST_SLICE:
        pack_prefetch(rows, ahead)
        for i in range(at.height):
            pack_prefetch(<const number*>v + rows[i] * at.stride + at.first, ahead // 8)


cdef inline pack gather(Tile at, int e, const void* v, const int32_t* rows) noexcept nogil:
    """Pack e of a vector in which the tile's rows have the numbers `rows`."""
    if at.grouped:
        return pack_load(<const number*>v + rows[row_of(at, e)] * at.stride + side_of(at, e), PACK)
    return pack_gather(<const number*>v, rows + row_of(at, e), lanes(at, e))


cdef inline void scatter(Tile at, int e, void* v, const int32_t* rows, pack a) noexcept nogil:
    if at.grouped:
        pack_store(<number*>v + rows[row_of(at, e)] * at.stride + side_of(at, e), PACK, a)
    else:
        pack_scatter(<number*>v, rows + row_of(at, e), lanes(at, e), a)


cdef inline pack by_row(Tile at, int e, const number* factors) noexcept nogil:
    """Pack e of one factor for each of the tile's rows."""
    if at.grouped:
        return pack_fill(factors[row_of(at, e)])
    return pack_load(factors + row_of(at, e), lanes(at, e))


cdef inline pack by_side(Tile at, int e, const double* factors) noexcept nogil:
    """Pack e of one factor for each right-hand side."""
    if at.grouped and PACK > 1:
        return pack_load(<const number*>(factors + side_of(at, e)), PACK)
    return pack_fill(factors[side_of(at, e)])


cdef inline void add_dot(Tile at, int e, pack a, pack b, pack* sums) noexcept nogil:
    """Add pack e's share of (a, b) to the sums of its right-hand sides."""
    cdef Py_ssize_t k = side_of(at, e) // PACK
    sums[k] = sums[k] + conj(a) * b


cdef inline pack term(Tile at, int e, Entries entries, Py_ssize_t k,
                      const number* v) noexcept nogil:
    """Pack e of entry k of the tile's rows, each times its operand."""
    cdef pack operand
    if not at.node:
        operand = gather(at, e, v, entries.columns + k * at.height)
    elif at.grouped:
        operand = pack_load(v + entries.columns[k] * at.stride + side_of(at, e), PACK)
    else:
        operand = pack_fill(v[entries.columns[k]])
    return by_row(at, e, entries.values + k * at.height) * operand


cdef inline void fetch_entries(Tile at, Entries entries, Py_ssize_t k, int count,
                               Py_ssize_t ahead) noexcept nogil:
    """Ask for what lies `ahead` of so many entries from the k-th on."""
    cdef int line
    for line in range((count * at.height + 7) // 8):
        pack_prefetch(entries.values + k * at.height + 8 * line, ahead)
    pack_prefetch(entries.columns + (k if at.node else k * at.height), ahead)


cdef inline void subtract(Tile at, Entries entries, bint descending, const void* vector,
                          pack* total) noexcept nogil:
    """total −= (the tile's entries)·v. Taken in the sweep's direction, the newest v comes last."""
    cdef const number* v = <const number*>vector
    cdef Py_ssize_t step = -1 if descending else 1, left = entries.width
    cdef Py_ssize_t k = left - 1 if descending else 0
    cdef int e
    if entries.scale != NULL:
        subtract_unscaled(at, entries, descending, v, total)
        return
    # A low tile has too few sums to hide an addition's latency, so it adds three terms at a time.
    while at.height < TALLEST_SLICE and not at.grouped and left >= (3 if at.node else 4):
        if at.node:
            fetch_entries(at, entries, k, 3, step * AHEAD)
        for e in range(packs(at)):
            total[e] = total[e] - (term(at, e, entries, k, v) + term(at, e, entries, k + step, v)
                                   + term(at, e, entries, k + 2 * step, v))
        k, left = k + 3 * step, left - 3
    while left:
        if at.height == TALLEST_SLICE or (at.node and at.grouped):
            fetch_entries(at, entries, k, 1, step * AHEAD)
        for e in range(packs(at)):
            total[e] = total[e] - term(at, e, entries, k, v)
        k, left = k + step, left - 1


cdef inline void subtract_unscaled(Tile at, Entries row, bint descending, const number* v,
                                   pack* total) noexcept nogil:
    """`subtract` for one of the user's rows, read from one end up to its diagonal entry."""
    cdef Py_ssize_t k = row.width - 1 if descending else 0
    cdef pack entry
    cdef int e
    while row.columns[k] != at.row:
        entry = pack_fill(row.scale[at.row] * row.values[k] * row.scale[row.columns[k]])
        for e in range(packs(at)):
            total[e] = total[e] - entry * gather(at, e, v, row.columns + k)
        k += -1 if descending else 1
