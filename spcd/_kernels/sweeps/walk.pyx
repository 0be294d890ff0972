"""The walk over real tiles, in SIMD packs. Built for each instruction set."""

from spcd._kernels.packs cimport *  # no-cython-lint
from spcd._kernels.sweeps.tiles cimport GROUP as SIDES

ctypedef double number

cdef enum:
    HAS_NODES = 1


cdef inline pack conj(pack a) noexcept nogil:
    return a


include "walk.pxi"
