"""A = L Lᴴ in dense panels, for supernodes, wide envelopes and dense matrices alike.

A panel holds 1/lⱼⱼ on its diagonal. What lies above that has no meaning.
"""

import numpy as np

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport dgemm, zgemm

from ..buffers cimport address
from ..numbers cimport conj, real, scalar
from ..product cimport Product
from ..team cimport Team
from .numeric cimport BLOCK, Block, One, Source, judged, new_source, sides
from .pulse cimport Pulse, beat, new_pulse
from .shapes cimport Panel


cdef extern from "cholesky/tiles.h" nogil:
    enum: PACK
    void subtract_product(double* C, Py_ssize_t ldc, const double* A, Py_ssize_t lda, int m, int n,
                          int k, const int32_t* places, double* spare)
    void solve_step(const double* A, Py_ssize_t lda, int m, int columns, double* x, double* y,
                    int r, bint forward)

include "factorise.pxi"
include "substitute.pxi"


@cython.final
cdef class Panels(Product):
    """The solve with a factor in panels. `values` has eight numbers to spare at its end."""

    cdef Py_ssize_t n, count, tallest, widest
    cdef const Panel* panels
    cdef const int32_t* rows
    cdef void* values
    cdef bint imaginary
    cdef object arrays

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

    def factorise(self, rows, diagonal, double lower, double upper, report):
        """Fill in the values. Return how many pivots were null, and the row that failed or −1.

        If `rows` is None, the panels already hold A.
        """
        cdef Source A = new_source(rows, diagonal, lower, upper)
        cdef Work w
        cdef Py_ssize_t size = (self.tallest + min(self.tallest, STRIP) * self.widest)
        size <<= self.imaginary
        space = np.empty(size + self.n + self.n // 2 + 1 + 2 * self.count + self.tallest)
        w.spare = address(space)
        w.place = <int64_t*>w.spare + size
        w.waiting = <Waiting*>(w.place + self.n)
        w.places = <int32_t*>(w.waiting + self.count)
        w.in_order, w.owner = w.places + self.tallest, w.places + 2 * self.tallest
        w.A, w.pulse = &A, new_pulse(3e8, report)
        memset(w.spare, 0, self.tallest * sizeof(double))
        w.product = <double*>w.spare + (self.tallest << self.imaginary)
        with nogil:
            if self.imaginary:
                fill_panels(self, <double complex*>self.values, &w)
            else:
                fill_panels(self, <double*>self.values, &w)
        return A.replaced, A.failed

    cdef int apply(self, Team team, const void* x, void* y) except -1 nogil:
        if x != y:
            memcpy(y, x, self.n * sizeof(double) << self.imaginary)
        return solve_by_type(self, y, <One*>NULL)

    def solve_in_place(self, X):
        """Overwrite a vector, or the BLOCK columns of an array in C order, with the solution."""
        cdef void* x = address(X)
        cdef bint block = X.ndim == 2
        with nogil:
            if block:
                solve_by_type(self, x, <Block*>NULL)
            else:
                solve_by_type(self, x, <One*>NULL)
