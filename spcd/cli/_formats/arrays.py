"""NumPy's .npy and .npz, and SciPy's sparse .npz."""

import functools
import io
import math
import zipfile
from typing import IO, Any

import numpy as np
import scipy.sparse as sp

from .._errors import check_memory, damaged
from .request import Request
from .variables import Variable, choose


def read_npy(stream: IO[bytes]) -> Any:
    """The one array."""
    _check(stream)
    stream.seek(0)
    return np.load(stream)


def read_npz(stream: IO[bytes], request: Request) -> Any:
    """The sparse matrix, or the array that is asked for."""
    with zipfile.ZipFile(stream) as archive:
        names = archive.namelist()
        if not all(name.endswith(".npy") for name in names):
            raise ValueError("a zip archive or workbook, not .npz; unpack it, or export CSV")

        def load(name: str) -> Any:
            with archive.open(name) as member:
                return read_npy(member)

        sparse = {"format.npy", "shape.npy", "data.npy"} <= set(names)
        variables = []
        for name in names:
            with archive.open(name) as member:
                shape, dtype = (_check if sparse else _header)(member)
            if dtype.kind in "biufcO" or len(names) == 1:
                loader = functools.partial(load, name)
                variables.append(Variable(name[:-4], shape, loader, dtype.kind == "b"))
        if not sparse:
            # np.savez pickles a sparse matrix, which must not pass for a scalar and be overlooked.
            for variable in variables:
                if variable.name == (request.variable or request.part) and not variable.shape:
                    variable.load()
            return choose(variables, request).load()
    stream.seek(0)
    return sp.load_npz(stream)


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    with damaged(ValueError):
        if np.lib.format.read_magic(stream) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
    return shape, dtype


def _check(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    """The header of an array that is safe to load."""
    shape, dtype = _header(stream)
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
    return shape, dtype
