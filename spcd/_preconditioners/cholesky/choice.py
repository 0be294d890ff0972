"""The choice of a path, which buys an order only if it is likely to save more than it costs."""

import math
from collections.abc import Iterable

from ..._system import SparseMatrix
from . import costs
from .analysis import Analysis
from .envelope import GIVEN, REVERSED, given_order, reverse_cuthill_mckee
from .general import GENERAL, minimum_degree, ordering_work

# The work that even a good order usually leaves: for each entry of A, and each row of a solve.
_LEFT, _LEFT_IN_ROW = 20, 10
# After minimum degree another order seldom wins, so it may cost only this share of the work.
_LONG_SHOT = 1 / 100
# Below this order, a mesh's envelope is factorised in less time than minimum degree takes.
_SMALL = 1000


def analyse(
    A: SparseMatrix,
    *,
    budget: float = math.inf,
    max_bytes: float = math.inf,
    solves: float = 1,
    known: Iterable[Analysis] = (),
) -> Analysis | None:
    """The path with the least work for a factor and this many `solves`.

    Return None if no path is found that takes at most `budget` for its order and its factor, and
    at most `max_bytes`. Orders that are `known` are not made again.
    """
    made = {analysis.path: analysis for analysis in known} if known else {}
    if GIVEN not in made:
        made[GIVEN] = given_order(A)
    limits = budget, max_bytes, solves
    best, least = _cheapest(made.values(), *limits)
    left = _LEFT * A.entries + solves * (A.entries + _LEFT_IN_ROW * A.n)
    reordering = costs.reordering(A.n, A.entries)
    if least <= reordering + left:
        return best
    may_reverse = REVERSED not in made and reordering < budget
    # A network that is nearly a tree has a wide envelope, and is quickly ordered.
    if may_reverse and A.n < _SMALL and A.entries > 5 * A.n:
        best, least = _cheapest([best, reverse_cuthill_mckee(A)], *limits)
        may_reverse = False
    if GENERAL not in made and (price := ordering_work(A)) < min(least - left, budget):
        general = minimum_degree(A, budget=min(budget - price, least), max_bytes=max_bytes)
        best, least = _cheapest([best, general], *limits)
        may_reverse &= best is not None or budget == math.inf
    if may_reverse and reordering < _LONG_SHOT * (best.factor_work if best else math.inf):
        best, least = _cheapest([best, reverse_cuthill_mckee(A)], *limits)
    return best


def _cheapest(
    analyses: Iterable[Analysis | None], budget: float, max_bytes: float, solves: float
) -> tuple[Analysis | None, float]:
    best, least = None, math.inf
    for analysis in analyses:
        if analysis and analysis.factor_work <= budget and analysis.nbytes <= max_bytes:
            work = analysis.factor_work + solves * analysis.solve_work
            if work < least:
                best, least = analysis, work
    return best, least
