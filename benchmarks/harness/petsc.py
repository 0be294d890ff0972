"""Start petsc_peer.py in the Python that has petsc4py: SPCD_PETSC_PYTHON, or the system's."""

import functools
import os
import subprocess
from pathlib import Path


def run(*arguments: object, threads: int = 1, ranks: int = 1) -> subprocess.CompletedProcess[str]:
    """Run the peer with these arguments. Several `ranks` use the mpiexec beside its Python."""
    env = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    env |= {"OMP_NUM_THREADS": str(threads), "OPENBLAS_NUM_THREADS": str(threads)}
    # One process needs neither Open MPI's daemon nor its search for a network, which take long.
    env |= {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self"}
    python = os.environ.get("SPCD_PETSC_PYTHON")
    # Without its development package, Debian's petsc4py must be told where it and PETSc are.
    if not python and (folders := sorted(Path("/usr/lib/petscdir").glob("*/*-real"))):
        env.setdefault("PETSC_DIR", str(folders[-1]))
        env["PYTHONPATH"] = f"{env['PETSC_DIR']}/lib/python3/dist-packages"
    command = [python or "/usr/bin/python3", "-m", "harness.petsc_peer", *map(str, arguments)]
    if ranks > 1:
        env["OMPI_MCA_btl"] = "self,vader"
        command = [str(Path(command[0]).with_name("mpiexec")), "-n", str(ranks), *command]
    folder = Path(__file__).parents[1]
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)


@functools.cache
def version() -> str | None:
    """PETSc's version, or None if it cannot be started."""
    try:
        done = run()
    except OSError:
        return None
    return None if done.returncode else done.stdout.strip()
