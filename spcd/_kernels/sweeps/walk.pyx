"""The walk over real tiles, in SIMD packs. Built for each instruction set."""

from libc.stdint cimport int32_t

from spcd._kernels.sweeps.tiles cimport GROUP as SIDES

ctypedef double number

cdef extern from "packs.h" nogil:
    ctypedef double pack
    enum: PACK
    pack pack_fill(number x)
    pack pack_load(const number* p, int count)
    void pack_store(number* p, int count, pack a)
    pack pack_gather(const number* v, const int32_t* places, int count)
    void pack_scatter(number* v, const int32_t* places, int count, pack a)
    pack pack_fold(pack a, int count)
    double pack_lane(pack a, int i)
    void pack_prefetch(const void* p, Py_ssize_t ahead)

cdef enum:
    HAS_NODES = 1


cdef inline pack conj(pack a) noexcept nogil:
    return a


include "walk.pxi"
