"""Sixteen seeded, symmetric positive (semi)definite systems of the kinds that users bring.

A generator takes an rng and `scale`, a factor on the number of unknowns. It returns A, b and, for
elasticity, a row of coordinates for each node, whose unknowns are adjacent.
"""

import numpy as np
import scipy.sparse as sp

from harness.folders import draft_of, result_path
from harness.workloads import elements, graphs, grids

Workload = tuple[sp.csr_array, np.ndarray, np.ndarray | None]

GENERATORS = {
    generator.__name__: generator
    for generator in (
        elements.poisson2d_p1,
        elements.poisson3d_p1,
        elements.poisson2d_p2,
        elements.elasticity2d,
        elements.elasticity3d,
        elements.simp,
        elements.heat_step,
        grids.porous3d,
        grids.anisotropic2d,
        grids.image_wls,
        grids.image_random_walker,
        grids.whittaker,
        grids.thin_plate,
        graphs.knn_labels,
        graphs.power_law,
        graphs.fixed_effects,
    )
}


def build(name: str, seed: int = 0, scale: float = 1.0) -> Workload:
    """The named system, with A exactly symmetric and canonical, with 32-bit indices."""
    A, b, *xyz = GENERATORS[name](np.random.default_rng(seed), scale)
    A = sp.csr_array((A + A.T) / 2, dtype=np.float64)
    A.sum_duplicates()
    A.eliminate_zeros()
    A = sp.csr_array((A.data, A.indices.astype(np.int32), A.indptr.astype(np.int32)), A.shape)
    return A, np.asarray(b, np.float64), xyz[0] if xyz else None


def cached(name: str, seed: int = 0, scale: float = 1.0) -> Workload:
    """`build`, kept in results/systems. Empty that folder after changing a generator."""
    path = result_path(f"systems/{name}-seed{seed}-scale{scale:g}.npz")
    if not path.exists():
        A, b, xyz = build(name, seed, scale)
        nodes = {} if xyz is None else {"xyz": xyz}
        with draft_of(path) as draft:
            np.savez(draft, data=A.data, indices=A.indices, indptr=A.indptr, b=b, **nodes)
    with np.load(path) as file:
        b = file["b"]
        A = sp.csr_array((file["data"], file["indices"], file["indptr"]), (b.size, b.size))
        return A, b, file.get("xyz")
