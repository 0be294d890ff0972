"""Flexible conjugate gradients on sweeps over a hierarchy of groups."""

import math
from typing import Self

import numpy as np
import scipy.sparse as sp

from .._kernels.multilevel.cycle import Iteration
from .._kernels.multilevel.reduction import Reducer
from .._memory import machine_memory
from .._preconditioners import multilevel
from .._result import Status
from .._system import DenseMatrix, Form, Matrix, Needs, SparseMatrix, System, arguments
from .._types import Array
from .base import DIVERGENCE, Method, Options, Run, Spec, Start, TooLarge

# Measuring the residual costs a fifth of an iteration. So it is done after this many, or once the
# estimate is within this factor of the target.
_SCHEDULE = 6, 1.5


class Multilevel(Method):
    """The K-cycle.

    Attributes
    ----------
    hierarchy : Hierarchy
        The levels.
    """

    def __init__(
        self, system: System, options: Options, hierarchy: multilevel.Hierarchy | None = None
    ) -> None:
        if hierarchy is None:
            A, cap = sparse_form(system.matrix), _cap(options)
            hierarchy = multilevel.build(A, options.near_null, options.workers, cap)
            if hierarchy is None:
                bound = "max_memory=" if cap == options.max_memory else "the machine's "
                raise TooLarge(
                    f"method 'multilevel' may need {multilevel.least_bytes(A, options.near_null)} "
                    f"bytes for its first level, which is more than {bound}{cap:.0f}; "
                    "use 'auto' or 'cg'"
                )
        self.hierarchy, self._dtype = hierarchy, arguments.double_type(system.matrix.dtype)
        self.nbytes, self.threads = hierarchy.nbytes, hierarchy.levels[0].layout.threads
        # An iteration reads a level's matrix twice.
        self._n = n = system.matrix.n_total
        self._columns = round(2 * n * hierarchy.iteration_work / max(hierarchy.levels[0].work, 1))
        if hierarchy.stop:
            count = len(hierarchy.levels)
            self.note = (
                f"the hierarchy ends after {count} level{'s' * (count > 1)}, "
                f"because {hierarchy.stop}"
            )

    def refilled(self, system: System, options: Options) -> Self | None:
        if not isinstance(system.matrix, SparseMatrix):
            return None  # The pattern of a dense array follows its values.
        hierarchy = self.hierarchy.analysis.fill(system.matrix, options.workers, _cap(options))
        return type(self)(system, options, hierarchy) if hierarchy else None

    def start(self, start: Start) -> Run:
        b = np.asarray(start.residual, self._dtype)
        return _Run(self.hierarchy, b, start.norm, self._n, self._columns)


class _Run(Run):
    tracks_residual = False

    def __init__(
        self, hierarchy: multilevel.Hierarchy, b: Array, norm: float, n: int, columns: int
    ) -> None:
        self._dtype, self._n, self._columns, self._nit = b.dtype, n, columns, 0
        self._way_back: list[tuple[Reducer, Array]] = []
        b = b.view(float)
        for reduction in hierarchy.reductions:
            reducer = Reducer(reduction)
            self._way_back.insert(0, (reducer, b))
            b = reducer.down(b)
        self._iteration = Iteration(
            hierarchy.stage(), b, hierarchy.residual_scale, norm, *_SCHEDULE, DIVERGENCE
        )
        self.estimate = norm

    def advance(self, iterations: int, target: float) -> int:
        iteration = self._iteration
        done = iteration.iterate(iterations, target)
        self._nit += done
        self.estimate, self.lowest = iteration.estimate, iteration.lowest
        self.columns = self._nit * self._columns + (iteration.measurements + 1) * self._n // 2
        if iteration.indefinite:
            self.breakdown = Status.NOT_POSITIVE_DEFINITE
        elif iteration.diverged:
            self.breakdown = Status.DIVERGED
        return done

    def correction(self) -> Array:
        x = self._iteration.solution()
        for reducer, b in self._way_back:
            x = reducer.up(b, x)
        return x.view(self._dtype)


def _cap(options: Options) -> float:
    return min(options.max_memory or math.inf, machine_memory())


def sparse_form(A: Matrix) -> SparseMatrix:
    """A stored matrix as a sparse one."""
    if isinstance(A, DenseMatrix):
        return SparseMatrix(sp.csr_array(A.array))
    assert isinstance(A, SparseMatrix)
    return A


_FORMS = Form.SPARSE, Form.DENSE
SPECS = (Spec("multilevel", Multilevel, Needs.DEFINITE, _FORMS, ("near_null",), adjusts=True),)
