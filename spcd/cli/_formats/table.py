"""Tables of numbers as programs and spreadsheets write them, before any meaning is given."""

import contextlib
import csv
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .entries import whole
from .request import Request
from .spelling import MEANT_AS_VALUE, bad_line, is_number, numbers, respell, uncomment

_SEPARATORS = ";\t,| "
#: What a column of row numbers is called.
INDEX_NAMES = {"", "i", "id", "idx", "index", "row", "node", "dof", "no", "no.", "nr", "n"}


class Line(NamedTuple):
    """A line of the file as it was written, for messages."""

    number: int
    text: str


class Table(NamedTuple):
    """A full rectangle of numbers."""

    values: NDArray[Any]
    #: The columns' names in lower case, if the line above has one for each.
    names: list[str]
    #: Whether the first column is marked as row numbers, as R and pandas mark it.
    indexed: bool
    first: Line
    #: The last line above the numbers.
    heading: Line | None


def read_table(text: str, request: Request) -> Table:
    """The numbers below any lines of words. A first column of words is dropped."""
    raw = text.split("\n")
    lines = [line.rstrip(_SEPARATORS) for line in uncomment(text).split("\n")]
    used = [i for i, line in enumerate(lines) if line.strip(_SEPARATORS + "\"'")]

    def line(i: int) -> Line:
        return Line(i + 1, raw[i])

    separator, last = _style([lines[i] for i in used], request.decimal_comma)
    filled = [cell for cell in last if cell]
    labelled = len(filled) > 1 and not _is_value(filled[0])

    top = 0
    while top < len(used) and _is_heading(lines[used[top]], separator, last, labelled):
        top += 1
    if top == len(used):
        if top > 1:  # several lines, of which the last at least was meant as values
            raise bad_line(*line(used[-1]), "one number" if request.part == "b" else "numbers")
        raise ValueError("it holds no column of numbers")
    body, first = used[top:], line(used[top])
    heading = line(used[top - 1]) if top else None
    above = [_split(lines[i].lower(), separator) for i in used[:top][-2:]] or [[]]
    # A row of units may stand between the names and the numbers.
    names = above[0] if separator != " " and len(above[0]) == len(above[-1]) > 1 else above[-1]

    values = None
    if not labelled and not request.decimal_comma:
        with contextlib.suppress(ValueError):  # NumPy reads a plain table many times faster
            rows, delimiter = [lines[i] for i in body], separator.strip(" ") or None
            values = np.loadtxt(rows, delimiter=delimiter, comments=None, quotechar='"', ndmin=2)
    if values is None:
        cells = [_split(lines[i], separator) for i in body]
        places = [line(i) for i in body]
        columns = _filled_columns(cells, places, separator, len(names) > 1, request)
        if len(names) == columns[-1] + 1:
            names = [names[j] for j in columns]
        cells = [[row[j] for j in columns] for row in cells]
        if labelled:
            return Table(_unlabelled(cells, places, separator, request), [], False, first, heading)
        values = _convert(cells, places, separator, request)

    if values.shape[1] == 1 and len(names) > 1 and separator == " ":
        _check_aligned([line(i) for i in body])
    return _named(values, names, separator, first, heading)


def _named(
    values: NDArray[Any], names: list[str], separator: str, first: Line, heading: Line | None
) -> Table:
    """The table, with the names if they fit its columns, and with any row numbers marked."""
    width = values.shape[1]
    if width == 1 and heading and re.match(r'"?[01]"?[,;\t]', first.text):
        name, *others = re.split(r"[,;\t]", heading.text.lower().replace('"', ""))
        if name in INDEX_NAMES and any(others) and counts_up(values[:, 0]):
            raise ValueError(f"line {first.number} has a row number, and then an empty cell")
    # R's write.table and printed tables leave out the first name; write.csv leaves it blank.
    if names and len(names) == width - 1:
        # Below one name, 1,5 and 2,5 may be numbers with decimal commas.
        counted = counts_up(values[:, 0]) and not (separator == "," and whole(values))
        if first.text.startswith('"') or (counted and (values[:, 0] != values[:, 1]).any()):
            names = ["", *names]
    names = names if len(names) == width else []
    quoted_alone = re.match(r'\s*"\d+"[^"]+$', first.text)
    indexed = width > 1 and bool(quoted_alone or names[:1] in ([""], ["unnamed: 0"]))
    return Table(values, names, indexed, first, heading)


def counts_up(values: Any, starts: tuple[int, ...] = (0, 1)) -> bool:
    """Whether the values are 0, 1, 2, ... or 1, 2, 3, ..."""
    return values[0] in starts and bool((np.diff(values) == 1).all())


def _split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        cells = line.split(separator.strip(" ") or None)
    else:
        line = line.replace("\t", " ").strip() if separator == " " else line
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip(" \t\"'") for cell in cells]


def _is_value(cell: str) -> bool:
    """Whether it is a number, perhaps with a decimal comma."""
    return bool(is_number(cell) or is_number(respell(cell.replace(",", "."))))


def _style(lines: list[str], decimal_comma: bool) -> tuple[str, list[str]]:
    """The separator, and the cells of the last line of numbers. The first may be a title."""
    forms = filter(None, (_form(line, decimal_comma) for line in reversed(lines)))
    separator, last = next(forms, (" ", []))
    if len(last) == 1:  # a lone number shows no separator, though its neighbours may
        marked = filter(re.compile(r"[;\t,|]").search, reversed(lines))
        forms = filter(None, (_form(line, decimal_comma) for line in marked))
        separator = next(forms, (" ", []))[0]
    return separator, last


