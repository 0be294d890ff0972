"""`cd_solve` and `Solver`: the one door to the methods."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from . import _methods
from ._driver import Plan, Settings, drive
from ._methods.base import Options, Spec
from ._result import SolveResult
from ._system import Matrix, System, arguments, as_matrix, prepare
from ._types import Array
from ._warn import warn


class Solver:
    """A matrix that is checked and set up once, to solve ``A x = b`` for many b.

    Parameters
    ----------
    A : sparse array or matrix, array_like, ColumnOperator or LinearOperator
        Symmetric or Hermitian, and positive (or negative) semidefinite. It is never changed, and
        usually not copied, so do not change it while the solver is in use.
    method : str, optional
        One of `METHODS`, or its name in the papers, in any letter case. ``"auto"`` picks by the
        input. If A fails that method's checks, it warns and runs ``"cg"``.
    M : sparse array or matrix, ndarray or LinearOperator, optional
        A preconditioner that approximates the inverse of A, for ``"cg"`` and ``"arcsine"``.
    omega : float, optional
        The relaxation factor, in (0, 2). By default ``"sweep-cg"`` chooses, and the others use 1.
    epoch_length : int, optional
        The steps in one iteration of a coordinate rule; by default n.
    workers : int, optional
        The most threads to use, or −1 for all cores. Small problems stay serial.

    Raises
    ------
    ValueError, TypeError
        If an argument is malformed, or the method cannot use it.

    See Also
    --------
    cd_solve : One solve, in the form of `scipy.sparse.linalg.cg`.

    Notes
    -----
    A solver keeps nothing from one solve to the next. Threads can share it, and it can be
    pickled if A and M can.

    Examples
    --------
    >>> import numpy as np
    >>> import spcd
    >>> A = spcd.gallery.poisson((30, 30))
    >>> solver = spcd.Solver(A)
    >>> result = solver.solve(np.ones(900), rtol=1e-10)
    >>> result.success, result.method
    (True, 'sweep-cg')
    """

    def __init__(
        self,
        A: Any,
        method: str = "auto",
        *,
        M: Any = None,
        omega: float | None = None,
        epoch_length: int | None = None,
        workers: int = 1,
    ) -> None:
        name = _methods.canonical_name(method)
        self._A = as_matrix(A)
        self._options = Options(
            _preconditioner(A, M, self._A.n),
            None if omega is None else arguments.relaxation(omega),
            None if epoch_length is None else arguments.count(epoch_length, "epoch_length"),
            arguments.worker_count(workers),
        )
        spec = _methods.find(name, self._A, self._options)
        system = self._prepare(spec)
        # With an option that cg cannot use, `auto` stands by its first choice.
        self._may_fall_back = name == "auto" and spec.name != "cg"
        self._may_fall_back &= omega is None and epoch_length is None
        if system.defect is None:
            self._plan = Plan.build(spec, system, self._options)
        elif self._may_fall_back:
            warn(f"{system.defect}. Trying plain cg, which may fail")
            self._plan, self._may_fall_back = self._fall_back(system.defect), False
        else:
            raise ValueError(f"method {spec.name!r} cannot be used, because {system.defect}")

    def _prepare(self, spec: Spec) -> System:
        # M approximates the inverse of A as it was given.
        return System(self._A, self._A) if self._options.M else prepare(self._A, spec.needs)

    def _fall_back(self, note: str | None = None) -> Plan:
        spec = _methods.find("cg", self._A, self._options)
        return Plan.build(spec, self._prepare(spec), self._options, note)

    @property
    def method(self) -> str:
        """The method that a solve begins with: what ``"auto"`` chose."""
        return self._plan.name

    @property
    def nbytes(self) -> int:
        """The bytes that the method's set-up keeps, beside A itself."""
        return self._plan.method.nbytes

    def solve(
        self,
        b: ArrayLike,
        x0: ArrayLike | str | None = None,
        *,
        rtol: float = 1e-5,
        atol: float = 0.0,
        maxiter: int | None = None,
        callback: Callable[[Array], object] | None = None,
        rng: Any = None,
        history: bool = False,
        progress: bool = False,
    ) -> SolveResult:
        """Solve ``A x = b``.

        Parameters
        ----------
        b : array_like, shape (n,) or (n, k)
            The right-hand sides. Each column meets its own tolerance. One column gives an x of
            shape (n,).
        x0 : array_like or "Mb", optional
            The starting guess: zero by default, or ``M @ b``. One vector may serve all columns.
        rtol, atol : float, optional
            Success means ``norm(b - A @ x) <= max(rtol * norm(b), atol)``, recomputed from A.
        maxiter : int, optional
            The most iterations for each column; by default ``max(10 * n, 10_000)``.
        callback : callable, optional
            Called after each iteration with a copy of the current x. It may raise
            ``StopIteration`` to end the solve there.
        rng : optional
            Anything that `numpy.random.default_rng` takes, for the random orders.
        history : bool, optional
            Record the residual norm after each iteration. This can cost a product each time.
        progress : bool, optional
            Show a progress bar on standard error.

        Returns
        -------
        SolveResult
            Failing to converge is a result, not an error.

        Examples
        --------
        >>> import spcd
        >>> solver = spcd.Solver([[2.0, -1.0], [-1.0, 2.0]], "cg")
        >>> solver.solve([[1.0, 0.0], [1.0, 3.0]], rtol=1e-12).x.round(9)
        array([[1., 1.],
               [1., 2.]])
        """
        A, M = self._A, self._options.M
        B = arguments.right_hand_sides(b, A.n, A.result_type)
        if M and M.dtype.kind == "c" and B.dtype.kind != "c":
            raise TypeError("M is complex, but A and b are real; pass a real M or a complex b")
        X0 = arguments.guesses(x0, B, M.multiply if M else np.asarray)
        settings = Settings.checked(A.order, rtol, atol, maxiter, callback, rng, history, progress)
        return drive(self._plan, B, X0, settings, self._fall_back if self._may_fall_back else None)


