"""The system that a command works on."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray

import spcd

from ._errors import dimensions
from ._read import read_matrix, read_rhs

_BUILT_IN_GRID = (300, 300)


@dataclass(frozen=True)
class Problem:
    """Ax = b, and where A and b came from."""

    A: Any
    b: NDArray[Any]
    name: str
    rhs: str

    @classmethod
    def load(cls, matrix: Path | None, rhs: Path | None) -> "Problem":
        """Read the files. A defaults to a Poisson matrix, and b to the sums of A's rows."""
        if matrix:
            A, name = read_matrix(matrix), str(matrix)
        else:
            A = spcd.gallery.poisson(_BUILT_IN_GRID)
            name = f"built-in Poisson problem on a {dimensions(_BUILT_IN_GRID)} grid"
        n = A.shape[0]
        if rhs:
            return cls(A, read_rhs(rhs, n), name, str(rhs))
        return cls(A, A @ np.ones(n), name, "b = A @ ones")

    def facts(self) -> dict[str, Any]:
        """The problem as it appears in a report."""
        entries = self.A.nnz if sp.issparse(self.A) else self.A.size
        return {"matrix": self.name, "n": len(self.b), "entries": int(entries), "rhs": self.rhs}

    def residuals(self, x: NDArray[Any]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """‖b − Ax‖ and ‖b‖ for each right-hand side."""
        x = x.astype(np.result_type(x, np.float64), copy=False)
        return _column_norms(self.b - self.A @ x), _column_norms(self.b)

    def relative_residual(self, x: NDArray[Any]) -> float:
        """The largest ‖b − Ax‖/‖b‖ among the right-hand sides; ‖Ax‖ stands in where b is zero."""
        residuals, norms = self.residuals(x)
        return float(np.max(residuals / np.where(norms > 0, norms, 1.0)))


def _column_norms(vectors: NDArray[Any]) -> NDArray[np.float64]:
    # For a vector, SciPy's norm neither overflows nor underflows.
    columns = vectors.reshape(len(vectors), -1).T
    return np.array([scipy.linalg.norm(column, check_finite=False) for column in columns], float)
