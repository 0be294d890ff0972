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
    cdef Py_ssize_t i, j, c, r = 1 if sides is One else BLOCK
    cdef scalar t[BLOCK]
    cdef scalar entry
    for i in range(L.n):
        for c in range(r):
            t[c] = x[i * r + c]
        for j in range(L.first[i], i):
            for c in range(r):
                t[c] = t[c] - values[0] * x[j * r + c]
            values += 1
        for c in range(r):
            x[i * r + c] = t[c]
        values += 1
    values -= L.size
    for i in range(L.n):
        values += i - L.first[i] + 1
        for c in range(r):
            x[i * r + c] = x[i * r + c] * real((values - 1)[0])
    for i in range(L.n - 1, -1, -1):
        values -= 1
        for c in range(r):
            t[c] = x[i * r + c]
        for j in range(i - 1, L.first[i] - 1, -1):
            values -= 1
            entry = conj(values[0])
            for c in range(r):
                x[j * r + c] = x[j * r + c] - entry * t[c]


cdef int solve_ordered(Envelope L, double* x, sides* kind) except -1 nogil:
    cdef Py_ssize_t i, c, r = (1 if sides is One else BLOCK) << L.imaginary
    cdef double* y = x
    if L.order:
        y = <double*>malloc(L.n * r * sizeof(double) + 1)
        if not y:
            with gil:
                raise MemoryError
        for i in range(L.n):
            for c in range(r):
                y[i * r + c] = x[L.order[i] * r + c]
    if L.imaginary:
        solve_envelope(L, <const double complex*>L.values, <double complex*>y, kind)
    else:
        solve_envelope(L, <const double*>L.values, y, kind)
    if L.order:
        for i in range(L.n):
            for c in range(r):
                x[L.order[i] * r + c] = y[i * r + c]
        free(y)
    return 0


@cython.final
cdef class Envelope(Product):
    """The solve with a factor in an envelope, in the given order or None. `values` start as 0."""

    cdef Py_ssize_t n, size
    cdef const int32_t* order
    cdef const int32_t* first
    cdef void* values
    cdef bint imaginary
    cdef object arrays

    def __init__(self, order, first, values):
        self.arrays = order, first, values
        self.n, self.size, self.imaginary = len(first), len(values), values.itemsize == 16
        self.order = NULL if order is None else <int32_t*>address(order)
        self.first, self.values = <int32_t*>address(first), address(values)

    def factorise(self, rows, diagonal, double lower, double upper, report):
        """Fill in the values. Return how many pivots were null, and the row that failed or −1."""
        cdef Source A = new_source(rows, diagonal, lower, upper)
        cdef Pulse pulse = new_pulse(2e7, report)
        cdef Py_ssize_t i
        space = np.empty((3 if self.order else 2) * self.n, np.int32)
        cdef int64_t* origin = <int64_t*>address(space)
        cdef int32_t* place = <int32_t*>(origin + self.n) if self.order else NULL
        with nogil:
            for i in range(self.n if place else 0):
                place[self.order[i]] = i
            if self.imaginary:
                fill_envelope(self, <double complex*>self.values, &A, place, origin, &pulse)
            else:
                fill_envelope(self, <double*>self.values, &A, place, origin, &pulse)
        return A.replaced, A.failed

    cdef int apply(self, Team team, const void* x, void* y) except -1 nogil:
        if x != y:
            memcpy(y, x, self.n * sizeof(double) << self.imaginary)
        return solve_ordered(self, <double*>y, <One*>NULL)

    def solve_in_place(self, X):
        """Overwrite a vector, or the BLOCK columns of an array in C order, with the solution."""
        cdef double* x = <double*>address(X)
        cdef bint block = X.ndim == 2
        with nogil:
            if block:
                solve_ordered(self, x, <Block*>NULL)
            else:
                solve_ordered(self, x, <One*>NULL)
