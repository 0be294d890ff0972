"""The rule for ``method="auto"``."""

from typing import TYPE_CHECKING

from .._methods.base import Spec
from .._system import Form
from . import distributed, handover
from .route import Demand, Leg, Route
from .shortcut import ends_in_two_steps, may_take_shortcut

if TYPE_CHECKING:
    from .plan import Plan

__all__ = ["first", "may_take_shortcut", "route"]


def first(plan: "Plan", demand: Demand) -> Spec:
    """The method to begin with."""
    A = plan.system.matrix
    if A.reduce:
        return distributed.first(plan, demand)
    return plan.spec("sweep-cg") if A.form is Form.SPARSE else handover.spec(A)


def route(plan: "Plan", demand: Demand) -> Route:
    """After a breakdown or a MemoryError comes the next method that can work; cg is the last."""
    if plan.system.matrix.reduce:
        yield from distributed.route(plan, demand)
        return
    if not demand.counted and ends_in_two_steps(plan.system, demand):
        yield Leg(plan.ready(plan.spec("cg")), 2)
    try:
        stage = plan.ready(first(plan, demand), demand.report)
    except MemoryError:
        pass
    else:
        yield Leg(stage)
    yield Leg(plan.ready(plan.last_resort()))
