"""A table as a matrix: dense, or a list of entries."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import dimensions
from . import abaqus
from .entries import complete, whole
from .request import Request
from .table import Table, counts_up, read_table

_ROW = {"i", "r", "row", "rows", "row_index"}
_COLUMN = {"j", "c", "col", "cols", "column", "columns", "col_index"}
_LISTS = {"triplets": "triplets (row, column, value)", "abaqus": "Abaqus's entries"}


def read_matrix_table(text: str, request: Request) -> Any:
    """The matrix in the one layout that fits, or that the user chose."""
    table = read_table(text, request)
    values, names = table.values, table.names
    if table.indexed or _has_row_numbers(values):
        request.assumed.append("the first column numbers the rows")
        values, names = values[:, 1:], names[1:]
    layout = request.layout
    places = [j for words in (_ROW, _COLUMN) for j, name in enumerate(names) if name in words]
    if len(names) == 3 and len(places) == 2 and layout != "dense":
        values, layout = values[:, [*places, 3 - sum(places)]], layout or "triplets"

    fitting = {
        "dense": _dense(values) is not None,
        "triplets": values.shape[1] in (3, 4) and _are_indices(values[:, :2]),
        "abaqus": abaqus.fits(values),
    }
    fitting["counted"] = fitting["triplets"]
    layout = layout or _guess(values, fitting)
    if not fitting[layout]:
        raise ValueError(f"a table of {dimensions(values.shape)} numbers is not in {layout} layout")
    if layout == "abaqus":
        return abaqus.read_matrix(values, request)
    if layout != "dense":
        return _triplets(values, layout, table, request)
    if len(values) > values.shape[1]:
        request.assumed.append("the first row numbers the columns")
    if table.indexed:
        rows = [f"{number:.0f}" for number in table.values[:, 0].real]
        if names != rows and sorted(names) == sorted(rows):
            raise ValueError("its rows and its columns are numbered in different orders")
    return _dense(values)


def _has_row_numbers(values: NDArray[Any]) -> bool:
    """Whether an unmarked first column counts the rows of a square matrix, or of triplets."""
    rows, columns = values.shape
    if not counts_up(values[:, 0]) or rows < 2:
        return False
    if columns == rows + 1:  # or a few entries on the diagonal
        return columns > 5 or bool((values[:, 0] != values[:, rows // 2]).any())
    return columns == 4 and rows > 4 and bool((values[:, 0] != values[:, 1]).any())


def _dense(values: NDArray[Any]) -> NDArray[Any] | None:
    rows, columns = values.shape
    if rows == columns + 1 > 2 and counts_up(values[0]):
        return values[1:]
    return values if rows == columns else None


def _are_indices(values: NDArray[Any]) -> bool:
    return whole(values) and bool((values.real >= 0).all())


def _guess(values: NDArray[Any], fitting: dict[str, bool]) -> str:
    listed = next((layout for layout in _LISTS if fitting[layout]), None)
    if (dense := _dense(values)) is None:
        if listed:
            return listed
        raise ValueError(
            f"a table of {dimensions(values.shape)} numbers with no %%MatrixMarket banner: neither "
            "square, nor lines of 'row column value' with whole indices from 0 or 1"
        )
    if not listed:
        return "dense"
    # A solvable list of entries has one on the diagonal for each index.
    half = 2 if listed == "abaqus" else 1
    rows, columns = values[:, :half].real, values[:, half : 2 * half].real
    indices = np.unique(np.r_[rows, columns], axis=0)
    diagonal = len(np.unique(rows[(rows == columns).all(axis=1)], axis=0)) == len(indices)
    gaps = indices.max() > len(indices) - (indices.min() == 0)
    symmetric = np.allclose(dense, dense.conj().T, atol=0)
    if symmetric and not diagonal and (gaps or len(dense) != 3 or len(values) > 3):
        return "dense"
    if diagonal and not symmetric and (len(dense) != 3 or len(values) > 3):
        return listed
    raise ValueError(
        f"it could be {_LISTS[listed]} or a dense {dimensions(dense.shape)} matrix; "
        f"choose with --layout {listed} or --layout dense"
    )


def _triplets(values: NDArray[Any], layout: str, table: Table, request: Request) -> Any:
    n = 0
    if layout == "counted":
        (n, width, count), values = values[0, :3].real.astype(int), values[1:]
        if n != width or count != len(values):
            raise ValueError(
                f"line {table.first.number} promises {count:,} entries of a {n:,} x {width:,} "
                f"matrix, but it must be square, and {len(values):,} follow"
            )
    elif not request.layout and _begins_with_sizes(values):
        raise ValueError(
            f"it has no %%MatrixMarket banner, and line {table.first.number}, "
            f"{table.first.text.strip()!r}, could be the sizes or an entry; "
            "choose with --layout counted or --layout triplets"
        )
    elif not request.layout and table.first.text.count(".") == 0 and counts_up(values[0], (0,)):
        # As an entry it would be given twice, or be the only one to count from 0.
        if not ((values[1:, :2] == (0, 1)).all(axis=1).any() or values[1:, :2].all()):
            raise ValueError(
                f"line {table.first.number} could be pandas' column numbers or an entry; "
                "delete it, or keep it with --layout triplets"
            )
        request.assumed.append("the first row numbers the columns")
        values = values[1:]
    indices = values[:, :2].real.astype(np.int64)
    start = min(int(indices.min()), 1)
    request.assumed.append(f"triplets counted from {start}")
    entries = values[:, 2]
    if values.shape[1] == 4:
        request.assumed.append("the fourth column is the imaginary part")
        entries = entries + 1j * values[:, 3]
    rows, columns = (indices - start).T
    return complete(rows, columns, entries, int(n or indices.max() + 1 - start), request)


def _begins_with_sizes(values: NDArray[Any]) -> bool:
    """Whether the first line may be ``rows columns entries``, even of a list that was cut short."""
    sizes, rest = values[0].real, values[1:, :2].real
    if not len(rest) or not whole(sizes) or (rest.max(axis=0) > sizes[:2]).any():
        return False
    return bool(sizes[2] == len(rest) or (sizes[2] > 0 and rest[0].max() <= 1 < sizes[:2].min()))
