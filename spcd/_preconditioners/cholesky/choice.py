"""The choice of a path, which buys an order only if it could save more than it costs."""

import math
from collections.abc import Iterable

from ..._system import SparseMatrix
from . import costs
from .analysis import Analysis
from .envelope import given_order, reverse_cuthill_mckee
from .general import minimum_degree


def analyse(
    A: SparseMatrix,
    *,
    budget: float = math.inf,
    max_bytes: float = math.inf,
    solves: float = 1,
    known: Iterable[Analysis] = (),
) -> Analysis | None:
    """The path with the least work for a factor and this many `solves`.

    Return None if no path takes less work than `budget` for its order and its factor, and less
    memory than `max_bytes`. Orders that are `known` are not made again.
    """
    made = {analysis.path: analysis for analysis in known}
    if "given order" not in made:
        made["given order"] = given_order(A)
    best, least = None, math.inf

    def consider(analysis: Analysis | None) -> None:
        nonlocal best, least
        if analysis and analysis.factor_work <= budget and analysis.nbytes <= max_bytes:
            work = analysis.factor_work + solves * analysis.solve_work
            if work < least:
                best, least = analysis, work

    for analysis in made.values():
        consider(analysis)
    price = costs.ordering(A.n, A.entries)
    if "minimum degree" not in made and 2 * price < least and price < budget:
        consider(minimum_degree(A, budget=min(budget - price, least), max_bytes=max_bytes))
    price = costs.reordering(A.n, A.entries)
    if "reverse Cuthill-McKee" not in made and 15 * price < least and price < budget:
        consider(reverse_cuthill_mckee(A))
    return best
