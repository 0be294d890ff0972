"""A = L Lᴴ in dense blocks: panels for supernodes and dense matrices, and strips for envelopes.

A panel holds 1/lⱼⱼ on its diagonal. What lies above that has no meaning.
"""

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport dgemm, zgemm

from ..buffers cimport address
from ..numbers cimport conj, real, scalar
from .base cimport Triangular
from .numeric cimport BLOCK, Block, One, Source, gather, inverted, judged, scatter, sides
from .pulse cimport PULSE_BLOCKED, Pulse, beat
from .shapes cimport SIDE, Panel, Strip


cdef extern from "cholesky/tiles.h" nogil:
    enum: PACK
    void subtract_product(double* C, Py_ssize_t ldc, const double* A, Py_ssize_t lda, int m, int n,
                          int k, const int32_t* places, double* spare)

include "factorise.pxi"
include "substitute.pxi"
include "strips.pxi"


@cython.final
cdef class Panels(Triangular):
    """A factor in panels. `values` has eight numbers to spare at its end."""

    cdef Py_ssize_t count, tallest, widest
    cdef const Panel* panels
    cdef const int32_t* rows

    def __init__(self, table, rows, values):
        self.arrays = table, rows, values
        self.count, self.imaginary = len(table), values.itemsize == 16
        self.panels, self.rows = <Panel*>address(table), <int32_t*>address(rows)
        self.values = address(values)
        cdef Py_ssize_t s
        for s in range(self.count):
            self.n += self.panels[s].width
            self.tallest = max(self.tallest, self.panels[s].height)
            self.widest = max(self.widest, self.panels[s].width)
        self.solve_space, self.interval = self.tallest + PACK, PULSE_BLOCKED
        self.fill_space = (
            (self.tallest + min(self.tallest, CHUNK) * self.widest) * values.itemsize
            + self.n * sizeof(int64_t) + self.count * sizeof(Waiting)
            + (self.n + 2 * self.tallest) * sizeof(int32_t))

    cdef int fill(self, Source* A, void* space, Pulse* pulse) except -1 nogil:
        cdef Work w
        w.A, w.pulse, w.place = A, pulse, <int64_t*>space
        w.waiting = <Waiting*>(w.place + self.n)
        w.spare = w.waiting + self.count
        w.product = <double*>w.spare + (self.tallest << self.imaginary)
        w.places = <int32_t*>(
            <double*>w.product + (min(self.tallest, CHUNK) * self.widest << self.imaginary))
        w.in_order, w.owner = w.places + self.tallest, w.places + 2 * self.tallest
        memset(w.spare, 0, self.tallest * sizeof(double))
        if self.imaginary:
            return fill_panels(self, <double complex*>self.values, &w)
        return fill_panels(self, <double*>self.values, &w)

    cdef void solve(self, void* x, void* space, bint block) noexcept nogil:
        if self.imaginary and block:
            solve_panels(self, <double complex*>self.values, x, space, <Block*>NULL)
        elif self.imaginary:
            solve_panels(self, <double complex*>self.values, x, space, <One*>NULL)
        elif block:
            solve_panels(self, <double*>self.values, x, space, <Block*>NULL)
        else:
            solve_vector(self, <double*>x, <double*>space)
