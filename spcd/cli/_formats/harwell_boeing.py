"""Harwell-Boeing and Rutherford-Boeing: compressed columns in Fortran's fixed-width fields.

``scipy.io.hb_read`` takes neither symmetric types, nor right-hand sides, nor fields that touch.
"""

import itertools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import check_memory
from .entries import assemble, off_diagonal
from .request import Request
from .spelling import numbers

#: The three lines below the title: the lengths of the sections, the type and sizes, the formats.
HEADER = re.compile(
    r"(?im)^[ \t]*+((?:\d++[^\S\n]++){3,4}\d++)\s++"
    r"([rcipq][suhzr][ae])\s++(\d++)\s++(\d++)\s++(\d++).*\s++(\(.*)\n?"
)
_FORMAT = r"\((?:[^()]|\([^()]*\))*\)"


def read(text: str, request: Request) -> Any:
    """The matrix, or the right-hand sides that follow it."""
    header = HEADER.search(text)
    assert header
    lengths, kind = [*map(int, header[1].split()), 0][1:5], header[2].upper()
    rows, columns, entries = map(int, header.group(3, 4, 5))
    if kind[0] in "PQ":
        raise ValueError("a pattern-only matrix: it says where the entries are, but has no values")
    if kind[2] == "E":
        raise ValueError(f"its type, {kind}, holds element matrices; export the assembled matrix")
    check_memory((rows, columns), 32 * entries)
    formats = [*re.findall(_FORMAT, header[6].upper()), "", "", ""]
    lines = filter(str.strip, text[header.end() :].replace("\x1a", "").split("\n"))
    about_rhs = next(lines, "").upper().split() if lengths[3] else []
    parts = 2 if kind[0] == "C" else 1

    pointers = _section(lines, lengths[0], formats[0], columns + 1, "pointers")
    indices = _section(lines, lengths[1], formats[1], entries, "row indices")
    values = _section(lines, lengths[2], formats[2], parts * entries, "values")
    dtype = complex if parts == 2 else float
    if request.part == "b":
        if not about_rhs:
            raise ValueError("it holds no right-hand side")
        if not about_rhs[0].startswith("F"):
            raise ValueError("its right-hand sides are sparse, which is not read; export b as text")
        count = parts * rows * int(about_rhs[1])
        b = _section(lines, lengths[3], formats[3], count, "right-hand sides", more=True)
        return b.view(dtype).reshape((rows, -1), order="F")

    counts = np.diff(pointers).astype(np.int64)
    if pointers[0] != 1 or pointers[-1] != entries + 1 or (counts < 0).any():
        raise ValueError(f"damaged: its column pointers must rise from 1 to {entries + 1:,}")
    in_column = np.repeat(np.arange(columns), counts)
    A = assemble(indices - 1, in_column, values.view(dtype), (rows, columns))
    if kind[1] in "UR" or rows != columns:
        return A
    other = off_diagonal(A).T
    if A.astype(bool).multiply(other.astype(bool)).count_nonzero():
        raise ValueError(
            f"its type is {kind}, but both triangles are stored, which would double the entries; "
            f"change it to {kind[0]}UA"
        )
    return A + {"S": other, "H": other.conj(), "Z": -other}[kind[1]]


def _section(
    lines: Iterator[str], length: int, form: str, count: int, what: str, more: bool = False
) -> NDArray[np.float64]:
    """`count` numbers from the next `length` lines, which may hold `more`."""
    block = list(itertools.islice(lines, length))
    # Some writers, SciPy among them, do not keep to the width that they declare.
    fields = " ".join(block).split()
    if field := re.search(r"(\d*)(?:E[SN]|[IEDFG])(\d+)", form.replace(" ", "")):
        width = int(field[2])
        if len(fields) != count and (not more or max(map(len, fields), default=0) > width):
            card = width * int(field[1] or 80 // width)  # beyond it may stand a serial number
            cut = (line[i : i + width] for line in block for i in range(0, card, width))
            fields = [piece.replace(" ", "") for piece in cut if piece.strip()]
    if len(fields) < count:
        raise ValueError(f"truncated or damaged: it has {len(fields):,} of its {count:,} {what}")
    values = numbers(fields[:count]).astype(float)
    if scale := re.search(r"(-?\d+)P", form):  # Fortran applies it where there is no exponent
        plain = [not re.search(r"[\d.][-+EeDd]", field) for field in fields[:count]]
        values[plain] /= 10.0 ** int(scale[1])
    return values
