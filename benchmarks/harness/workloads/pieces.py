"""What the generators share."""

import numpy as np
import scipy.sparse as sp

Problem = tuple[sp.sparray, np.ndarray]


def side(default: int, scale: float, dimension: int) -> int:
    """The side that gives `scale` times the unknowns of the default one."""
    return max(3, round(default * scale ** (1 / dimension)))


def laplacian(i: np.ndarray, j: np.ndarray, weights: np.ndarray, n: int) -> sp.sparray:
    """The Laplacian of the edges from i to j."""
    W = sp.coo_array((weights, (i, j)), shape=(n, n)).tocsr()
    W = W + W.T
    return sp.diags_array(W.sum(axis=1)) - W


def keep(A: sp.sparray, b: np.ndarray, free: np.ndarray) -> Problem:
    """The equations and unknowns that `free` picks."""
    return A.tocsr()[free][:, free], b[free]
