"""The vectors of low energy of an elastic body."""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from ._system import arguments
from ._types import Array


def rigid_body_modes(coordinates: ArrayLike) -> Array:
    """The translations and rotations of a mesh, to pass as ``near_null``.

    Parameters
    ----------
    coordinates : array_like, shape (nodes, d)
        A row for each node, with d = 1, 2 or 3. Node i must own the unknowns ``d*i`` to
        ``d*i + d - 1``. If supports have removed unknowns from A, remove those rows of the result.

    Returns
    -------
    ndarray, shape (d * nodes, d * (d + 1) // 2)
        The d translations, then the rotations about the nodes' mean.

    Examples
    --------
    >>> import spcd
    >>> spcd.rigid_body_modes([[0, 1], [2, 5]])
    array([[ 1.,  0.,  2.],
           [ 0.,  1., -1.],
           [ 1.,  0., -2.],
           [ 0.,  1.,  1.]])
    """
    points = arguments.numeric_array(coordinates, "coordinates")
    if points.dtype.kind == "c":
        raise TypeError("coordinates must be real")
    if points.ndim != 2 or not 1 <= points.shape[1] <= 3:
        hint = "; transpose it" if points.ndim == 2 and 1 <= len(points) <= 3 else ""
        raise ValueError(
            f"coordinates has shape {points.shape}, but needs a row for each node "
            f"and 1, 2 or 3 columns{hint}"
        )
    arguments.check_finite(points, "coordinates")
    nodes, d = points.shape
    points = points - points.sum(axis=0, dtype=float) / max(nodes, 1)
    modes = np.zeros((nodes, d, d * (d + 1) // 2))
    modes[:, :, :d] = np.eye(d)
    for k, (a, b) in enumerate(itertools.combinations(range(d), 2), d):
        modes[:, a, k], modes[:, b, k] = -points[:, b], points[:, a]
    return modes.reshape(nodes * d, modes.shape[2])
