"""Where the data is read and the results are written."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
_BESIDE = ROOT.parent / "shared" / "data"
DATA = Path(os.environ.get("SPCD_DATA") or (_BESIDE if _BESIDE.is_dir() else ROOT / "data"))
RESULTS = Path(os.environ.get("SPCD_RESULTS") or ROOT / "benchmarks" / "results")


class Missing(Exception):
    """Data or a program that one part of a benchmark needs is not here."""


def data_file(name: str) -> Path:
    """The path of a file of the data collection, such as "svm/a1a.gz"."""
    if not (DATA / name).exists():
        raise Missing(f"{name} is not in {DATA}; run `make data`, or set SPCD_DATA")
    return DATA / name


def result_path(name: str) -> Path:
    """Where to write the result file `name`."""
    (RESULTS / name).parent.mkdir(parents=True, exist_ok=True)
    return RESULTS / name


@contextlib.contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """A file to write, which becomes `path` only if the block ends without an error."""
    draft = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
