"""Conjugate gradients, with an optional preconditioner."""

import numpy as np

from .._kernels import cg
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
        return _Run(self._A, self._M, start, self.threads)


class _Run(Run):
    def __init__(self, A: Matrix, M: Matrix | None, start: Start, threads: int) -> None:
        dtype = start.residual.dtype
        self._matrix, self._threads = A, threads
        self._A, self._M = A.product(dtype), None if M is None else M.product(dtype)
        self._vectors = np.zeros((4 if M is None else 5, A.n), arguments.double_type(dtype))
        self._vectors[1] = start.residual
        self._state = cg.State(start.norm)
        self.estimate = start.norm

    def advance(self, iterations: int, target: float) -> int:
        state, reduce = self._state, self._matrix.reduce
        done = cg.iterate(
            state, self._A, self._M, reduce, self._vectors, iterations, target, self._threads
        )
        self.estimate, self.lowest = state.estimate, state.lowest
        self.columns += (done + state.singular) * self._matrix.order
        if state.singular or state.diverged:
            self.breakdown = Status.DIVERGED if state.diverged else Status.NOT_POSITIVE_DEFINITE
        return done

    def correction(self) -> Array:
        return self._vectors[0]


SPECS = (Spec("cg", ConjugateGradients, Needs.NOTHING, tuple(Form), ("M",), ("CG-D",)),)
