"""Conjugate gradients on any product, with an optional preconditioner."""

import numpy as np

from libc.math cimport NAN, isnan, sqrt

from .divergence cimport Watch, has_diverged
from .numbers cimport conj, scalar
from .product cimport Product
from .team cimport Team, share

cdef enum:
    # A pass that feeds an inner product goes by pieces that stay in the first-level cache.
    PIECE = 512

cdef enum Pass:
    DIRECTION, CURVATURE, STEP, ALIGNMENT

cdef struct Job:
    Pass todo
    Py_ssize_t n
    bint imaginary
    double complex factor
    void* x
    void* r
    void* z
    void* p
    void* q


cdef inline scalar dot(const scalar* u, const scalar* v, Py_ssize_t n) noexcept nogil:
    """(u, v), by eight partial sums that do not wait for each other."""
    cdef scalar part[8]
    cdef scalar total = 0
    cdef Py_ssize_t i, k
    for k in range(8):
        part[k] = 0
    for i in range(n // 8):
        for k in range(8):
            part[k] = part[k] + conj(u[8 * i + k]) * v[8 * i + k]
    for i in range(n - n % 8, n):
        total = total + conj(u[i]) * v[i]
    for k in range(8):
        total = total + part[k]
    return total


cdef scalar vector_pass(Job* job, scalar factor, Py_ssize_t begin, Py_ssize_t n) noexcept nogil:
    cdef scalar* x = <scalar*>job.x + begin
    cdef scalar* r = <scalar*>job.r + begin
    cdef scalar* z = <scalar*>job.z + begin
    cdef scalar* p = <scalar*>job.p + begin
    cdef scalar* q = <scalar*>job.q + begin
    cdef Py_ssize_t i
    if job.todo == DIRECTION:
        for i in range(n):
            p[i] = z[i] + factor * p[i]
        return 0
    if job.todo == STEP:
        for i in range(n):
            x[i] = x[i] + factor * p[i]
            r[i] = r[i] - factor * q[i]
        return dot(r, r, n)
    return dot(p, q, n) if job.todo == CURVATURE else dot(r, z, n)


cdef void pass_share(void* argument, int rank, int size, double* sums) noexcept nogil:
    cdef Job* job = <Job*>argument
    cdef Py_ssize_t begin = share(job.n, rank, size), end = share(job.n, rank + 1, size), n
    cdef double complex total = 0
    while begin < end:
        n = min(end - begin, <Py_ssize_t>PIECE)
        if job.imaginary:
            total = total + vector_pass(job, job.factor, begin, n)
        else:
            total = total + vector_pass(job, job.factor.real, begin, n)
        begin += n
    sums[0], sums[1] = total.real, total.imag


cdef double complex run(Team team, Job* job, Pass todo, double complex factor) noexcept nogil:
    job.todo, job.factor = todo, factor
    return (<double complex*>team.run(pass_share, job))[0]


cdef class State:
    """What the recurrence carries from one call to the next, beside its vectors."""

    cdef double complex rho, previous_rho
    cdef Watch watch
    cdef readonly double estimate
    cdef readonly bint singular, diverged

    def __init__(self, double norm):
        self.estimate, self.watch = norm, Watch(norm, 0, 0, 0)
        self.rho, self.previous_rho = NAN, 0

    @property
    def lowest(self):
        return self.watch.lowest


def iterate(State state, Product A, Product M, reduce, scalar[:, ::1] vectors,
            Py_ssize_t iterations, double target, int workers):
    """Take up to `iterations` steps, until ‖r‖ ≤ target or the recurrence fails.

    The rows of `vectors` are x, r, p, q and, given M, z. `reduce`, unless None, sums an array
    over all the processes that hold parts of the vectors. Return the steps taken.
    """
    cdef Team team = Team(workers)
    cdef Job job
    cdef bint preconditioned = M is not None, distributed = reduce is not None
    cdef double complex pq, rr, beta
    cdef Py_ssize_t done = 0
    job.n, job.imaginary = vectors.shape[1], scalar is not double
    job.x = job.r = job.p = job.q = job.z = NULL
    if job.n:
        job.x, job.r, job.p, job.q = &vectors[0, 0], &vectors[1, 0], &vectors[2, 0], &vectors[3, 0]
        job.z = &vectors[4 if preconditioned else 1, 0]
    with nogil:
        while done < iterations:
            if isnan(state.rho.real):
                if preconditioned:
                    M.apply(team, job.r, job.z)
                state.rho = run(team, &job, ALIGNMENT, 0)
                if distributed:
                    with gil:
                        state.rho, = reduce(np.array([state.rho]))
            beta = state.rho / state.previous_rho if state.previous_rho != 0 else 0
            run(team, &job, DIRECTION, beta)             # p = z + βp
            A.apply(team, job.p, job.q)                  # q = Ap
            pq = run(team, &job, CURVATURE, 0)
            if distributed:
                with gil:
                    pq, = reduce(np.array([pq]))
            state.singular = pq == 0 or state.rho == 0
            if state.singular:
                break
            rr = run(team, &job, STEP, state.rho / pq)   # x += αp, r −= αq
            done += 1

            # ρ = (r, Mr) is put off, in case this step was the last, unless it can share a message.
            state.previous_rho, state.rho = state.rho, NAN if preconditioned else rr
            if distributed:
                if preconditioned:
                    M.apply(team, job.r, job.z)
                    state.rho = run(team, &job, ALIGNMENT, 0)
                with gil:
                    rr, state.rho = reduce(np.array([rr, state.rho]))
            state.estimate = sqrt(rr.real)
            state.diverged = has_diverged(
                &state.watch, state.estimate, abs(state.previous_rho), abs(beta), abs(pq))
            if state.diverged or state.estimate <= target:
                break
    return done
