# The solves with L and Lᴴ. Each panel works on a gathered copy t of its rows of x, four columns at
# a time. One real vector is the commonest case, and has loops of its own.

cdef extern from "cholesky/substitute.h" nogil:
    void forward_panel(const double* C, Py_ssize_t m, Py_ssize_t n, const int32_t* rows, double* x,
                       double* t)
    void backward_panel(const double* C, Py_ssize_t m, Py_ssize_t n, const int32_t* rows, double* x,
                        double* t)
    void solve_step(const double* A, Py_ssize_t lda, int m, int columns, double* x, double* y,
                    int r, bint forward)


cdef void solve_vector(Panels L, double* x, double* t) noexcept nogil:
    cdef const double* values = <const double*>L.values
    cdef const Panel* p
    cdef Py_ssize_t s
    memset(t, 0, L.solve_space * sizeof(double))
    for s in range(L.count):
        p = &L.panels[s]
        forward_panel(values + p.first_value, p.height, p.width, L.rows + p.first_row, x, t)
    for s in range(L.count - 1, -1, -1):
        p = &L.panels[s]
        backward_panel(values + p.first_value, p.height, p.width, L.rows + p.first_row, x, t)


cdef inline void forward_four(const scalar* C, Py_ssize_t ld, int m, int n, scalar* t,
                              sides* _) noexcept nogil:
    cdef Py_ssize_t i, j, c, r = 1 if sides is One else BLOCK
    for j in range(n):
        for c in range(r):
            t[j * r + c] = t[j * r + c] * real(C[j * ld + j])
        for i in range(j + 1, n if scalar is double else m):
            for c in range(r):
                t[i * r + c] = t[i * r + c] - C[j * ld + i] * t[j * r + c]
    if scalar is double:
        solve_step(C + n, ld, m - n, n, t, t + n * r, r, True)


cdef inline void backward_four(const scalar* C, Py_ssize_t ld, int m, int n, scalar* t,
                               sides* _) noexcept nogil:
    cdef Py_ssize_t i, j, c, r = 1 if sides is One else BLOCK
    cdef scalar total[BLOCK]
    if scalar is double:
        solve_step(C + n, ld, m - n, n, t, t + n * r, r, False)
    for j in range(n - 1, -1, -1):
        for c in range(r):
            total[c] = t[j * r + c]
        for i in range(j + 1, n if scalar is double else m):
            for c in range(r):
                total[c] = total[c] - conj(C[j * ld + i]) * t[i * r + c]
        for c in range(r):
            t[j * r + c] = total[c] * real(C[j * ld + j])


cdef void solve_panels(Panels L, const scalar* values, void* vector, void* space,
                       sides* kind) noexcept nogil:
    cdef scalar* x = <scalar*>vector
    cdef scalar* t = <scalar*>space
    cdef Py_ssize_t s, i, j, m, n, r = 1 if sides is One else BLOCK
    cdef const int32_t* rows
    cdef const scalar* C
    for s in range(L.count):
        m, n = L.panels[s].height, L.panels[s].width
        C, rows = values + L.panels[s].first_value, L.rows + L.panels[s].first_row
        for i in range(m):
            memcpy(t + i * r, x + rows[i] * r, r * sizeof(scalar))
        for j in range(0, n, 4):
            forward_four(C + j * (m + 1), m, m - j, min(n - j, 4), t + j * r, kind)
        for i in range(m):
            memcpy(x + rows[i] * r, t + i * r, r * sizeof(scalar))
    for s in range(L.count - 1, -1, -1):
        m, n = L.panels[s].height, L.panels[s].width
        C, rows = values + L.panels[s].first_value, L.rows + L.panels[s].first_row
        for i in range(m):
            memcpy(t + i * r, x + rows[i] * r, r * sizeof(scalar))
        for j in range((n - 1) // 4 * 4, -1, -4):
            backward_four(C + j * (m + 1), m, m - j, min(n - j, 4), t + j * r, kind)
        for i in range(n):
            memcpy(x + rows[i] * r, t + i * r, r * sizeof(scalar))
