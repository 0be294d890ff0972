"""The rule for ``method="auto"``."""

from .._system import Form, Matrix
from . import cg
from .base import Options, Row


def choose(A: Matrix, options: Options) -> str | Row:
    """The method to try first: a name from the table, or a row of its own.

    If A fails that method's checks, or the method breaks down, `Solver` turns to ``"cg"``.
    """
    if options.M is not None or A.form is Form.OPERATOR:
        return "cg"
    return cg.ROWS[0]
