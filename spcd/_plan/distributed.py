"""The offers for a matrix whose rows are spread over processes. The rule is the serial one.

Each figure is made from those of all processes, so that they all decide alike.
"""

from typing import TYPE_CHECKING, Protocol, cast

import numpy as np

from .._system import SparseMatrix
from .._types import Array
from .offers import Offer, on_sweeps
from .portrait import Portrait

if TYPE_CHECKING:
    from .plan import Plan

# The work that the messages add to a set-up, and to an iteration.
_MESSAGES = {"sweep-cg": (1_000_000, 50_000), "multilevel": (10_000_000, 700_000)}
# Sweeps that stop at the cuts between processes take about this many times the iterations.
_CUT = 1.4


class _Distributed(Protocol):
    block: SparseMatrix
    n: int
    n_total: int

    def reduce(self, values: Array, /) -> Array: ...
    def extent(self, v: Array) -> tuple[float, float]: ...


def guesses(plan: "Plan") -> list[Offer]:
    """The methods that may suit the matrix, at the prices of the process with the most work."""
    A = cast(_Distributed, plan.system.matrix)
    own = plan.system.matrix.together(_weighted_portrait, A.block, A.n_total)
    processes, entries, pace, frustration = A.reduce(own).tolist()
    if not entries:
        return []
    pace *= _CUT if processes > 1 else 1
    offers = []
    for offer in on_sweeps(plan, A.block, pace / entries, frustration / entries):
        works = np.add((offer.set_up, offer.iteration), _MESSAGES[offer.spec.name], dtype=float)
        set_up, iteration = (A.extent(work)[1] for work in works[:, np.newaxis])
        offers.append(offer._replace(set_up=set_up, iteration=iteration))
    return offers


def _weighted_portrait(block: SparseMatrix, n_total: int) -> Array:
    if not block.entries:
        return np.zeros(4)
    portrait = Portrait.of(block, n_total)
    return np.array([1, *np.multiply(block.entries, (1, portrait.pace, portrait.frustration))])
