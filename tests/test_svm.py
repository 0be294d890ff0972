"""LinearSVM against SVC, known objectives and scikit-learn's own checks."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from support import data_file, need

need("sklearn")

from sklearn.datasets import load_iris, load_svmlight_file  # noqa: E402
from sklearn.exceptions import ConvergenceWarning  # noqa: E402
from sklearn.multiclass import OneVsRestClassifier  # noqa: E402
from sklearn.svm import SVC  # noqa: E402
from sklearn.utils.estimator_checks import estimator_checks_generator  # noqa: E402

from spcd.svm import LinearSVM  # noqa: E402

dense_and_sparse = pytest.mark.parametrize("store", [np.array, sp.csr_array])
CHECKS = [check for _, check in estimator_checks_generator(LinearSVM())]


@pytest.fixture
def overlapping():
    rng = np.random.default_rng(0)
    y = rng.random(120) < 0.3
    return rng.normal(size=(120, 5)) + y[:, None] + [0, 0, 0, 9, -9], y


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.func.__name__)
def test_estimator_checks(check):
    # These two compare fits to seven digits.
    exacting = "sample_weight_equivalence" in check.func.__name__
    check(LinearSVM(tol=1e-11 if exacting else 1e-3))


@dense_and_sparse
@pytest.mark.parametrize("offset", [100, 1e9])
def test_intercept_is_not_penalised(store, offset):
    model = LinearSVM(C=10).fit(store([[offset], [offset + 2]]), [-1, 1])
    assert_allclose(model.coef_, [[1]])
    assert_allclose(model.intercept_, [-offset - 1], rtol=1e-14)


@dense_and_sparse
def test_one_point_with_both_labels(store):
    model = LinearSVM(C=1).fit(store([[1.0, 2.0]] * 2), [-1, 1])
    assert_array_equal(model.dual_coef_, [[-1, 1]])
    assert_array_equal(model.coef_, [[0, 0]])
    assert_array_equal(model.intercept_, [0])


@pytest.mark.parametrize(
    ("name", "objective"),
    [
        ("heart_scale", -92.4734),
        ("a1a", -540.5750),
        ("svmguide1", None),
        ("mushrooms", -7.5726),
        ("a9a", -11433.387),
        ("w8a", -1486.820),
    ],
)
def test_public_data(name, objective):
    X, y = load_svmlight_file(data_file(f"svm/{name}.gz"))
    model = LinearSVM(random_state=0).fit(X, y)
    signs, alpha = np.where(y == y.max(), 1, -1), np.zeros(y.size)
    alpha[model.support_] = model.dual_coef_[0] * signs[model.support_]
    w = X.T @ (alpha * signs)
    assert_allclose(model.coef_[0], w, atol=1e-8)
    assert 0 <= alpha.min() <= alpha.max() <= 1
    assert abs(alpha @ signs) < 1e-9
    # The stopping rule of LIBSVM.
    score = signs - X @ w
    up, down = np.where(signs > 0, alpha < 1, alpha > 0), np.where(signs > 0, alpha > 0, alpha < 1)
    assert score[up].max() - score[down].min() <= 1e-3
    dual = w @ w / 2 - alpha.sum()
    primal = w @ w / 2 + np.maximum(0, 1 - signs * model.decision_function(X)).sum()
    assert_allclose(primal, -dual, rtol=2e-3)
    if objective:
        assert_allclose(dual, objective, rtol=1e-6, atol=1e-4)


@dense_and_sparse
@pytest.mark.parametrize("C", [1e-4, 1, 30])
@pytest.mark.parametrize("class_weight", [None, "balanced", {True: 3.0}])
def test_agrees_with_svc(overlapping, store, C, class_weight):
    X, y = overlapping
    weights = None if class_weight == "balanced" else np.linspace(0.5, 2, y.size)
    options = {"C": C, "tol": 1e-8, "class_weight": class_weight}
    peer = SVC(kernel="linear", **options).fit(X - X.mean(axis=0), y, weights)
    model = LinearSVM(random_state=0, **options).fit(store(X), y, weights)
    assert_allclose(model.coef_, peer.coef_, atol=2e-4 * np.abs(peer.coef_).max())
    assert_array_equal(model.support_, np.sort(peer.support_))
    scores = model.decision_function(store(X))
    if class_weight == "balanced" and C < 1:
        # Every sample is inside the margin. Any intercept that keeps it so is optimal.
        assert_allclose(scores[y].max(), -scores[~y].min())
    else:
        assert_allclose(scores, peer.decision_function(X - X.mean(axis=0)), atol=2e-3)


@pytest.mark.parametrize("uneven", ["features", "weights"])
def test_uneven_scales_leave_no_duality_gap(overlapping, uneven):
    X, y = overlapping
    X = X * np.logspace(-9, 3, 5) if uneven == "features" else X
    weights = np.logspace(-10, 2, y.size) if uneven == "weights" else np.ones(y.size)
    model = LinearSVM(tol=1e-6, random_state=0).fit(X, y, weights)
    square = (model.coef_**2).sum() / 2
    loss = np.maximum(0, 1 - np.where(y, 1, -1) * model.decision_function(X))
    assert_allclose(square + weights @ loss, np.abs(model.dual_coef_).sum() - square, rtol=1e-5)


def test_one_against_the_rest_with_any_labels():
    X, y = load_iris(return_X_y=True)
    y = np.array(["setosa", "versicolor", "virginica"])[y]
    peer = OneVsRestClassifier(SVC(kernel="linear", tol=1e-8)).fit(X, y)
    model = LinearSVM(tol=1e-8, random_state=0).fit(X, y)
    assert_allclose(model.decision_function(X), peer.decision_function(X), atol=5e-3)
    assert_array_equal(model.predict(X), peer.predict(X))
    assert_allclose(model.dual_coef_ @ X[model.support_], model.coef_, atol=1e-9)


def test_a_class_without_weight_is_never_predicted():
    X, y = load_iris(return_X_y=True)
    model = LinearSVM(class_weight="balanced", random_state=0).fit(X, y, sample_weight=y > 0)
    assert model.support_.min() >= 50
    assert set(model.predict(X[50:])) == {1, 2}


def test_running_out_of_sweeps_warns(overlapping):
    with pytest.warns(ConvergenceWarning, match="raise max_iter"):
        assert LinearSVM(max_iter=2).fit(*overlapping).n_iter_ == 2
    assert LinearSVM(max_iter=-1).fit(*overlapping).n_iter_ > 2


@pytest.mark.parametrize("seed", [int, np.random.RandomState, np.random.default_rng])
def test_random_state(overlapping, seed):
    first, second = (LinearSVM(random_state=seed(3)).fit(*overlapping) for _ in range(2))
    assert_array_equal(first.dual_coef_, second.dual_coef_)


def test_verbose(overlapping, capsys):
    LinearSVM(verbose=True).fit(*overlapping)
    assert "class True: 100%" in capsys.readouterr().err


def test_unsorted_duplicate_entries_are_left_as_they_are():
    X = sp.csr_array(([1.0, 60.0, 40.0, 102.0, 1.0], [1, 0, 0, 0, 1], [0, 3, 5]))
    assert_allclose(LinearSVM(C=10).fit(X, [0, 1]).coef_, [[1, 0]])
    assert_array_equal(X.data, [1, 60, 40, 102, 1])


def test_indices_out_of_range():
    X = sp.eye_array(2, format="csr")
    model = LinearSVM().fit(X, [0, 1])
    X.indices[1] = 10**6
    for call in model.predict, lambda X: model.fit(X, [0, 1]):
        with pytest.raises(ValueError, match="X is not a valid sparse matrix"):
            call(X)


@pytest.mark.parametrize(
    ("parameters", "weights", "message"),
    [
        ({"C": 0}, None, "C must be"),
        ({"C": "1"}, None, "C must be"),
        ({"tol": -1}, None, "tol must be"),
        ({"max_iter": 0}, None, "max_iter must be"),
        ({"class_weight": "auto"}, None, "class_weight must be"),
        ({"class_weight": {0: -1}}, None, "not negative"),
        ({}, [1, -1], "not negative"),
        ({}, [1, 0], "1 class"),
        ({}, [1, 1, 1], "sample_weight has shape"),
    ],
)
def test_bad_parameters(parameters, weights, message):
    with pytest.raises(ValueError, match=message):
        LinearSVM(**parameters).fit([[0.0], [1.0]], [0, 1], weights)
