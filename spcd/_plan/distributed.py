"""The rule for ``method="auto"`` on a matrix whose rows are spread over processes.

Each decision rests on sums over all processes, so that they all decide alike.
"""

from typing import TYPE_CHECKING

from .._methods.base import Spec
from .route import Demand, Leg, Route

if TYPE_CHECKING:
    from .plan import Plan


def first(plan: "Plan", demand: Demand) -> Spec:
    """The method to begin with."""
    return plan.spec("sweep-cg")


def route(plan: "Plan", demand: Demand) -> Route:
    """After a breakdown or a MemoryError comes the next method that can work; cg is the last."""
    try:
        stage = plan.ready(first(plan, demand), demand.report)
    except MemoryError:
        pass
    else:
        yield Leg(stage)
    yield Leg(plan.ready(plan.last_resort()))
