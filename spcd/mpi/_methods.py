"""The serial methods, set up on a distributed matrix."""

import dataclasses
from functools import partial

import numpy as np

from .._methods.arcsine import Arcsine
from .._methods.base import Method, Options, Spec
from .._methods.cg import ConjugateGradients
from .._methods.descent import Descent, FusedDescent
from .._methods.multilevel import Multilevel
from .._system import Form, Matrix, Needs, System
from .._types import Array
from ._matrix import DistributedMatrix
from ._multilevel import build
from ._sweeps import RankSweepCG


def _with_local_M(kind: type[Method], system: System, options: Options) -> Method:
    assert isinstance(system.matrix, DistributedMatrix)
    M = options.M and _LocalPreconditioner(system.matrix, options.M)
    method = system.matrix.together(kind, system, dataclasses.replace(options, M=M))
    # The product takes complex vectors, so a complex b is not split into two solves.
    method.mixes_types = True
    return method


class _LocalPreconditioner(Matrix):
    """This rank's M. If it fails, it gives zeros until all ranks have heard of the error."""

    form = Form.OPERATOR

    def __init__(self, A: DistributedMatrix, M: Matrix) -> None:
        self._group, self._M = A.group, M
        self.dtype, self.n, self.n_total, self.entries = A.dtype, A.n, A.n_total, A.entries

    def multiply(self, x: Array) -> Array:
        with self._group.holding():
            return np.ascontiguousarray(self._M.multiply(x), x.dtype)
        return np.zeros_like(x)


def _multilevel(system: System, options: Options) -> Method:
    assert isinstance(system.matrix, DistributedMatrix)
    return Multilevel(system, options, build(system.matrix, options.near_null, options.workers))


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
        halo, coupling = self.matrix.halo, self.matrix.coupling
        weights = self._weights[coupling.border]
        for k, beta in enumerate(betas):
            halo.send(self.z.take(halo.shared))
            super()._steps(betas[k : k + 1])
            self.z[coupling.border] -= weights / beta * (coupling.entries @ halo.finish())


_SPARSE = (Form.SPARSE,)
#: The table of the methods that run on ranks.
SPECS = (
    Spec("sweep-cg", RankSweepCG, Needs.DEFINITE, _SPARSE, ("omega",), adjusts=True),
    Spec("multilevel", _multilevel, Needs.DEFINITE, _SPARSE, ("near_null",), adjusts=True),
    Spec("cg", partial(_with_local_M, ConjugateGradients), Needs.NOTHING, _SPARSE, ("M",)),
    Spec("arcsine", partial(_with_local_M, _Arcsine), Needs.DEFINITE, _SPARSE, ("M",)),
)
