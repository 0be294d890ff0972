"""The walk over real tiles, in SIMD packs. Built for each instruction set."""

from spcd._kernels.packs cimport (  # no-cython-lint
    PACK,
    pack,
    pack_fill,
    pack_fold,
    pack_gather,
    pack_lane,
    pack_load,
    pack_prefetch,
    pack_scatter,
    pack_store,
)
from spcd._kernels.sweeps.tiles cimport GROUP as SIDES

ctypedef double number

cdef enum:
    HAS_NODES = 1


cdef inline pack conj(pack a) noexcept nogil:
    return a


include "walk.pxi"
