"""The set-up for CG on sweeps: a diagonal E, and E^(-1/2) A E^(-1/2) in the layout that suits."""

from dataclasses import dataclass
from typing import Self

from ..._system import SparseMatrix
from ..._types import Array
from . import relaxation
from .layout import InPlace, Layout
from .nodal import Nodes
from .relaxation import Character
from .slices import Slices

# With fewer entries, the calls that build a layout take longer than the iterations.
_FEW_ENTRIES = 400


@dataclass(eq=False, slots=True)
class Splitting:
    """The sweeps of a Hermitian matrix in CSR arrays.

    Attributes
    ----------
    omega : float
        The relaxation factor in use, which is 1 with the Cholesky diagonal.
    sought_nodes : bool
        Whether the pattern was searched for nodes.
    """

    layout: Layout
    omega: float
    character: Character
    sought_nodes: bool

    @classmethod
    def of(cls, A: SparseMatrix, omega: float | None, workers: int) -> Self:
        """Analyse A and fill in its values. With no `omega`, choose E."""
        character = Character.of(A)
        omega, theta, seek = character.choose(omega)
        if seek and (nodes := Nodes.analyse(A, workers)) and (layout := nodes.fill(A, omega)):
            return cls(layout, omega, character, seek)
        scale, shift = relaxation.scaling(A, omega, theta)
        layout = _in_place(A, character, workers, scale, shift)
        if layout is None:
            layout = Slices.analyse(A, True, workers).fill(A, scale, shift)
        return cls(layout, omega, character, seek)

    def refilled(self, A: SparseMatrix, omega: float | None, workers: int) -> Self | None:
        """The same for new values on the pattern, or None if they call for another layout."""
        character, pattern = Character.of(A), self.layout.pattern
        omega, theta, seek = character.choose(omega)
        if isinstance(pattern, Nodes):
            layout = pattern.fill(A, omega) if seek and A.dtype.kind != "c" else None
        elif seek and not self.sought_nodes:
            layout = None
        elif isinstance(pattern, Slices):
            layout = pattern.fill(A, *relaxation.scaling(A, omega, theta))
        else:
            layout = _in_place(A, character, workers, *relaxation.scaling(A, omega, theta))
        return type(self)(layout, omega, character, self.sought_nodes) if layout else None


def _in_place(
    A: SparseMatrix, character: Character, workers: int, scale: Array, shift: Array | float
) -> Layout | None:
    """The layout for a solve too short to repay any other, if this is one."""
    if A.entries >= _FEW_ENTRIES and not (character.easy and A.threads(workers) == 1):
        return None
    pattern = InPlace.analyse(A)
    return pattern.fill(A, scale, shift) if pattern else None
