"""Reports as text and as JSON."""

import json
import math
from typing import Any

from ._runs import DIRECT, SCIPY

Facts = dict[str, Any]

_OUTCOMES = {"STOPPED": "time limit", "MAXITER": "iteration limit"}


def as_json(report: Facts) -> str:
    """Strict JSON, in which a number that is not finite becomes null."""
    return json.dumps(json.loads(json.dumps(report), parse_constant=lambda _: None), indent=2)


def solve_text(report: Facts) -> str:
    """The report of ``spcd solve``."""
    omega = "" if report["omega"] is None else f", omega {report['omega']:.3g}"
    lines = [
        *_problem_lines(report),
        ("method", report["method"] + omega),
        ("status", "converged" if report["success"] else f"not converged: {report['message']}"),
        ("iterations", f"{report['iterations']:,}"),
        *_stage_lines("stages", report),
        ("true residual", f"{report['residual']:.2e} ({report['relative_residual']:.2e} relative)"),
        ("time", f"{_duration(report['seconds'])}, set-up included"),
    ]
    if peer := report.get("scipy"):
        text = f"{peer['iterations']:,} iterations, {peer['relative_residual']:.2e} relative, "
        text += _duration(peer["seconds"])
        if not peer["success"]:
            text += ", not converged"
        elif report["success"]:
            text += f": {peer['seconds'] / report['seconds']:.1f} times as long"
        lines.append(("SciPy's cg", text))
    if report["output"]:
        lines.append(("solution" if report["success"] else "last iterate", report["output"]))
    return _labelled(lines)


def compare_text(report: Facts) -> str:
    """The report of ``spcd compare``: solved runs by time, then the others by residual."""
    runs = sorted(report["runs"], key=_rank)
    named = {run["method"]: run for run in runs}
    rows = [("method", "outcome", "iterations", "rel. residual", "time", "speed-up")]
    for run in runs:
        rows.append(
            (
                run["method"],
                _outcome(run),
                f"{run['iterations']:,}",
                f"{run['relative_residual']:.2e}",
                _duration(run["seconds"]),
                _speed_up(run, named.get(SCIPY)),
            )
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = [
        "  ".join([*map(str.ljust, row[:2], widths), *map(str.rjust, row[2:], widths[2:])])
        for row in rows
    ]
    refusals = [f"{method} does not apply: {why}" for method, why in report["refused"].items()]
    heading = [*_problem_lines(report), ("time limit", f"{report['time_limit']:g} s a method")]
    if "auto" in named:
        heading += _stage_lines("auto's stages", named["auto"])
    return "\n".join([_labelled(heading), "", *table, *refusals])


def _rank(run: Facts) -> tuple[bool, float]:
    measure = run["seconds" if run["success"] else "relative_residual"]
    return not run["success"], math.inf if math.isnan(measure) else measure


def _outcome(run: Facts) -> str:
    if run["method"] in DIRECT and run["status"] in ("STAGNATED", "DIVERGED"):
        return "inaccurate"
    return _OUTCOMES.get(run["status"], run["status"].lower().replace("_", " "))


def _speed_up(run: Facts, peer: Facts | None) -> str:
    if not (run["success"] and peer and peer["success"]):
        return "-"
    return f"{peer['seconds'] / run['seconds']:.2f}x"


def _stage_lines(label: str, run: Facts) -> list[tuple[str, str]]:
    text = ", then ".join(f"{method} ({count:,})" for method, count in run["stages"])
    return [(label, text)] if text else []


def _problem_lines(report: Facts) -> list[tuple[str, str]]:
    return [
        ("matrix", f"{report['matrix']}: n = {report['n']:,}, {report['entries']:,} entries"),
        ("right-hand side", report["rhs"]),
        ("tolerance", f"rtol {report['rtol']:g}, atol {report['atol']:g}"),
    ]


def _labelled(lines: list[tuple[str, str]]) -> str:
    return "\n".join(f"{label:<17}{text}" for label, text in lines)


def _duration(seconds: float) -> str:
    return f"{seconds:,.2f} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"
