"""The solvers in the race. Each sets up for a CSR array A, and returns x and its iterations."""

import functools
import importlib.util
import os
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as sla

import spcd

RTOL = 1e-8
MAXITER = 20_000
#: How often an iterative peer may go on from its x after its running residual misled it.
RESTARTS = 20

Answer = tuple[np.ndarray, int | None]


class Peer(NamedTuple):
    """A solver, called in this Python by `solve`, or else PETSc's CG with the given `pc`."""

    label: str
    kind: Literal["spcd", "iterative", "petsc", "direct"]
    solve: Callable[[sp.csr_array, np.ndarray], Answer] | None = None
    module: str = "scipy"
    pc: str | None = None
    #: Asked off the clock: whether the set-up fails in silence, so that a run would be pointless.
    breaks_down: Callable[[sp.csr_array], bool] | None = None

    def available(self) -> bool:
        """Whether the peer is installed."""
        if self.kind == "petsc":
            return petsc_version() is not None
        return importlib.util.find_spec(self.module) is not None


def _spcd(A: sp.csr_array, b: np.ndarray) -> Answer:
    result = spcd.Solver(A).solve(b, rtol=RTOL, maxiter=MAXITER)
    return result.x, result.nit


def restarted_cg(A: sp.csr_array, b: np.ndarray, M: Any = None) -> Answer:
    """SciPy's cg, going on from its x while the true residual falls short."""
    x, steps = None, []
    for _ in range(1 + RESTARTS):
        x, info = sla.cg(
            A, b, x, rtol=RTOL, maxiter=MAXITER - len(steps), M=M, callback=steps.append
        )
        if info or np.linalg.norm(b - A @ x) <= RTOL * np.linalg.norm(b):
            break
    return x, len(steps)


def _jacobi(A: sp.csr_array, b: np.ndarray) -> Answer:
    inverse = 1 / A.diagonal()
    return restarted_cg(A, b, sla.LinearOperator(A.shape, lambda r: inverse * r, dtype=A.dtype))


def _ic0_preconditioner(A: sp.csr_array) -> sla.LinearOperator:
    import ilupp

    return ilupp.IChol0Preconditioner(sp.csr_matrix(A))


def _ic0(A: sp.csr_array, b: np.ndarray) -> Answer:
    return restarted_cg(A, b, _ic0_preconditioner(A))


def _ic0_breaks_down(A: sp.csr_array) -> bool:
    return not np.isfinite(_ic0_preconditioner(A) @ np.ones(A.shape[0])).all()


def _multigrid(builder: str, A: sp.csr_array, b: np.ndarray) -> Answer:
    import pyamg

    # PyAMG caches spectral radii on the matrix object, so each run gets a new one.
    return restarted_cg(A, b, getattr(pyamg, builder)(sp.csr_array(A)).aspreconditioner())


def _splu(A: sp.csr_array, b: np.ndarray) -> Answer:
    # A is symmetric, so its transpose is A in CSC form at no cost.
    factors = sla.splu(A.T, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return factors.solve(b), None


def _cholmod(A: sp.csr_array, b: np.ndarray) -> Answer:
    from sksparse.cholmod import cholesky

    return cholesky(sp.csc_matrix(A.T))(b), None


_classical = functools.partial(_multigrid, "ruge_stuben_solver")
_aggregation = functools.partial(_multigrid, "smoothed_aggregation_solver")

PEERS = {
    "spcd": Peer("spcd", "spcd", _spcd),
    "cg": Peer("SciPy cg", "iterative", restarted_cg),
    "jacobi": Peer("cg + Jacobi", "iterative", _jacobi),
    "ic0": Peer("cg + IC(0)", "iterative", _ic0, "ilupp", breaks_down=_ic0_breaks_down),
    "amg-classical": Peer("cg + classical AMG", "iterative", _classical, "pyamg"),
    "amg-aggregation": Peer("cg + aggregation AMG", "iterative", _aggregation, "pyamg"),
    "petsc-icc": Peer("PETSc CG + ICC", "petsc", pc="icc"),
    "petsc-sor": Peer("PETSc CG + SOR", "petsc", pc="sor"),
    "splu": Peer("splu", "direct", _splu),
    "cholmod": Peer("CHOLMOD", "direct", _cholmod, "sksparse"),
}


def run_petsc(*arguments: object, threads: int = 1) -> subprocess.CompletedProcess[str]:
    """Run petsc_peer.py in the Python that has petsc4py: SPCD_PETSC_PYTHON or the system's."""
    env = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    env |= {"OMP_NUM_THREADS": str(threads), "OPENBLAS_NUM_THREADS": str(threads)}
    # Without its development package, Debian's petsc4py must be told where PETSc is.
    for folder in sorted(Path("/usr/lib/petscdir").glob("*/*-real"), reverse=True):
        env.setdefault("PETSC_DIR", str(folder))
    python = os.environ.get("SPCD_PETSC_PYTHON", "/usr/bin/python3")
    command = [python, Path(__file__).with_name("petsc_peer.py"), *map(str, arguments)]
    return subprocess.run(command, env=env, capture_output=True, text=True)


@functools.cache
def petsc_version() -> str | None:
    """PETSc's version, or None if it cannot be started."""
    try:
        done = run_petsc()
    except OSError:
        return None
    return None if done.returncode else done.stdout.strip()
