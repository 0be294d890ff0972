# L by compressed columns, below the diagonal. `values` ends with the n numbers 1/dⱼ.

cdef struct Column:
    # Where the column's next entry goes, and the last row that reached it.
    int64_t end
    int32_t parent, visitor


cdef inline Py_ssize_t scatter_row(Source* A, int32_t row, int32_t i, const int32_t* place,
                                   Column* columns, scalar* u, int32_t* stack,
                                   Py_ssize_t top) noexcept nogil:
    """Put a row of A in u, and its pattern in L below stack[top], children before parents.

    The pattern is the paths from the row's entries up the tree to i. Return its start.
    """
    cdef Py_ssize_t k, length
    cdef int32_t j
    columns[i].visitor = i
    for k in range(A.indptr[row], A.indptr[row + 1]):
        j, length = min(place[A.indices[k]], i), 0
        u[j] = (<const scalar*>A.data)[k]
        while columns[j].visitor != i:
            stack[length], columns[j].visitor = j, i
            length += 1
            j = columns[j].parent
        while length:
            top, length = top - 1, length - 1
            stack[top] = stack[length]
    u[i] = 0
    return top


cdef int fill_columns(Columns L, scalar* values, Source* A, scalar* u, Column* columns,
                      Pulse* pulse) except -1 nogil:
    cdef Py_ssize_t n = L.n, k, work
    cdef int32_t* place = <int32_t*>(columns + n)
    cdef int32_t* stack = place + n
    cdef int32_t* rows = L.rows
    cdef scalar* inverse = values + L.start[n]
    cdef int32_t i, j
    cdef int64_t p, end
    cdef scalar known, entry
    cdef double pivot
    for i in range(n):
        place[L.order[i]], u[i] = i, 0
        columns[i] = Column(L.start[i], L.parent[i], -1)
    for i in range(n):
        pivot, work = A.diagonal[L.order[i]], 1
        for k in range(scatter_row(A, L.order[i], i, place, columns, u, stack, n), n):
            j = stack[k]
            known, end = u[j], columns[j].end
            u[j] = 0
            for p in range(L.start[j], end):
                u[rows[p]] = u[rows[p]] - known * conj(values[p])
            entry = values[end] = known * real(inverse[j])
            rows[end], columns[j].end = i, end + 1
            pivot -= real_dot(entry, known)
            work += 2 * (end - L.start[j]) + 3
        inverse[i] = 1 / judged(A, L.order[i], pivot)
        if A.failed >= 0:
            return 0
        beat(pulse, work)
    # In A's own numbering, a solve need not permute its vector.
    for p in range(L.start[n]):
        rows[p] = L.order[rows[p]]
    return 0


cdef void solve_columns(Columns L, const scalar* values, scalar* x, sides* _) noexcept nogil:
    cdef Py_ssize_t j, c, r = 1 if sides is One else BLOCK
    cdef const scalar* inverse = values + L.start[L.n]
    cdef int64_t p
    cdef scalar t[BLOCK]
    cdef scalar entry
    cdef scalar* own
    cdef scalar* other
    for j in range(L.n):
        own = x + L.order[j] * r
        for c in range(r):
            t[c] = own[c]
        for p in range(L.start[j], L.start[j + 1]):
            other, entry = x + L.rows[p] * r, values[p]
            for c in range(r):
                other[c] = other[c] - entry * t[c]
    for j in range(L.n - 1, -1, -1):
        own = x + L.order[j] * r
        for c in range(r):
            t[c] = own[c] * real(inverse[j])
        for p in range(L.start[j + 1] - 1, L.start[j] - 1, -1):
            other, entry = x + L.rows[p] * r, conj(values[p])
            for c in range(r):
                t[c] = t[c] - entry * other[c]
        for c in range(r):
            own[c] = t[c]


@cython.final
cdef class Columns(Triangular):
    """A factor in compressed columns. `rows` and `values` start as 0."""

    cdef const int32_t* order
    cdef const int32_t* parent
    cdef const int64_t* start
    cdef int32_t* rows

    def __init__(self, order, parent, start, rows, values):
        self.arrays = order, parent, start, rows, values
        self.n, self.imaginary = len(order), values.itemsize == 16
        self.order, self.parent = <int32_t*>address(order), <int32_t*>address(parent)
        self.start, self.rows = <int64_t*>address(start), <int32_t*>address(rows)
        self.values, self.interval = address(values), PULSE_STEPS
        self.fill_space = self.n * (sizeof(Column) + 2 * sizeof(int32_t) + values.itemsize)

    cdef int fill(self, Source* A, void* space, Pulse* pulse) except -1 nogil:
        cdef Column* columns = <Column*>(<double*>space + (self.n << self.imaginary))
        if self.imaginary:
            return fill_columns(self, <double complex*>self.values, A, <double complex*>space,
                                columns, pulse)
        return fill_columns(self, <double*>self.values, A, <double*>space, columns, pulse)

    cdef void solve(self, void* x, void* space, bint block) noexcept nogil:
        if self.imaginary and block:
            solve_columns(self, <double complex*>self.values, <double complex*>x, <Block*>NULL)
        elif self.imaginary:
            solve_columns(self, <double complex*>self.values, <double complex*>x, <One*>NULL)
        elif block:
            solve_columns(self, <double*>self.values, <double*>x, <Block*>NULL)
        else:
            solve_columns(self, <double*>self.values, <double*>x, <One*>NULL)
