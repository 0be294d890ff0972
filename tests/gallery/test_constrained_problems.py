"""The problems of the AC2CD paper have the properties that they claim."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from spcd import gallery


@pytest.mark.parametrize("hard", [False, True])
def test_separable_derivatives_and_constants(hard):
    fun, partial, lipschitz = gallery.separable_problem(4, hard=hard, rng=0)
    x = np.array([-3.0, 0.0, 1.0, 7.0])
    differences = [(fun(x + h) - fun(x - h)) / 2e-5 for h in 1e-5 * np.eye(4)]
    assert_allclose([partial(x, i) for i in range(4)], differences, rtol=1e-6)
    grid = np.linspace(-16, 16, 3201)
    slopes = [[partial(np.full(4, t), i) for i in range(4)] for t in grid]
    assert_allclose(np.diff(slopes, axis=0).max(axis=0) / 0.01, lipschitz, rtol=1e-2)


@pytest.mark.parametrize(("negative", "count"), [(0, 0), (0.35, 7), (1, 20)])
def test_share_of_negative_eigenvalues(negative, count):
    F, weights, _ = gallery.indefinite_simplex_problem(20, negative, rng=0)
    assert np.count_nonzero(np.linalg.eigvalsh(F * weights @ F.T) < 0) == count


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gallery.gaussian_points(5, 0), "dimension must be at least 1"),
        (lambda: gallery.separable_problem(0), "n must be at least 1"),
        (lambda: gallery.indefinite_simplex_problem(5, 35), "negative is a share"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
