"""The door to a distributed solve."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._driver import Settings, drive
from .._methods import canonical_name, find
from .._methods.base import Options
from .._plan import Plan
from .._result import SolveResult
from .._system import Form, arguments, as_matrix
from .._types import Array
from .._warn import warn
from . import _input, _methods
from ._group import MPI, Group
from ._matrix import DistributedMatrix


def solve(
    A_rows: Any,
    b_rows: ArrayLike,
    x0: ArrayLike | str | None = None,
    *,
    comm: Any = None,
    method: str = "auto",
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: Any = None,
    callback: Callable[[Array], object] | None = None,
    omega: float | None = None,
    rng: Any = None,
    workers: int = 1,
    near_null: ArrayLike | None = None,
    history: bool = False,
) -> SolveResult:
    """Solve ``A x = b`` together with the other ranks, and give a full result.

    Parameters
    ----------
    A_rows, b_rows, x0, comm, method, rtol, atol, maxiter, M, callback, omega, rng, workers
        As for `cd_solve`.
    near_null : array_like, optional
        Likewise.
    history : bool, optional
        Record the norm of the whole residual after each iteration.

    Returns
    -------
    SolveResult
        Its `x` is this rank's part. The other fields are the same on every rank.

    Examples
    --------
    >>> import numpy as np
    >>> import spcd
    >>> from mpi4py import MPI
    >>> A = spcd.gallery.poisson((20, 20))
    >>> result = spcd.mpi.solve(A, np.ones(400), comm=MPI.COMM_SELF, method="arcsine")
    >>> result.success, result.inner_products < result.nit
    (True, True)
    """
    with Group(MPI.COMM_WORLD if comm is None else comm) as group:
        rows = group.each(_input.checked_rows, A_rows)
        n, n_total = rows.shape
        B = group.each(arguments.right_hand_sides, b_rows, n, rows.dtype)
        options = group.each(_options, n, M, omega, workers, near_null)
        name = group.each(_name, method, options)
        settings = group.each(
            Settings.checked, n_total, rtol, atol, maxiter, callback, rng, history
        )
        starts, A_type, x_type, k = _input.partition(group, rows, B)
        hint = options.near_null
        _input.agree(
            group,
            **{"the number of columns of near_null": 0 if hint is None else hint.shape[1]},
            **{"the presence of M": M is not None, "omega": options.omega, "method": name},
            **{key: getattr(settings, key) for key in ("rtol", "atol", "maxiter", "history")},
        )
        if hint is not None:
            options.near_null = group.each(arguments.near_null_vectors, hint, n, A_type)
        B = B.astype(x_type, copy=False) if n else np.empty((0, k), x_type)
        X0 = group.each(_guesses, x0, B, options)
        guessed, watched = group.sum(np.array([X0 is not None, callback is not None], float))
        if guessed and X0 is None:
            X0 = np.zeros_like(B)
        if watched:
            shared = functools.partial(group.each, callback or (lambda _: None))
            settings = settings._replace(callback=shared)
        A = DistributedMatrix.from_rows(group, starts, rows, A_type)
        del rows
        return drive(Plan(A, name, options, _methods.SPECS), B, X0, settings)


def _options(n: int, M: Any, omega: Any, workers: Any, near_null: Any) -> Options:
    local = None if M is None else as_matrix(M, "M")
    if local is not None and local.n != n:
        raise ValueError(f"M has order {local.n}, but this rank holds {n} rows of A")
    omega = None if omega is None else arguments.relaxation(omega)
    if near_null is not None:  # Its type is judged once that of the whole A is known.
        near_null = arguments.near_null_vectors(near_null, n, np.dtype(complex))
    return Options(local, omega, workers=arguments.worker_count(workers), near_null=near_null)


def _name(method: Any, options: Options) -> str:
    """The canonical name, once the ranks' table is known to have it with these options."""
    name, names = canonical_name(method), [spec.name for spec in _methods.SPECS]
    if name == "auto":
        return name
    if name not in names:
        raise ValueError(
            f"method {name!r} does not run on MPI; choose from auto, {', '.join(names)}"
        )
    return find(name, Form.SPARSE, options, _methods.SPECS).name


