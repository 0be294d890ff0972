"""The set-up of whole sweeps, which `Solver` and `SweepOperator` share.

`Slices`, `Nodes` and `InPlace` each analyse a pattern, and fill it to make a `Layout`.
"""

from .layout import InPlace, Layout
from .nodal import Nodes
from .relaxation import Character
from .slices import Slices
from .smoother import ORDERS, Smoother
from .splitting import Splitting

__all__ = ["ORDERS", "Character", "InPlace", "Layout", "Nodes", "Slices", "Smoother", "Splitting"]
