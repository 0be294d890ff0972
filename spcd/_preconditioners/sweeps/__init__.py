"""The set-up of whole sweeps, which `Solver` and `SweepOperator` share."""

from .layout import Layout
from .smoother import ORDERS, Smoother

__all__ = ["ORDERS", "Layout", "Smoother"]
