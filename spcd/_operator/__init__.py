"""The preconditioners as SciPy's ``LinearOperator``, for other solvers."""

from .multilevel import MultilevelOperator
from .sweeps import SweepOperator

__all__ = ["MultilevelOperator", "SweepOperator"]
