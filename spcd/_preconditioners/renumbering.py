"""A breadth-first order, for a mesh or network whose neighbours lie far apart in memory."""

import numpy as np

from .._kernels import renumber
from .._system import SparseMatrix
from .._types import Array
from .rows import MOST_ENTRIES, Rows

# The vectors of a smaller matrix stay in the fastest caches in any order.
_LEAST_ROWS = 8000
# Stretches of rows count as scattered if they use less than this part of the cache lines they read.
_STRETCHES, _STRETCH, _LINE, _LEAST_USE = 5, 64, 8, 0.5
# No order helps an expander, where most of the rows around any one lie on their rim.
_BALL, _MOST_RIM = 2000, 0.7


def pays(A: SparseMatrix) -> bool:
    """Whether a sample shows that A is scattered, and that a breadth-first order would cure it."""
    if A.n < _LEAST_ROWS or A.entries > MOST_ENTRIES or not _is_scattered(A):
        return False
    indptr, indices = (np.asarray(array, np.int32) for array in (A.indptr, A.indices))
    found, searched = renumber.search(indptr, indices, None, A.n // 2, _BALL)
    return searched > (1 - _MOST_RIM) * len(found)


def _is_scattered(A: SparseMatrix) -> bool:
    columns = lines = 0
    for k in range(_STRETCHES):
        row = A.n * (2 * k + 1) // (2 * _STRETCHES)
        read = np.sort(A.indices[A.indptr[row] : A.indptr[row + _STRETCH]])
        columns += int(np.count_nonzero(np.diff(read)))
        lines += int(np.count_nonzero(np.diff(read // _LINE)))
    return columns < _LEAST_USE * _LINE * lines


def breadth_first(A: Rows, starts: Array | None = None) -> tuple[Array, Array | None]:
    """The rows in their new order. Nodes with these `starts` stay whole, and get new starts."""
    if starts is None:
        return renumber.search(A.indptr, A.indices, None, 0, A.n)[0], None
    joined = np.ones(A.n, np.uint8)
    joined[starts[:-1]] = 0
    order, _ = renumber.search(A.indptr, A.indices, joined, 0, A.n)
    return order, np.append(np.flatnonzero(joined[order] == 0), A.n).astype(np.int32)


def permuted(A: Rows, order: Array, scale: Array | None = None, sort: bool = True) -> Rows:
    """A[order][:, order], with its rows and columns then multiplied by a real `scale`.

    Unless `sort`, each row keeps the order of its entries, which is faster.
    """
    diagonal = A.diagonal.take(order)
    if scale is not None:
        diagonal *= scale * scale
    return Rows(*renumber.permute(A.indptr, A.indices, A.data, order, scale, sort), diagonal)
