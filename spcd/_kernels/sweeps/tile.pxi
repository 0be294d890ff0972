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


cdef inline void subtract(Tile at, Entries entries, bint descending, const void* vector,
                          pack* total) noexcept nogil:
    """total −= (the tile's entries)·v. Taken in the sweep's direction, the newest v comes last."""
    cdef const number* v = <const number*>vector
    cdef Py_ssize_t _, k, j
    cdef pack operand
    cdef int e
    if entries.scale != NULL:
        subtract_unscaled(at, entries, descending, v, total)
        return
    if at.height < PACK and not (at.node or at.grouped) and entries.width > 8:
        entries = subtract_along(at, entries, descending, v, total)
    k = entries.width - 1 if descending else 0
    for _ in range(entries.width):
        if at.height == TALLEST_SLICE:
            pack_prefetch(entries.values + k * at.height, -AHEAD if descending else AHEAD)
            pack_prefetch(entries.columns + k * at.height, -AHEAD if descending else AHEAD)
        for e in range(packs(at)):
            if not at.node:
                operand = gather(at, e, v, entries.columns + k * at.height)
            elif at.grouped:
                j = entries.columns[k] * at.stride + side_of(at, e)
                operand = pack_load(v + j, PACK)
            else:
                operand = pack_fill(v[entries.columns[k]])
            total[e] = total[e] - by_row(at, e, entries.values + k * at.height) * operand
        k += -1 if descending else 1


cdef inline Entries subtract_along(Tile at, Entries entries, bint descending, const number* v,
                                   pack* total) noexcept nogil:
    """`subtract` for too few rows to fill a pack: fill it along them. Return the newest entries."""
    cdef Py_ssize_t count = (entries.width - 1) * at.height // PACK, _
    cdef Py_ssize_t k = entries.width * at.height - PACK if descending else 0
    cdef pack part = pack_fill(0)
    for _ in range(count):
        part = part + (pack_load(entries.values + k, PACK)
                       * pack_gather(v, entries.columns + k, PACK))
        k += -PACK if descending else PACK
    total[0] = total[0] - pack_fold(part, at.height)
    if not descending:
        entries.values += k
        entries.columns += k
    entries.width -= count * PACK // at.height
    return entries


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
