"""What a release offered and what it stored keep working. The samples lie beside the data."""

import copy
import inspect
import json
import pickle
import pkgutil

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from support import data_file, need, relative_residual

import spcd
from spcd.cli import main

RELEASE = "../released/2a6bb53"
A, B = spcd.gallery.poisson((12, 12)), np.random.default_rng(0).random(144)
SOLVERS = [
    *["arcsine", "auto", "cg", "cyclic", "dense", "greedy", "jacobi", "omega", "permuted"],
    *["random", "rescaled", "rescaled-best", "rescaled-cyclic", "rescaled-permuted"],
    *["rescaled-simple", "sweep-cg", "symmetric", "weighted"],
]


def released(name):
    return pickle.loads(data_file(f"{RELEASE}/{name}.pickle").read_bytes())


def test_every_name_and_argument_is_still_there(capsys):
    need("mpi4py"), need("sklearn"), need("matplotlib")
    api = json.loads(data_file(f"{RELEASE}/api.json").read_text())
    assert {name for name, _ in api.pop("METHODS")} <= set(spcd.METHODS)
    for command in ("solve", "compare"):
        with pytest.raises(SystemExit):
            main([command, "--help"])
        offered = capsys.readouterr().out
        assert all(flag in offered for flag, _ in api.pop(f"spcd {command}"))
    for name, arguments in api.items():
        found = pkgutil.resolve_name(name)
        now = list(inspect.signature(found).parameters.values()) if arguments else []
        kinds = {parameter.name: parameter.kind.name for parameter in now}
        for place, (argument, kind) in enumerate(arguments):
            assert kinds.get(argument) == kind, f"{name}({argument})"
            assert not kind.startswith("POSITIONAL") or now[place].name == argument
        added = [p for p in now if p.name not in dict(arguments) and p.kind.name[:3] != "VAR"]
        assert all(parameter.default is not parameter.empty for parameter in added), name


@pytest.mark.parametrize("name", SOLVERS)
def test_solvers(name):
    solver = released(f"solver-{name}")
    result = solver.solve(B, rtol=1e-8, rng=0)
    assert result.success and relative_residual(A, result.x, B) <= 1e-8
    if name in spcd.METHODS:
        assert_array_equal(result.x, spcd.Solver(A, name).solve(B, rtol=1e-8, rng=0).x)
    solver.update(2 * A)
    assert_allclose(solver.solve(B, rtol=1e-8, rng=0).x, result.x / 2, rtol=1e-5)


def test_a_solvers_arguments_survive():
    assert 0 < released("solver-omega").solve(B).omega != released("solver-sweep-cg").solve(B).omega
    first = released("solver-jacobi").solve(B, x0="Mb", atol=np.inf).x
    assert_allclose(first, B / 4)


def test_the_operator():
    M = released("operator")
    fresh = spcd.SweepOperator(A, order=M.order, sweeps=M.sweeps, omega=M.omega)
    assert_allclose(M @ B, fresh @ B)
    assert_allclose(M.H @ B, fresh.H @ B)


def test_the_result():
    result = released("result")
    assert result.success and result.status is spcd.Status.CONVERGED and result.info == 0
    assert result.x.shape == (144,) and result.stages == ()


def test_the_svm():
    need("sklearn")
    assert_array_equal(released("svm").decision_function([[100.0], [102.0]]).round(3), [-1, 1])


@pytest.mark.parametrize("kind", [spcd.Solver, spcd.SweepOperator])
def test_a_pickle_holds_only_the_matrix_and_the_arguments(kind):
    stored = pickle.dumps(kind(sp.csc_array(A), workers=2))
    assert stored.count(b"spcd") == 1 and len(stored) < len(pickle.dumps(A)) + 400
    with pytest.raises(ValueError, match="format 3"):
        kind.__new__(kind).__setstate__({"format": 3})


def test_a_copy_is_the_same_solver_and_repeats_no_warning():
    with pytest.warns(RuntimeWarning, match="not symmetric"):
        solver = spcd.Solver(A + 0.01 * sp.eye_array(144, k=1), expected_solves=3, max_memory=1e9)
    assert_array_equal(copy.deepcopy(solver).solve(B).x, solver.solve(B).x)
    M = spcd.SweepOperator(A, order="permuted", rng=0)
    assert_array_equal(copy.deepcopy(M) @ B, M @ B)
