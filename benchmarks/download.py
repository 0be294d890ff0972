"""Download the SuiteSparse and LIBSVM sets that the tests and benchmarks read, and check them.

The matrices are from the SuiteSparse Matrix Collection (T. Davis and Y. Hu, CC BY 4.0), and each
file names its authors. The two-class sets are from the LIBSVM collection (C.-C. Chang and
C.-J. Lin). This script needs only the standard library.
"""

import argparse
import gzip
import http.client
import shutil
import sys
import tarfile
import urllib.request
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import IO

from harness.catalogue import CATALOGUE, Item
from harness.folders import DATA, draft_of

SUITESPARSE = "https://sparse.tamu.edu/MM"
LIBSVM = "https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/binary"
TIMEOUT = 60
FAULTS = OSError, EOFError, ValueError, zlib.error, tarfile.TarError, http.client.HTTPException


def matrix_size(lines: Iterable[bytes]) -> tuple[int, int]:
    """The order of a square Matrix Market file, and its nonzeros in both triangles."""
    lines = iter(lines)
    banner = next(lines, b"").lower().split()
    if banner[:3] != [b"%%matrixmarket", b"matrix", b"coordinate"]:
        raise ValueError("it is not a sparse Matrix Market file")
    rows = (line.split() for line in lines if line.strip() and not line.startswith(b"%"))
    order, columns, stated = map(int, next(rows, ()))
    stored = nonzeros = 0
    for i, j, *value in rows:
        stored += 1
        if not value or any([*map(float, value)]):
            nonzeros += 1 if i == j or banner[-1] == b"general" else 2
    if (columns, stored) != (order, stated):
        raise ValueError(f"it is {order} × {columns}, and holds {stored} of {stated} entries")
    return order, nonzeros


def svm_size(lines: Iterable[bytes]) -> tuple[int, int]:
    """The rows of a LIBSVM file, and its highest feature."""
    rows = features = 0
    for label, *pairs in filter(None, map(bytes.split, lines)):
        float(label)
        rows += 1
        features = max([features, *(int(pair.partition(b":")[0]) for pair in pairs)])
    return rows, features


def check(item: Item, path: Path) -> None:
    """Raise ValueError unless the gzipped file has the size that the catalogue gives."""
    with gzip.open(path) as lines:
        found = matrix_size(lines) if item.group else svm_size(lines)
    if found != item.size:
        units = "order and nonzeros" if item.group else "rows and features"
        raise ValueError(f"its {units} are {found}, and should be {item.size}")


def unpack(item: Item, response: IO[bytes], target: IO[bytes]) -> None:
    """Copy the matrix out of an archive. The names in there are compared, never used as paths."""
    wanted = f"{item.name}/{item.name}.mtx"
    with gzip.open(response) as stream, tarfile.open(fileobj=stream, mode="r|") as archive:
        member = next((m for m in archive if m.name == wanted and m.isfile()), None)
        if member is None:
            raise ValueError(f"the archive has no file {wanted}")
        shutil.copyfileobj(archive.extractfile(member), target)
        while stream.read(1 << 20):  # gzip's checksum comes last
            pass


def download(item: Item, url: str, path: Path) -> None:
    """Write `path` whole and checked, or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with draft_of(path) as draft:
        with urllib.request.urlopen(url, timeout=TIMEOUT) as response, gzip.open(draft, "wb") as to:
            if item.group:
                unpack(item, response, to)
            else:
                to.write(response.read())  # only a whole read notices a missing end
        check(item, draft)


def main() -> None:
    """Fetch what is absent and check what is there. One failure does not stop the rest."""
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="files or folders (spd, other, svm); default: all")
    add("--suitesparse", default=SUITESPARSE, metavar="URL", help="default: %(default)s")
    add("--libsvm", default=LIBSVM, metavar="URL", help="default: %(default)s")
    options = parser.parse_args()
    names = set(options.names) or {item.folder for item in CATALOGUE}
    if unknown := names - {word for item in CATALOGUE for word in (item.name, item.folder)}:
        parser.error(f"there is no file or folder {', '.join(sorted(unknown))} in the catalogue")

    items, failures = [item for item in CATALOGUE if names & {item.name, item.folder}], 0
    for item in items:
        path, url = DATA / item.file, f"{options.libsvm.rstrip('/')}/{item.name}"
        if item.group:
            url = f"{options.suitesparse.rstrip('/')}/{item.group}/{item.name}.tar.gz"
        present = path.exists()
        try:
            if present:
                check(item, path)
            else:
                download(item, url, path)
        except FAULTS as error:
            failures += 1
            remedy = "It is left as it is; remove it to download it." if present else f"See {url}"
            print(f"{item.file}: {error}. {remedy}", file=sys.stderr)
        else:
            print(f"{item.file}: {'already here' if present else 'downloaded'}", flush=True)
    print(f"{len(items) - failures} of {len(items)} files are in {DATA}, and checked.")
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
