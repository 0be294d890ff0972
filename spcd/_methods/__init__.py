"""The table of methods."""

from .._system import Matrix
from . import arcsine, auto, cg, coordinate, stationary, sweep_cg
from .base import Options, Row

_ROWS = (*sweep_cg.ROWS, *cg.ROWS, *stationary.ROWS, *coordinate.ROWS, *arcsine.ROWS)

#: The names that ``method=`` takes.
METHODS: tuple[str, ...] = ("auto", *dict.fromkeys(row.name for row in _ROWS))

_NAMES = {alias.lower(): row.name for row in _ROWS for alias in (row.name, *row.aliases)}
_NAMES["auto"] = "auto"


def canonical_name(method: object) -> str:
    """The entry of `METHODS` that a name or alias, in any letter case, stands for."""
    if not isinstance(method, str):
        raise TypeError(f"method must be one of the names {', '.join(METHODS)}, not {method!r}")
    if method.lower() not in _NAMES:
        raise ValueError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    return _NAMES[method.lower()]


def find(name: str, A: Matrix, options: Options) -> Row:
    """The first row of this name that takes A and can use every option given."""
    choice = auto.choose(A, options) if name == "auto" else name
    named = [choice] if isinstance(choice, Row) else [row for row in _ROWS if row.name == choice]
    label = repr(name) if name != "auto" else f"'auto', which here means {named[0].name!r},"
    rows = [row for row in named if A.form in row.forms]
    if not rows:
        able = [row for row in _ROWS if A.form in row.forms]
        raise TypeError(f"method {label} cannot work with A as {A.form.value}; {_instead(able)}")
    for option in ("M", "omega", "epoch_length"):
        if getattr(options, option) is not None:
            rows = [row for row in rows if option in row.options]
            if not rows:
                able = [row for row in _ROWS if option in row.options]
                raise ValueError(
                    f"method {label} cannot use {option}; leave it out, or {_instead(able)}"
                )
    return rows[0]


def _instead(rows: list[Row]) -> str:
    return "choose from " + ", ".join(dict.fromkeys(row.name for row in rows))
