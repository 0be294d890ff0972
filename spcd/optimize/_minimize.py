"""AC2CD as a method of `scipy.optimize.minimize`."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult, OptimizeWarning

from ._checks import as_choice, as_maxiter, as_tolerance, as_vector, open_ended
from ._driver import METHODS, drive, make_descent, wants_acceleration
from ._equality import Equality
from ._feasible import FeasibleSet
from ._function import Function
from ._smooth import STEPS, SmoothProblem


def ac2cd(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: tuple[Any, ...] = (),
    *,
    jac: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    partial: Callable[..., float] | None = None,
    lipschitz: ArrayLike | None = None,
    step: str | None = None,
    pairs: str = "ac2cd",
    accelerate: bool | None = None,
    maxiter: int | None = None,
    rng: Any = None,
    progress: bool = False,
    disp: bool = False,
    **unknown: Any,
) -> OptimizeResult:
    """Minimise a smooth function under one linear equality and bounds, as in [1]_.

    Pass this as ``method=`` to `scipy.optimize.minimize`, and the parameters from `partial` on in
    its ``options``. Every iterate is feasible and `fun` never rises beyond rounding. The method
    pays where one derivative costs far less than the gradient; for a quadratic, use `solve_qp`.

    Parameters
    ----------
    fun, x0, args, jac, callback
        As in `scipy.optimize.minimize`. An infeasible `x0` is replaced by the nearest feasible
        point. Without `jac` or `partial`, derivatives are finite differences within the bounds.
    bounds : scipy.optimize.Bounds or sequence of (min, max), optional
        None means no bound.
    constraints : scipy.optimize.LinearConstraint or dict, or a sequence of one
        One row with ``lb == ub``, or ``{"type": "eq", "fun": ...}`` with an affine function,
        which is also called far outside the bounds to find its coefficients.
    tol : float, optional
        Success means that the optimality gap, as `solve_qp` defines it, is at most `tol`. By
        default the gap must be at most 1e-6, and also 1e-6 of how much the derivatives in it
        change when x changes by its own size; or as small as their accuracy allows.
    partial : callable, optional
        ``partial(x, i, *args)`` returns the derivative in ``x[i]``, and is used instead of `jac`.
        Its x is a read-only view of an array that will change.
    lipschitz : float or (n,) array_like, optional
        For each i, a bound on the magnitude of the second derivative in ``x[i]``.
    step : {"armijo", "lipschitz", "exact"}, optional
        The step length comes from backtracking; from `lipschitz`, with no call of `fun`, which
        must then be separable or convex; or from an exact line search. The default is
        ``"lipschitz"`` if constants are given, and ``"armijo"`` if not.
    pairs : {"ac2cd", "rcd", "rcd-weighted", "mvp"}, optional
        How pairs are chosen; see ``method`` in `solve_qp`. ``"rcd-weighted"`` needs `lipschitz`.
    accelerate : bool, optional
        For ``pairs="ac2cd"`` only, where it is on by default: set aside variables that are firmly
        at a bound, and replace a pivot that meets one or is stiff. False gives the paper's method.
    maxiter : int, optional
        The most iterations; by default ``max(10 * n, 10_000)``.
    rng : optional
        Anything that `numpy.random.default_rng` takes.
    progress : bool, optional
        Show a progress bar on standard error.
    disp : bool, optional
        Print how the run ended.
    **unknown
        Anything else that is not None draws an ``OptimizeWarning``, as in SciPy's own methods.

    Returns
    -------
    scipy.optimize.OptimizeResult
        The fields of `solve_qp`, and the calls of `fun`, `jac` and `partial` as ``nfev``, ``njev``
        and ``npev``. Finite differences leave NaN in ``jac`` for a variable that is fixed.

    References
    ----------
    .. [1] A. Cristofari, "An almost cyclic 2-coordinate descent method for singly linearly
       constrained problems", Computational Optimization and Applications 73, 2019.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.optimize import LinearConstraint, minimize
    >>> from spcd.optimize import ac2cd
    >>> result = minimize(lambda x: np.exp(x).sum(), [3.0, 0.0, 0.0], method=ac2cd,
    ...                   constraints=LinearConstraint(np.ones(3), 3, 3),
    ...                   options={"partial": lambda x, i: np.exp(x[i])})
    >>> result.success, result.x.round(4), round(result.multiplier, 3)
    (True, array([1., 1., 1.]), 2.718)
    """
    if unused := [name for name, value in unknown.items() if value is not None]:
        warnings.warn(f"ac2cd does not use {', '.join(unused)}", OptimizeWarning, stacklevel=3)
    for name, given in ("jac", jac), ("partial", partial):
        if given is not None and not callable(given):
            raise TypeError(f"{name} must be callable or None, not {given!r}")
    pairs = as_choice(pairs, "pairs", METHODS)
    accelerate = wants_acceleration(accelerate, pairs)
    if step is None:
        step = "armijo" if lipschitz is None else "lipschitz"
    step = as_choice(step, "step", STEPS)
    if lipschitz is None and (step == "lipschitz" or pairs == "rcd-weighted"):
        raise ValueError("step='lipschitz' and pairs='rcd-weighted' need the option lipschitz")
    n = np.size(x0)
    if n == 0:
        raise ValueError("x0 is empty; it needs at least one variable")
    constants = as_vector(0.0 if lipschitz is None else lipschitz, "lipschitz", n)
    if (constants < 0).any():
        raise ValueError("lipschitz must not be negative; it bounds the second derivative's size")
    tol = None if tol is None else as_tolerance(tol, "tol")
    maxiter = as_maxiter(maxiter, max(10 * n, 10_000))

    equality = Equality(constraints, n)
    equality.confirm_around(as_vector(x0, "x0", n), *(sides := _sides(bounds, n)))
    feasible = FeasibleSet(n, equality.a, equality.b, *sides)
    x = feasible.project(as_vector(x0, "x0", n))
    function = Function(fun, jac, partial, args, feasible)
    problem = SmoothProblem(function, feasible, x, step, constants, tol)
    descent = make_descent(problem.kernel, pairs, accelerate, feasible.a, constants, rng)
    result = drive(problem, descent, maxiter, callback, pairs if progress else None)
    equality.confirm(result.x)
    if function.by_differences:
        result.jac[feasible.lower == feasible.upper] = np.nan
    result.update(nfev=function.nfev, njev=function.njev, npev=function.npev)
    if disp:
        print(f"{result.message} fun = {result.fun:.6g} after {result.nit} iterations.")
    return result


def _sides(bounds: Any, n: int) -> tuple[Any, Any]:
    """Return the lower and the upper bounds."""
    if bounds is None:
        return -np.inf, np.inf
    if isinstance(bounds, Bounds):
        return open_ended(bounds.lb, -np.inf), open_ended(bounds.ub, np.inf)
    table = np.array(list(bounds), object)
    if table.shape not in [(n, 2), (1, 2)]:
        raise ValueError(f"bounds must be a Bounds, or {n} pairs (min, max), one per variable")
    return open_ended(table[:, 0], -np.inf), open_ended(table[:, 1], np.inf)
