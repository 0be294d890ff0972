"""One solve, from checked input to its result."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._methods.base import ByParts, Method, Options, Spec
from .._progress import Progress
from .._result import SolveResult, Status
from .._system import Form, System, arguments
from .._types import Array
from .._warn import warn
from .loop import Loop
from .report import report
from .track import Track


@dataclass(frozen=True)
class Plan:
    """A method that is set up on its system.

    Attributes
    ----------
    workers : int
        How many right-hand sides may advance at once.
    note : str or None
        What to add to the message if the solve fails.
    """

    name: str
    system: System
    method: Method
    workers: int
    note: str | None

    @classmethod
    def build(cls, spec: Spec, system: System, options: Options, note: str | None = None) -> Self:
        """Set up the method of `spec`."""
        method = spec.build(system, options)
        method.complete(None)
        # Columns get a thread each, unless a run has threads already or calls the user's code.
        stored = system.matrix.form in (Form.SPARSE, Form.DENSE) and options.M is None
        workers = options.workers if stored and method.threads == 1 else 1
        return cls(spec.name, system, method, workers, note)


@dataclass(frozen=True)
class Settings:
    """The checked arguments of `Solver.solve`, beside b and x0."""

    rtol: float
    atol: float
    maxiter: int
    callback: Callable[[Array], object] | None
    rng: np.random.Generator | None
    history: bool
    progress: bool

    @classmethod
    def checked(
        cls,
        order: int,
        rtol: Any,
        atol: Any,
        maxiter: Any,
        callback: Any,
        rng: Any,
        history: bool,
        progress: bool,
    ) -> Self:
        """Check the arguments for a matrix of this order."""
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be a function of xk, not {callback!r}")
        return cls(
            arguments.tolerance(rtol, "rtol"),
            arguments.tolerance(atol, "atol"),
            max(10 * order, 10_000) if maxiter is None else arguments.count(maxiter, "maxiter"),
            callback,
            None if rng is None else arguments.generator(rng),
            history,
            progress,
        )


def drive(
    plan: Plan,
    B: Array,
    X0: Array | None,
    settings: Settings,
    fall_back: Callable[[], Plan] | None = None,
) -> SolveResult:
    """Solve for each column of B. Columns on which the plan breaks down go to `fall_back`'s."""
    limits = settings.rtol, settings.atol, settings.maxiter
    with np.errstate(all="ignore"):
        tracks = [
            Track(plan.system, B[:, j], None if X0 is None else X0[:, j], *limits)
            for j in range(B.shape[1])
        ]
    if settings.history:
        for track in tracks:
            track.history = [(track.initial, track.columns)]
    _advance(plan, tracks, B.dtype, settings)

    broken = [track for track in tracks if track.broke_down and track.nit < settings.maxiter]
    if broken and fall_back and not any(track.status is Status.STOPPED for track in tracks):
        first, plan = plan.name, fall_back()
        for track in broken:
            track.begin(plan.system)
        _advance(plan, tracks, B.dtype, settings)
        if any(track.status is Status.CONVERGED for track in broken):
            warn(f"{first} broke down, so A is not positive definite; plain cg solved the system")
    return report(tracks, plan.name, plan.method.omega, plan.note)


def _advance(plan: Plan, tracks: list[Track], dtype: np.dtype, settings: Settings) -> None:
    method, matrix = plan.method, plan.system.matrix
    if dtype.kind != matrix.dtype.kind and not method.mixes_types:
        method = ByParts(method, matrix)
    progress = None
    if settings.progress:
        goal = min((t.tolerance / t.initial for t in tracks if t.status is None), default=1.0)
        progress = Progress(plan.name, 1.0, goal, "relative residual")
    random = _generators(settings.rng, len(tracks))
    loop = Loop(method, matrix, settings.maxiter, random, settings.callback, progress, plan.workers)
    try:
        loop.solve(tracks)
    finally:
        if progress:
            progress.close()


def _generators(rng: np.random.Generator | None, k: int) -> Callable[[int], np.random.Generator]:
    """A generator for each of k columns, so that their draws do not depend on their turns."""
    if rng is None:
        return lambda _: np.random.default_rng()
    if k == 1:
        return lambda _: rng
    seeds = rng.integers(2**63, size=k)
    return functools.cache(lambda j: np.random.default_rng(seeds[j]))
