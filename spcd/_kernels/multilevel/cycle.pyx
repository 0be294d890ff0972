"""The cycle: on each level, a few steps of CG in Eisenstat's form, corrected from the next.

A level's matrix is scaled to I + L + U, and CG runs on Â = (I + L)⁻¹(I + L + U)(I + U)⁻¹. There, a
forward sweep, a coarse solve C and a backward sweep amount to the preconditioner I + L P C Pᵀ U.
So a step reads each triangle twice, the product with A included.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from ..buffers cimport address
from ..divergence cimport Watch, has_diverged, watching
from ..product cimport Product
from ..sweeps.border cimport Border
from ..sweeps.crossing cimport ENTER, LEAVE, MEASURE, cross
from ..sweeps.tiles cimport PROGRESS_STRIDE, Pass, Step, Tiles, run_pass
from ..team cimport Team, task

# Row i of P has `width` weights, from the column columns[i] on. A row in no group points at the
# spare places before a coarse vector's start.
cdef struct Transfer:
    Py_ssize_t n, coarse, width
    const int32_t* columns
    const double* weights


cdef inline void restrict_rows(Transfer P, Py_ssize_t width, const double* fine,
                               double* coarse) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef double value
    cdef double* place
    memset(coarse - width, 0, (P.coarse + width) * sizeof(double))
    for i in range(P.n):
        value, place = fine[i], coarse + P.columns[i]
        for k in range(width):
            place[k] += P.weights[i * width + k] * value


cdef inline void prolong_rows(Transfer P, Py_ssize_t width, const double* coarse,
                              double* fine) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef double total
    for i in range(P.n):
        total = P.weights[i * width] * coarse[P.columns[i]]
        for k in range(1, width):
            total += P.weights[i * width + k] * coarse[P.columns[i] + k]
        fine[i] = total


cdef inline void move(Transfer P, Py_ssize_t width, bint down, double* fine,
                      double* coarse) noexcept nogil:
    if down:
        restrict_rows(P, width, fine, coarse)
    else:
        prolong_rows(P, width, coarse, fine)


cdef void transfer(Transfer P, bint down, double* fine, double* coarse) noexcept nogil:
    """coarse = Pᵀ·fine, or fine = P·coarse. The usual widths are constants, which unroll."""
    if P.width == 1:
        move(P, 1, down, fine, coarse)
    elif P.width == 3:
        move(P, 3, down, fine, coarse)
    elif P.width == 6:
        move(P, 6, down, fine, coarse)
    else:
        move(P, P.width, down, fine, coarse)


@cython.final
cdef class Stage(Product):
    """A level with work space for one solve at a time. Its product approximates A⁻¹.

    That takes `steps` steps, or fewer once the residual has fallen by the factor `enough`. With
    `lengths`, they have those lengths and no conjugation, and so make a fixed linear map.
    `coarser` solves on the next level, if there is one. `border` joins other processes' rows.
    """

    cdef Pass job
    cdef task walk
    cdef Transfer P
    cdef Product coarser
    cdef Border border
    cdef Team alone
    cdef object arrays
    cdef Py_ssize_t spread
    cdef int threads, steps
    cdef bint fixed
    cdef double lengths[2]
    cdef double enough
    # The coarse right-hand side, that of the step before, and the coarse solution.
    cdef double* b
    cdef double* previous_b
    cdef double* e
    # (r, r); (r, Âp) for the last p; (r, p) and (p, Âp) when that p was made.
    cdef double squares, overlap, rho, curvature

    def __init__(self, level, Product coarser, int steps, double enough, lengths=None,
                 Border border=None):
        layout = level.layout
        cdef Tiles tiles = layout.compiled
        self.job, self.walk, self.threads = tiles.blank, tiles.walk, layout.threads
        self.spread = layout.scale.shape[1] if layout.scale.ndim == 2 else 1
        self.coarser, self.border, self.alone = coarser, border, Team(1)
        self.steps, self.enough, self.fixed = steps, enough, lengths is not None
        for step, length in enumerate(lengths or ()):
            self.lengths[step] = length
        cdef Py_ssize_t n = self.job.n, width = level.weights.shape[1], size = width + level.coarse
        self.P = Transfer(n, level.coarse, width, <int32_t*>address(level.columns),
                          <double*>address(level.weights))
        space = np.empty(4 * n + 3 * size)
        space[4 * n:] = 0
        progress = np.zeros(self.threads * PROGRESS_STRIDE, np.int64)
        self.arrays = level, space, progress
        cdef double* start = <double*>address(space)
        self.job.sides, self.job.progress = 1, <int64_t*>address(progress)
        self.job.x, self.job.r = start, start + n
        self.job.p, self.job.t = start + 2 * n, start + 3 * n
        self.b = start + 4 * n + width
        self.previous_b, self.e = self.b + size, self.b + 2 * size

    cdef double* sweep(self, Team team, Step step) except NULL nogil:
        """Every pass over the matrix, with its sums."""
        if self.threads > 1 and team.size <= self.threads:
            return self.sweep_with(team, step)
        return self.sweep_with(self.alone, step)

    cdef inline double* sweep_with(self, Team team, Step step) except NULL nogil:
        if self.border is None:
            return run_pass(&self.job, self.walk, team, step)
        return self.border.run(&self.job, self.walk, team, step)

    cdef int open(self, Team team, const double* b) except -1 nogil:
        """Begin on A x = b, from x = 0."""
        cross(&self.job, ENTER, <double*>self.job.r, <double*>b, self.spread)
        self.squares, self.curvature = self.sweep(team, Step.CYCLE_OPEN)[0], 0
        memset(self.job.x, 0, self.job.n * sizeof(double))
        memset(self.job.p, 0, self.job.n * sizeof(double))
        return 0

    cdef int aim(self, Team team) except -1 nogil:
        """Find the next direction and its α. Return whether it has positive curvature."""
        cdef double gain = 0, earlier = 0
        cdef Py_ssize_t i
        if self.coarser is None:
            memset(self.job.t, 0, self.job.n * sizeof(double))
        else:
            self.b, self.previous_b = self.previous_b, self.b
            self.sweep(team, Step.CYCLE_DOWN)
            transfer(self.P, True, <double*>self.job.t, self.b)
            self.coarser.apply(team, self.b, self.e)
            transfer(self.P, False, <double*>self.job.t, self.e)
            for i in range(self.P.coarse):
                gain += self.e[i] * self.b[i]
                earlier += self.e[i] * (self.previous_b[i] - self.b[i])
            if self.border is not None:
                self.border.complete(&gain, &earlier)
        # With z = r − LPe, these are (z, r) and −(z, Âp)/(p, Âp), since αÂp is what r has lost.
        self.rho, self.job.beta[0] = self.squares + gain, 0
        if self.curvature and not self.fixed:
            self.job.beta[0] = -(self.overlap + earlier / self.job.alpha[0]) / self.curvature
        self.curvature = self.sweep(team, Step.CYCLE_UP)[0]
        self.job.alpha[0] = self.rho / self.curvature
        return 0 < self.curvature < INFINITY

    cdef int advance(self, Team team) except -1 nogil:
        """Move x and r along the direction."""
        cdef double* sums = self.sweep(team, Step.CG_FORWARD)
        self.squares, self.overlap = sums[0], sums[1]
        return 0

    cdef double residual(self, Team team) except -1 nogil:
        """‖b − Ax‖, between steps."""
        self.sweep(team, Step.CG_RESIDUAL)
        cdef double total = cross(&self.job, MEASURE, <double*>self.job.t, <double*>NULL,
                                  self.spread)
        if self.border is not None:
            self.border.total(&total, 1)
        return sqrt(total)

    cdef int apply(self, Team team, const void* b, void* result) except -1 nogil:
        cdef double* x = <double*>self.job.x
        cdef const double* t = <double*>self.job.t
        cdef double alpha, goal
        cdef Py_ssize_t i
        cdef int step
        self.open(team, <const double*>b)
        goal = self.enough * self.enough * self.squares
        for step in range(self.steps):
            if not self.aim(team) and not self.fixed:
                break
            alpha = self.job.alpha[0] = self.lengths[step] if self.fixed else self.job.alpha[0]
            if step == self.steps - 1:  # The last residual is not needed.
                for i in range(self.job.n):
                    x[i] += alpha * t[i]
            else:
                self.advance(team)
                if self.squares <= goal and not self.fixed:
                    break
        cross(&self.job, LEAVE, x, <double*>result, self.spread)
        return 0


@cython.final
cdef class Iteration:
    """Flexible CG on A x = b, with as many steps of the first `stage` as it takes.

    The residual's norm is estimated from the transformed one's. Their ratio is measured every
    `gap` steps, and whenever the estimate is within a factor `near` of the target.
    """

    cdef Stage stage
    cdef Watch watch
    cdef double ratio, near
    cdef Py_ssize_t gap, since
    cdef readonly double estimate
    cdef readonly Py_ssize_t measurements
    cdef readonly bint indefinite, diverged

    def __init__(self, Stage stage, b, double norm, Py_ssize_t gap, double near, tuple limits):
        cdef const double* start = <double*>address(b)
        with nogil:
            stage.open(stage.alone, start)
        self.stage, self.gap, self.near = stage, gap, near
        self.estimate, self.watch, self.since = norm, watching(norm, limits), gap

    @property
    def lowest(self):
        return self.watch.lowest

    def iterate(self, Py_ssize_t iterations, double target):
        """Take up to `iterations` steps, until the estimate meets `target`. Return how many."""
        cdef Stage stage = self.stage
        cdef Team team = Team(stage.threads)
        cdef Py_ssize_t done = 0
        with nogil:
            while done < iterations:
                if stage.squares == 0:  # The rows that sweeps can reach are solved.
                    self.estimate = 0
                    done += 1
                    break
                if not stage.aim(team):
                    self.indefinite = True
                    break
                stage.advance(team)
                done, self.since = done + 1, self.since + 1
                self.estimate = self.ratio * sqrt(stage.squares)
                if self.since >= self.gap or self.estimate <= self.near * target:
                    self.estimate = stage.residual(team)
                    self.ratio = self.estimate / sqrt(stage.squares)
                    self.since, self.measurements = 0, self.measurements + 1
                self.diverged = has_diverged(
                    &self.watch, self.estimate, stage.rho, stage.job.beta[0], stage.curvature)
                if self.diverged or self.estimate <= target:
                    break
        return done

    def solution(self):
        """The current x."""
        cdef Pass job = self.stage.job
        x = np.empty(job.n)
        cdef double* result = <double*>address(x)
        with nogil:
            cross(&job, LEAVE, <double*>job.x, result, self.stage.spread)
        return x
