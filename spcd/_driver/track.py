"""The course of one right-hand side: true residuals, restarts, and the verdict."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._methods.base import Run, Start
from .._result import Status
from .._system import EntryMatrix, System, arguments
from .._types import Array

# A run is asked for at most this reduction, because a recurrence is blind below it.
_DEEPEST = 1e-13
# After a run whose estimate proved far too low, the next is asked for no more than this.
_CAUTIOUS = 1e-2
# A restart helps if it leaves less than this part of the best residual so far.
_HELPS = 0.9
_PATIENCE = 3


class Track:
    """Solves A x = b by runs of a method, each for the correction to the x before it.

    Attributes
    ----------
    x, residual
        The last tested iterate and its true residual norm. Once `status` is set, the result.
    run : Run or None
        The run in progress. None with no `status` means that a new one is due.
    target : float
        The estimate at which `run` should stop for a test.
    """

    def __init__(
        self, system: System, b: Array, x0: Array | None, rtol: float, atol: float, maxiter: int
    ) -> None:
        self._b, self._x0, self._maxiter = b, x0, maxiter
        self._b_norm = system.original.norm(b)
        if self._b_norm == math.inf:
            raise ValueError("the norm of b overflows; scale the system down")
        self.tolerance = max(rtol * self._b_norm, atol)
        self.nit = self._columns = 0
        self.history: list[tuple[float, int]] | None = None
        self.begin(system)

    @property
    def broke_down(self) -> bool:
        """Whether the method failed, rather than ran short of time or precision."""
        return self.status in (Status.NOT_POSITIVE_DEFINITE, Status.DIVERGED)

    def begin(self, system: System) -> None:
        """Go to x0, for a method that works on `system`. The counts run on."""
        self._system, b = system, self._b
        self.status: Status | None = None
        self.run: Run | None = None
        self.details: dict[str, Any] = {}
        self._reduction, self._strikes, self._reached_target = _DEEPEST, 0, False
        self._retreat: tuple[Status, float] | None = None

        self.x, self._from_zero = np.zeros(b.shape, b.dtype), True
        self._r, self.residual = b, self._b_norm
        if self._x0 is not None and self._b_norm > 0:
            self._move(self._x0.astype(b.dtype))
        self.initial = self.residual
        if self.residual > self.tolerance and system.boundary is not None:
            assert isinstance(system.original, EntryMatrix)
            x = self.x.copy()
            x[system.boundary] = b[system.boundary] / system.original.diagonal[system.boundary]
            self._move(x)
        self._best = self.x, self.residual
        if self.residual <= self.tolerance:
            self.status = Status.CONVERGED
        elif not math.isfinite(self.residual):
            raise ValueError("b − A @ x0 is not finite; check A for NaN, and x0 for its scale")

    @property
    def columns(self) -> int:
        """The columns of A read so far, those for true residuals included."""
        return self._columns + (self.run.columns if self.run else 0)

    @property
    def estimate(self) -> float:
        """The best current knowledge of the residual norm."""
        return self.run.estimate * self._scale if self.run else self.residual

    def next_start(self, random: Callable[[], np.random.Generator], with_guess: bool) -> Start:
        """The task for a new run: the true residual, scaled exactly to about unit norm."""
        exponent = min(max(math.frexp(self.residual)[1], -1020), 1023)
        self._scale = math.ldexp(1, exponent)
        aim = self.tolerance / 2 if self._reached_target or self._strikes else self.tolerance
        aim = max(aim, self._reduction * self.residual, self._retreat[1] if self._retreat else 0)
        self.target = aim / self._scale
        wide = arguments.double_type(self._b.dtype)
        residual = np.multiply(self._r, 1 / self._scale, dtype=wide)
        del self._r
        if self._system.boundary is not None:
            residual[self._system.boundary] = 0
        guess = None
        if with_guess and not self._from_zero:
            guess = np.divide(self.x, self._scale, dtype=wide) / self._system.factor
        residual = residual.astype(self._b.dtype, copy=False)
        return Start(residual, self.residual / self._scale, guess, random, self.details)

    def current(self) -> Array:
        """A fresh copy of the current iterate."""
        if self.run is None:
            return self.x.copy()
        wide = arguments.double_type(self._b.dtype)
        x = np.multiply(self.run.correction(), self._scale, dtype=wide)
        if self._system.factor != 1:
            x *= self._system.factor
        if not self._from_zero:
            x += self.x
        return x.astype(self._b.dtype, copy=False)

    def review(self, done: int) -> None:
        """Take note of `done` more iterations, and test the iterate if the run calls for it."""
        run = self.run
        assert run is not None
        self.nit += done
        breakdown = run.breakdown or (None if run.estimate < 1e100 else Status.DIVERGED)
        if breakdown or run.estimate <= self.target or self.nit >= self._maxiter or not done:
            self._test(run, breakdown)
        if self.history is not None:
            norm = self.estimate
            if self.run and not run.tracks_residual:
                norm = self._residual_of(self.current())[1]
            self.history[self.nit :] = [(norm, self.columns)]

    def stop(self) -> None:
        """End at the current iterate."""
        if self.status is None:
            self._close_run()
            self._finish(Status.STOPPED, keep=True)

    def _residual_of(self, x: Array) -> tuple[Array, float]:
        A = self._system.original
        r = A.multiply(x)
        np.subtract(self._b, r, out=r)
        return r, A.norm(r)

    def _move(self, x: Array) -> None:
        self.x, self._from_zero = x, False
        self._r, self.residual = self._residual_of(x)
        self._columns += self._system.original.order

    def _close_run(self) -> None:
        if self.run is not None:
            x, self._columns = self.current(), self.columns
            self.details, self.run = self.run.details(), None
            self._move(x)

    def _test(self, run: Run, breakdown: Status | None) -> None:
        """Judge the iterate by its true residual, and end the solve or leave it due a new run."""
        estimate, lowest = run.estimate * self._scale, run.lowest * self._scale
        self._close_run()
        helped = self.residual < _HELPS * self._best[1]
        if self.residual < self._best[1]:
            self._best = self.x, self.residual
        self._strikes = 0 if helped else self._strikes + 1
        self._reduction = _DEEPEST if self.residual < 100 * estimate else _CAUTIOUS

        if self.residual <= self.tolerance:
            self.status = Status.CONVERGED
        elif self._retreat:
            self._finish(self._retreat[0])
        elif breakdown and (self.nit >= self._maxiter or not helped):
            # Past a target that was reached, rounding errors are all that is left to break down.
            status = Status.STAGNATED if self._reached_target else breakdown
            if 20 * lowest < self._best[1] and 2 * self.nit < self._maxiter:
                # The run passed a far better point on its way. Go there once more, and stop.
                self._retreat = status, 2 * lowest
                self._move(self._best[0])
            else:
                self._finish(status)
        elif not math.isfinite(self.residual):
            self._finish(Status.DIVERGED)
        elif self.nit >= self._maxiter:
            self._finish(Status.MAXITER, keep=True)
        elif self._strikes >= _PATIENCE:
            self._finish(Status.STAGNATED)
        self._reached_target |= helped and not breakdown

    def _finish(self, status: Status, keep: bool = False) -> None:
        """End at the best tested iterate or, with `keep`, at the last one if it is finite."""
        self.status = Status.CONVERGED if self.residual <= self.tolerance else status
        if not (keep and math.isfinite(self.residual)):
            self.x, self.residual = self._best
