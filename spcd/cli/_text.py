"""Text files: Matrix Market, and one column of numbers.

``scipy.io.mmread`` takes the longest prefix of a value that it understands, so that ``1.0D+03``
and ``1,5`` both come out as 1, and it can crash on a last line that is cut short. It therefore
sees only lines that have been brought into one plain spelling and checked.
"""

import io
import json
import re
from typing import IO, Any, NamedTuple, TextIO

import numpy as np
import scipy.io
import scipy.sparse as sp
from numpy.typing import NDArray

from ._errors import check_memory, dimensions

_CHUNK = 1 << 22
_LONGEST_FIRST_LINE = 1 << 16
_NUMBER = r"-?+(?:(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?+\d++)?+|(?i:nan|inf(?:inity)?))"
_SHEET_ERROR = r"(?:N/A|[A-Z/0]+[!?])"
_RESPELLINGS = [
    (r"[\ufeff\x1a]", ""),  # byte-order and end-of-file marks
    (r"[^\S\n ]", " "),
    # Comments, but not 10%, 10 %, Windows' 1.#INF, or a spreadsheet's #N/A and #DIV/0!.
    (rf"(?m)[%#](?<!\S.)(?!(?<=\d %) *$|(?<=#){_SHEET_ERROR}$).*", ""),
    ("\u2212", "-"),
    (r"[dD](?<=[\d.].)(?=[-+]?\d)", "e"),  # Fortran's 1.0D+03
    (r"(\.\d++)([-+]\d{3})(?!\S)", r"\1e\2"),  # Fortran's 1.0-100
    (r"\+(?<!\S.)(?=[\d.])", ""),
]
# What is no header, even at the top of a column: a spoilt number, or the mark of a missing one.
_MEANT_AS_VALUE = re.compile(
    r"(?!\d+([-/.])\d+\1\d)"  # a date
    r"[-+(.,]*\d[-+.\deE]*+(?![- _]?[^\W\d_])"  # unless a word follows, as in 1138_bus
    rf"|(?:(?i:n/?a|null)|#{_SHEET_ERROR}|\*+)$"
)
_BANNER = re.compile(
    r"%+\s*matrixmarket\s+matrix\s+(coordinate|array)\s+"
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

    def encode(self) -> bytes:
        """The header for SciPy, as long as the file's so that its messages name the right line."""
        sizes = self.shape if self.layout == "array" else (*self.shape, self.entries)
        banner = f"%%MatrixMarket matrix {self.layout} {self.field} {self.symmetry}"
        return "\n".join([banner, *"%" * (self.lines - 2), " ".join(map(str, sizes)), ""]).encode()


def read_text(stream: IO[bytes], allow_column: bool) -> Any:
    """Read a Matrix Market file or, if allowed, a column of numbers, in any encoding."""
    # Only ASCII carries meaning here, so all encodings but UTF-16 and UTF-32 can pass as UTF-8.
    encoding = json.detect_encoding(stream.read(4))
    stream.seek(0)
    with io.TextIOWrapper(stream, encoding, errors="replace") as text:
        number, line = 0, "\n"
        while line.isspace():
            number, line = number + 1, text.readline(_LONGEST_FIRST_LINE)
        if not line:
            raise ValueError("the file is empty")
        if re.match(r"[\s\ufeff]*%+\s*matrixmarket", line, re.IGNORECASE):
            return _read_matrix_market(text, _read_header(text, line, number))
        if not allow_column or "\0" in line:
            raise ValueError(
                "not a Matrix Market file (no %%MatrixMarket banner on its first line), "
                "nor .npz, .npy or .mat"
            )
        return _read_column(line + text.read(), number)


def _respell(text: str) -> str:
    for pattern, replacement in _RESPELLINGS:
        text = re.sub(pattern, replacement, text)
    return text


def _bad_line(number: int, line: str, expected: str) -> ValueError:
    found = f"line {number} is {line.strip()[:60]!r}"
    if re.search(r"(?:^|[-\d\s\"]),\d", line):
        return ValueError(
            f"{found}, with a decimal comma or commas between numbers; "
            f"write {expected}, with a decimal point"
        )
    return ValueError(f"{found}, but should be {expected}")


def _read_header(text: TextIO, banner: str, number: int) -> _Header:
    if not (match := _BANNER.search(banner.lower())):
        raise _bad_line(number, banner, "like '%%MatrixMarket matrix coordinate real symmetric'")
    layout, field, symmetry = match.groups()
    if field == "pattern":
        raise ValueError("a pattern-only matrix: it says where the entries are, but has no values")

    sizes: list[str] = []
    while not sizes:
        if not (line := text.readline()):
            raise ValueError("truncated: it ends before the line with the sizes")
        number, sizes = number + 1, _respell(line).split()
    dense = layout == "array"
    if len(sizes) != 3 - dense or not all(map(str.isdecimal, sizes)):
        names = "rows and columns" if dense else "rows, columns and entries"
        raise _bad_line(number, line, f"the numbers of {names}")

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
    return _Header(layout, field, symmetry, (rows, columns), entries, number)


def _read_body(text: TextIO, header: _Header) -> bytes:
    """The lines after the header, each blank or exactly one entry in plain spelling."""
    names = ["row", "column"] if header.layout == "coordinate" else []
    values = ["real part", "imaginary part"] if header.field == "complex" else ["value"]
    entry = " ++".join([r"\d++"] * len(names) + [_NUMBER] * len(values))
    plain = re.compile(rf"(?: *+{entry} *+\n)*+", re.ASCII)
    plain_or_blank = re.compile(rf"(?: *+(?:{entry} *+)?+\n)*+", re.ASCII)

    chunks, lines, entries = [], header.lines, 0
    while raw := text.read(_CHUNK) + text.readline():
        chunk = raw if raw.endswith("\n") else raw + "\n"
        if not plain.fullmatch(chunk):
            chunk = _respell(chunk)
            if rest := plain_or_blank.sub("", chunk, count=1):
                good = chunk.count("\n") - rest.count("\n")
                line = raw.split("\n")[good]
                if good == raw.count("\n") and "," not in line:
                    raise ValueError(f"truncated: it ends inside line {lines + good + 1}")
                raise _bad_line(lines + good + 1, line, f"one entry ({', '.join(names + values)})")
            entries -= len(re.findall(r"\n *(?=\n)", "\n" + chunk))
        lines += chunk.count("\n")
        chunks.append(chunk.encode())
    entries += lines - header.lines
    if entries != header.entries:
        cause = "truncated" if entries < header.entries else "too long"
        raise ValueError(
            f"{cause}: its header promises {header.entries:,} entries, not {entries:,}"
        )
    return b"".join(chunks)


def _read_matrix_market(text: TextIO, header: _Header) -> Any:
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


def _read_column(text: str, first_line: int) -> NDArray[Any]:
    """One number a line, perhaps quoted or among empty CSV cells, below any lines of words."""
    cells: list[str] = []
    is_number = re.compile(rf"{_NUMBER}|\(?{_NUMBER}(?:\+?{_NUMBER})?[ij]\)?", re.ASCII).fullmatch
    lines = text.split("\n")
    # The comma of ,5 stays, since it may be a decimal comma as well as the end of an empty cell.
    bare = re.sub(r"""(?m)^(?:["'; \t]|,(?!\d++(?!\.)))++""", "", text)
    bare = "\n".join(line.rstrip("\"',; \t") for line in bare.split("\n"))
    last_header = 0
    for index, line in enumerate(_respell(bare).split("\n")):
        if is_number(cell := line.strip()):
            cells.append(cell)
        elif cell and (cells or _MEANT_AS_VALUE.match(cell)):
            raise _bad_line(first_line + index, lines[index], "one number")
        elif cell:
            last_header = index
    if not cells:
        if last_header:  # several lines, of which the last at least was meant as a value
            raise _bad_line(first_line + last_header, lines[last_header], "one number")
        raise ValueError("it holds no column of numbers")
    if any(cell.endswith(("i", "j", ")")) for cell in cells):
        return np.loadtxt([re.sub(r"i(?!n|t)", "j", cell) for cell in cells], complex, ndmin=1)
    return np.loadtxt(cells, ndmin=1)
