"""The serial methods, set up on a distributed matrix."""

import dataclasses
from collections.abc import Callable

import numpy as np

from .._driver import Plan
from .._methods.arcsine import Arcsine
from .._methods.base import Method, Options
from .._methods.cg import ConjugateGradients
from .._methods.descent import Descent, FusedDescent
from .._operator import SweepOperator
from .._sweeps.relaxation import Character
from .._system import Form, Matrix, Needs, System
from .._types import Array
from ._matrix import DistributedMatrix

#: What each method asks of A, and the one of M and omega that it can use.
TABLE = {
    "sweep-cg": (Needs.DEFINITE, "omega"),
    "cg": (Needs.NOTHING, "M"),
    "arcsine": (Needs.DEFINITE, "M"),
}


def plan(name: str, system: System, options: Options, note: str | None = None) -> Plan:
    """Set up a method of `TABLE`. Columns take turns, because they share the communicator."""
    A = system.matrix
    assert isinstance(A, DistributedMatrix)
    omega, M = None, options.M
    if name == "sweep-cg":
        omega = options.omega or _relaxation(A)
        M = _LocalPreconditioner(A, A.group.each(_sweeps, A, omega, options.workers))
    elif M is not None:
        M = _LocalPreconditioner(A, M.multiply)
    options = dataclasses.replace(options, M=M)
    kind: type[Method] = _Arcsine if name == "arcsine" else ConjugateGradients
    method = A.group.each(kind, system, options)
    # The product takes complex vectors, so a complex b is not split into two solves.
    method.omega, method.mixes_types = omega, True
    return Plan(name, system, method, 1, note)


def _relaxation(A: DistributedMatrix) -> float:
    """One relaxation factor for all ranks: the mean over the rows of what suits each block."""
    own = A.group.each(lambda: Character.of(A.block).omega if A.n else 0.0)
    return float(A.group.sum(np.array([own * A.n]))[0] / A.order) if A.order else 1.0


def _sweeps(A: DistributedMatrix, omega: float, workers: int) -> Callable[[Array], Array]:
    return SweepOperator(A.block.to_scipy(), omega=omega, workers=workers).matvec


class _LocalPreconditioner(Matrix):
    """This rank's M. If it fails, it gives zeros until all ranks have heard of the error."""

    form = Form.OPERATOR

    def __init__(self, A: DistributedMatrix, apply: Callable[[Array], Array]) -> None:
        self._group, self._apply = A.group, apply
        self.dtype, self.n, self.order, self.entries = A.dtype, A.n, A.order, A.entries

    def multiply(self, x: Array) -> Array:
        with self._group.holding():
            return np.ascontiguousarray(self._apply(x), x.dtype)
        return np.zeros_like(x)


class _Arcsine(Arcsine):
    def _descent(self, b: Array) -> Descent:
        if self._scaling is None:
            return super()._descent(b)
        assert isinstance(self._A, DistributedMatrix)
        return _HaloDescent(self._A, b, self.threads, self._scaling, self._A.block)


class _HaloDescent(FusedDescent):
    """The fused pass runs on the rank's own block while the halo travels."""

    matrix: DistributedMatrix

    def _steps(self, betas: Array) -> None:
        A = self.matrix
        weights = self._weights[A.border]
        for k, beta in enumerate(betas):
            A.halo.start(self.z)
            super()._steps(betas[k : k + 1])
            self.z[A.border] -= weights / beta * (A.coupling @ A.halo.finish())
