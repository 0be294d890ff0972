"""Gauss-Seidel, SOR and SSOR on a sparse matrix, in whole sweeps."""

import copy
import math
from functools import partial
from typing import Self

import numpy as np

from .._preconditioners.sweeps import Smoother
from .._result import Status
from .._system import Form, Needs, SparseMatrix, System
from .._types import Array
from .base import HUGE, Method, Options, Run, Spec, Start


class Stationary(Method):
    """Sweeps in one order, over and over. A need not be symmetric."""

    def __init__(self, order: str, system: System, options: Options) -> None:
        assert isinstance(system.matrix, SparseMatrix)
        self.omega = options.omega or 1.0
        self._A = system.matrix
        self._smoother = Smoother(self._A, order, self.omega, 1)
        self._passes = 2 if order == "symmetric" else 1
        self.nbytes = self._smoother.layout.nbytes

    def refilled(self, system: System, options: Options) -> Self:
        assert isinstance(system.matrix, SparseMatrix)
        other = copy.copy(self)
        other._A, other._smoother = system.matrix, self._smoother.refilled(system.matrix)
        other.nbytes = other._smoother.layout.nbytes
        return other

    def start(self, start: Start) -> Run:
        return _Run(self._A, self._smoother, self._passes, start)


class _Run(Run):
    """A sweep knows how far it moved x, which falls in proportion to the residual.

    The ratio is measured with a product when the target seems met, and each time the count of
    sweeps has doubled.
    """

    tracks_residual = False

    def __init__(self, A: SparseMatrix, smoother: Smoother, passes: int, start: Start) -> None:
        self._A, self._smoother, self._passes = A, smoother, passes
        self._b = start.residual.astype(smoother.dtype, copy=False)
        self._e, self._sums = np.zeros_like(self._b), np.empty_like(self._b)
        self._nit, self._due, self._ratio = 0, 1, 1.0
        self.estimate = start.norm

    def advance(self, iterations: int, target: float) -> int:
        first, last = self._nit, self._nit + iterations
        while self._nit < last and self.estimate > target and not self.breakdown:
            count, enough = min(last, self._due) - self._nit, target / self._ratio
            done, move = self._smoother.sweep(self._e, self._b, self._sums, count, False, enough)
            self._nit += done
            self.columns += done * self._passes * self._A.n
            self.estimate = min(HUGE / 2, self._ratio * move)  # Only a measurement may pass it.
            if self.estimate <= target or move <= enough or self._nit == self._due:
                self._measure(move)
        return self._nit - first

    def _measure(self, move: float) -> None:
        self.estimate = self._A.norm(self._b - self._A.multiply(self._e))
        self.columns += self._A.n
        self._due = 2 * self._nit
        if not self.estimate < HUGE:
            self.breakdown = Status.DIVERGED
        elif move == 0:
            self.estimate = 0.0  # Sweeps can do no more. The true residual will tell why.
        elif 0 < self.estimate / move < math.inf:
            self._ratio = self.estimate / move

    def correction(self) -> Array:
        return self._e


SPECS = tuple(
    Spec(name, partial(Stationary, order), Needs.DIAGONAL, (Form.SPARSE,), ("omega",), copies=True)
    for name, order in [("cyclic", "forward"), ("symmetric", "symmetric")]
)
