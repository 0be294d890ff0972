"""Matrix Market.

``scipy.io.mmread`` takes the longest prefix of a value that it understands, so that ``1.0D+03``
and ``1,5`` both come out as 1, and it can crash on a last line that is cut short. It therefore
sees only lines that have been brought into one plain spelling and checked.
"""

import io
import re
from typing import Any, NamedTuple, TextIO

import scipy.io
import scipy.sparse as sp

from .._errors import check_memory, dimensions
from .spelling import NUMBER, bad_line, respell

_CHUNK = 1 << 22
START = re.compile(r"[\s\ufeff]*%+\s*matrixmarket", re.IGNORECASE)
_BANNER = re.compile(
    r"%+\s*matrixmarket\s+(matrix|vector)\s+(coordinate|array)\s+"
    r"(real|double|integer|unsigned-integer|complex|pattern)\s+"
    r"(general|symmetric|skew-symmetric|hermitian)"
)


class _Header(NamedTuple):
    layout: str
    field: str
    symmetry: str
    shape: tuple[int, int]
    entries: int
    lines: int
    #: Whether an entry has no column index, as in a sparse vector.
    rows_only: bool

    def encode(self) -> bytes:
        """The header for SciPy, as long as the file's so that its messages name the right line."""
        sizes = self.shape if self.layout == "array" else (*self.shape, self.entries)
        banner = f"%%MatrixMarket matrix {self.layout} {self.field} {self.symmetry}"
        return "\n".join([banner, *"%" * (self.lines - 2), " ".join(map(str, sizes)), ""]).encode()


def _read_header(text: TextIO) -> _Header:
    number, banner = next(pair for pair in enumerate(iter(text.readline, ""), 1) if "%" in pair[1])
    # A vector has no symmetry, so some writers leave that word out.
    if not (match := _BANNER.search(banner.lower() + " general" * ("vector" in banner.lower()))):
        raise bad_line(number, banner, "like '%%MatrixMarket matrix coordinate real symmetric'")
    kind, layout, field, symmetry = match.groups()
    if field == "pattern":
        raise ValueError("a pattern-only matrix: it says where the entries are, but has no values")

    sizes: list[str] = []
    while not sizes:
        if not (line := text.readline()):
            raise ValueError("truncated: it ends before the line with the sizes")
        number, sizes = number + 1, respell(line).split()
    dense = layout == "array"
    rows_only = kind == "vector" and not dense and len(sizes) < 3
    if kind == "vector" and len(sizes) < 3 - dense:  # the length, and perhaps the entries
        sizes = [sizes[0], "1"] if dense else [sizes[0], "1", sizes[-1]]
    if len(sizes) != 3 - dense or not all(map(str.isdecimal, sizes)):
        names = "rows and columns" if dense else "rows, columns and entries"
        raise bad_line(number, line, f"the numbers of {names}")

    rows, columns, *count = map(int, sizes)
    if not rows or not columns:
        raise ValueError(f"the matrix is empty ({rows} x {columns})")
    if symmetry != "general" and rows != columns:
        raise ValueError(f"the banner says {symmetry}, but the size is {rows} x {columns}")
    itemsize = 16 if field == "complex" else 8
    if dense:
        triangle = rows * (rows + (-1 if symmetry == "skew-symmetric" else 1)) // 2
        entries = rows * columns if symmetry == "general" else triangle
        check_memory((rows, columns), rows * columns * itemsize)
    else:
        entries = count[0]
        copies = 2 if symmetry == "general" else 4  # as coordinates and as CSR, of each triangle
        check_memory((rows, columns), copies * entries * (itemsize + 6))
    field = "complex" if field == "complex" else "real"
    return _Header(layout, field, symmetry, (rows, columns), entries, number, rows_only)


def _read_body(text: TextIO, header: _Header) -> bytes:
    """The lines after the header, each blank or exactly one entry in plain spelling."""
    names = ["row", "column"][: 2 - header.rows_only] if header.layout == "coordinate" else []
    values = ["real part", "imaginary part"] if header.field == "complex" else ["value"]
    entry = " ++".join([r"\d++"] * len(names) + [NUMBER] * len(values))
    plain = re.compile(rf"(?: *+{entry} *+\n)*+", re.ASCII)
    plain_or_blank = re.compile(rf"(?: *+(?:{entry} *+)?+\n)*+", re.ASCII)

    chunks, lines, entries = [], header.lines, 0
    while raw := text.read(_CHUNK) + text.readline():
        chunk = raw if raw.endswith("\n") else raw + "\n"
        if not plain.fullmatch(chunk):
            chunk = respell(chunk)
            if rest := plain_or_blank.sub("", chunk, count=1):
                good = chunk.count("\n") - rest.count("\n")
                line = raw.split("\n")[good]
                if good == raw.count("\n") and "," not in line:
                    raise ValueError(f"truncated: it ends inside line {lines + good + 1}")
                raise bad_line(lines + good + 1, line, f"one entry ({', '.join(names + values)})")
            entries -= len(re.findall(r"\n *(?=\n)", "\n" + chunk))
        lines += chunk.count("\n")
        if header.rows_only:
            chunk = re.sub(r"(?m)^ *\d+", r"\g<0> 1", chunk)
        chunks.append(chunk.encode())
    entries += lines - header.lines
    if entries != header.entries:
        cause = "truncated" if entries < header.entries else "too long"
        raise ValueError(
            f"{cause}: its header promises {header.entries:,} entries, not {entries:,}"
        )
    return b"".join(chunks)


def read(text: TextIO) -> Any:
    """The matrix or the vector in a text that matches `START`."""
    header = _read_header(text)
    body = _read_body(text, header)

    def parse(header: _Header) -> Any:
        try:
            return scipy.io.mmread(io.BytesIO(header.encode() + body), spmatrix=False)
        except ValueError as error:
            if "out of bounds" not in str(error):
                raise
            size = dimensions(header.shape)
            raise ValueError(f"{error}; the size is {size}, and indices count from 1") from error

    matrix = parse(header)
    if header.layout == "array":
        return matrix
    summed = sp.csr_array(matrix)
    if header.symmetry != "general" and summed.nnz < matrix.nnz:
        stored = parse(header._replace(symmetry="general")).astype(bool).tocsr()
        if sp.tril(stored.multiply(stored.T), -1).count_nonzero():
            raise ValueError(
                f"the banner says {header.symmetry}, but both triangles are stored, which would "
                "double the entries; change that word to general"
            )
    return summed
