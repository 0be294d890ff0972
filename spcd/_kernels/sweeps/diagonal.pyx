"""The diagonal E that the sweeps divide by, and what its choice rests on."""

from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, int64_t

from ..buffers cimport address
from ..lines cimport Lines, first_of, index_at, lines_of, value_at
from ..numbers cimport index, stored


def balance(matrix, Py_ssize_t samples, double loose):
    """Describe up to `samples` rows, spread over the matrix, relative to their diagonal entries.

    Return the root mean square of ½ + (upper sum), which is Rv for a constant v; the share of rows
    whose other entries' sizes sum to more than `loose`; and the part of all such sums that comes
    from positive entries.
    """
    cdef Lines A = lines_of(matrix.indptr, matrix.indices, matrix.data)
    cdef Py_ssize_t n = A.n, m, i, k, counted = 0
    cdef double diagonal, upper, sizes, positive, entry, size, spot = 0
    cdef double squares = 0, all_sizes = 0, all_positive = 0, tight = 0
    with nogil:
        for m in range(min(n, samples)):
            # A golden-ratio offset keeps the samples out of step with any grid.
            spot += 0.6180339887498949
            spot -= <int>spot
            i = m if n <= samples else min(<Py_ssize_t>((m + spot) * n / samples), n - 1)
            diagonal = upper = sizes = positive = 0
            for k in range(first_of(&A, i), first_of(&A, i + 1)):
                entry = value_at(&A, k).real
                if index_at(&A, k) == i:
                    diagonal = entry
                else:
                    upper += entry if index_at(&A, k) > i else 0
                    size = abs(value_at(&A, k)) if A.imaginary else fabs(entry)
                    sizes += size
                    positive += size + entry
            if diagonal != 0 and sizes != 0:
                counted += 1
                squares += (0.5 + upper / diagonal) ** 2
                tight += sizes > loose * fabs(diagonal)
                all_sizes += sizes / fabs(diagonal)
                all_positive += positive / (2 * fabs(diagonal))
    if counted == 0:
        return 0.5, 0.0, 0.0
    return sqrt(squares / counted), tight / counted, all_positive / all_sizes


def relaxed_scale(diagonal, double omega, scale):
    """Write 1/√eᵢ for e = d/ω to `scale`, or 0 for a zero row. Both arrays hold doubles."""
    cdef const double* d = <double*>address(diagonal)
    cdef double* s = <double*>address(scale)
    cdef Py_ssize_t n = len(scale), i
    with nogil:
        for i in range(n):  # With no branch, this loop is vectorised.
            s[i] = sqrt(omega / d[i])
        for i in range(n):
            if d[i] == 0:
                s[i] = 0


def has_zero(scale):
    """Whether the real part of a double or complex double vector has a zero."""
    cdef const double* s = <double*>address(scale)
    cdef Py_ssize_t n = len(scale), step = scale.itemsize // sizeof(double), i
    for i in range(n):
        if s[i * step] == 0:
            return True
    return False


# e is at least d − damping·(the sum below), of_upper·min(u, d) and of_diagonal·d.
cdef struct Margins:
    double damping, of_upper, of_diagonal


cdef void eliminate(const index* indptr, const index* indices, const stored* data, Py_ssize_t n,
                    const double* d, double theta, Margins margins, double* inverse,
                    double* weight) noexcept nogil:
    cdef Py_ssize_t i, k, end
    cdef double e, upper, size, least
    for i in range(n):
        e, upper, k, end = d[i], 0, indptr[i], indptr[i + 1]
        while k < end and indices[k] < i:
            size = abs(data[k])
            # Each row waits for the last one's inverse, so that comes into the product last.
            size *= margins.damping * ((1 - theta) * size + weight[indices[k]])
            e -= size * inverse[indices[k]]
            k += 1
        k += k < end and indices[k] == i
        while k < end:
            upper += abs(data[k])
            k += 1
        weight[i] = theta * upper
        least = max(margins.of_upper * min(upper, d[i]), margins.of_diagonal * d[i])
        inverse[i] = 1 / max(e, least) if d[i] else 0


cdef inline void eliminate_any(Lines A, const stored* data, const double* d, double theta,
                               Margins margins, double* inverse, double* weight) noexcept nogil:
    if A.wide_index:
        eliminate(<const int64_t*>A.indptr, <const int64_t*>A.indices, data, A.n, d, theta,
                  margins, inverse, weight)
    else:
        eliminate(<const int32_t*>A.indptr, <const int32_t*>A.indices, data, A.n, d, theta,
                  margins, inverse, weight)


def cholesky_scale(matrix, diagonal, double theta, tuple margins, scale, shift):
    """Write 1/√eᵢ to `scale`, or 0 for a zero row, and dᵢ/eᵢ − 2 to `shift`. All are doubles.

    eᵢ = dᵢ − Σⱼ<ᵢ |aᵢⱼ|·((1 − θ)|aᵢⱼ| + θuⱼ)/eⱼ, within the `Margins`, where uⱼ is the sum of the
    sizes of row j's upper entries. θ = 0 keeps A's diagonal, and θ = 1 an M-matrix's row sums.
    """
    cdef Lines A = lines_of(matrix.indptr, matrix.indices, matrix.data)
    cdef Margins within = Margins(margins[0], margins[1], margins[2])
    cdef const double* d = <double*>address(diagonal)
    cdef double* s = <double*>address(scale)
    cdef double* t = <double*>address(shift)
    cdef Py_ssize_t i
    with nogil:
        if not A.imaginary and not A.single:
            eliminate_any(A, <const double*>A.data, d, theta, within, s, t)
        elif not A.imaginary:
            eliminate_any(A, <const float*>A.data, d, theta, within, s, t)
        elif not A.single:
            eliminate_any(A, <const double complex*>A.data, d, theta, within, s, t)
        else:
            eliminate_any(A, <const float complex*>A.data, d, theta, within, s, t)
        for i in range(A.n):
            t[i] = d[i] * s[i] - 2
            s[i] = sqrt(s[i])
