"""The walk over complex tiles. A pack is one number, and right-hand sides take turns."""

from libc.stdint cimport int32_t

from spcd._kernels.numbers cimport conj  # no-cython-lint

ctypedef double complex number
ctypedef double complex pack

cdef enum:
    PACK = 1
    SIDES = 1
    HAS_NODES = 0


cdef inline pack pack_fill(number x) noexcept nogil:
    return x


cdef inline pack pack_load(const number* p, int count) noexcept nogil:
    return p[0]


cdef inline void pack_store(number* p, int count, pack a) noexcept nogil:
    p[0] = a


cdef inline pack pack_gather(const number* v, const int32_t* places, int count) noexcept nogil:
    return v[places[0]]


cdef inline void pack_scatter(number* v, const int32_t* places, int count, pack a) noexcept nogil:
    v[places[0]] = a


cdef inline pack pack_fold(pack a, int count) noexcept nogil:
    return a


cdef inline double pack_lane(pack a, int i) noexcept nogil:
    return a.real


cdef inline void pack_prefetch(const void* p, Py_ssize_t ahead) noexcept nogil:
    pass


include "walk.pxi"
