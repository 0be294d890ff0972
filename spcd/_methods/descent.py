"""The vectors of a preconditioned gradient method, and its steps. Others choose their lengths."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from .._kernels import arcsine
from .._system import Matrix, SparseMatrix, arguments
from .._types import Array


class Descent(ABC):
    """The steps e += z/β on A e = b, where z = M r and r = b − A e is kept by recurrence.

    Attributes
    ----------
    matrix : Matrix
        A.
    e, z : ndarray
        The iterate and its direction, in double precision.
    products : int
        The products with A that have moved them.
    """

    z: Array

    def __init__(self, matrix: Matrix, b: Array, threads: int) -> None:
        self.matrix, self._threads = matrix, threads
        self._A = matrix.product(b.dtype)
        self._b = b.astype(arguments.double_type(b.dtype), copy=False)
        self._image: Array | None = None
        self.e, self.products = np.zeros_like(self._b), 0
        self._adopt(self._b.copy())
        self._kept = np.empty((2, len(b)), self._b.dtype)

    @abstractmethod
    def residual(self) -> Array:
        """r. The caller does not change it."""

    @abstractmethod
    def precondition(self, v: Array) -> Array:
        """M v, which may be v itself."""

    @abstractmethod
    def _adopt(self, r: Array) -> None:
        """Make r the residual."""

    @abstractmethod
    def _lower(self, image: Array, length: float) -> None:
        """r −= length·image."""

    def image(self) -> Array:
        """A z. The next step uses it in place of a product, and then lets it go."""
        if self._image is None:
            self._image = self._A(self.z, self._threads)
        return self._image

    def take(self, betas: Array) -> None:
        """Take a step for each β."""
        self.products += len(betas)
        if self._image is not None:
            self._step(betas[0])
            betas = betas[1:]
        if len(betas):
            self._steps(betas)

    def _steps(self, betas: Array) -> None:
        for beta in betas:
            self._step(beta)

    def _step(self, beta: float) -> None:
        image, self._image = self.image(), None
        _add_multiple(self.e, 1 / beta, self.z)
        self._lower(image, 1 / beta)

    @abstractmethod
    def remember(self, slot: int) -> None:
        """Keep the residual for `moments`: in slot 0, and one step later in slot 1."""

    @abstractmethod
    def moments(self, ratio: float) -> Array:
        """The kernel's moments of the two residuals kept and the current one."""

    def return_to(self, e: Array) -> None:
        """Go back to an earlier iterate."""
        self.e, self._image = e.copy(), None
        self._adopt(self._b - self._A(self.e, self._threads))
        self.products += 1

    def inner(self, *pairs: tuple[Array, Array]) -> Array:
        """The real parts of these inner products."""
        # Not BLAS, whose threads would go on spinning beside ours.
        return self._total([np.einsum("i,i", u.view(float), v.view(float)) for u, v in pairs])

    def _total(self, sums: Sequence[float]) -> Array:
        return self.matrix.reduce(np.array(sums)) if self.matrix.reduce else np.array(sums)


def _add_multiple(y: Array, factor: float, x: Array) -> None:
    arcsine.add_multiple(y.view(float), factor, x.view(float))


class OperatorDescent(Descent):
    """With the user's M, or with none."""

    def __init__(self, matrix: Matrix, b: Array, threads: int, M: Matrix | None) -> None:
        self._M = None if M is None else M.product(b.dtype)
        super().__init__(matrix, b, threads)
        self._kept_z = list(self._kept)

    def residual(self) -> Array:
        return self._r

    def precondition(self, v: Array) -> Array:
        return v if self._M is None else self._M(v)

    def _adopt(self, r: Array) -> None:
        self._r, self.z = r, self.precondition(r)

    def _lower(self, image: Array, length: float) -> None:
        _add_multiple(self._r, -length, image)
        self.z = self.precondition(self._r)

    def remember(self, slot: int) -> None:
        self._kept[slot] = self._r
        self._kept_z[slot] = self._kept[slot] if self._M is None else self.z

    def moments(self, ratio: float) -> Array:
        (z0, z1), (r0, r1) = self._kept_z, self._kept
        return self._total(arcsine.moments(z0, z1, self.z, r0, r1, self._r, None, ratio))


class ScaledDescent(Descent):
    """With M = 1/diagonal, which gives the iterates of A scaled to a unit diagonal.

    The unknown of a zero row stays as it is, and its part of r counts as zero.
    """

    def __init__(self, matrix: Matrix, b: Array, threads: int, scaling: Array) -> None:
        self._diagonal, self._weights = scaling
        super().__init__(matrix, b, threads)

    def residual(self) -> Array:
        return self._diagonal * self.z

    def precondition(self, v: Array) -> Array:
        return self._weights * v

    def _adopt(self, r: Array) -> None:
        self.z = self.precondition(r)

    def _lower(self, image: Array, length: float) -> None:
        _add_multiple(self.z, -length, self.precondition(image))

    def remember(self, slot: int) -> None:
        self._kept[slot] = self.z

    def moments(self, ratio: float) -> Array:
        z = self._kept[0], self._kept[1], self.z
        return self._total(arcsine.moments(*z, *z, self._diagonal, ratio))


class FusedDescent(ScaledDescent):
    """The same with one pass a step, over the compressed rows `rows`."""

    def __init__(
        self, matrix: Matrix, b: Array, threads: int, scaling: Array, rows: SparseMatrix
    ) -> None:
        super().__init__(matrix, b, threads, scaling)
        self._arrays = rows.indptr, rows.indices, rows.data, self._weights
        self._spare = np.empty_like(self.z)

    def _steps(self, betas: Array) -> None:
        self.z, self._spare = arcsine.descend(
            *self._arrays, self.e, self.z, self._spare, betas, self._threads
        )


def diagonal_scaling(diagonal: Array) -> Array:
    """Two rows: a Hermitian matrix's diagonal, and its reciprocal or, where it is zero, zero."""
    scaling = np.zeros((2, len(diagonal)))
    scaling[0] = diagonal.real
    np.divide(1, scaling[0], out=scaling[1], where=scaling[0] >= np.finfo(float).tiny)
    return scaling
