"""What the choice of the sweeps' diagonal E rests on."""

from libc.math cimport fabs

from ..numbers cimport index, stored


cdef inline double real_part(stored z) noexcept nogil:
    if stored is float or stored is double:
        return z
    else:
        return z.real


def balance(const index[::1] indptr, const index[::1] indices, const stored[::1] data,
            Py_ssize_t samples, double loose):
    """Describe up to `samples` rows, spread over the matrix, relative to their diagonal entries.

    Return the mean square of ½ + (upper sum), which is Rv for a constant v; the share of rows
    whose other entries' sizes sum to more than `loose`; and the part of all such sums that comes
    from positive entries.
    """
    cdef Py_ssize_t n = indptr.shape[0] - 1, m, i, k, counted = 0
    cdef double diagonal, upper, sizes, positive, entry, spot = 0
    cdef double squares = 0, all_sizes = 0, all_positive = 0, tight = 0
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
                tight += sizes > loose * fabs(diagonal)
                all_sizes += sizes / fabs(diagonal)
                all_positive += positive / (2 * fabs(diagonal))
    if counted == 0:
        return 0.25, 0.0, 0.0
    return squares / counted, tight / counted, all_positive / all_sizes


def incomplete_cholesky(const index[::1] indptr, const index[::1] indices, const stored[::1] data,
                        double theta, double[::1] inverse, double[::1] weight):
    """Write 1/eᵢ, or 0 for a zero row, where eᵢ = dᵢ − Σⱼ<ᵢ |aᵢⱼ|·((1 − θ)|aᵢⱼ| + θuⱼ)/eⱼ.

    uⱼ is the sum of the sizes of row j's upper entries, for which `weight` is scratch. θ = 0 keeps
    A's diagonal, and θ = 1 keeps the row sums of an M-matrix.
    """
    cdef Py_ssize_t i, k, end
    cdef double lower, upper, size, d
    with nogil:
        for i in range(inverse.shape[0]):
            lower, upper, d, k, end = 0, 0, 0, indptr[i], indptr[i + 1]
            while k < end and indices[k] < i:
                size = abs(data[k])
                lower += size * ((1 - theta) * size + weight[indices[k]]) * inverse[indices[k]]
                k += 1
            if k < end and indices[k] == i:
                d = real_part(data[k])
                k += 1
            for k in range(k, end):
                upper += abs(data[k])
            weight[i] = theta * upper
            # An M-matrix has e ≥ u. The margins keep e positive on a singular or any other one.
            inverse[i] = 1 / max(d - 0.9999 * lower, 0.9 * min(upper, d), 1e-3 * d) if d else 0
