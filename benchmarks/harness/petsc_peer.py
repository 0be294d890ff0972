"""PETSc's CG, timed inside the Python that has petsc4py. `petsc.py` starts this script.

The one argument is an .npz file with the system and the settings, which the answer replaces.
With no argument, it prints PETSc's version.
"""

import sys
from functools import partial

import numpy as np
from petsc4py import PETSc

from harness.timing import best_time


def solve(A: PETSc.Mat, b: PETSc.Vec, task: dict) -> tuple[PETSc.Vec, int]:
    """Set up the preconditioner and iterate until the true residual meets the tolerance."""
    ksp = PETSc.KSP().create(A.comm)
    ksp.setOperators(A)
    ksp.setType("cg")
    ksp.getPC().setType(task["pc"])
    ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
    ksp.setFromOptions()
    x, residual = A.createVecs()
    target, iterations = task["rtol"] * b.norm(), 0
    for _ in range(1 + task["restarts"]):
        ksp.setTolerances(rtol=0, atol=target, divtol=1e300, max_it=task["maxiter"] - iterations)
        ksp.solve(b, x)
        iterations += ksp.getIterationNumber()
        A.mult(x, residual)
        residual.axpy(-1, b)
        if residual.norm() <= target or iterations >= task["maxiter"]:
            break
        ksp.setInitialGuessNonzero(True)
    ksp.destroy()
    return x, iterations


def main(path: str) -> None:
    """The copy into PETSc's own matrix is off the clock: its users assemble there directly."""
    with np.load(path) as file:
        task = {name: value if value.ndim else value.item() for name, value in file.items()}
    n, world = len(task["b"]), PETSc.COMM_WORLD
    begin, end = (n * (world.rank + k) // world.size for k in (0, 1))
    indptr = task["indptr"][begin : end + 1].astype(PETSc.IntType)
    own, sizes = slice(indptr[0], indptr[-1]), (end - begin, n)
    csr = indptr - indptr[0], task["indices"][own].astype(PETSc.IntType), task["data"][own]
    A = PETSc.Mat().createAIJ((sizes, sizes), csr=csr, comm=world)
    A.setOption(PETSc.Mat.Option.SPD, True)
    b = PETSc.Vec().createWithArray(task["b"][begin:end], sizes, comm=world)
    solver = partial(solve, A, b, task)
    seconds, (x, iterations) = best_time(solver, task["budget"], task["repeats"], task["limit"])
    gather, whole = PETSc.Scatter.toZero(x)
    gather.scatter(x, whole)
    if world.rank == 0:
        np.savez(path, seconds=seconds, x=whole.array, iterations=iterations)


if __name__ == "__main__":
    if sys.argv[1:]:
        main(sys.argv[1])
    else:
        print(*PETSc.Sys.getVersion(), sep=".")
