"""Sweeps over a hierarchy of groups.

Choosing the groups takes every level's values, so `build` does both at once. The `analysis` of its
hierarchy can then fill in other values. Work is counted in entries of a sparse product.
"""

from .hierarchy import Hierarchy
from .set_up import Analysis, build, least_bytes

__all__ = ["Analysis", "Hierarchy", "build", "least_bytes"]
