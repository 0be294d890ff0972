"""Vectors on their way to and from an equivalent system: a renumbered one, or a smaller one."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t

from ..buffers cimport address
from ..product cimport Product
from ..team cimport Team


@cython.final
cdef class Reducer(Product):
    """The maps of a `Reduction`. With an `inner` solve, its product solves the whole system."""

    cdef const int32_t[::1] kept, gone
    cdef const double[::1] signs, inverse
    cdef const double[:, ::1] weights
    cdef const int32_t[:, ::1] columns
    cdef bint signed
    cdef Product inner
    cdef double[::1] b, x

    def __init__(self, reduction, Product inner=None):
        self.kept, self.signs, self.gone, self.inverse, self.weights, self.columns = reduction
        self.signed, self.inner = reduction.signs is not None, inner
        if inner is not None:
            self.b, self.x = np.empty((2, self.kept.shape[0] + 1))

    cdef void reduce(self, const double* b, double* small) noexcept nogil:
        cdef Py_ssize_t i, m
        for i in range(self.kept.shape[0]):
            small[i] = self.signs[i] * b[self.kept[i]] if self.signed else b[self.kept[i]]
        for i in range(self.gone.shape[0]):
            for m in range(self.columns.shape[1]):
                if self.columns[i, m] >= 0:
                    small[self.columns[i, m]] += self.weights[i, m] * b[self.gone[i]]

    cdef void expand(self, const double* b, const double* small, double* x) noexcept nogil:
        cdef Py_ssize_t i, m
        cdef double total
        for i in range(self.kept.shape[0]):
            x[self.kept[i]] = self.signs[i] * small[i] if self.signed else small[i]
        for i in range(self.gone.shape[0]):
            total = self.inverse[i] * b[self.gone[i]]
            for m in range(self.columns.shape[1]):
                if self.columns[i, m] >= 0:
                    total += self.weights[i, m] * small[self.columns[i, m]]
            x[self.gone[i]] = total

    cdef int apply(self, Team team, const void* b, void* x) except -1 nogil:
        self.reduce(<const double*>b, &self.b[0])
        self.inner.apply(team, &self.b[0], &self.x[0])
        self.expand(<const double*>b, &self.x[0], <double*>x)
        return 0

    def down(self, b):
        """The right-hand side of the reduced system."""
        small = np.empty(self.kept.shape[0])
        cdef const double* source = <double*>address(b)
        cdef double* result = <double*>address(small)
        with nogil:
            self.reduce(source, result)
        return small

    def up(self, b, small):
        """The solution for b, from that of the reduced system. Only rows that are gone read b."""
        x = np.empty(self.kept.shape[0] + self.gone.shape[0])
        cdef const double* right = <double*>address(b)
        cdef const double* source = <double*>address(small)
        cdef double* result = <double*>address(x)
        with nogil:
            self.expand(right, source, result)
        return x
