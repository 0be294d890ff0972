"""The floating components of a matrix that is read by whole columns."""

import math
from collections.abc import Callable

import numpy as np

from .._types import Array
from .matrix import Floating


def floating_by_columns(
    column: Callable[[int], Array], diagonal: Array, read_all: bool
) -> Floating | None:
    """Unless `read_all`, look further only if the first nonzero column sums to zero."""
    rows = np.flatnonzero(diagonal).tolist()
    if not rows or not (read_all or _sums_to_zero(column(rows[0]))):
        return None
    ground = len(diagonal)
    labels = np.append(np.where(diagonal != 0, np.arange(ground), ground), ground)
    for i in rows:
        # A row that is already grounded is read by its neighbours, as their column.
        if labels[i] != ground:
            values = column(i)
            joined = labels[:-1][values != 0]
            greatest = joined.max() if _sums_to_zero(values) else ground
            if joined.min() != greatest:
                merges = np.zeros(ground + 1, bool)
                merges[joined] = True
                labels[merges[labels]] = greatest
    names, labels = np.unique(labels, return_inverse=True)
    labels[labels == len(names) - 1] = -1
    return Floating(labels[:-1], len(names) - 1) if len(names) > 1 else None


def _sums_to_zero(values: Array) -> bool:
    noise = math.sqrt(np.count_nonzero(values)) * np.finfo(values.dtype).eps
    return abs(values.sum(dtype=complex)) <= noise * np.abs(values).sum(dtype=float)
