"""Standard output and standard error, which may be closed, full, or read only in part."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from ._errors import InputError


@contextlib.contextmanager
def ensured() -> Iterator[None]:
    """Stand in for a stream that the caller has closed, and that Python therefore sets to None."""
    with (
        open(os.devnull, "w", encoding="utf-8", errors="replace") as nowhere,
        contextlib.redirect_stdout(sys.stdout or nowhere),
        contextlib.redirect_stderr(sys.stderr or nowhere),
    ):
        yield


@contextlib.contextmanager
def writing(stream: TextIO) -> Iterator[None]:
    """Flush what is written to `stream`, and let a reader such as `head` stop early."""
    try:
        yield
        stream.flush()
    except OSError as error:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())  # Python flushes again at exit
        if not isinstance(error, BrokenPipeError):
            name = "error" if stream is sys.stderr else "output"
            raise InputError(f"standard {name}: {error.strerror}") from error


def show(text: str) -> None:
    """Print in whatever encoding the terminal has."""
    encoding = sys.stdout.encoding or "utf-8"
    with writing(sys.stdout):
        print(text.encode(encoding, "backslashreplace").decode(encoding))


def complain(kind: str, message: object) -> None:
    """Print one line on standard error, clear of any progress bar. Failing to is no error."""
    from tqdm import tqdm

    with contextlib.suppress(InputError), writing(sys.stderr):
        tqdm.write(" ".join([f"spcd: {kind}:", *str(message).splitlines()]), file=sys.stderr)


def leading_to(path: Path) -> TextIO | None:
    """The standard stream that writes to `path`, if any: /dev/stdout can name an ordinary file."""
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, ValueError):
            found = path.stat()
            if found.st_ino and os.path.samestat(found, os.fstat(stream.fileno())):
                return stream
    return None
