"""Factors in a minimum degree order: in compressed columns, or in supernodes."""

import functools
import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._kernels.cholesky import ordering, rowwise
from ..._system import SparseMatrix
from ..._types import Array
from . import costs
from .analysis import Analysis, pattern
from .envelope import InPanels

# The most columns in a panel. Wider ones would store more of the unused upper triangle.
_WIDEST = 64


class Columns(Analysis):
    """Compressed columns. The factorisation finds their rows as it goes."""

    order: Array

    def __init__(self, order: Array, groups: Array) -> None:
        self.order = order
        self.parent, self.start = ordering.columns(order, groups)

    def allocate(self, A: Any, dtype: np.dtype) -> tuple[Array, ...]:
        return np.zeros(self.entries - len(self.parent), np.int32), np.zeros(self.entries, dtype)

    def kernel(self, arrays: tuple[Array, ...]) -> Any:
        return rowwise.Columns(self.order, self.parent, self.start, *arrays)


class Supernodes(InPanels):
    """Groups of columns with nearly the same rows, as dense panels."""

    order: Array

    def __init__(
        self, graph: tuple[Array, Array], order: Array, groups: Array, imaginary: bool
    ) -> None:
        self._graph = graph
        self.order, self._groups, self.table, self._size, self.values, flops, scattered = (
            ordering.supernodes(order, groups, costs.PANEL_PRICES, _WIDEST)
        )
        self.cost = costs.panels(
            len(order), len(self.table), self._size, self.values, flops, scattered, imaginary
        )

    @functools.cached_property
    def rows(self) -> Array:
        return ordering.supernode_rows(*self._graph, self.order, self._groups, self._size)


def ordering_work(A: SparseMatrix) -> float:
    """A guess at the work of `minimum_degree`."""
    return costs.ordering(A.n, A.entries)


def minimum_degree(
    A: SparseMatrix,
    *,
    budget: float = math.inf,
    max_bytes: float = math.inf,
    panels: bool | None = None,
) -> Analysis | None:
    """The factor in an approximate minimum degree order.

    Return None as soon as the search or the factorisation is sure to take more work than `budget`,
    or the factor more memory than `max_bytes`. `panels` overrules the choice of a layout.
    """
    n, imaginary, graph = A.n, A.dtype.kind == "c", pattern(A)
    # A row far longer than the others would be searched at every step, so it is put last.
    longest = max(10 * math.sqrt(n), 4 * A.entries / max(n, 1))
    limits = budget / costs.STEP, max_bytes / (8 << imaginary), budget / costs.PANEL_PRICES[3]
    try:
        found = ordering.minimum_degree(*graph, longest, *limits)
    except ordering.Lopsided:
        graph = _mirrored(*graph)
        found = ordering.minimum_degree(*graph, longest, *limits)
    if found is None:
        return None
    order, groups, entries, flops = found
    cost = costs.columns(n, entries, flops, imaginary)
    analysis: Analysis | None = None
    if panels or (panels is None and flops > 6 * entries):
        wide = Supernodes(graph, order, groups, imaginary)
        if panels or (wide.cost.factor < cost.factor and wide.cost.nbytes <= max_bytes):
            analysis, cost = wide, wide.cost
    if cost.factor > budget or cost.nbytes > max_bytes:
        return None
    analysis = analysis or Columns(order, groups)
    analysis.path, analysis.entries, analysis.flops = "minimum degree", entries, flops
    analysis.factor_work, analysis.solve_work, analysis.nbytes = cost
    return analysis


def _mirrored(indptr: Array, indices: Array) -> tuple[Array, Array]:
    """The union of a pattern and its transpose. They differ where one side stores a zero."""
    n = len(indptr) - 1
    graph = sp.csr_array((np.ones(len(indices), bool), indices, indptr), shape=(n, n))
    graph = graph + graph.T
    return graph.indptr.astype(np.int32, copy=False), graph.indices.astype(np.int32, copy=False)
