"""The ``spcd`` command."""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator, Sequence

from . import _commands, _report
from ._errors import InputError, blaming
from ._options import parser

__all__ = ["main"]

_COMMANDS = {
    "solve": (_commands.solve, _report.solve_text),
    "compare": (_commands.compare, _report.compare_text),
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments after the program's name. The default is those of this process.

    Returns
    -------
    int
        The exit status: 0 solved, 1 not converged, 2 bad input, 130 interrupted.

    Examples
    --------
    >>> from spcd.cli import main
    >>> main(["solve", "--rtol", "1e-3"])  # doctest: +ELLIPSIS
    matrix           built-in Poisson problem on a 300 x 300 grid: n = 90,000, 448,800 entries
    right-hand side  b = A @ ones
    ...
    0
    """
    grammar = parser()
    try:
        options = grammar.parse_args(argv)
        if options.command is None:
            grammar.print_help(sys.stderr)
            return 2
        command, as_text = _COMMANDS[options.command]
        with _plain_warnings(), blaming(options.matrix or "the built-in problem"):
            report = command(options)
        _print(_report.as_json(report) if options.json else as_text(report))
    except InputError as error:
        _complain("error", error)
        return 2
    except KeyboardInterrupt:
        _complain("error", "interrupted")
        return 130
    return 0 if report["success"] else 1


def _complain(kind: str, message: object) -> None:
    print(f"spcd: {kind}:", *str(message).splitlines(), file=sys.stderr)


@contextlib.contextmanager
def _plain_warnings() -> Iterator[None]:
    """Show each warning once, as one line without the place in the source."""
    seen = set()

    def show(message: object, *args: object, **kwargs: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            _complain("warning", message)

    with warnings.catch_warnings():
        for category in (UserWarning, RuntimeWarning):
            warnings.simplefilter("always", category)
        warnings.showwarning = show
        yield


def _print(text: str) -> None:
    """Print in whatever encoding the terminal has, and let a reader such as `head` stop early."""
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes at exit
        if not isinstance(error, BrokenPipeError):
            raise InputError(f"standard output: {error.strerror}") from error
