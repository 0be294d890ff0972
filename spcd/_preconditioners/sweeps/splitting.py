"""The set-up for CG on sweeps: a diagonal E, and E^(-1/2) A E^(-1/2) in the layout that suits."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from ..._kernels.team import run_all
from ..._system import SparseMatrix
from ..._types import Array
from .. import renumbering
from ..rows import Rows
from . import relaxation
from .layout import InPlace, Layout
from .nodal import Nodes, find_nodes
from .relaxation import Character
from .slices import Slices

# With fewer entries, the calls that build a layout take longer than the iterations.
_FEW_ENTRIES = 400
# An order follows a network's lines if this share of so many entries joins consecutive rows.
_IN_LINES, _SAMPLES = 0.4, 1000


@dataclass(eq=False, slots=True)
class Splitting:
    """The sweeps of a Hermitian matrix in CSR arrays.

    Attributes
    ----------
    omega : float
        The relaxation factor in use, which is 1 with the Cholesky diagonal.
    sought_nodes : bool
        Whether the pattern was searched for nodes.
    renumbered : tuple or None
        If the rows were put in a new order first: that order, and the pattern in it. The layout
        has the user's numbers all the same.
    """

    layout: Layout
    omega: float
    character: Character
    sought_nodes: bool
    renumbered: tuple[Array, Slices | Nodes] | None = None

    @classmethod
    def of(cls, A: SparseMatrix, omega: float | None, workers: int) -> Self:
        """Analyse A and fill in its values. With no `omega`, choose E and the order."""
        character = Character.of(A)
        if omega is None and not character.easy and renumbering.pays(A) and not _in_lines(A):
            rows = Rows.of(A)
            order, _ = renumbering.breadth_first(rows, find_nodes(A))
            A = renumbering.permuted(rows, order)
            return cls._in_given_order(A, Character.of(A), omega, workers)._numbered(order)
        return cls._in_given_order(A, character, omega, workers)

    @classmethod
    def _in_given_order(
        cls, A: SparseMatrix, character: Character, omega: float | None, workers: int
    ) -> Self:
        omega, theta, seek = character.choose(omega)
        if seek and (nodes := Nodes.analyse(A, workers)) and (layout := nodes.fill(A, omega)):
            return cls(layout, omega, character, seek)
        scaling = partial(relaxation.scaling, A, omega, theta)
        analyse = partial(Slices.analyse, A, True, workers)
        steps: list[Callable[[], Any]] = [analyse, scaling]
        pattern, (scale, shift) = run_all(steps) if A.threads(workers) > 1 else (None, scaling())
        layout = _in_place(A, character, workers, scale, shift)
        if layout is None:
            layout = (pattern or analyse()).fill(A, scale, shift)
        return cls(layout, omega, character, seek)

    def refilled(self, A: SparseMatrix, omega: float | None, workers: int) -> Self | None:
        """The same for new values on the pattern, or None if they call for another layout."""
        order, pattern = self.renumbered or (None, self.layout.pattern)
        if order is not None:
            A = renumbering.permuted(Rows.of(A), order)
        character = Character.of(A)
        omega, theta, seek = character.choose(omega)
        if isinstance(pattern, Nodes):
            layout = pattern.fill(A, omega) if seek and A.dtype.kind != "c" else None
        elif seek and not self.sought_nodes:
            layout = None
        elif isinstance(pattern, Slices):
            layout = pattern.fill(A, *relaxation.scaling(A, omega, theta))
        else:
            layout = _in_place(A, character, workers, *relaxation.scaling(A, omega, theta))
        if layout is None:
            return None
        other = type(self)(layout, omega, character, self.sought_nodes)
        return other if order is None else other._numbered(order)

    def _numbered(self, order: Array) -> Self:
        """These sweeps, which were set up on A[order][:, order], for vectors in A's own order."""
        layout, pattern = self.layout, self.layout.pattern
        assert isinstance(pattern, Slices | Nodes)
        own = replace(pattern, rows=order.take(pattern.rows))
        layout = Layout(own, layout.values, layout.scale, layout.shift)
        layout.nbytes += 2 * order.nbytes
        return replace(self, layout=layout, renumbered=(order, pattern))


def _in_lines(A: SparseMatrix) -> bool:
    """Whether sweeps run along A's lines. That saves more iterations than caches save time."""
    places = (np.arange(_SAMPLES) * 0.618034 % 1 * A.entries).astype(A.indptr.dtype)
    gaps = np.abs(A.indptr.searchsorted(places, "right") - 1 - A.indices[places])
    return bool(np.count_nonzero(gaps == 1) > _IN_LINES * np.count_nonzero(gaps))


def _in_place(
    A: SparseMatrix, character: Character, workers: int, scale: Array, shift: Array | float
) -> Layout | None:
    """The layout for a solve too short to repay any other, if this is one."""
    if isinstance(A, Rows):
        return None  # A renumbered copy has already cost more than a layout.
    if A.entries >= _FEW_ENTRIES and not (character.easy and A.threads(workers) == 1):
        return None
    pattern = InPlace.analyse(A)
    return pattern.fill(A, scale, shift) if pattern else None
