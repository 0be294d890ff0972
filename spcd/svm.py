"""A linear support vector machine for scikit-learn, with an unpenalised intercept."""

import numbers
import warnings
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import OptimizeResult

from ._extras import require
from .optimize import Gram, solve_qp
from .optimize._checks import Matrix, Vector, as_matrix
from .optimize._gram import near_origin

require("sklearn", "svm")

from sklearn.base import BaseEstimator, ClassifierMixin  # noqa: E402
from sklearn.exceptions import ConvergenceWarning  # noqa: E402
from sklearn.utils import check_array  # noqa: E402
from sklearn.utils.class_weight import compute_class_weight  # noqa: E402
from sklearn.utils.multiclass import check_classification_targets  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["LinearSVM"]

# Sweeps are faster on sparse rows below the first share of nonzeros, on dense above the second.
_SPARSE_BELOW, _DENSE_ABOVE = 0.2, 0.67


class LinearSVM(ClassifierMixin, BaseEstimator):
    """Linear support vector classifier with the hinge loss.

    It minimises ``w @ w / 2 + C * sum(max(0, 1 - y * (X @ w + b)))`` through the dual, by AC2CD
    [1]_. That is the problem of ``SVC(kernel="linear")``; ``LinearSVC`` penalises b as well. More
    than two classes are fitted one against the rest.

    Parameters
    ----------
    C : float, default=1.0
        The weight of the loss. It must be positive.
    tol : float, default=1e-3
        The largest violation of the dual's optimality conditions by any pair, as in ``SVC``.
    class_weight : dict or "balanced", default=None
        Multiplies `C` for the samples of each class. ``"balanced"`` gives every class the same
        total weight, sample weights included.
    max_iter : int, default=100_000
        The most sweeps for each binary problem; -1 for no limit.
    random_state : int, Generator, RandomState or None, default=None
        Orders the sweeps. Fits with different orders agree to within `tol`.
    verbose : bool, default=False
        Show a progress bar on standard error.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
    coef_ : ndarray of shape (n_problems, n_features)
        There is one problem for two classes, with ``classes_[1]`` as +1, else one per class.
    intercept_ : ndarray of shape (n_problems,)
    support_ : ndarray of shape (n_support,)
        The indices, ascending, of the samples that are support vectors in any problem.
    dual_coef_ : ndarray of shape (n_problems, n_support)
        Their multipliers times their labels ±1, so ``coef_ == dual_coef_ @ X[support_]``.
    n_iter_ : int
        The most sweeps that any problem took.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Only if X has names that are all strings.

    References
    ----------
    .. [1] A. Cristofari, "An almost cyclic 2-coordinate descent method for singly linearly
       constrained problems", Computational Optimization and Applications 73, 2019, section 6.3.

    Examples
    --------
    >>> from spcd.svm import LinearSVM
    >>> model = LinearSVM(C=10).fit([[100], [102]], ["low", "top"])
    >>> model.coef_, model.intercept_
    (array([[1.]]), array([-101.]))
    >>> model.predict([[103]]).tolist()
    ['top']
    """

    def __init__(
        self,
        C: float = 1.0,
        *,
        tol: float = 1e-3,
        class_weight: dict[Any, float] | str | None = None,
        max_iter: int = 100_000,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.C = C
        self.tol = tol
        self.class_weight = class_weight
        self.max_iter = max_iter
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model, and warn with a ``ConvergenceWarning`` if `tol` is not reached.

        Parameters
        ----------
        X : array_like or sparse array of shape (n_samples, n_features)
        y : array_like of shape (n_samples,)
            Labels of any kind.
        sample_weight : array_like of shape (n_samples,), optional
            Multiplies `C` for each sample. Zero leaves the sample out.

        Returns
        -------
        self
        """
        self._check_parameters()
        X, labels = validate_data(self, _checked(X), y, accept_sparse="csr", dtype=float, order="C")
        # Whole numbers are always labels, and this check takes longer than a small fit.
        if labels.dtype.kind not in "biuf" or np.fmod(labels, 1).any():
            check_classification_targets(labels)
        classes, codes = np.unique(labels, return_inverse=True)
        limits = self.C * self._weights(sample_weight, classes, codes)
        # The intercept is free, so a shift of the features changes nothing else.
        rows, shift, _ = near_origin(_fastest_storage(X), "X")
        rng = self.random_state
        if isinstance(rng, np.random.RandomState):
            rng = rng.randint(2**31 - 1)
        rng = np.random.default_rng(rng)

        P = Gram(rows)
        duals, multipliers, self.n_iter_ = [], [], 0
        for code in [1] if classes.size == 2 else range(classes.size):
            result = self._solve(P, codes == code, limits, rng, f"class {classes[code]}")
            duals.append(result.x)
            multipliers.append(result.multiplier)
            self.n_iter_ = max(self.n_iter_, result.nit)
        dual = np.array(duals)
        self.classes_ = classes
        self.support_ = np.flatnonzero(dual.any(axis=0))
        self.dual_coef_ = dual[:, self.support_]
        self.coef_ = np.ascontiguousarray((rows.T @ dual.T).T)
        self.intercept_ = -np.array(multipliers) - self.coef_ @ shift
        return self

    def decision_function(self, X: Any) -> NDArray[np.float64]:
        """Return ``X @ coef_.T + intercept_``.

        Parameters
        ----------
        X : array_like or sparse array of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_classes)
            For two classes, one score per sample: positive for ``classes_[1]``.
        """
        check_is_fitted(self)
        X = validate_data(self, _checked(X), accept_sparse="csr", reset=False)
        scores = X @ self.coef_.T + self.intercept_
        return scores[:, 0] if self.classes_.size == 2 else scores

    def predict(self, X: Any) -> NDArray[Any]:
        """Return the class with the highest score for each sample.

        Parameters
        ----------
        X : array_like or sparse array of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        scores = self.decision_function(X)
        return self.classes_[(scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(1)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _check_parameters(self) -> None:
        for name, value in ("C", self.C), ("tol", self.tol):
            if not (isinstance(value, numbers.Real) and 0 < float(value) < np.inf):
                raise ValueError(f"{name} must be a positive finite number, not {value!r}")
        limit = self.max_iter
        if not isinstance(limit, numbers.Integral) or (limit < 1 and limit != -1):
            raise ValueError(f"max_iter must be a positive integer or -1, not {limit!r}")
        weight = self.class_weight
        if not isinstance(weight, dict | str | None) or (
            isinstance(weight, str) and weight != "balanced"
        ):
            raise ValueError(f"class_weight must be a dict, 'balanced' or None, not {weight!r}")

    def _weights(
        self, sample_weight: ArrayLike | None, classes: NDArray[Any], codes: NDArray[np.intp]
    ) -> Vector:
        """Each sample's own weight times that of its class."""
        weights = np.ones(codes.size)
        if isinstance(sample_weight, numbers.Real):
            sample_weight = np.full(codes.size, sample_weight)
        if sample_weight is not None:
            weights = check_array(
                sample_weight, ensure_2d=False, dtype=np.float64, input_name="sample_weight"
            )
            if weights.shape != codes.shape:
                raise ValueError(f"sample_weight has shape {weights.shape}, not {codes.shape}")
        factors = np.ones(classes.size)
        if isinstance(self.class_weight, dict):
            factors = compute_class_weight(self.class_weight, classes=classes, y=classes)
        if (weights < 0).any() or not (np.isfinite(factors) & (factors >= 0)).all():
            raise ValueError("sample_weight and class_weight must be finite and not negative")
        totals = np.bincount(codes, weights)
        present = np.count_nonzero(totals * factors)
        if present < 2:
            raise ValueError(
                f"y has {present} class(es) with a weight above zero; LinearSVM needs at least 2"
            )
        if self.class_weight == "balanced":
            np.divide(totals.sum() / present, totals, out=factors, where=totals > 0)
        return weights * factors[codes]

    def _solve(
        self, P: Gram, positive: NDArray[np.bool_], limits: Vector, rng: Any, label: str
    ) -> OptimizeResult:
        """Solve one dual, for the multipliers times their labels."""
        result = solve_qp(
            P,
            np.where(positive, -1.0, 1.0),
            b=0.0,
            bounds=(np.where(positive, 0.0, -limits), np.where(positive, limits, 0.0)),
            rtol=0.0,
            atol=self.tol,
            maxiter=np.iinfo(np.intp).max if self.max_iter == -1 else self.max_iter,
            rng=rng,
            progress=label if self.verbose else False,
        )
        if not result.success:
            warnings.warn(
                f"LinearSVM stopped after {result.nit} sweeps on {label}, at a gap of "
                f"{result.gap:.2e}; scale the features, or raise max_iter or tol",
                ConvergenceWarning,
                stacklevel=3,
            )
        return result


def _checked(X: Any) -> Matrix:
    """Check the indices of a sparse X before anything follows them."""
    return as_matrix(X, "X") if sp.issparse(X) and X.dtype.kind != "c" else X


def _fastest_storage(X: Matrix) -> Matrix:
    entries = X.shape[0] * X.shape[1]
    if sp.issparse(X):
        return X.toarray() if X.nnz > _DENSE_ABOVE * entries else X
    return sp.csr_array(X) if np.count_nonzero(X) < _SPARSE_BELOW * entries else X
