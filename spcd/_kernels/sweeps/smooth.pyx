"""Gauss-Seidel, SOR and SSOR sweeps on the user's own vectors."""

from libc.math cimport INFINITY, sqrt

from ..buffers cimport address
from .tiles cimport Step, Tiles, Walker


def smooth(Tiles tiles, x, b, sums, Py_ssize_t sides, bint forward, bint backward, bint from_zero,
           Py_ssize_t sweeps, double enough, int workers):
    """Sweep on Ax = b in place, `sweeps` times or until a sweep moves x by `enough` or less.

    x and b are contiguous, with `sides` columns: one or a multiple of GROUP if A is real.
    `sums` is scratch of their size, needed if both directions are taken from a nonzero x.
    With `from_zero`, x must be zero. Return the sweeps done and the last one's move.
    """
    cdef Walker walker = Walker(tiles, sides, workers)
    cdef void* scratch = address(sums) if sums is not None and forward and backward else NULL
    cdef Py_ssize_t done = 0
    cdef double move = INFINITY
    walker.job.x, walker.job.b = address(x), address(b)
    with nogil:
        while done < sweeps and (sides > 1 or not move <= enough):
            if from_zero and done == 0:
                walker.job.t = NULL
                walker.run(Step.OPEN_FORWARD if forward else Step.OPEN_BACKWARD)
            else:
                walker.job.t = scratch
                move = sqrt(walker.run(Step.RELAX_FORWARD if forward else Step.RELAX_BACKWARD)[0])
            if forward and backward:
                walker.run(Step.RETURN)
            done += 1
    return done, move
