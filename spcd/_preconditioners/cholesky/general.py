"""Factors in a minimum degree order: in compressed columns, or in supernodes."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._kernels.cholesky import ordering, rowwise
from ..._system import SparseMatrix
from ..._types import Array
from . import costs
from .analysis import Analysis, Shape, longest_row, pattern
from .panels import InPanels

GENERAL = "minimum degree"

# The most columns in a panel. Wider ones would store more of the unused upper triangle.
_WIDEST = 64
# A row of so many times √n entries would be searched at every step, and end up last anyway.
_DENSE = 3


class Columns(Analysis):
    """Compressed columns. The factorisation finds their rows as it goes."""

    def __init__(self, shape: Shape, groups: Array, cost: costs.Cost) -> None:
        super().__init__(shape, cost)
        self.parent, self.start = ordering.columns(self.order, groups)

    def allocate(self, A: Any, dtype: np.dtype) -> tuple[Array, ...]:
        return np.zeros(self.entries - len(self.parent), np.int32), np.zeros(self.entries, dtype)

    def kernel(self, arrays: tuple[Array, ...]) -> Any:
        return rowwise.Columns(self.order, self.parent, self.start, *arrays)


class Supernodes(InPanels):
    """Groups of columns with nearly the same rows, as dense panels."""

    def __init__(
        self, shape: Shape, groups: Array, graph: tuple[Array, Array], imaginary: bool
    ) -> None:
        order, self._groups, table, rows, values, flops, scattered = ordering.supernodes(
            shape[1], groups, costs.MERGING, _WIDEST
        )
        shape, self._graph = (GENERAL, order, shape[2], shape[3]), graph
        super().__init__(shape, len(order), table, rows, values, flops, scattered, imaginary)

    def list_rows(self, size: int) -> Array:
        return ordering.supernode_rows(*self._graph, self.order, self._groups, size)


def ordering_work(A: SparseMatrix) -> float:
    """A guess at the work of `minimum_degree`."""
    return costs.ordering(A.n, A.entries, ordering.twin_share(*pattern(A)))


def minimum_degree(
    A: SparseMatrix,
    *,
    budget: float = math.inf,
    max_bytes: float = math.inf,
    panels: bool | None = None,
) -> Analysis | None:
    """The factor in an approximate minimum degree order.

    Return None as soon as the search or the factorisation is bound to take more work than `budget`,
    or the factor more memory than `max_bytes`. `panels` overrules the choice of a layout.
    """
    n, imaginary, graph = A.n, A.dtype.kind == "c", pattern(A)
    limits = (
        longest_row(A, _DENSE),
        budget / costs.STEP,
        max_bytes / (8 << imaginary),
        budget / costs.FLOP,
    )
    try:
        found = ordering.minimum_degree(*graph, A.certificate is not None, *limits)
    except ordering.Lopsided:
        graph = _mirrored(*graph)
        found = ordering.minimum_degree(*graph, False, *limits)
    if found is None:
        return None
    order, groups, entries, flops = found
    shape, cost = (GENERAL, order, entries, flops), costs.columns(n, entries, flops, imaginary)
    fits = cost.factor <= budget and cost.nbytes <= max_bytes
    if flops > costs.SHORT * entries if panels is None else panels:
        wide = Supernodes(shape, groups, graph, imaginary)
        better = panels or wide.factor_work < cost.factor or not fits
        if better and wide.factor_work <= budget and wide.nbytes <= max_bytes:
            return wide
    return Columns(shape, groups, cost) if fits else None


def _mirrored(indptr: Array, indices: Array) -> tuple[Array, Array]:
    """The union of a pattern and its transpose. They differ where one side stores a zero."""
    n = len(indptr) - 1
    graph = sp.csr_array((np.ones(len(indices), bool), indices, indptr), shape=(n, n))
    graph = graph + graph.T
    return graph.indptr.astype(np.int32, copy=False), graph.indices.astype(np.int32, copy=False)
