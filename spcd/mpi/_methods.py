"""The serial methods, set up on a distributed matrix."""

import dataclasses
from functools import partial

from .._methods.arcsine import Arcsine
from .._methods.base import Method, Options, Spec
from .._methods.cg import ConjugateGradients
from .._methods.descent import Descent, FusedDescent
from .._system import Form, Needs, System
from .._types import Array
from ._matrix import DistributedMatrix
from ._sweeps import LocalPreconditioner, relaxation, sweeps


def _set_up(kind: type[Method], system: System, options: Options) -> Method:
    method = system.matrix.together(kind, system, options)
    # The product takes complex vectors, so a complex b is not split into two solves.
    method.mixes_types = True
    return method


def _with_local_M(kind: type[Method], system: System, options: Options) -> Method:
    assert isinstance(system.matrix, DistributedMatrix)
    M = options.M and LocalPreconditioner(system.matrix, options.M.multiply)
    return _set_up(kind, system, dataclasses.replace(options, M=M))


def _sweep_cg(system: System, options: Options) -> Method:
    A = system.matrix
    assert isinstance(A, DistributedMatrix)
    omega = options.omega or relaxation(A)
    M = sweeps(A, omega, options.workers)
    method = _set_up(ConjugateGradients, system, dataclasses.replace(options, M=M))
    method.omega = omega
    return method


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


_SPARSE = (Form.SPARSE,)
#: The table of the methods that run on ranks.
SPECS = (
    Spec("sweep-cg", _sweep_cg, Needs.DEFINITE, _SPARSE, ("omega",), adjusts=True),
    Spec("cg", partial(_with_local_M, ConjugateGradients), Needs.NOTHING, _SPARSE, ("M",)),
    Spec("arcsine", partial(_with_local_M, _Arcsine), Needs.DEFINITE, _SPARSE, ("M",)),
)