def _guesses(x0: Any, B: Array, options: Options) -> Array | None:
    M = options.M
    if M and M.n and M.dtype.kind == "c" and B.dtype.kind != "c":
        raise TypeError("M is complex, but A and b are real; pass a real M or a complex b")
    return arguments.guesses(x0, B, M.multiply if M else np.asarray)


def cd_solve(
    A_rows: Any,
    b_rows: ArrayLike,
    x0: ArrayLike | str | None = None,
    *,
    comm: Any = None,
    method: str = "auto",
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: Any = None,
    callback: Callable[[Array], object] | None = None,
    omega: float | None = None,
    rng: Any = None,
    workers: int = 1,
    near_null: ArrayLike | None = None,
) -> tuple[Array, int]:
    """Solve ``A x = b`` together with the other ranks. Every rank of `comm` must call this.

    Parameters
    ----------
    A_rows : sparse array or matrix, shape (n_local, n)
        This rank's rows of a symmetric definite A, with global column numbers. Rank 0 has the
        first rows, rank 1 the next, and so on. A rank may have none.
    b_rows : array_like, shape (n_local,) or (n_local, k)
        The same rows of the right-hand sides.
    x0 : array_like or "Mb", optional
        The same rows of the starting guess; zero by default.
    comm : mpi4py.MPI.Intracomm, optional
        By default ``COMM_WORLD``. The solve sends its messages on a copy.
    method : {"auto", "sweep-cg", "multilevel", "cg", "arcsine"}, optional
        ``"sweep-cg"`` is CG on each rank's sweeps over its own rows. ``"multilevel"`` adds a
        hierarchy of groups, so that its iterations hardly grow with A or with the ranks.
        ``"auto"`` chooses between them, or means ``"cg"`` if M is given or A fails their checks.
        ``"arcsine"`` takes more iterations, but only O(log k) global sums in k of them.
    rtol, atol, maxiter, omega
        As for `spcd.cd_solve`, and the same on every rank. Norms are of the whole vectors.
    M : sparse array or matrix, ndarray or LinearOperator, optional
        This rank's block, (n_local, n_local), of a block-diagonal preconditioner.
    callback : callable, optional
        Called after each iteration with this rank's part of x, on the ranks that give one. If it
        raises ``StopIteration`` on any rank, all stop. It costs a global sum an iteration.
    rng : optional
        Checked, for likeness with `spcd.cd_solve`. These methods draw no random numbers.
    workers : int, optional
        The most threads for this rank to use.
    near_null : array_like, shape (n_local, k), optional
        This rank's rows of vectors of low energy, for ``"multilevel"``; a hint to ``"auto"``.
        Rigid-body modes should turn about one point on all ranks.

    Returns
    -------
    x : ndarray
        This rank's part of the solution.
    info : int
        As for `spcd.cd_solve`, and the same on every rank: 0 if the true residual passes.

    Raises
    ------
    ValueError, TypeError
        On every rank, if an argument is malformed on any, or if the ranks disagree. Errors from
        `callback` and M, and Ctrl-C, reach every rank as well.

    See Also
    --------
    solve : The same with a full result.

    Examples
    --------
    Under ``mpiexec``, each rank solves for its own share of the rows:

    >>> import numpy as np
    >>> import spcd
    >>> from mpi4py import MPI
    >>> comm = MPI.COMM_WORLD
    >>> rows = np.array_split(np.arange(900), comm.size)[comm.rank]
    >>> A_rows = spcd.gallery.poisson((30, 30))[rows]
    >>> x, info = spcd.mpi.cd_solve(A_rows, np.ones(len(rows)), rtol=1e-8)
    >>> info
    0
    """
    shared = {"comm": comm, "method": method, "M": M, "omega": omega, "workers": workers}
    result = solve(
        A_rows,
        b_rows,
        x0,
        rtol=rtol,
        atol=atol,
        maxiter=maxiter,
        callback=callback,
        rng=rng,
        near_null=near_null,
        **shared,
    )
    if result.info < 0:
        warn(f"cd_solve {result.message}")
    return result.x, result.info
