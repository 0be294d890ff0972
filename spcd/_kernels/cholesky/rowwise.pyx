"""A = L D Lᴴ, computed row by row, for factors whose columns are too short for dense blocks.

Row i comes from a triangular solve with the rows before it. With uⱼ = lᵢⱼ dⱼ:
    uⱼ = aᵢⱼ − Σₖ uₖ conj(lⱼₖ),    dᵢ = aᵢᵢ − Σⱼ uⱼ conj(lᵢⱼ).
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from ..buffers cimport address
from ..numbers cimport conj, real, real_dot, scalar
from ..product cimport Product
from ..team cimport Team
from .numeric cimport BLOCK, Block, One, Source, judged, new_source, sides
from .pulse cimport Pulse, beat, new_pulse

include "skyline.pxi"
include "columns.pxi"