def _form(line: str, decimal_comma: bool) -> tuple[str, list[str]] | None:
    """The separator that cuts a line into numbers after at most one label, and those cells."""
    for separator in _SEPARATORS.replace(",", "" if decimal_comma else ","):
        if separator == " " or separator in line:
            cells = _split(line, separator)
            first, *rest = [cell for cell in cells if cell] or [""]
            label = rest and not re.fullmatch(r"[-+.,\deE\s]*\s[-+.,\deE\s]*", first)
            if (label or _is_value(first)) and all(map(_is_value, rest)):
                return separator, cells
    return None


def _is_heading(line: str, separator: str, last: list[str], labelled: bool) -> bool:
    cells = _split(line, separator)
    first, *rest = filled = [cell for cell in cells if cell] or [""]
    numeric = bool(rest) and all(map(_is_value, rest))
    if labelled and not _is_value(first):
        return not numeric
    # pandas numbers the columns that have no names, beside the index's name, a blank or nothing.
    if separator == line[0] == " " and cells == [str(j) for j in range(len(last) - 1)]:
        return True
    if len(cells) == len(last) > 1 and last[0] and not _is_value(cells[0]):
        starts = (0, 1) if len(cells) > 2 else (0,)
        if all(map(str.isdecimal, cells[1:])) and counts_up([*map(int, cells[1:])], starts):
            return True
        if numeric and len(cells) > 2:  # a row whose first number is spoilt
            return False
    bare = respell(line.strip(_SEPARATORS + "\"'"))
    return not (all(map(_is_value, filled)) or MEANT_AS_VALUE.match(bare))


def _filled_columns(
    cells: list[list[str]], lines: list[Line], separator: str, named: bool, request: Request
) -> list[int]:
    """The columns that are not blank. Each must be full."""
    columns = sorted({j for row in cells for j, cell in enumerate(row) if cell})
    for row, line in zip(cells, lines, strict=True):
        # The comma of ,5 or 1,5 may be a decimal comma as well as the end of a cell.
        if separator == "," and not named and len(row) == 2:
            doubtful = not row[0] or any(len(other) == 1 for other in cells[:100] + cells[-100:])
            if doubtful and re.fullmatch(r"\s*-?\d*,\d+\s*", line.text):
                raise bad_line(*line, "one number", "--decimal-comma")
    for row, line in zip(cells, lines, strict=True):
        if len(columns) > 1 and not all(_is_value(cell) for cell in row[1:] if cell):
            raise bad_line(*line, "one number" if len(row) < 3 else "only numbers", comma=False)
    for row, line in zip(cells, lines, strict=True):
        for j in columns:
            if j >= len(row) or not row[j]:
                if not any(map(_is_value, row)):
                    raise bad_line(*line, "numbers", comma=False)
                odd = next(o for r, o in zip(cells, lines, strict=True) if any(r[j : j + 1]))
                raise ValueError(
                    f"line {line.number} is {line.text.strip()[:60]!r}, with an empty cell in "
                    f"column {j + 1}, which line {odd.number} fills; write 0 if that is meant"
                )
    return columns


def _unlabelled(cells: list[list[str]], lines: list[Line], separator: str, request: Request) -> Any:
    """The numbers beside a column of row names."""
    for row, line in zip(cells, lines, strict=True):
        if _is_value(row[0]):  # then the words are no names, but a total or a spoilt number
            odd = next(o for r, o in zip(cells, lines, strict=True) if not _is_value(r[0]))
            raise bad_line(*odd, f"only numbers, like line {line.number}", comma=False)
        if MEANT_AS_VALUE.match(row[0]):
            raise bad_line(*line, "only numbers", comma=False)
    request.assumed.append("the first column names the rows")
    return _convert([row[1:] for row in cells], lines, separator, request)


def _convert(cells: list[list[str]], lines: list[Line], separator: str, request: Request) -> Any:
    width = len(cells[0])
    text = "\n".join(cell for row in cells for cell in row)
    if request.decimal_comma:  # it covers both files, and this one may plainly have points
        comma = "," in text or not re.search(r"(?m)\.(?!\d{3}$)", text)
    else:  # between semicolons or tabs a comma is decimal, unless each might separate thousands
        between = separator in ";\t" and separator in lines[0].text.strip(_SEPARATORS)
        evident = re.search(r"(?m)^-?0?,|\d{4},|,(?!\d{3}$)", text)
        if comma := bool(between and evident and not re.search(r"\.|,.*,", text)):
            request.assumed.append("decimal commas")
    # Beside a decimal comma a point separates thousands, and must not pass for a decimal one.
    flat = respell(text.replace(".", "_").replace(",", ".") if comma else text).split("\n")
    for index, cell in enumerate(flat):
        if not is_number(cell.strip()):
            expected = "one number" if width == 1 else f"{width} numbers"
            if comma and "_" in cell:
                expected += " without a point, since the comma is decimal"
            raise bad_line(*lines[index // width], expected, "--decimal-comma", comma="," in cell)
    return numbers(flat).reshape(-1, width)


def _check_aligned(lines: list[Line]) -> None:
    """Refuse numbers that spaces have set in different columns, one to a line."""
    left = min(lines, key=lambda line: len(line.text.rstrip()))
    for line in lines:
        if line.text[: len(left.text.rstrip()) + 1].isspace():
            raise ValueError(
                f"line {line.number} has an empty cell in the column of line {left.number}; "
                "write 0 if that is meant"
            )
