"""What PETSc's MatView and VecView write: binary, plain text, or text for MATLAB."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from .entries import assemble, complete
from .request import Request
from .spelling import bad_line, numbers
from .variables import only

_MATRIX, _VECTOR = 1211216, 1211214
#: Each object begins with its class, as a big-endian integer of the build's size.
SIGNATURES = tuple(code.to_bytes(size) for code in (_MATRIX, _VECTOR) for size in (4, 8))
ROW = re.compile(r"(?m)^\s*row 0: *(?:\(|$)")
VIEW = re.compile(r"(?m)^[%\s]*(?:Mat|Vec) Object:|^zzz = \[")


def read_binary(content: bytes, request: Request) -> Any:
    """The matrix or the vector of a file that may hold several, one after another."""
    # Nothing says which scalars the build had, but only the right ones lead to the file's end.
    for scalar in (">f8", ">c16", ">f4"):
        try:
            objects = list(_objects(content, np.dtype(scalar)))
        except ValueError:
            continue
        wanted = [array for array in objects if array.ndim == (2 if request.part == "A" else 1)]
        names = [str(number) for number in range(1, len(wanted) + 1)]
        return wanted[names.index(only(names, request))]
    raise ValueError(
        "a PETSc binary file that is truncated, or holds more than Mat and Vec objects; "
        "export the matrix alone, with MatView"
    )


def _objects(content: bytes, scalar: np.dtype) -> Iterator[Any]:
    integer, offset = np.dtype(">i8" if content.startswith(bytes(4)) else ">i4"), 0

    def take(dtype: np.dtype, count: int) -> Any:
        nonlocal offset
        if not 0 <= count <= len(content):
            raise ValueError("impossible size")
        array = np.frombuffer(content, dtype, count, offset)
        offset += array.nbytes
        return array.astype(dtype.newbyteorder("="))

    while offset < len(content):
        code, rows = take(integer, 2).tolist()
        if code == _VECTOR:
            yield take(scalar, rows)
            continue
        if code != _MATRIX:
            raise ValueError("unknown class")
        columns, entries = take(integer, 2).tolist()
        if entries == -1:
            yield take(scalar, rows * columns).reshape(rows, columns)
            continue
        lengths, indices = take(integer, rows), take(integer, entries)
        if lengths.sum() != entries:
            raise ValueError("impossible lengths")
        in_row = np.repeat(np.arange(rows), lengths)
        yield assemble(in_row, indices, take(scalar, entries), (rows, columns))


def read_rows(text: str, request: Request) -> Any:
    """A matrix from lines such as ``row 0: (0, 4.)  (1, -1.)``."""
    entries, n = [], 0
    entry = r"\( *(\d+), *([^()]+)\)"
    for number, line in enumerate(text.split("\n"), 1):
        if re.fullmatch(rf"\s*row {n}:(?:\s*{entry})*\s*", line):
            entries += [(n, int(j), value) for j, value in re.findall(entry, line)]
            n += 1
        elif n and line.strip():
            raise bad_line(number, line, f"like 'row {n}: (0, 4.)  (1, -1.)'")
    rows, columns = np.array([entry[:2] for entry in entries], int).reshape(-1, 2).T
    if columns.max(initial=0) >= n:
        raise ValueError(f"truncated or not square: it has {n:,} rows, but more columns")
    values = numbers([entry[2].replace(" ", "") for entry in entries])
    request.assumed.append("PETSc's plain text, which rounds to six digits")
    return complete(rows, columns, values, n, request)


def as_table(text: str) -> str:
    """Blank the lines that PETSc puts around and between the numbers."""
    return re.sub(r"(?m)^ *(?:Process \[\d+\]|\w+ = .*|\];)\s*?$", "", text)
