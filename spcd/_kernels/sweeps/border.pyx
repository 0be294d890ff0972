"""Passes over one process's rows of a matrix that has more rows elsewhere.

The scaled matrix is D + L + U + K. The layout holds the first three terms. K is the rest, which
touches only a few rows here. It is no part of the sweeps, so Eisenstat's product takes one more
term, and one exchange:

    t = (I + U)⁻¹p        Âp = t + (I + L)⁻¹(p + (D − 2)t + Kt)

The cycle's preconditioner becomes I − K + (L + K) P C Pᵀ (U + K), with two more exchanges.
"""

import numpy as np

cimport cython

from ..product cimport Product
from .tiles cimport run_pass


cdef copy(const double[::1] source, double[::1] target):
    target[:] = source


@cython.final
cdef class Border:
    """K, with work space for one solve of one right-hand side. All processes make the same calls.

    `places` are the rows that K touches, in a vector of doubles. ``link.start(v[places])`` begins a
    product with K, ``link.finish()`` returns it there, and ``link.sum`` adds over the processes.
    """

    def __init__(self, places, link):
        self.places, self.link, self.outgoing = places, link, np.empty(len(places))
        self.values = self.outgoing
        self.of_t, self.of_r, self.of_earlier_r, self.kept = np.zeros((4, len(places)))

    cdef double* run(self, Pass* job, task walk, Team team, Step step) except NULL nogil:
        """`run_pass` for the whole matrix, with the sums over all processes."""
        cdef double* sums
        cdef Py_ssize_t i
        if step == Step.CG_FORWARD:
            self.add(job.p, 1, self.of_t)
        elif step == Step.CYCLE_UP:
            self.send(job.t)
            self.receive(self.of_t)
            for i in range(self.places.shape[0]):
                self.of_t[i] += self.of_r[i]
            self.add(job.r, -1, self.of_t)
        elif step == Step.CYCLE_DOWN:
            for i in range(self.places.shape[0]):
                self.of_earlier_r[i] = self.of_r[i]
            self.send(job.r)
        sums = run_pass(job, walk, team, step)
        if step == Step.CYCLE_DOWN:
            self.receive(self.of_r)
            self.add(job.t, -1, self.of_r)
            self.gain = -self.dot(job.r, self.of_r)
            self.earlier = -self.gain - self.dot(job.r, self.of_earlier_r)
        elif step == Step.CG_FORWARD or step == Step.CYCLE_UP:
            self.restore(job.p if step == Step.CG_FORWARD else job.r)
        if step == Step.CYCLE_UP:
            sums[1] += self.dot(job.p, self.of_t)
        if step == Step.CG_BACKWARD or step == Step.CYCLE_UP:
            self.send(job.t)
            self.receive(self.of_t)
            sums[0] += self.dot(job.t, self.of_t)
        if step != Step.CG_RESIDUAL and step != Step.CYCLE_DOWN:
            self.total(sums, 2)
        return sums

    cdef int complete(self, double* gain, double* earlier) except -1 nogil:
        """Make the cycle's sums (z − r, r) and (z − r, r_before − r) whole, with z's term −Kr."""
        cdef double sums[2]
        sums[0], sums[1] = gain[0] + self.gain, earlier[0] + self.earlier
        self.total(sums, 2)
        gain[0], earlier[0] = sums[0], sums[1]
        return 0

    cdef int total(self, double* sums, int count) except -1 nogil:
        """Replace this process's parts of some sums by the sums."""
        cdef int k
        with gil:
            whole = self.link.sum(np.array([sums[k] for k in range(count)]))
            for k in range(count):
                sums[k] = whole[k]
        return 0

    cdef int send(self, const void* v) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.places.shape[0]):
            self.values[i] = (<const double*>v)[self.places[i]]
        with gil:
            self.link.start(self.outgoing)
        return 0

    cdef int receive(self, double[::1] result) except -1 nogil:
        with gil:
            copy(self.link.finish(), result)
        return 0

    cdef double dot(self, const void* v, const double[::1] terms) noexcept nogil:
        cdef Py_ssize_t i
        cdef double total = 0
        for i in range(self.places.shape[0]):
            total += (<const double*>v)[self.places[i]] * terms[i]
        return total

    cdef void add(self, void* v, double sign, const double[::1] terms) noexcept nogil:
        """Change v in a way that `restore` undoes exactly."""
        cdef Py_ssize_t i
        for i in range(self.places.shape[0]):
            self.kept[i] = (<double*>v)[self.places[i]]
            (<double*>v)[self.places[i]] += sign * terms[i]

    cdef void restore(self, void* v) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.places.shape[0]):
            (<double*>v)[self.places[i]] = self.kept[i]


@cython.final
cdef class BorderedProduct(Product):
    """The product with this process's `block`, during which the exchange runs, plus that with K."""

    cdef Product block
    cdef Border border

    def __init__(self, Product block not None, Border border not None):
        self.block, self.border = block, border

    cdef int apply(self, Team team, const void* x, void* y) except -1 nogil:
        self.border.send(x)
        self.block.apply(team, x, y)
        self.border.receive(self.border.of_t)
        self.border.add(y, 1, self.border.of_t)
        return 0
