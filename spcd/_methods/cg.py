"""Conjugate gradients, with an optional preconditioner."""

import numpy as np

from .._kernels.cg import Recurrence
from .._kernels.product import Product
from .._result import Status
from .._system import Form, Matrix, Needs, SparseMatrix, System, arguments
from .._types import Array
from .base import Method, Options, Run, Spec, Start


class ConjugateGradients(Method):
    """SciPy's recurrence. Negative curvature does not stop it, so any A may be tried."""

    def __init__(self, system: System, options: Options) -> None:
        A = system.matrix
        self.threads = A.threads(options.workers)
        if isinstance(A, SparseMatrix) and A.transposed:
            # Only a product by rows can be shared among threads.
            A = A.adjoint() if system.hermitian else A.by_rows() if self.threads > 1 else A
        self._A, self._M = A, options.M
        self.mixes_types = A.form is not Form.SPARSE or options.M is not None

    def start(self, start: Start) -> Run:
        M = None if self._M is None else self._M.product(start.residual.dtype)
        return CGRun(self._A, M, start, self.threads)


class CGRun(Run):
    """CG on A, preconditioned by any compiled M that takes vectors of the residual's kind."""

    def __init__(self, A: Matrix, M: Product | None, start: Start, threads: int = 1) -> None:
        dtype = start.residual.dtype
        self._n, self._threads, self.estimate = A.n_total, threads, start.norm
        self._vectors = np.zeros((4 if M is None else 5, A.n), arguments.double_type(dtype))
        self._vectors[1] = start.residual
        self._cg = Recurrence(A.product(dtype), M, A.reduce, self._vectors, start.norm)

    def advance(self, iterations: int, target: float) -> int:
        cg = self._cg
        done = cg.iterate(iterations, target, self._threads)
        self.estimate, self.lowest = cg.estimate, cg.lowest
        self.columns += (done + cg.singular) * self._n
        if cg.singular or cg.diverged:
            self.breakdown = Status.DIVERGED if cg.diverged else Status.NOT_POSITIVE_DEFINITE
        return done

    def correction(self) -> Array:
        return self._vectors[0]


SPECS = (Spec("cg", ConjugateGradients, Needs.NOTHING, tuple(Form), ("M",), ("CG-D",)),)
