"""Checks the user's input once, and makes it canonical."""

from .dense import DenseMatrix
from .implicit import ColumnMatrix, OperatorMatrix
from .matrix import EntryMatrix, Form, Matrix
from .sparse import SparseMatrix
from .system import Needs, System, as_matrix, prepare

__all__ = [
    "ColumnMatrix",
    "DenseMatrix",
    "EntryMatrix",
    "Form",
    "Matrix",
    "Needs",
    "OperatorMatrix",
    "SparseMatrix",
    "System",
    "as_matrix",
    "prepare",
]
