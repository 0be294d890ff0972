"""Graphs without a mesh: learning, networks and econometrics."""

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from harness.workloads.pieces import Problem, keep, laplacian, side


def knn_labels(rng: Generator, scale: float) -> Problem:
    """Harmonic label propagation (Zhu et al., 2003): ten clusters in 10-D, and 500 labels."""
    n, k = max(400, side(100_000, scale, 1)), 10
    label = rng.integers(10, size=n)
    X = 2 * rng.standard_normal((10, 10))[label] + rng.standard_normal((n, 10))
    distance, j = (a[:, 1:] for a in cKDTree(X, leafsize=40).query(X, k + 1, eps=0.5))
    weights = np.exp(-4 * (distance / distance[:, -1:]) ** 2)
    L = laplacian(np.arange(n).repeat(k), j.ravel(), weights.ravel(), n)
    known = np.arange(n) < min(500, n // 4)
    return keep(L, -L @ (known & (label == 0)), ~known)


def power_law(rng: Generator, scale: float) -> Problem:
    """Singular: a unit current between two nodes of a connected Chung-Lu graph, exponent 2.3."""
    n = side(250_000, scale, 1)
    p = rng.permutation(np.arange(1, n + 1) ** (-1 / 1.3))
    i, j = np.unique(np.sort(rng.choice(n, (5 * n, 2), p=p / p.sum())), axis=0).T
    L = laplacian(i[i < j], j[i < j], np.ones((i < j).sum()), n)
    part = connected_components(L)[1]
    L, b = keep(L, np.zeros(n), part == np.bincount(part).argmax())
    b[rng.choice(b.size, 2, replace=False)] = 1, -1
    return L, b


def fixed_effects(rng: Generator, scale: float) -> Problem:
    """Singular, with many components: dummies of workers and firms; 2% move a year, not far."""
    firms, years = side(20_000, scale, 1), 8
    workers = 10 * firms
    size = rng.lognormal(0, 1, firms)
    firm_at = (size.cumsum() / size.sum()).searchsorted
    # A move passes as many firms at every scale.
    steps = (rng.random((workers, years)) < 0.02) * rng.laplace(0, 40 / firms, (workers, years))
    firm = firm_at((rng.random((workers, 1)) + steps.cumsum(axis=1)) % 1).ravel()
    firm = workers + np.unique(firm, return_inverse=True)[1]
    columns = np.c_[np.arange(workers).repeat(years), firm].ravel()
    X = sp.csr_array((np.ones(columns.size), columns, np.arange(0, columns.size + 1, 2)))
    wage = X @ rng.standard_normal(X.shape[1]) + rng.standard_normal(X.shape[0])
    return X.T @ X, X.T @ wage
