"""What the choice of the sweeps' diagonal E rests on."""

from libc.math cimport fabs

from ..numbers cimport index, stored


cdef inline double real_part(stored z) noexcept nogil:
    if stored is float or stored is double:
        return z
    else:
        return z.real


def balance(const index[::1] indptr, const index[::1] indices, const stored[::1] data,
            Py_ssize_t samples):
    """Describe up to `samples` rows, spread over the matrix, relative to their diagonal entries.

    Return the mean square of ½ + (upper sum), which is Rv for a constant v; the mean sum of the
    other entries' sizes; and the part of that sum which comes from positive entries.
    """
    cdef Py_ssize_t n = indptr.shape[0] - 1, m, i, k, counted = 0
    cdef double diagonal, upper, sizes, positive, entry, spot = 0
    cdef double squares = 0, all_sizes = 0, all_positive = 0
    with nogil:
        for m in range(min(n, samples)):
            # A golden-ratio offset keeps the samples out of step with any grid.
            spot += 0.6180339887498949
            spot -= <int>spot
            i = m if n <= samples else min(<Py_ssize_t>((m + spot) * n / samples), n - 1)
            diagonal = upper = sizes = positive = 0
            for k in range(indptr[i], indptr[i + 1]):
                entry = real_part(data[k])
                if indices[k] == i:
                    diagonal = entry
                else:
                    upper += entry if indices[k] > i else 0
                    sizes += abs(data[k])
                    positive += abs(data[k]) + entry
            if diagonal != 0 and sizes != 0:
                counted += 1
                squares += (0.5 + upper / diagonal) ** 2
                all_sizes += sizes / fabs(diagonal)
                all_positive += positive / (2 * fabs(diagonal))
    if counted == 0:
        return 0.25, 0.0, 0.0
    return squares / counted, all_sizes / counted, all_positive / all_sizes


def incomplete_cholesky(const index[::1] indptr, const index[::1] indices, const stored[::1] data,
                        const double[::1] diagonal, double weight, double[::1] inverse):
    """Write 1/eᵢ, where eᵢ = max(dᵢ − weight·Σⱼ<ᵢ |aᵢⱼ|²/eⱼ, dᵢ/2); 0 for a zero row."""
    cdef Py_ssize_t i, k
    cdef double total, size
    with nogil:
        for i in range(diagonal.shape[0]):
            total, k = 0, indptr[i]
            while k < indptr[i + 1] and indices[k] < i:
                size = abs(data[k])
                total += size * inverse[indices[k]] * size
                k += 1
            inverse[i] = 1 / max(diagonal[i] - weight * total, diagonal[i] / 2) if diagonal[i] else 0
