"""Matrices and right-hand sides from files, recognised by their content."""

import bz2
import contextlib
import gzip
import io
import math
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any, Literal

import numpy as np
import scipy.io
import scipy.sparse as sp
from numpy.typing import NDArray

from ._errors import blaming, check_memory, dimensions
from ._text import read_text

#: Which part of Ax = b to take from a file that may hold both.
Part = Literal["A", "b"]


def read_matrix(path: Path) -> Any:
    """A square matrix of finite doubles, as a dense or a CSR array."""
    with blaming(path, Exception):  # a damaged file makes the libraries raise all kinds
        A = _read(path, "A")
        if A.ndim != 2 or A.shape[0] != A.shape[1] or not A.shape[0]:
            raise ValueError(f"its size is {dimensions(A.shape)}, but a square matrix is needed")
        return _finite(A)


def read_rhs(path: Path, n: int) -> NDArray[Any]:
    """Finite right-hand sides for a matrix of order `n`, of shape (n,) or (n, k) with k > 1."""
    with blaming(path, Exception):
        b = _read(path, "b")
        if b.shape in ((n, 1), (1, n)):
            b = b.reshape((n,))
        if b.ndim not in (1, 2) or b.shape[0] != n or 0 in b.shape:
            cause = (
                f"size mismatch: its size is {dimensions(b.shape)}, but the matrix has {n:,} rows"
            )
            # pandas names a column 0, and many programs write the length above a vector.
            if b.shape == (n + 1,) and b[0] in (0, n):
                cause += f"; if the first number, {b[0].real:.0f}, is a header, delete it"
            raise ValueError(cause)
        if sp.issparse(b):
            check_memory(b.shape, math.prod(b.shape) * b.dtype.itemsize)
            b = b.toarray()
        return _finite(b)


def _finite(array: Any) -> Any:
    if not np.isfinite(array.data if sp.issparse(array) else array).all():
        raise ValueError("it holds NaN or infinity")
    return array


@contextlib.contextmanager
def _damaged(*kinds: type[Exception]) -> Iterator[None]:
    """Put a plain cause before a library's account of where it lost its way."""
    try:
        yield
    except kinds as error:
        raise ValueError(f"truncated or damaged ({error})") from error


def _read(path: Path, part: Part) -> Any:
    broken = (EOFError, zlib.error, gzip.BadGzipFile, tarfile.TarError, zipfile.BadZipFile)
    with path.open("rb") as file, _damaged(*broken):
        array = _read_stream(file if file.seekable() else io.BytesIO(file.read()), path.name, part)
    if array.dtype.kind not in "biufc":
        raise ValueError(f"it holds values of type {array.dtype}, not numbers")
    # Single precision could not reach the default tolerance, and SciPy's cg would lose time
    # converting any other type at each product.
    double = np.complex128 if array.dtype.kind == "c" else np.float64
    if not sp.issparse(array):
        return array.astype(double, copy=False)
    check_memory(array.shape, 0)
    if hasattr(array, "check_format"):  # SciPy's conversions trust the indices
        array.check_format(full_check=True)
    return sp.csr_array(array.astype(double, copy=False))


def _read_stream(stream: Any, name: str, part: Part) -> Any:
    head = stream.read(512)
    stream.seek(0)
    if head.startswith((b"\x1f\x8b", b"BZh")):
        with (bz2.open if head.startswith(b"BZh") else gzip.open)(stream) as inner:
            return _read_stream(inner, PurePosixPath(name).stem, part)
    if head[257:262] == b"ustar":
        return _read_tar(stream, part)
    if head.startswith(np.lib.format.MAGIC_PREFIX):
        _check_npy_header(stream)
        stream.seek(0)
        return np.load(stream)
    if head.startswith(b"PK\x03\x04"):
        return _read_npz(stream, part)
    # Version 4 of MATLAB's format has no signature, and some people call any matrix a .mat file.
    if head.startswith(b"MATLAB ") or (name.lower().endswith(".mat") and head[2:4] == b"\0\0"):
        return _read_mat(stream, part)
    return read_text(stream, allow_column=part == "b")


