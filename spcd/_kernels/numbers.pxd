# The number types of the kernels, and arithmetic that reads the same for real and complex.

from libc.stdint cimport int32_t, int64_t

# What a user's matrix holds.
ctypedef fused stored:
    float
    double
    float complex
    double complex

ctypedef fused index:
    int32_t
    int64_t

# What iterations compute in.
ctypedef fused scalar:
    double
    double complex


cdef inline scalar conj(scalar z) noexcept nogil:
    if scalar is double:
        return z
    else:
        return z.conjugate()


cdef inline double real(scalar z) noexcept nogil:
    if scalar is double:
        return z
    else:
        return z.real


cdef inline double real_dot(scalar a, scalar b) noexcept nogil:
    """Re(conj(a) b)."""
    if scalar is double:
        return a * b
    else:
        return a.real * b.real + a.imag * b.imag
