"""CG on each rank's symmetric sweeps: the serial method, with the couplings as its border."""

import copy

import numpy as np

from .._kernels.sweeps.border import Border
from .._methods.base import Options
from .._methods.sweep_cg import SweepCG
from .._preconditioners.sweeps import Nodes, Splitting
from .._preconditioners.sweeps.relaxation import Character
from .._system import System
from .._types import Array
from ._coupling import Link, from_tiles
from ._matrix import DistributedMatrix

# Over-relaxed sweeps are nearly exact on smooth vectors only if a row's step fits the entries that
# they read. So at a cut, a row divides by less if it has lost later columns, and by more if earlier
# ones, by these parts of their sizes. That saves a fifth of the iterations on a 2-D grid.
_LATER, _EARLIER = 0.5, 0.3
# The Cholesky diagonal keeps a block's row sums, in which the lost entries act as ties to ground.
# So this part of them is taken off, which nearly halves the iterations on a porous medium.
_UNGROUNDED = 0.85


class RankSweepCG(SweepCG):
    """Each rank sets up the sweeps that suit its own block. `omega` is the mean over the rows."""

    def __init__(self, system: System, options: Options) -> None:
        A = system.matrix
        assert isinstance(A, DistributedMatrix)
        splitting, self._link = A.together(_set_up, A, options)
        super().__init__(system, options, splitting)
        mean = A.group.sum(np.array([splitting.omega * A.n]))[0] / max(A.n_total, 1)
        self.omega, self.width = options.omega or float(mean) or 1.0, 1

    def _border(self) -> Border:
        return self._link.border()


def _set_up(A: DistributedMatrix, options: Options) -> tuple[Splitting, Link]:
    block, lowered = A.block, None
    if options.omega is None and len(A.coupling.border):
        lowered = _lowering(A, *Character.of(block).choose(None)[:2])
        block = copy.copy(block)
        block.diagonal = block.diagonal.astype(np.promote_types(block.dtype, float))
        block.diagonal[A.coupling.border] -= lowered
    splitting = Splitting.of(block, options.omega, options.workers)
    if isinstance(splitting.layout.pattern, Nodes):
        lowered = None  # Nodes take their diagonal blocks from the entries.
    return splitting, Link(A.coupling, from_tiles(splitting.layout), lowered)


def _lowering(A: DistributedMatrix, omega: float, theta: float | None) -> Array:
    """What to take from the diagonal of the border rows, for the sweeps alone."""
    if theta is None:
        parts = np.where(A.coupling.halo.ghosts > A.begin, _LATER, -_EARLIER)
        amounts = omega * (omega - 1) * A.coupling.reach(parts)
    else:
        amounts = _UNGROUNDED * theta * A.coupling.reach()
    return np.minimum(amounts, A.diagonal[A.coupling.border].real / 2)
