"""Checks each rank's arguments, and that the ranks agree."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._system import arguments
from .._system.compressed import checked_csr
from .._types import Array
from ._group import Group


def checked_rows(A: Any) -> Any:
    """This rank's rows as a CSR array that SciPy's routines can trust, of a working type."""
    if hasattr(A, "matvec"):
        raise TypeError("A must be this rank's rows as a sparse matrix, not an operator")
    if not sp.issparse(A):
        A = arguments.numeric_array(A, "A")
    if A.ndim != 2:
        raise ValueError(f"A must hold this rank's rows, (n_local, n), but its shape is {A.shape}")
    return checked_csr(A if sp.issparse(A) else sp.csr_array(A), "A")


def partition(group: Group, rows: Any, B: Array) -> tuple[Array, np.dtype, np.dtype, int]:
    """The first row of each rank and then n; the types of A and of x; and the columns of b.

    Ranks with no rows have no say in the last three, unless all are empty.
    """
    facts = group.comm.allgather((rows.shape, rows.dtype.char, B.dtype.char, B.shape[1]))
    shapes = [fact[0] for fact in facts]
    starts = np.cumsum([0, *(height for height, _ in shapes)], dtype=np.int64)
    for rank, shape in enumerate(shapes):
        if shape[1] != starts[-1]:
            raise ValueError(
                f"A must be a square matrix, but the ranks hold {starts[-1]} rows in all, and rank "
                f"{rank} has the shape {shape}; give each rank its own rows, with all n columns"
            )
    voters = {rank: fact for rank, fact in enumerate(facts) if fact[0][0] or not starts[-1]}
    _, A_types, b_types, widths = zip(*voters.values(), strict=True)
    _check_same("the number of columns of b", dict(zip(voters, widths, strict=True)))
    return starts, np.result_type(*set(A_types)), np.result_type(*set(b_types)), widths[0]


def agree(group: Group, **settings: Any) -> None:
    """Raise a ValueError on every rank unless they all have the same settings."""
    everyone = group.comm.allgather(settings)
    for name in settings:
        _check_same(name, {rank: theirs[name] for rank, theirs in enumerate(everyone)})


def _check_same(name: str, values: dict[int, Any]) -> None:
    (first, expected), *others = values.items()
    for rank, value in others:
        if value != expected:
            raise ValueError(
                f"{name} must be the same on every rank, but it is {expected!r} on rank {first} "
                f"and {value!r} on rank {rank}"
            )
