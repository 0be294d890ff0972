"""Conjugate gradients, with an optional preconditioner."""

import numpy as np

from .._kernels.cg import Recurrence
from .._kernels.product import DiagonalProduct, Product
from .._preconditioners.sweeps.relaxation import reciprocal
from .._result import Status
from .._system import EntryMatrix, Form, Matrix, Needs, SparseMatrix, System, arguments
from .._types import Array
from .base import DIVERGENCE, Method, Options, Run, Spec, Start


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


class Jacobi(ConjugateGradients):
    """CG that divides by the diagonal, which takes next to no set-up."""

    def __init__(self, system: System, options: Options) -> None:
        super().__init__(system, options)
        assert isinstance(system.matrix, EntryMatrix)
        self._scale = reciprocal(1.0, system.matrix.diagonal.real)

    def start(self, start: Start) -> Run:
        M = DiagonalProduct(self._scale, start.residual.dtype.kind == "c")
        return CGRun(self._A, M, start, self.threads)


class CGRun(Run):
    """CG on A, preconditioned by any compiled M that takes vectors of the residual's kind.

    On an indefinite matrix, steps near a breakdown magnify rounding errors. So a run whose products
    trade accuracy for speed begins again with exact ones once it meets both signs of curvature.
    """

    def __init__(self, A: Matrix, M: Product | None, start: Start, threads: int = 1) -> None:
        self._A, self._M, self._threads = A, M, threads
        rough = A.product_is_rough(start.residual.dtype)
        self._again = start if rough else None
        self._begin(A.product(start.residual.dtype), start)

    def _begin(self, product: Product, start: Start) -> None:
        A, M, dtype = self._A, self._M, arguments.double_type(start.residual.dtype)
        self._vectors = np.zeros((4 if M is None else 5, A.n), dtype)
        self._vectors[1], self.estimate = start.residual, start.norm
        self._cg = Recurrence(
            product, M, A.reduce, self._vectors, start.norm, bool(self._again), DIVERGENCE
        )

    def advance(self, iterations: int, target: float) -> int:
        cg = self._cg
        done = cg.iterate(iterations, target, self._threads)
        self.estimate, self.lowest = cg.estimate, cg.lowest
        self.columns += (done + cg.singular) * self._A.n_total
        if cg.singular and (start := self._again):
            self._again = None
            self._begin(self._A.exact_product(start.residual.dtype), start)
            return done + CGRun.advance(self, iterations - done, target)
        if cg.singular or cg.diverged:
            self.breakdown = Status.DIVERGED if cg.diverged else Status.NOT_POSITIVE_DEFINITE
        return done

    def correction(self) -> Array:
        return self._vectors[0]


SPECS = (Spec("cg", ConjugateGradients, Needs.NOTHING, tuple(Form), ("M",), ("CG-D",)),)
JACOBI = Spec("cg", Jacobi, Needs.DEFINITE, (Form.SPARSE,), key="Jacobi")
