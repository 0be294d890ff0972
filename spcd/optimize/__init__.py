"""Minimisation under one linear equality and bounds, two coordinates at a time."""

from ._ball import enclosing_ball
from ._gram import Gram
from ._minimize import ac2cd
from ._qp import solve_qp

__all__ = ["Gram", "ac2cd", "enclosing_ball", "solve_qp"]
