"""Regular grids: flow, images and smoothing."""

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator
from scipy.ndimage import gaussian_filter, zoom

from harness.workloads.pieces import Problem, keep, laplacian, side


def _edges(shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    ids, axes = np.arange(np.prod(shape)).reshape(shape), range(len(shape))
    i, j = (np.concatenate([np.delete(ids, end, a).ravel() for a in axes]) for end in (-1, 0))
    return i, j


def _difference(n: int, order: int) -> sp.sparray:
    stencil = np.diff(np.eye(order + 1), order)[:, 0]
    return sp.diags_array(list(stencil), offsets=range(order + 1), shape=(n - order, n))


def _resized(image: np.ndarray, scale: float) -> np.ndarray:
    m = side(len(image), scale, 2)
    return image if m == len(image) else zoom(image, m / len(image), order=1, mode="nearest")


def porous3d(rng: Generator, scale: float) -> Problem:
    """Two-point flux, a log-normal permeability of contrast 1e6, and a unit pressure drop."""
    m = side(64, scale, 3)
    g = gaussian_filter(rng.standard_normal((m, m, m)), (3, 3, 1)).ravel()
    k = 10 ** (6 * (g - g.mean()) / np.ptp(g))
    i, j = _edges((m, m, m))
    x = np.arange(m**3) // m**2
    A = laplacian(i, j, 2 / (1 / k[i] + 1 / k[j]), m**3)
    return A + sp.diags_array(2 * k * ((x == 0) | (x == m - 1))), 2 * k * (x == 0)


def anisotropic2d(rng: Generator, scale: float) -> Problem:
    """−u_xx − 0.001 u_yy = 1 by the five-point stencil, with zero boundary values."""
    m = side(500, scale, 2)
    T = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(m, m))
    return sp.kronsum(T, 1e-3 * T), np.full(m * m, (m + 1.0) ** -2)


def image_wls(rng: Generator, scale: float) -> Problem:
    """Edge-preserving smoothing (Farbman et al., 2008) of scikit-image's astronaut."""
    from skimage import color, data

    image = _resized(color.rgb2gray(data.astronaut()), scale)
    i, j = _edges(image.shape)
    g = np.log(image.ravel() + 1e-4)
    L = laplacian(i, j, 1 / (abs(g[i] - g[j]) ** 1.2 + 1e-4), g.size)
    return sp.eye_array(g.size) + L, image.ravel()


def image_random_walker(rng: Generator, scale: float) -> Problem:
    """Segmentation (Grady, 2006) of scikit-image's cameraman from 200 marked pixels."""
    from skimage import data

    image = _resized(data.camera() / 255, scale)
    i, j = _edges(image.shape)
    g = image.ravel()
    L = laplacian(i, j, np.exp(-130 * (g[i] - g[j]) ** 2 / (10 * g.std())) + 1e-10, g.size)
    marked = rng.permutation(g.size) < min(200, g.size // 4)
    return keep(L, -L @ (marked & (g < 0.3)), ~marked)


def whittaker(rng: Generator, scale: float) -> Problem:
    """The Whittaker smoother, or Hodrick-Prescott filter, of a noisy random walk."""
    n = side(1_000_000, scale, 1)
    D = _difference(n, 2)
    walk = 0.1 * rng.standard_normal(n).cumsum()
    return sp.eye_array(n) + 129_600 * D.T @ D, walk + rng.standard_normal(n)


def thin_plate(rng: Generator, scale: float) -> Problem:
    """A thin-plate surface through noisy samples on 1% of a grid, or on about 20 points."""
    m = side(400, scale, 2)
    eye, D1, D2 = sp.eye_array(m), _difference(m, 1), _difference(m, 2)
    twist = 2**0.5 * sp.kron(D1, D1, "csr")
    D = sp.vstack([sp.kron(D2, eye, "csr"), sp.kron(eye, D2, "csr"), twist])
    x, y = np.indices((m, m)).reshape(2, -1) / m
    w = 1.0 * (rng.random(m * m) < max(0.01, 20 / m**2))
    heights = np.sin(7 * x) * np.cos(5 * y) + rng.normal(0, 0.05, m * m)
    return sp.diags_array(w) + 10.0 * D.T @ D, w * heights
