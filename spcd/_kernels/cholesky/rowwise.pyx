"""A = L D Lᴴ, computed row by row, for factors whose columns are too short for dense blocks.

Row i comes from a triangular solve with the rows before it. With uⱼ = lᵢⱼ dⱼ:
    uⱼ = aᵢⱼ − Σₖ uₖ conj(lⱼₖ),    dᵢ = aᵢᵢ − Σⱼ uⱼ conj(lᵢⱼ).
"""

cimport cython
from libc.stdint cimport int32_t, int64_t

from ..buffers cimport address
from ..numbers cimport conj, real, real_dot, scalar
from .base cimport Triangular
from .numeric cimport BLOCK, Block, One, Source, gather, inverted, judged, scatter, sides
from .pulse cimport PULSE_STEPS, Pulse, beat

include "skyline.pxi"
include "columns.pxi"