def _preconditioner(A: Any, M: Any, n: int) -> Matrix | None:
    if M is None and hasattr(A, "psolve"):  # SciPy's other way to pass one
        M = LinearOperator(A.shape, A.psolve, dtype=A.dtype)
    if M is None:
        return None
    matrix = as_matrix(M, "M")
    if matrix.n != n:
        raise ValueError(f"M has order {matrix.n}, but A has order {n}")
    return matrix


def cd_solve(
    A: Any,
    b: ArrayLike,
    x0: ArrayLike | str | None = None,
    *,
    method: str = "auto",
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: Any = None,
    callback: Callable[[Array], object] | None = None,
    omega: float | None = None,
    rng: Any = None,
    workers: int = 1,
) -> tuple[Array, int]:
    """Solve ``A x = b`` for a symmetric definite A. A drop-in for `scipy.sparse.linalg.cg`.

    Parameters
    ----------
    A, method, M, omega, workers
        As for `Solver`.
    b, x0, rtol, atol, maxiter, callback, rng
        As for `Solver.solve`.

    Returns
    -------
    x : ndarray
        The solution, in the common type of A and b.
    info : int
        0 if ``norm(b - A @ x) <= max(rtol * norm(b), atol)``, recomputed from A. Otherwise the
        iterations done, or a negative number after a breakdown. `Solver.solve` says why.

    See Also
    --------
    Solver : Set up once for many solves, and get a full result.

    Examples
    --------
    >>> import scipy.sparse as sp
    >>> import spcd
    >>> A = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(4, 4))
    >>> x, info = spcd.cd_solve(A, [1, 2, 3, 4], rtol=1e-10)
    >>> x.round(6), info
    (array([4., 7., 8., 6.]), 0)
    """
    solver = Solver(A, method, M=M, omega=omega, workers=workers)
    result = solver.solve(b, x0, rtol=rtol, atol=atol, maxiter=maxiter, callback=callback, rng=rng)
    return result.x, result.info
