"""The table of methods."""

from .._system import Matrix
from . import arcsine, auto, cg, coordinate, stationary, sweep_cg
from .base import Options, Spec

_SPECS = (*sweep_cg.SPECS, *cg.SPECS, *stationary.SPECS, *coordinate.SPECS, *arcsine.SPECS)

#: The names that ``method=`` takes.
METHODS: tuple[str, ...] = ("auto", *dict.fromkeys(spec.name for spec in _SPECS))

_NAMES = {alias.lower(): spec.name for spec in _SPECS for alias in (spec.name, *spec.aliases)}
_NAMES["auto"] = "auto"


def canonical_name(method: object) -> str:
    """The entry of `METHODS` that a name or alias, in any letter case, stands for."""
    if not isinstance(method, str):
        raise TypeError(f"method must be one of the names {', '.join(METHODS)}, not {method!r}")
    if method.lower() not in _NAMES:
        raise ValueError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    return _NAMES[method.lower()]


def find(name: str, A: Matrix, options: Options) -> Spec:
    """The first spec of this name that takes A and can use every option given."""
    choice = auto.choose(A, options) if name == "auto" else name
    named = (
        [choice] if isinstance(choice, Spec) else [spec for spec in _SPECS if spec.name == choice]
    )
    label = repr(name) if name != "auto" else f"'auto', which here means {named[0].name!r},"
    specs = [spec for spec in named if A.form in spec.forms]
    if not specs:
        able = [spec for spec in _SPECS if A.form in spec.forms]
        raise TypeError(f"method {label} cannot work with A as {A.form.value}; {_instead(able)}")
    for option in ("M", "omega", "epoch_length", "near_null"):
        if getattr(options, option) is not None:
            specs = [spec for spec in specs if option in spec.options]
            if not specs:
                able = [spec for spec in _SPECS if option in spec.options]
                raise ValueError(
                    f"method {label} cannot use {option}; leave it out, or {_instead(able)}"
                )
    return specs[0]


def _instead(specs: list[Spec]) -> str:
    return "choose from " + ", ".join(dict.fromkeys(spec.name for spec in specs))
