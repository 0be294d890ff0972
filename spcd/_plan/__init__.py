"""Which method runs when: the one that was named, or all of ``auto``, serial and distributed."""

from .findings import Findings, is_tiny
from .plan import Plan
from .route import Demand, Leg, Route, Stage, Standing

__all__ = ["Demand", "Findings", "Leg", "Plan", "Route", "Stage", "Standing", "is_tiny"]