def _choose(names: list[str], preferred: list[str], part: Part) -> str:
    """The one name that is preferred, or else the only name."""
    for choice in (preferred, names):
        if len(choice) == 1:
            return choice[0]
    what = "matrix" if part == "A" else "right-hand side"
    if not names:
        raise ValueError(f"it holds no {what}")
    raise ValueError(f"cannot tell which of {', '.join(names)} is the {what}; save that one alone")


def _read_tar(stream: IO[bytes], part: Part) -> Any:
    """SuiteSparse's archives hold NAME/NAME.mtx, perhaps beside NAME_b.mtx and others."""
    with tarfile.open(fileobj=stream, mode="r:") as archive:
        paths = {member.name: PurePosixPath(member.name) for member in archive if member.isfile()}
        while stream.read(1 << 20):  # a compressed stream tests its checksum at the end
            pass
        names = [
            name
            for name, path in paths.items()
            if path.suffix.lower() == ".mtx" and not path.name.startswith(".")
        ]
        if part == "b":
            names = [name for name in names if paths[name].stem.rpartition("_")[2] == "b"]
        name = _choose(names, [n for n in names if paths[n].stem == paths[n].parent.name], part)
        return _read_stream(archive.extractfile(name), name, part)


def _check_npy_header(stream: IO[bytes]) -> None:
    with _damaged(ValueError):
        if np.lib.format.read_magic(stream) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
    if dtype.hasobject:
        raise ValueError(
            "it holds pickled Python objects, which are unsafe to load; "
            "save a sparse matrix with scipy.sparse.save_npz"
        )
    nbytes = math.prod(shape) * dtype.itemsize
    check_memory(shape, nbytes)
    start = stream.tell()
    if (found := stream.seek(0, io.SEEK_END) - start) < nbytes:
        raise ValueError(f"truncated: its header promises {nbytes:,} bytes, not {found:,}")


def _read_npz(stream: IO[bytes], part: Part) -> Any:
    with zipfile.ZipFile(stream) as archive:
        for name in archive.namelist():
            if not name.endswith(".npy"):
                raise ValueError("a zip archive or workbook, not .npz; unpack it, or export CSV")
            with archive.open(name) as member:
                _check_npy_header(member)
    stream.seek(0)
    with np.load(stream) as arrays:
        if not {"format", "shape", "data"} <= set(arrays):
            return arrays[_choose(arrays.files, [part] if part in arrays else [], part)]
    stream.seek(0)
    return sp.load_npz(stream)


def _read_mat(stream: IO[bytes], part: Part) -> Any:
    """The variable or the field of a structure that is named `part`, or the only candidate."""
    broken = (OSError, IndexError, TypeError, ValueError, scipy.io.matlab.MatReadError)
    try:
        with _damaged(*broken):
            contents = scipy.io.whosmat(stream)
    except NotImplementedError as error:
        raise ValueError("MATLAB's version 7.3 (HDF5) is not read; save it with -v7") from error
    for _, shape, kind in contents:
        check_memory(shape, 0 if kind in ("sparse", "logical") else 8 * math.prod(shape))
    with _damaged(*broken):
        variables = scipy.io.loadmat(stream, spmatrix=False)

    for name, value in list(variables.items()):
        if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
            variables |= {f"{name}.{field}": value[field].item() for field in value.dtype.names}
    arrays = {
        name: value
        for name, value in variables.items()
        if hasattr(value, "dtype") and value.dtype.kind in "biufc" and not name.startswith("__")
    }
    named = [name for name in arrays if name.rpartition(".")[2] == part]
    # Without the name, A is a square matrix and b a vector.
    fitting = [
        name
        for name, value in arrays.items()
        if max(value.shape) > 1 and min(value.shape) == (max(value.shape) if part == "A" else 1)
    ]
    return arrays[_choose(fitting, named, part)]
