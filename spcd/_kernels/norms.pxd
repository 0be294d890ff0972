from libc.math cimport INFINITY, fabs, frexp, ldexp, sqrt


cdef inline double sum_of_squares(const double* v, Py_ssize_t n, double scale) noexcept nogil:
    cdef double part[8]
    cdef double total = 0
    cdef Py_ssize_t i, k
    for k in range(8):
        part[k] = 0
    for i in range(n // 8):
        for k in range(8):
            part[k] += (scale * v[8 * i + k]) * (scale * v[8 * i + k])
    for i in range(n - n % 8, n):
        total += (scale * v[i]) * (scale * v[i])
    for k in range(8):
        total += part[k]
    return total


cdef inline double euclidean_norm(const double* v, Py_ssize_t n) noexcept nogil:
    """‖v‖, whatever the scale. It is finite only if all entries are."""
    cdef double total = sum_of_squares(v, n, 1), largest = 0
    cdef int exponent = 0
    cdef Py_ssize_t i
    if total < 1e-250 or total == INFINITY:
        for i in range(n):
            largest = max(largest, fabs(v[i]))
        if 0 < largest < INFINITY:
            frexp(largest, &exponent)
            exponent = max(exponent, -1000)
            total = sum_of_squares(v, n, ldexp(1, -exponent))
    return ldexp(sqrt(total), exponent)
