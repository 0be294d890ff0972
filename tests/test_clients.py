"""spcd in cg's place, inside the libraries that call it."""

import re
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as sla
from numpy.testing import assert_allclose
from support import need

import spcd


@pytest.mark.parametrize("with_jacobi", [False, True])
@pytest.mark.parametrize("refinements", [1, 5])
@pytest.mark.parametrize("conductivity", [1.0, 1e-12])
@pytest.mark.parametrize("treatment", ["condense", "enforce", "penalize"])
@pytest.mark.filterwarnings("ignore:A is triangular:RuntimeWarning")
def test_scikit_fem(treatment, conductivity, refinements, with_jacobi):
    skfem, poisson = need("skfem"), need("skfem.models.poisson")
    basis = skfem.Basis(skfem.MeshTri().refined(refinements), skfem.ElementTriP1())
    A, b = (conductivity * form.assemble(basis) for form in (poisson.laplace, poisson.unit_load))
    boundary = {"x": 1 + np.sin(3 * basis.doflocs[0]), "D": basis.get_dofs()}
    exact = skfem.solve(*skfem.condense(A, b, **boundary))
    options = {} if with_jacobi else {"M": None}
    solver = skfem.solver_iter_krylov(spcd.cd_solve, **options)
    x = skfem.solve(*getattr(skfem, treatment)(A, b, **boundary), solver=solver)
    assert_allclose(x, exact, atol=1e-3)


@pytest.mark.parametrize("shape", [(200, 30), (30, 200)])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_scikit_learns_ridge(monkeypatch, form, shape):
    ridge = need("sklearn.linear_model").Ridge
    rng, calls = np.random.default_rng(0), []
    X, y = rng.normal(size=shape), rng.normal(size=(shape[0], 2))
    exact = ridge(0.1, solver="svd").fit(X, y)

    def counted(*arguments, **options):
        calls.append(None)
        return spcd.cd_solve(*arguments, **options)

    # Some releases of scikit-learn keep a name of their own for cg.
    monkeypatch.setattr(sla, "cg", counted)
    monkeypatch.setattr(sys.modules[ridge.__module__], "_sparse_linalg_cg", counted, raising=False)
    ours = ridge(0.1, solver="sparse_cg", tol=1e-10).fit(form(X), y)
    assert len(calls) == 2
    assert_allclose(ours.coef_, exact.coef_, atol=1e-8)


RUN_SCIPYS_TESTS = """
import sys, pytest, spcd
from scipy.sparse.linalg import _isolve
from scipy._lib import _array_api
spcd.cd_solve.__name__ = "cg"
table = getattr(_array_api, "xp_capabilities_table", {})
table[spcd.cd_solve] = table.get(_isolve.cg)
_isolve.cg = _isolve.iterative.cg = spcd.cd_solve
module = _isolve.__name__ + ".tests.test_iterative"
choice = "cg and not bicg and not cgs"
sys.exit(pytest.main(["--pyargs", module, "-k", choice, "-qrf", "-p", "no:cacheprovider"]))
"""


def test_scipys_own_tests_of_cg(tmp_path):
    command = [sys.executable, "-P", "-c", RUN_SCIPYS_TESTS]
    output = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    failed = set(re.findall(r"^FAILED \S*::(\w+)", output, re.MULTILINE))
    assert int(re.search(r"(\d+) passed", output)[1]) > 20, output
    assert not failed, output
