"""Opens pickles of format 1, which held whole set-ups.

They name private classes, some of which are gone. Stand-ins take their place while they load, and
then only the matrix and the arguments are read out, as format 2 stores them.
"""

import importlib
import sys
from types import ModuleType
from typing import Any

import numpy as np
import scipy.sparse as sp

FORMAT = 2

_GONE = {
    "_driver.solve": ["Plan"],
    "_methods.handover": ["Handover"],
    "_sweeps": [],
    "_sweeps.layout": ["Layout"],
    "_sweeps.smoother": ["Smoother"],
}


class _Relic:
    """Takes any arguments and any attributes."""

    def __init__(self, *arguments: Any) -> None:
        pass


def install_stand_ins() -> None:
    """Make every name that a pickle of format 1 may hold importable."""
    for path, names in _GONE.items():
        try:
            module = importlib.import_module(f"spcd.{path}")
        except ModuleNotFoundError:
            module = sys.modules[f"spcd.{path}"] = ModuleType(f"spcd.{path}")
        for name in names:
            setattr(module, name, type(name, (_Relic,), {}))


def solver_state(state: dict[str, Any]) -> dict[str, Any]:
    """The state of a `Solver` in the current format."""
    if _format_of(state) == FORMAT:
        return state
    options, plan = vars(state["_options"]), state["_plan"]
    chosen = state["_may_fall_back"] or plan.note or isinstance(plan.method, _Relic)
    arguments = {name: options[name] for name in ("omega", "epoch_length", "workers")}
    arguments["method"] = "auto" if chosen else plan.name
    arguments["M"] = options["M"] and _matrix(options["M"])
    return {"format": FORMAT, "A": _matrix(state["_A"]), "arguments": arguments}


def sweep_operator_state(state: dict[str, Any]) -> dict[str, Any]:
    """The state of a `SweepOperator` in the current format."""
    if _format_of(state) == FORMAT:
        return state
    arguments = {name: state[name] for name in ("order", "sweeps", "omega")}
    arguments |= {"workers": state["_workers"], "permutation": state["_permutation"]}
    return {"format": FORMAT, "A": _matrix(state["_A"]), "arguments": arguments}


def current_state(state: dict[str, Any]) -> dict[str, Any]:
    """The state of an object that has had no other format."""
    _format_of(state)
    return state


def _format_of(state: dict[str, Any]) -> int:
    if (number := state.get("format", 1)) > FORMAT:
        raise ValueError(f"this pickle has format {number}, from a later spcd; upgrade to open it")
    return int(number)


def _matrix(old: object) -> Any:
    """The SciPy or NumPy object behind a checked matrix of format 1."""
    fields = vars(old)
    if "indptr" not in fields:
        return fields["array"] if "array" in fields else fields["operator"]
    data, indices, indptr = fields["data"], fields["indices"], fields["indptr"]
    if data.dtype != (given := fields["_given_type"]):
        # Sums of duplicates in single precision. Three such numbers hold a double exactly.
        parts = np.empty((len(data), 3), given)
        for k in range(3):
            parts[:, k] = data - parts[:, :k].sum(axis=1, dtype=data.dtype)
        data, indices, indptr = parts.ravel(), indices.repeat(3), 3 * indptr.astype(np.int64)
    kind = sp.csc_array if fields["transposed"] else sp.csr_array
    return kind((data, indices, indptr), shape=(fields["n"], fields["n"]))
