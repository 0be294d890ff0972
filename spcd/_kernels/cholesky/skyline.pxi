# L in an envelope. Row i holds its columns from first[i] on, and 1/dᵢ in the diagonal's place.

cdef int fill_envelope(Envelope L, scalar* values, Source* A, const int32_t* place, int64_t* origin,
                       Pulse* pulse) except -1 nogil:
    # Entry (i, j) is values[origin[i] + j].
    cdef const scalar* data = <const scalar*>A.data
    cdef const int32_t* first = L.first
    cdef Py_ssize_t i, j, k, row, begin, end = 0, work
    cdef int64_t own, other
    cdef scalar u, entry
    cdef double pivot
    for i in range(L.n):
        row, begin = L.order[i] if L.order else i, first[i]
        own = origin[i] = end - begin
        end = own + i + 1
        for k in range(A.indptr[row], A.indptr[row + 1]):
            j = place[A.indices[k]] if place else A.indices[k]
            values[own + min(i, j)] = data[k]
        pivot, work = A.diagonal[row], 1
        for j in range(begin + 1, i):
            u, other = values[own + j], origin[j]
            for k in range(max(begin, <Py_ssize_t>first[j]), j):
                u = u - values[own + k] * conj(values[other + k])
            values[own + j] = u
            work += 2 * (j - max(begin, <Py_ssize_t>first[j]))
        for j in range(begin, i):
            u = values[own + j]
            entry = values[own + j] = u * real(values[origin[j] + j])
            pivot -= real_dot(entry, u)
        values[own + i] = 1 / judged(A, row, pivot)
        if A.failed >= 0:
            break
        beat(pulse, work + 3 * (i - begin))
    return 0


cdef void solve_envelope(Envelope L, const scalar* values, scalar* x, sides* _) noexcept nogil:
    # Each row waits for its neighbour, so that one stays in `near` and skips the trip to memory.
    cdef Py_ssize_t i, j, c, begin, r = 1 if sides is One else BLOCK
    cdef const int32_t* first = L.first
    cdef scalar t[BLOCK]
    cdef scalar near[BLOCK]
    cdef scalar entry
    for c in range(r):
        near[c] = 0
    for i in range(L.n):
        begin = first[i]
        for c in range(r):
            t[c] = x[i * r + c]
        for j in range(begin, i - 1):
            for c in range(r):
                t[c] = t[c] - values[j - begin] * x[j * r + c]
        values += i - begin + 1
        entry = (values - 2)[0] if begin < i else 0
        for c in range(r):
            near[c] = x[i * r + c] = t[c] - entry * near[c]
    values -= L.size
    for i in range(L.n):
        values += i - first[i] + 1
        for c in range(r):
            x[i * r + c] = x[i * r + c] * real((values - 1)[0])
    for c in range(r):
        near[c] = 0
    for i in range(L.n - 1, -1, -1):
        begin = first[i]
        entry = conj((values - 2)[0]) if begin < i else 0
        values -= i - begin + 1
        for c in range(r):
            t[c] = x[i * r + c] = x[i * r + c] - near[c]
            near[c] = entry * t[c]
        for j in range(i - 2, begin - 1, -1):
            entry = conj(values[j - begin])
            for c in range(r):
                x[j * r + c] = x[j * r + c] - entry * t[c]


@cython.final
cdef class Envelope(Triangular):
    """A factor in an envelope, in the given order or None. `values` start as 0."""

    cdef Py_ssize_t size
    cdef const int32_t* order
    cdef const int32_t* first

    def __init__(self, order, first, values):
        self.arrays = order, first, values
        self.n, self.size, self.imaginary = len(first), len(values), values.itemsize == 16
        self.order = NULL if order is None else <int32_t*>address(order)
        self.first, self.values = <int32_t*>address(first), address(values)
        self.fill_space = self.n * (sizeof(int64_t) + (sizeof(int32_t) if self.order else 0))
        self.solve_space, self.interval = self.n if self.order else 0, PULSE_STEPS

    cdef int fill(self, Source* A, void* space, Pulse* pulse) except -1 nogil:
        cdef int64_t* origin = <int64_t*>space
        cdef const int32_t* place = inverted(self.order, self.n, origin + self.n)
        if self.imaginary:
            return fill_envelope(self, <double complex*>self.values, A, place, origin, pulse)
        return fill_envelope(self, <double*>self.values, A, place, origin, pulse)

    cdef void solve(self, void* x, void* space, bint block) noexcept nogil:
        cdef Py_ssize_t r = (BLOCK if block else 1) << self.imaginary
        cdef double* y = <double*>(space if self.order else x)
        if self.order:
            gather(y, <double*>x, self.order, self.n, r)
        if self.imaginary and block:
            solve_envelope(self, <double complex*>self.values, <double complex*>y, <Block*>NULL)
        elif self.imaginary:
            solve_envelope(self, <double complex*>self.values, <double complex*>y, <One*>NULL)
        elif block:
            solve_envelope(self, <double*>self.values, y, <Block*>NULL)
        else:
            solve_envelope(self, <double*>self.values, y, <One*>NULL)
        if self.order:
            scatter(<double*>x, y, self.order, self.n, r)
