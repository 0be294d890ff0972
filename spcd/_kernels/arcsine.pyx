"""Gradient steps of given lengths, and the moments that estimate the spectrum."""

from libc.stdint cimport int32_t, int64_t

from .buffers cimport address
from .numbers cimport index, real_dot, scalar, stored
from .team cimport Team, share


cdef struct Step:
    Py_ssize_t n
    bint wide_index, single, complex_matrix, complex_vectors
    double length
    const void* indptr
    const void* indices
    const void* data
    const double* weights
    void* e
    void* z
    void* next


cdef void step_rows(Step* step, const index* indptr, const stored* data, const scalar* z,
                    Py_ssize_t begin, Py_ssize_t end) noexcept nogil:
    cdef const index* indices = <const index*>step.indices
    cdef const double* weights = step.weights
    cdef scalar* e = <scalar*>step.e
    cdef scalar* next = <scalar*>step.next
    cdef double length = step.length
    cdef scalar even, odd
    cdef Py_ssize_t i, k = indptr[begin], last
    if scalar is not double or stored is float or stored is double:
        for i in range(begin, end):
            even = odd = 0
            last = indptr[i + 1] - 1
            while k < last:
                even = even + <scalar>data[k] * z[indices[k]]
                odd = odd + <scalar>data[k + 1] * z[indices[k + 1]]
                k += 2
            if k == last:
                even = even + <scalar>data[k] * z[indices[k]]
                k += 1
            next[i] = z[i] - length * weights[i] * (even + odd)
            e[i] = e[i] + length * z[i]


cdef void step_typed(Step* step, const index* indptr, const scalar* z, int rank,
                     int size) noexcept nogil:
    cdef Py_ssize_t begin = share(step.n, rank, size), end = share(step.n, rank + 1, size)
    if step.complex_matrix:
        if step.single:
            step_rows(step, indptr, <const float complex*>step.data, z, begin, end)
        else:
            step_rows(step, indptr, <const double complex*>step.data, z, begin, end)
    elif step.single:
        step_rows(step, indptr, <const float*>step.data, z, begin, end)
    else:
        step_rows(step, indptr, <const double*>step.data, z, begin, end)


cdef void step_indexed(Step* step, const index* indptr, int rank, int size) noexcept nogil:
    if step.complex_vectors:
        step_typed(step, indptr, <const double complex*>step.z, rank, size)
    else:
        step_typed(step, indptr, <const double*>step.z, rank, size)


cdef void step_share(void* argument, int rank, int size, double* sums) noexcept nogil:
    cdef Step* step = <Step*>argument
    if step.wide_index:
        step_indexed(step, <const int64_t*>step.indptr, rank, size)
    else:
        step_indexed(step, <const int32_t*>step.indptr, rank, size)


def descend(indptr, indices, data, weights, e, z, spare, const double[::1] betas, int workers):
    """For each β in turn, e += z/β and z −= weights·(Az)/β, in one pass over checked CSR arrays.

    The three vectors are contiguous and of one double type. The new z goes to `spare` and back by
    turns, so return the two in their new roles.
    """
    cdef Team team = Team(workers)
    cdef Step step
    cdef Py_ssize_t k
    step.n, step.wide_index = len(z), indptr.itemsize == 8
    step.single, step.complex_matrix = data.dtype.char in "fF", data.dtype.kind == "c"
    step.complex_vectors = z.dtype.kind == "c"
    step.indptr, step.indices, step.data = address(indptr), address(indices), address(data)
    step.weights = <const double*>address(weights)
    step.e, step.z, step.next = address(e), address(z), address(spare)
    with nogil:
        for k in range(betas.shape[0]):
            step.length = 1 / betas[k]
            team.run(step_share, &step)
            step.z, step.next = step.next, step.z
    return (spare, z) if betas.shape[0] % 2 else (z, spare)


def add_multiple(double[::1] y, double factor, const double[::1] x):
    """y += factor·x, with no temporary array and none of BLAS's threads."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(y.shape[0]):
            y[i] += factor * x[i]


def moments(const scalar[::1] z0, const scalar[::1] z1, const scalar[::1] z2,
            const scalar[::1] r0, const scalar[::1] r1, const scalar[::1] r2,
            const double[::1] diagonal, double ratio):
    """Five inner products of three successive residuals r, and their z = Mr, in one pass.

    With w = r0 − r1 + ratio·(r2 − r1), they are the real parts of (r1, r1), (z1, r1),
    (z1, r1 − r2), (Mw, w) and (Mw, r0 − r1). Unless `diagonal` is None, it multiplies each r.
    """
    cdef double square = 0, mass = 0, first = 0, fourth = 0, third = 0, d = 1
    cdef bint scaled = diagonal is not None
    cdef scalar r, before, after, Mw
    cdef Py_ssize_t i
    with nogil:
        for i in range(z1.shape[0]):
            if scaled:
                d = diagonal[i]
            r, before, after = d * r1[i], d * (r0[i] - r1[i]), d * (r1[i] - r2[i])
            Mw = z0[i] - z1[i] + ratio * (z2[i] - z1[i])
            square += real_dot(r, r)
            mass += real_dot(z1[i], r)
            first += real_dot(z1[i], after)
            fourth += real_dot(Mw, <scalar>(before - ratio * after))
            third += real_dot(Mw, before)
    return square, mass, first, fourth, third
