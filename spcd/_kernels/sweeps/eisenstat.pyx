"""CG on Â = (I + L)⁻¹(D + L + U)(I + U)⁻¹, where D + L + U = S A Sᴴ in tile order.

A product with Â is two sweeps, and all of CG's vector work rides along with them.
"""

cimport cython
from libc.math cimport INFINITY, sqrt

from ..buffers cimport address
from ..divergence cimport Watch, has_diverged, watching
from .border cimport Border
from .crossing cimport ENTER, LEAVE, MEASURE, Crossing, cross
from .tiles cimport MOST_SIDES, Pass, Step, Tiles, Walker

# The recurrence of one right-hand side.
cdef struct Side:
    double rho, beta
    double ratio       # ‖b − Ax‖/‖r‖ when last measured
    double estimate
    Py_ssize_t nit, measured_at, measurements
    bint indefinite, diverged
    Watch watch

# The ratio is measured `gap` + nit/`growth` iterations after the last time. The near values
# hold once the estimate is within a factor `near` of the target.
cdef struct Schedule:
    double near
    Py_ssize_t near_gap, near_growth, gap, growth


@cython.final
cdef class Recurrence:
    """The state of CG for one, GROUP or MOST_SIDES right-hand sides.

    `vectors` is zero, of shape (4, n, sides). `spread` is the entries in a row of the scaling.
    `schedule` holds the fields of a `Schedule`. With a `border`, there is one right-hand side.
    """

    cdef Tiles tiles
    cdef Border border
    cdef object vectors
    cdef char* data
    cdef Py_ssize_t count, itemsize, spread
    cdef int workers
    cdef Schedule schedule
    cdef Side sides[MOST_SIDES]

    def __init__(self, Tiles tiles, vectors, Py_ssize_t spread, int workers, tuple schedule,
                 tuple limits, residuals, norms, Border border=None):
        self.schedule = Schedule(schedule[0], schedule[1], schedule[2], schedule[3], schedule[4])
        self.tiles, self.vectors, self.spread, self.workers = tiles, vectors, spread, workers
        self.data, self.itemsize = <char*>address(vectors), vectors.itemsize
        self.count, self.border = vectors.shape[2], border
        cdef Walker walker = self.walker()
        cdef Py_ssize_t c
        cdef void* user
        cdef double* sums
        for c, residual in enumerate(residuals):
            user = address(residual)
            with nogil:
                self.cross_side(&walker.job, ENTER, walker.job.p, c, user)
            walker.job.alpha[c] = -1
        with nogil:
            sums = self.run(walker, Step.CG_FORWARD)  # With t = 0 and α = −1, r = (I + L)⁻¹p.
        for c, norm in enumerate(norms):
            self.sides[c].rho, self.sides[c].estimate = sums[c], norm
            self.sides[c].ratio = self.sides[c].estimate / sqrt(sums[c])
            self.sides[c].watch = watching(norm, limits)

    cdef Walker walker(self):
        cdef Walker walker = Walker(self.tiles, self.count, self.workers)
        cdef Py_ssize_t size = walker.job.n * self.count * self.itemsize
        walker.job.x, walker.job.r = self.data, self.data + size
        walker.job.p, walker.job.t = self.data + 2 * size, self.data + 3 * size
        return walker

    cdef inline double* run(self, Walker walker, Step step) except NULL nogil:
        if self.border is None:
            return walker.run(step)
        return self.border.run(&walker.job, walker.walk, walker.team, step)

    cdef double cross_side(self, const Pass* job, Crossing crossing, void* v, Py_ssize_t c,
                           void* user) noexcept nogil:
        if job.imaginary:
            return cross(job, crossing, <double complex*>v + c, <double complex*>user, 1)
        return cross(job, crossing, <double*>v + c, <double*>user, self.spread)

    def solution(self, Py_ssize_t c, x):
        """Write the iterate of right-hand side c, in the user's order and scale, to x."""
        cdef Pass job = self.tiles.blank
        cdef void* user = address(x)
        job.sides = self.count
        with nogil:
            self.cross_side(&job, LEAVE, self.data, c, user)

    def status(self, Py_ssize_t c):
        """Iterations, measurements, the estimate, its least value, and the two kinds of failure."""
        cdef Side* s = &self.sides[c]
        return s.nit, s.measurements, s.estimate, s.watch.lowest, s.indefinite, s.diverged

    def iterate(self, Py_ssize_t iterations, dict targets):
        """Advance each right-hand side that has a target until it meets it. The others rest."""
        cdef Walker walker = self.walker()
        cdef double target[MOST_SIDES]
        cdef bint active[MOST_SIDES]
        cdef Py_ssize_t c, _
        for c in range(self.count):
            active[c], target[c] = c in targets, targets.get(c, INFINITY)
        with nogil:
            for _ in range(iterations):
                if not self.step(walker, active, target):
                    break

    cdef int step(self, Walker walker, bint* active, const double* target) except -1 nogil:
        """One iteration. Return whether any side is still active."""
        cdef Pass* job = &walker.job
        cdef double curvature[MOST_SIDES]
        cdef double rho[MOST_SIDES]
        cdef double squares
        cdef double* sums
        cdef Side* s
        cdef Py_ssize_t c
        cdef bint untransformed = False, going = False
        for c in range(self.count):
            job.gamma[c], job.beta[c] = active[c], self.sides[c].beta if active[c] else 1
        sums = self.run(walker, Step.CG_BACKWARD)
        for c in range(self.count):
            s, curvature[c] = &self.sides[c], sums[c]
            if active[c] and not 0 < curvature[c] < INFINITY:
                # With ρ = 0 the rows that sweeps can reach are solved.
                s.estimate = 0 if s.rho == 0 else s.estimate
                s.indefinite, active[c] = s.rho != 0, False
            job.alpha[c] = s.rho / curvature[c] if active[c] else 0
        sums = self.run(walker, Step.CG_FORWARD)
        for c in range(self.count):
            rho[c] = sums[c]
        for c in range(self.count):
            if active[c]:
                s = &self.sides[c]
                s.nit += 1
                s.estimate = s.ratio * sqrt(rho[c])
                if is_due(s, target[c], &self.schedule):
                    if not untransformed:
                        walker.run(Step.CG_RESIDUAL)
                        untransformed = True
                    squares = self.cross_side(job, MEASURE, job.t, c, NULL)
                    if self.border is not None:
                        self.border.total(&squares, 1)
                    s.estimate = sqrt(squares)
                    s.ratio = s.estimate / sqrt(rho[c])
                    s.measured_at, s.measurements = s.nit, s.measurements + 1
                s.diverged = has_diverged(&s.watch, s.estimate, s.rho, s.beta, curvature[c])
                s.beta, s.rho = rho[c] / s.rho, rho[c]
                active[c] = s.estimate > target[c] and not s.diverged
                going |= active[c]
        return going


cdef inline bint is_due(const Side* s, double target, const Schedule* when) noexcept nogil:
    """Whether to measure the ratio."""
    cdef Py_ssize_t since = s.nit - s.measured_at
    if s.estimate <= when.near * target and since >= when.near_gap + s.nit // when.near_growth:
        return True
    return s.estimate <= target or since >= when.gap + s.nit // when.growth
