"""The gradient method of Zhigljavsky, Pronzato and Bukina, with O(log k) inner products.

The reciprocals β of its step lengths follow the arcsine law on an estimate of the spectrum of MA.
Equation numbers are those of their paper, Optimization Letters 7 (2013), 1047–1059.
"""

import math
from collections.abc import Generator, Iterator
from typing import Any

import numpy as np

from .._result import Status
from .._system import EntryMatrix, Form, Needs, SparseMatrix, System
from .._types import Array
from .base import Method, Options, Run, Spec, Start
from .descent import Descent, FusedDescent, OperatorDescent, ScaledDescent, diagonal_scaling

_EPS = float(np.finfo(float).eps)
_GOLDEN = (math.sqrt(5) - 1) / 2
# A residual that has grown this much since the last update shows that the upper end was too low.
_BLOW_UP = 1e4
_MARGIN = 1.02
_MOST_RETURNS = 12
# Convergence tests lie at least this part of the steps so far apart.
_TEST_GAP = 0.03


def rate(cond: float) -> float:
    """The limiting fall of the squared residual norm per step at this condition number (4)."""
    root = math.sqrt(cond)
    return (1 - 2 / (root + 1)) ** 2


def nodes(begin: int, end: int) -> Array:
    """Terms of the sequence z (13), which has the arcsine law on [0, 1], between even indices."""
    v = (np.arange(begin // 2, end // 2) + 1) * _GOLDEN % 1
    small = np.sin(np.minimum(v, 1 - v) * (np.pi / 2)) ** 2
    z = np.empty(end - begin)
    z[::2], z[1::2] = 1 - small, small
    return z


class Arcsine(Method):
    """Without M, a matrix whose entries are at hand is scaled to a unit diagonal."""

    mixes_types = True

    def __init__(self, system: System, options: Options) -> None:
        A = system.matrix
        self.threads = A.threads(options.workers)
        if isinstance(A, SparseMatrix) and A.transposed:
            A = A.adjoint() if system.hermitian else A.by_rows()
        self._A, self._M, self._scaling = A, options.M, None
        if options.M is None and isinstance(A, EntryMatrix):
            self._scaling = diagonal_scaling(A.diagonal)
            self.nbytes = self._scaling.nbytes

    def start(self, start: Start) -> Run:
        return _Run(_Course(self._descent(start.residual), start), start.earlier.get("spectrum"))

    def _descent(self, b: Array) -> Descent:
        if self._scaling is None:
            return OperatorDescent(self._A, b, self.threads, self._M)
        if isinstance(self._A, SparseMatrix):
            return FusedDescent(self._A, b, self.threads, self._scaling, self._A)
        return ScaledDescent(self._A, b, self.threads, self._scaling)


class _Course:
    """Chooses the steps. Its generators yield arrays of β, and resume once those are taken.

    Attributes
    ----------
    low, high : float
        The estimates of the ends of the spectrum of `sign`·MA.
    norm : float
        The residual norm when it was last computed.
    """

    def __init__(self, descent: Descent, start: Start) -> None:
        self.descent, self.norm = descent, start.norm
        self.low, self.high, self.sign = math.inf, 0.0, 1.0
        self.inner_products: int = start.earlier.get("inner_products", 0)
        self.breakdown: Status | None = None
        self._target = self._next_test = 0.0
        # The machine precision of the products: an operator works in the solution's type.
        self._eps = float(np.finfo(start.residual.dtype).eps)

    def betas(self, target: float) -> Iterator[Array]:
        """All the steps, until the residual norm is seen to reach `target` or they fail."""
        self._target = target
        for _ in range(2):
            if (beta := self._minimal_residual()) is None:
                return
            yield np.array([beta])
        for _ in range(_MOST_RETURNS):
            if not (yield from self._stages()):
                return
        self.breakdown = Status.DIVERGED

    def _minimal_residual(self) -> float | None:
        """The β that leaves the least residual, or None if the run is over."""
        descent = self.descent
        r, q = descent.residual(), descent.image()
        s = descent.precondition(q)
        rr, zq, qs = descent.inner((r, r), (descent.z, q), (q, s))
        self.inner_products += 2
        self.norm = math.sqrt(rr)
        if self.norm <= self._target:
            return None
        if zq and not 1e-280 < abs(qs) < math.inf:  # An operator of extreme scale.
            (beta,) = descent.inner((q / zq, s))
            self.inner_products += 1
        else:
            beta = qs / zq
        if not self.high:
            self.sign = math.copysign(1, beta)
        if not 0 < self.sign * beta < math.inf:
            self.breakdown = Status.NOT_POSITIVE_DEFINITE if np.isfinite(zq) else Status.DIVERGED
            return None
        self.low, self.high = min(self.low, abs(beta)), max(self.high, abs(beta))
        return beta

    def _stages(self) -> Generator[Array, None, bool]:
        """Stage II of the paper. Return whether to begin it again, from an earlier iterate."""
        descent = self.descent
        safe, safe_norm = descent.e.copy(), self.norm
        measured = np.empty_like(safe)
        # The sequence sets new records in the last pair of each stage (Proposition 6).
        begin, end, following = 0, 2, 4
        while True:
            betas = self.sign * (self.low + (self.high - self.low) * nodes(begin, end))
            if (yield from self._tested(betas[:-2])):
                return False
            descent.remember(0)
            yield betas[-2:-1]
            descent.remember(1)
            measured[:] = descent.e
            yield betas[-1:]
            norm, low, high = self._measure(*betas[-2:])
            if norm <= self._target:
                descent.e, self.norm = measured, norm
                return False
            if math.isfinite(norm) and not low > _EPS * self.high:
                descent.e, self.breakdown = safe, Status.NOT_POSITIVE_DEFINITE
                return False
            if not norm < _BLOW_UP * safe_norm:
                self.high = _MARGIN * max(self.high, high if math.isfinite(high) else 0)
                descent.return_to(safe)
                self.norm = safe_norm
                return True
            if norm < safe_norm:
                safe, measured, safe_norm = measured, safe, norm
            raised = high > self.high
            self.norm, self.low, self.high = norm, min(self.low, low), max(self.high, high)  # (18)
            self._predict()
            if raised:
                yield np.array([self.sign * self.high])
            begin, end, following = end, following, end + following

    def _measure(self, before: float, last: float) -> tuple[float, float, float]:
        """‖r‖ before the last step, and the moment ratios (16) and (17), given the last two β."""
        square, mass, first, fourth, third = self.descent.moments(last / before)
        self.inner_products += 4
        # Where the differences behind (17) are mostly rounding error, it could give anything.
        sound = abs(fourth) > (100 * self._eps) ** 2 * abs(mass)
        high = before * (fourth / third) if sound else 0.0
        return math.sqrt(square), self.sign * last * (first / mass), self.sign * high

    def _predict(self) -> None:
        """Set the next test for when the limiting rate would bring the norm to the target."""
        fall = -math.log(max(rate(self.high / self.low), 1e-300)) / 2
        steps = np.log(self.norm / self._target) / fall
        done = self.descent.products
        self._next_test = done + max(steps, _TEST_GAP * done)

    def _tested(self, betas: Array) -> Generator[Array, None, bool]:
        """These pairs of steps, with tests where they are due. Return whether one passed."""
        descent, taken = self.descent, 0
        while (wait := self._next_test - descent.products) < len(betas) - taken - 1:
            # The residual is low after the first step of a pair, the short one.
            stop = (taken + max(math.ceil(wait), 1)) | 1
            if stop > len(betas):
                break
            yield betas[taken:stop]
            taken, r = stop, descent.residual()
            norm = math.sqrt(descent.inner((r, r))[0])
            if not norm < _BLOW_UP * self.norm:
                break
            self.norm = norm
            if norm <= self._target:
                return True
            self._predict()
        if taken < len(betas):
            yield betas[taken:]
        return False


class _Run(Run):
    tracks_residual = False

    def __init__(self, course: _Course, spectrum: tuple[float, float] | None) -> None:
        self._course, self.estimate = course, course.norm
        self._earlier_ends = spectrum or ()
        self._betas: Iterator[Array] | None = None
        self._due: Array | None = None

    def advance(self, iterations: int, target: float) -> int:
        course, descent, done = self._course, self._course.descent, 0
        if self._betas is None:
            self._betas = course.betas(target)
            self._due = next(self._betas, None)
        while self._due is not None and done < iterations:
            now, later = self._due[: iterations - done], self._due[iterations - done :]
            descent.take(now)
            done += len(now)
            self._due = later if len(later) else next(self._betas, None)
        self.estimate, self.breakdown = course.norm, course.breakdown
        self.columns = descent.products * descent.matrix.n_total
        return done

    def correction(self) -> Array:
        return self._course.descent.e

    def details(self) -> dict[str, Any]:
        course = self._course
        ends = [*self._earlier_ends]
        if course.high:
            ends += [float(course.sign * end) for end in (course.low, course.high)]
        return {
            "spectrum": (min(ends), max(ends)) if ends else None,
            "inner_products": course.inner_products,
        }


SPECS = (Spec("arcsine", Arcsine, Needs.DEFINITE, tuple(Form), ("M",)),)
