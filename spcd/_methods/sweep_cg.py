"""Conjugate gradients on symmetric sweeps, in Eisenstat's form."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from .._kernels.sweeps.eisenstat import Recurrence
from .._preconditioners.sweeps import Layout, layout, nodal, relaxation
from .._result import Status
from .._system import DenseMatrix, Form, Matrix, Needs, SparseMatrix, System, arguments
from .._types import Array
from .base import Method, Options, Run, Spec, Start

# Right-hand sides share a pass in fours, or in eights while all their vectors fit in a megabyte.
_GROUP, _MOST_SIDES, _CACHED_ROWS = 4, 8, 4096
# With fewer entries, the calls that build a layout take longer than the iterations.
_FEW_ENTRIES = 400


class SweepCG(Method):
    """SSOR-preconditioned CG, in which the two sweeps replace the product with A."""

    def __init__(self, system: System, options: Options) -> None:
        A = _rows_of(system.matrix)
        self.omega, self._layout = _set_up(A, options.omega, options.workers)
        self.nbytes, self.threads = self._layout.nbytes, self._layout.threads
        if A.dtype.kind != "c":
            self.width = _MOST_SIDES if A.n <= _CACHED_ROWS else _GROUP

    def start(self, start: Start) -> Run:
        return self._start_together([start])[0]

    def start_all(self, starts: Sequence[Start]) -> list[Run]:
        runs: list[Run] = []
        while rest := starts[len(runs) :]:
            count = min(len(rest), self.width)
            if count % _GROUP < 3:  # One or two would waste most of a group's lanes.
                count = max(1, count - count % _GROUP)
            runs += self._start_together(rest[:count])
        return runs

    def _start_together(self, starts: Sequence[Start]) -> list[Run]:
        scale = self._layout.scale
        sides = 1 if len(starts) == 1 else -(-len(starts) // _GROUP) * _GROUP
        recurrence = Recurrence(
            self._layout.compiled,
            _aligned_zeros((4, len(scale), sides), scale.dtype),
            scale.shape[1] if scale.ndim == 2 else 1,
            self.threads,
            [start.residual.astype(scale.dtype, copy=False) for start in starts],
            [start.norm for start in starts],
        )
        return [_Run(recurrence, side, scale, start.norm) for side, start in enumerate(starts)]

    def advance_all(
        self, runs: Sequence[Run], iterations: int, targets: Sequence[float]
    ) -> list[int]:
        ours = [run for run in runs if isinstance(run, _Run)]
        together: dict[Recurrence, dict[int, float]] = {}
        for run, target in zip(ours, targets, strict=True):
            together.setdefault(run.recurrence, {})[run.side] = target
        for recurrence, its_targets in together.items():
            recurrence.iterate(iterations, its_targets)
        return [run.catch_up() for run in ours]


class _Run(Run):
    tracks_residual = False

    def __init__(self, recurrence: Recurrence, side: int, scale: Array, norm: float) -> None:
        self.recurrence, self.side = recurrence, side
        self._n, self._dtype, self._nit = len(scale), scale.dtype, 0
        self.estimate = norm

    def advance(self, iterations: int, target: float) -> int:
        self.recurrence.iterate(iterations, {self.side: target})
        return self.catch_up()

    def catch_up(self) -> int:
        """Read the recurrence's state, and return the iterations done since the last reading."""
        nit, measured, self.estimate, self.lowest, indefinite, diverged = self.recurrence.status(
            self.side
        )
        self.columns = (2 * nit + measured + 1) * self._n // 2
        if indefinite or diverged:
            self.breakdown = Status.NOT_POSITIVE_DEFINITE if indefinite else Status.DIVERGED
        done, self._nit = nit - self._nit, nit
        return done

    def correction(self) -> Array:
        e = np.empty(self._n, self._dtype)
        self.recurrence.solution(self.side, e)
        return e


def _rows_of(A: Matrix) -> SparseMatrix:
    if isinstance(A, DenseMatrix):
        return SparseMatrix(sp.csr_array(A.array))
    assert isinstance(A, SparseMatrix)
    return A.adjoint() if A.transposed else A


def _set_up(A: SparseMatrix, omega: float | None, workers: int) -> tuple[float, Layout]:
    """Choose the diagonal E of the sweeps, and lay out E^(-1/2) A E^(-1/2). Return ω with it."""
    character = relaxation.Character.of(A)
    free = omega is None and not character.easy
    shift: Array | float
    if free and character.suits_cholesky:
        omega, inverse = 1.0, relaxation.cholesky_reciprocal(A, character.theta)
        shift = A.diagonal.real * inverse - 2
    else:
        omega = omega or (character.omega if free else 1.0)
        if free and character.suits_nodes and (found := nodal.by_nodes(A, omega, workers)):
            return omega, found
        inverse, shift = relaxation.reciprocal(omega, A.diagonal.real), omega - 2

    scale = np.sqrt(inverse, out=inverse).astype(arguments.double_type(A.dtype), copy=False)
    brief = (character.easy or A.entries < _FEW_ENTRIES) and A.threads(workers) == 1
    found = layout.in_place(A, scale, shift) if brief else None
    return omega, found or layout.by_rows(A, scale, shift, True, workers)


def _aligned_zeros(shape: tuple[int, int, int], dtype: np.dtype) -> Array:
    """Zeros that begin on a cache line, so that a row's right-hand sides do not straddle two."""
    size = shape[0] * shape[1] * shape[2]
    if shape[2] == 1:
        return np.zeros(shape, dtype)
    spare = np.zeros(size + 8, dtype)
    begin = -spare.ctypes.data % 64 // dtype.itemsize
    return spare[begin : begin + size].reshape(shape)


SPECS = (Spec("sweep-cg", SweepCG, Needs.DEFINITE, (Form.SPARSE, Form.DENSE), ("omega",)),)
