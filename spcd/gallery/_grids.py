"""Finite-difference matrices."""

import math
import operator
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike


def poisson(shape: int | Sequence[int], *, dtype: DTypeLike = np.float64) -> sp.csr_array:
    """The negative Laplacian on a regular grid with zero boundary values.

    In d dimensions the diagonal is 2d, and each pair of neighbours has the entry −1. Grid points
    are numbered in C order.

    Parameters
    ----------
    shape : int or sequence of int
        The number of interior points along each axis.
    dtype : data-type, optional
        The type of the entries.

    Returns
    -------
    csr_array
        Symmetric positive definite, with sorted indices, of 32 bits where they fit.

    Examples
    --------
    >>> from spcd import gallery
    >>> gallery.poisson((2, 2)).toarray()
    array([[ 4., -1., -1.,  0.],
           [-1.,  4.,  0., -1.],
           [-1.,  0.,  4., -1.],
           [ 0., -1., -1.,  4.]])
    """
    try:
        sizes = [operator.index(size) for size in np.atleast_1d(shape)]
    except TypeError:
        raise TypeError(f"shape must be an integer or a tuple of them, not {shape!r}") from None
    if not sizes or min(sizes) < 1:
        raise ValueError(f"shape is {shape!r}; a grid needs at least one point along each axis")
    n, axes = math.prod(sizes), len(sizes)
    width = 2 * axes + 1
    index = np.int32 if n * width < 2**31 else np.int64

    # Each point has a slot per stencil entry, in the order of their columns.
    present = np.ones((*sizes, width), bool)
    offsets = np.zeros(width, index)
    for axis in range(axes):
        stride = math.prod(sizes[axis + 1 :])
        offsets[axis], offsets[-1 - axis] = -stride, stride
        along = np.moveaxis(present, axis, 0)
        along[0, ..., axis] = along[-1, ..., -1 - axis] = False
    slots = present.reshape(n, width)
    stencil = np.where(offsets == 0, 2 * axes, -1).astype(dtype)

    indptr = np.zeros(n + 1, index)
    np.cumsum(slots.sum(axis=1, dtype=index), out=indptr[1:])
    indices = np.add.outer(np.arange(n, dtype=index), offsets)[slots]
    return sp.csr_array((np.broadcast_to(stencil, slots.shape)[slots], indices, indptr), (n, n))
