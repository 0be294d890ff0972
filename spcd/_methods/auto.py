"""The rule for ``method="auto"``."""

from .._system import EntryMatrix, Form, Matrix
from . import handover
from .base import Options, Spec


def choose(A: Matrix, options: Options) -> str | Spec:
    """The method to try first: a name from the table, or a spec of its own.

    If A fails that method's checks, or the method breaks down, `Solver` turns to ``"cg"``.
    """
    if options.M is not None or not isinstance(A, EntryMatrix):
        return "cg"
    if A.form is Form.SPARSE or options.omega is not None:
        return "sweep-cg"
    return handover.spec(A)
