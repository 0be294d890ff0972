"""Solve one sparse system on many processes, each of which holds some of its rows.

This module needs mpi4py, which comes with the ``mpi`` extra.
"""

from ._solve import cd_solve, solve

__all__ = ["cd_solve", "solve"]
