# From the tree of groups to the layout of a factor: by columns, or by panels.

def columns(order, table):
    """For each column in the order: its parent, and where its entries below the diagonal start."""
    cdef const Group* groups = <Group*>address(table)
    cdef Py_ssize_t n = len(order), k, j, end
    parents, starts = np.empty(n, np.int32), np.empty(n + 1, np.int64)
    cdef int32_t* parent = <int32_t*>address(parents)
    cdef int64_t* start = <int64_t*>address(starts)
    start[0] = 0
    for k in range(len(table)):
        end = groups[k].begin + groups[k].width
        for j in range(groups[k].begin, end):
            parent[j], start[j + 1] = j + 1, start[j] + groups[k].below + end - 1 - j
        parent[end - 1] = groups[groups[k].parent].begin if groups[k].parent >= 0 else n
    return parents, starts


cdef struct Merger:
    # The group that this one has become part of, and the columns of those that became part of it.
    int32_t host, width
    # The columns of its subtree. Then, the ends of the room left for its own and for its children.
    int32_t size, own_end, children_end
    int32_t number

cdef struct Prices:
    double supernode, scattered, entry, flop


cdef Py_ssize_t merge_groups(const Group* groups, Merger* M, Py_ssize_t count,
                             Prices price) noexcept nogil:
    """Merge each group into its parent if the zeros cost less than a supernode of its own."""
    cdef Py_ssize_t k, parent, kept = count
    cdef double below, taller, zeros
    for k in range(count):
        M[k] = Merger(k, groups[k].width, groups[k].width, 0, 0, 0)
    for k in range(count):
        parent, below = groups[k].parent, groups[k].below
        if parent >= 0:
            M[parent].size += M[k].size
            taller = M[parent].width + groups[parent].below
            zeros = M[k].width * (taller - below)
            if (zeros * (price.entry + price.flop * (taller + below + M[k].width))
                    <= price.supernode + price.scattered * below * below / 2):
                M[k].host = parent
                M[parent].width += M[k].width
                kept -= 1
    return kept


cdef void place_groups(const Group* groups, Merger* M, Py_ssize_t count, const int32_t* old,
                       int32_t* order, int32_t n, int32_t* ending) noexcept nogil:
    """Order the columns so that each subtree's are adjacent, and note which supernode ends where.

    A supernode then follows the ones that update it while they are still in the cache.
    """
    cdef Py_ssize_t k, j
    cdef int32_t roots_end = n
    cdef int32_t* room
    cdef Merger* host
    for k in range(count - 1, -1, -1):
        if M[k].host == k:
            room = &roots_end
            if groups[k].parent >= 0:
                room = &M[M[groups[k].parent].host].children_end
            M[k].own_end, M[k].children_end = room[0], room[0] - M[k].width
            ending[room[0] - 1] = k
            room[0] -= M[k].size
        M[k].host = M[M[k].host].host
        host = &M[M[k].host]
        host.own_end -= groups[k].width
        for j in range(groups[k].width):
            order[host.own_end + j] = old[groups[k].begin + j]


def supernodes(old_order, old_table, prices, Py_ssize_t widest):
    """Merge groups into supernodes, and cut those into panels of at most `widest` columns.

    `prices` are those of a supernode, a scattered update, a stored entry and a flop. Return the
    new order, the supernodes as groups, the panels, the numbers of row indices and of values
    that those take, their flops, and the updates that they scatter.
    """
    cdef const Group* old = <Group*>address(old_table)
    cdef Py_ssize_t n = len(old_order), count = len(old_table), k, s, end = n, pieces = 0
    space = np.empty(6 * count + n, np.int32)
    cdef Merger* M = <Merger*>address(space)
    cdef int32_t* ending = <int32_t*>(M + count)
    cdef Py_ssize_t kept = merge_groups(
        old, M, count, Prices(prices[0], prices[1], prices[2], prices[3]))
    order, table = np.empty(n, np.int32), np.empty((kept, 4), np.int32)
    cdef Group* groups = <Group*>address(table)
    place_groups(old, M, count, <int32_t*>address(old_order), <int32_t*>address(order), n, ending)
    for s in range(kept - 1, -1, -1):
        k = ending[end - 1]
        end -= M[k].width
        M[k].number = s
        groups[s] = Group(end, M[k].width, old[k].below,
                          M[M[old[k].parent].host].number if old[k].parent >= 0 else -1)
        pieces += (M[k].width + widest - 1) // widest

    cut = np.empty((pieces, 4), np.int64)
    cdef Panel* panel = <Panel*>address(cut)
    cdef int64_t rows = 0, values = 0, left, width
    cdef double flops = 0, scattered = 0
    for s in range(kept):
        left = groups[s].width
        flops += column_flops(left, groups[s].below)
        scattered += <double>groups[s].below * groups[s].below / 2
        for pieces in range((left + widest - 1) // widest, 0, -1):
            width = left if pieces == 1 else min(widest, (left // pieces + 4) // 4 * 4)
            panel[0] = Panel(rows, values, left + groups[s].below, width)
            rows, values, left = rows + width, values + width * panel.height, left - width
            panel += 1
        rows += groups[s].below
    return order, table, cut, rows, values, flops, scattered


cdef struct Climb:
    int64_t end
    int32_t parent, visitor


def supernode_rows(indptr, indices, order_array, table, Py_ssize_t size):
    """List the rows of each supernode, in the order of elimination.

    A row of L reaches the supernodes on the paths from its entries in A up to its own.
    """
    cdef const int32_t* starts = <int32_t*>address(indptr)
    cdef const int32_t* entries = <int32_t*>address(indices)
    cdef const int32_t* order = <int32_t*>address(order_array)
    cdef const Group* groups = <Group*>address(table)
    cdef Py_ssize_t n = len(order_array), count = len(table), k, j
    cdef int32_t s, t, i, row, twins, end
    cdef int64_t filled = 0
    result, space = np.empty(size, np.int32), np.empty(4 * count + n, np.int32)
    cdef int32_t* rows = <int32_t*>address(result)
    cdef Climb* climb = <Climb*>address(space)
    cdef int32_t* owner = <int32_t*>(climb + count)
    with nogil:
        for s in range(count):
            for j in range(groups[s].width):
                row = rows[filled + j] = order[groups[s].begin + j]
                owner[row] = s
            climb[s] = Climb(filled + groups[s].width, groups[s].parent, -1)
            filled += groups[s].width + groups[s].below
        for s in range(count):
            i, end = groups[s].begin, groups[s].begin + groups[s].width
            while i < end:
                row, twins = order[i], 1
                while (i + twins < end and order[i + twins] == row + twins
                       and repeats(starts, entries, row + twins)):
                    twins += 1
                for k in range(starts[row], starts[row + 1]):
                    t = owner[entries[k]]
                    while (t < s) & (climb[t].visitor != i):
                        for j in range(twins):
                            rows[climb[t].end + j] = row + j
                        climb[t].end += twins
                        climb[t].visitor = i
                        t = climb[t].parent
                i += twins
    return result
