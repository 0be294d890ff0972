"""Coordinate steps: which coordinate comes next, and how far to go along it."""

import numpy as np

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport sqrt
from libc.stdint cimport int64_t
from numpy.random cimport bitgen_t

from .columns cimport Columns
from .residual cimport PADDING, Residual, parallel

# The scale stays a factor while it lies within this ratio of 1. Beyond, g would lose digits.
cdef double SCALE_RANGE = 256
# A running sum is recomputed once it has fallen to this share of the terms that went into it.
cdef double NORM_FALL = 1e-8
cdef double Q_FALL = 1e-3


include "pickers.pxi"


cdef object padded(values):
    """A copy of `values` that starts on a cache line and is followed by zeros."""
    room = np.zeros(len(values) + 2 * PADDING)
    start = -(room.__array_interface__["data"][0] // 8) % PADDING
    room[start:start + len(values)] = values
    return room[start:]


cdef class Steps:
    """Plain steps, xᵢ += rᵢ·inverse[i], on A x = r from x = 0.

    Vectors are arrays of doubles, in which a complex entry is a pair. `weight` is 1/√|dᵢ| beside
    each double. An empty row has 0 there and in `inverse`, and is skipped.
    """

    cdef:
        Columns columns
        Picker picker
        Residual residual
        double[::1] r, z
        const double[::1] inverse, weight
        Py_ssize_t age  # steps since the last refresh
        double peak     # the largest term in the running norm since then
        unsigned char[::1] seen  # which columns have been read
        readonly Py_ssize_t touched  # how many those are
        readonly int64_t steps, reads
        readonly bint indefinite

    def __init__(self, Columns columns not None, Picker picker not None, r, inverse, weight):
        self.prepare(columns, picker, r, inverse, weight)

    cdef int prepare(self, Columns columns, Picker picker, r, inverse, weight) except -1:
        size = columns.n << columns.is_complex
        if not (picker.n == columns.n > 0 and len(r) == len(inverse) == len(weight) == size):
            raise ValueError("the matrix, the picker and the vectors differ in size, or are empty")
        self.columns, self.picker, self.inverse = columns, picker, inverse
        self.r, self.weight, self.z = padded(r), padded(weight), np.zeros(size)
        self.seen = np.zeros(columns.n, np.uint8)
        self.residual.n, self.residual.is_complex = columns.n, columns.is_complex
        self.residual.r, self.residual.weight = &self.r[0], &self.weight[0]
        self.residual.search = type(picker) is Picker
        columns.attach(&self.residual)
        with nogil:
            self.refresh()
        return 0

    @property
    def norm(self):
        """The running norm of the residual."""
        return sqrt(self.residual.norm_squared)

    def correction(self):
        """The iterate, as a new array."""
        return np.array(self.z)

    def support(self):
        """The coordinates that have been stepped on, in ascending order."""
        return np.flatnonzero(self.seen)

    def remainder(self):
        """The running residual, as a new array."""
        return np.array(self.r[:len(self.z)])

    def run(self, int64_t count, double target, int64_t every, double limit):
        """Take up to `count` steps, and return whether there is reason to stop.

        One reason is a norm of at most `target` when the number of steps so far is a multiple
        of `every`. The others are a norm that is not below `limit`, and `indefinite`.
        """
        cdef double goal = target * target
        cdef bint stop = self.indefinite
        self.columns.hire(count)
        try:
            with nogil:
                while count > 0 and not stop:
                    self.step()
                    count -= 1
                    self.tidy()
                    stop = (
                        self.indefinite
                        or not self.residual.norm_squared < limit * limit
                        or (self.residual.norm_squared <= goal and self.steps % every == 0)
                    )
        finally:
            self.columns.hire(0)
        return stop

    def move(self, const Py_ssize_t[::1] indices, const double[::1] amounts):
        """Add `amounts` to the entries `indices` of a real iterate. This counts as no step."""
        cdef Py_ssize_t k
        if self.residual.is_complex or len(indices) != len(amounts):
            raise ValueError("a move needs a real matrix, and an amount for each index")
        if not 0 <= np.min(indices, initial=0) <= np.max(indices, initial=0) < self.residual.n:
            raise IndexError("an index is out of range")
        with nogil:
            self.refresh()
            for k in range(indices.shape[0]):
                self.z[indices[k]] += amounts[k]
                self.read(indices[k], amounts[k], 0)
            self.refresh()

    cdef inline void tidy(self) noexcept nogil:
        """Count a step, and refresh if that is due. Once in n steps, O(n) work costs little."""
        self.steps += 1
        self.age += 1
        self.peak = max(self.peak, self.residual.norm_squared)
        if self.age >= self.residual.n or self.residual.norm_squared < NORM_FALL * self.peak:
            self.refresh()

    cdef void refresh(self) noexcept nogil:
        """Recompute every running sum."""
        self.columns.measure(&self.residual)
        self.age, self.peak = 0, self.residual.norm_squared

    cdef int step(self) except -1 nogil:
        cdef Py_ssize_t i = self.picker.pick(&self.residual)
        cdef Py_ssize_t k = i << self.residual.is_complex
        cdef double re = self.r[k] * self.inverse[k], im = 0
        if self.weight[k] == 0:
            return 0
        if self.residual.is_complex:
            re -= self.r[k + 1] * self.inverse[k + 1]
            im = self.r[k] * self.inverse[k + 1] + self.r[k + 1] * self.inverse[k]
            self.z[k + 1] += im
        self.z[k] += re
        return self.read(i, re, im)

    cdef inline int read(self, Py_ssize_t i, double re, double im) except -1 nogil:
        self.reads += 1
        self.touched += not self.seen[i]
        self.seen[i] = True
        return self.columns.subtract(&self.residual, i, re, im)


cdef class RescaledSteps(Steps):
    """Steps that keep the iterate at its best multiple, for a real semidefinite A x = b.

    The iterate is (1 + shift)·y with y = guess + z, and r = b − A·guess at the start. With
    `plane`, a step minimises the error over span{y, eᵢ}; without, along eᵢ and then along y.
    `by_gain` makes a search count the gain of that plane. A `first` of 0 or more is the
    coordinate of the first step, ahead of the picker.
    """

    cdef:
        const double[::1] b, guess
        bint plane
        Py_ssize_t first
        double q, yr   # yᵀAy and yᵀr. The best multiple of y is bᵀy/q = 1 + yr/q.
        double size    # ‖b‖²

    def __init__(
        self, Columns columns not None, Picker picker not None, r, inverse, weight, *,
        b, guess, bint plane, bint by_gain, Py_ssize_t first,
    ):
        if columns.is_complex or not (first < len(b) == len(guess) == columns.n):
            raise ValueError("rescaled steps need a real matrix, and b and guess of its size")
        self.b, self.guess, self.plane, self.first = padded(b), guess, plane, first
        self.size = np.square(b).sum()
        self.residual.b, self.residual.by_gain = &self.b[0], by_gain
        self.prepare(columns, picker, r, inverse, weight)

    def correction(self):
        """The iterate less the guess, as a new array."""
        return self.z + self.residual.shift * np.add(self.guess, self.z)

    def remainder(self):
        """The running residual, as a new array."""
        r = Steps.remainder(self)
        return r - self.residual.shift * (self.b[:len(r)] - r)

    cdef void fold(self, double shift) noexcept nogil:
        """Multiply y by 1 + shift, and recompute q and yr."""
        cdef double y, q = 0, yr = 0
        cdef Py_ssize_t j
        for j in range(self.residual.n):
            self.z[j] += shift * (self.guess[j] + self.z[j])
            self.r[j] -= shift * (self.b[j] - self.r[j])
            y = self.guess[j] + self.z[j]
            q += y * (self.b[j] - self.r[j])
            yr += y * self.r[j]
        self.q, self.yr = q, yr
        self.residual.shift = 0

    cdef inline void rescale(self) noexcept nogil:
        cdef double inverse = 1 / self.q if self.q > 0 else 0
        self.residual.shift, self.residual.inverse_q = self.yr * inverse, inverse

    cdef void refresh(self) noexcept nogil:
        self.fold(self.residual.shift)
        self.indefinite = self.q < 0
        self.rescale()
        Steps.refresh(self)

    cdef int step(self) except -1 nogil:
        cdef Py_ssize_t i = self.first if self.first >= 0 else self.picker.pick(&self.residual)
        self.first = -1
        if self.weight[i] == 0:
            return 0

        # The step leads from (1 + shift)·y to (1 + new shift)·y + length·eᵢ.
        cdef double shift = self.residual.shift, u = self.b[i] - self.r[i]
        cdef double length = (self.r[i] - shift * u) * self.inverse[i]
        cdef double along = u * self.residual.inverse_q
        cdef double sin2 = 1 - along * u * self.inverse[i]
        if self.plane and sin2 > parallel():
            length /= sin2
            shift -= length * along
        if not 1 / SCALE_RANGE < 1 + shift < SCALE_RANGE:
            self.fold(shift)
            shift, u, self.age = 0, self.b[i] - self.r[i], self.residual.n

        cdef double tau = length / (1 + shift), before = self.q
        cdef double change = tau / self.inverse[i]  # of uᵢ
        self.z[i] += tau
        self.q += tau * (2 * u + change)
        self.yr += tau * (self.r[i] - u - change)
        if self.q > Q_FALL * before:
            self.rescale()
        else:
            self.residual.shift, self.age = shift, self.residual.n
        self.peak = max(self.peak, self.residual.shift * self.residual.shift * self.size)
        return self.read(i, tau, 0)
