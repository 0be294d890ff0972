"""Finite elements: diffusion on irregular meshes, and elasticity."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator
from scipy.ndimage import gaussian_filter
from scipy.spatial import Delaunay

from harness.workloads.pieces import Problem, keep, side

Structure = tuple[sp.sparray, np.ndarray, np.ndarray]


def _delaunay(m: int, d: int, rng: Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Jittered, randomly numbered points of the unit cube, their simplices, and the inner ones."""
    p = np.indices((m,) * d).reshape(d, -1).T.astype(float)
    inside = (p > 0) & (p < m - 1)
    p = (p + inside * rng.uniform(-0.35, 0.35, p.shape)) / (m - 1)
    order = rng.permutation(len(p))
    p, t = p[order], Delaunay(p[order]).simplices
    t = t[abs(np.linalg.det(p[t[:, 1:]] - p[t[:, :1]])) > 1e-9 / m**d]
    return p, t, inside.all(axis=1)[order]


def _assemble(dofs: np.ndarray, local: np.ndarray, n: int) -> sp.csr_array:
    k = dofs.shape[1]
    ij = np.repeat(dofs, k, axis=1).ravel(), np.tile(dofs, k).ravel()
    return sp.coo_array((local.ravel(), ij), shape=(n, n)).tocsr()


def _p1(p: np.ndarray, t: np.ndarray) -> tuple[sp.csr_array, sp.csr_array]:
    """The stiffness matrix and the consistent mass matrix of linear elements."""
    n, d = p.shape
    V = np.concatenate([np.ones((*t.shape, 1)), p[t]], axis=2)
    volume = abs(np.linalg.det(V))[:, None, None] / {2: 2, 3: 6}[d]
    G = np.linalg.inv(V)[:, 1:]
    mass = (1 + np.eye(d + 1)) / ((d + 1) * (d + 2))
    return _assemble(t, volume * (G.swapaxes(1, 2) @ G), n), _assemble(t, volume * mass, n)


def _poisson_p1(m: int, d: int, rng: Generator) -> Problem:
    p, t, free = _delaunay(m, d, rng)
    K, M = _p1(p, t)
    return keep(K, M.sum(axis=1), free)


def _cantilever(mesh: Any, element: Any) -> Structure:
    """Steel, clamped at x = 0, under its own weight."""
    from skfem import Basis, ElementVector, LinearForm
    from skfem.models.elasticity import lame_parameters, linear_elasticity

    basis = Basis(mesh, ElementVector(element), intorder=2)
    K = linear_elasticity(*lame_parameters(210e9, 0.3)).assemble(basis)
    f = LinearForm(lambda v, w: -7850 * 9.81 * v[-1]).assemble(basis)
    nodes = np.flatnonzero(mesh.p[0] > 0)
    return *keep(K, f, basis.nodal_dofs[:, nodes].T.ravel()), mesh.p.T[nodes]


def poisson2d_p1(rng: Generator, scale: float) -> Problem:
    """Unit load and zero boundary values, on Delaunay triangles in random numbering."""
    return _poisson_p1(side(500, scale, 2), 2, rng)


def poisson3d_p1(rng: Generator, scale: float) -> Problem:
    """The same on Delaunay tetrahedra, slivers and all."""
    return _poisson_p1(side(50, scale, 3), 3, rng)


def poisson2d_p2(rng: Generator, scale: float) -> Problem:
    """Quadratic triangles: the vertices' unknowns first, then the edges'."""
    from skfem import Basis, ElementTriP2, MeshTri
    from skfem.models.poisson import laplace, unit_load

    p, t, _ = _delaunay(side(220, scale, 2), 2, rng)
    basis = Basis(MeshTri(p.T.copy(), t.T.copy()), ElementTriP2())
    free = basis.complement_dofs(basis.get_dofs())
    return keep(laplace.assemble(basis), unit_load.assemble(basis), free)


def heat(rng: Generator, scale: float) -> tuple[sp.csr_array, sp.csr_array, np.ndarray]:
    """The mass matrix, h² times the stiffness matrix and a hot spot, on Delaunay triangles."""
    m = side(500, scale, 2)
    p, t, _ = _delaunay(m, 2, rng)
    K, M = _p1(p, t)
    return M, K / (m - 1) ** 2, np.exp(-50 * ((p - 0.4) ** 2).sum(axis=1))


def heat_step(rng: Generator, scale: float) -> Problem:
    """One backward Euler step of that with dt = h², and an insulated boundary."""
    M, K, u = heat(rng, scale)
    return M + K, M @ u


def elasticity2d(rng: Generator, scale: float) -> Structure:
    """A 5 × 1 cantilever of bilinear quadrilaterals, in plane strain."""
    from skfem import ElementQuad1, MeshQuad

    m = side(140, scale, 2)
    mesh = MeshQuad.init_tensor(np.linspace(0, 5, 5 * m + 1), np.linspace(0, 1, m + 1))
    return _cantilever(mesh, ElementQuad1())


def elasticity3d(rng: Generator, scale: float) -> Structure:
    """A 5 × 1 × 1 cantilever of trilinear hexahedra."""
    from skfem import ElementHex1, MeshHex

    m = side(15, scale, 3)
    across = np.linspace(0, 1, m + 1)
    mesh = MeshHex.init_tensor(np.linspace(0, 5, 5 * m + 1), across, across)
    return _cantilever(mesh, ElementHex1())


def simp(rng: Generator, scale: float) -> Structure:
    """Late in a topology optimisation: a truss in a void of 1e-9, clamped, with a tip load."""
    ny = side(140, scale, 2)
    nx = 3 * ny
    k = np.array([12, 3, -6, -3, -6, -3, 0, 3]) + 0.3 * np.array([-4, 3, -2, 9, 2, -3, 4, -9])
    rows = "01234567 10765432 27056341 36507214 45670123 54321076 63412705 72143650"
    local = k[[[int(c) for c in row] for row in rows.split()]] / (24 * (1 - 0.3**2))
    x, y = np.indices((nx, ny))
    chords = np.minimum(y, ny - 1 - y) < ny / 10
    braces = (abs((x - y + 5) % ny - 5) < 6) | (abs((x + y + 5) % ny - 5) < 6)
    density = gaussian_filter(1.0 * (chords | braces), 1.5, truncate=2).ravel()
    corners = (x * (ny + 1) + y).reshape(-1, 1) + np.array([0, ny + 1, ny + 2, 1])
    xyz = 1.0 * np.indices((nx + 1, ny + 1)).reshape(2, -1).T
    dofs = (2 * corners[:, :, None] + np.arange(2)).reshape(-1, 8)
    K = _assemble(dofs, (1e-9 + density**3)[:, None, None] * local, xyz.size)
    f = np.zeros(xyz.size)
    f[-1] = -1
    free = xyz[:, 0] > 0
    return *keep(K, f, free.repeat(2)), xyz[free]
