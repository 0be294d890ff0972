"""The serial methods, set up on a distributed matrix."""

import dataclasses

from .._driver import Plan
from .._methods.arcsine import Arcsine
from .._methods.base import Method, Options
from .._methods.cg import ConjugateGradients
from .._methods.descent import Descent, FusedDescent
from .._system import Needs, System
from .._types import Array
from ._matrix import DistributedMatrix
from ._sweeps import LocalPreconditioner, relaxation, sweeps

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
        omega = options.omega or relaxation(A)
        M = sweeps(A, omega, options.workers)
    elif M is not None:
        M = LocalPreconditioner(A, M.multiply)
    options = dataclasses.replace(options, M=M)
    kind: type[Method] = _Arcsine if name == "arcsine" else ConjugateGradients
    method = A.group.each(kind, system, options)
    # The product takes complex vectors, so a complex b is not split into two solves.
    method.omega, method.mixes_types = omega, True
    return Plan(name, system, method, 1, note)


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
