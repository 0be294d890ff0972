"""The smallest enclosing ball."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import nnls

from spcd.gallery import gaussian_points
from spcd.optimize import enclosing_ball

SQUARE = np.array([[0, 0], [0, 1], [1, 0], [1, 1]] * 2)
dense_and_sparse = pytest.mark.parametrize("store", [np.array, sp.csr_array])


def assert_smallest(points, center, radius):
    """A ball is the smallest if its center is a mean of points on its sphere."""
    distances = np.linalg.norm(points - center, axis=1)
    assert distances.max() <= radius
    touching = (points - center)[distances >= radius * (1 - 1e-6)]
    system = np.vstack([touching.T, np.full(len(touching), radius)])
    assert nnls(system, np.append(np.zeros(len(center)), radius))[1] <= 1e-6 * radius


@dense_and_sparse
@pytest.mark.parametrize("shift", [0, 1e8, -1e8])
def test_square_given_twice(store, shift):
    points = store(SQUARE + shift)
    center, radius = enclosing_ball(points)
    assert_allclose(radius, np.sqrt(0.5), rtol=1e-9)
    assert_allclose(center - shift, 0.5, rtol=1e-7)
    assert_array_equal(sp.csr_array(points).toarray(), SQUARE + shift)


@dense_and_sparse
@pytest.mark.parametrize("scale", [1e-300, 1e-170, 1e160, 1e300])
def test_extreme_scales(store, scale):
    center, radius = enclosing_ball(store(SQUARE * scale))
    assert_allclose([*center, radius], np.array([0.5, 0.5, np.sqrt(0.5)]) * scale, rtol=1e-8)


@dense_and_sparse
@pytest.mark.parametrize("copies", [1, 3])
def test_one_point(store, copies):
    center, radius = enclosing_ball(store([[3.0, 0.0, -1.0]] * copies))
    assert (center.tolist(), radius) == ([3, 0, -1], 0)


@dense_and_sparse
@given(st.integers(2, 300), st.integers(1, 20), st.sampled_from([0, 1, 1e6]), st.integers(0, 99))
def test_random_points(store, n, dimension, shift, seed):
    points = gaussian_points(n, dimension, rng=seed)
    points[2:][points[2:] < 0] = 0
    points += shift
    assert_smallest(points, *enclosing_ball(store(points)))


@pytest.mark.parametrize("dimension", [2, 3, 10])
def test_many_points_almost_on_the_sphere(dimension):
    points = gaussian_points(5000, dimension, rng=0)
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    points *= np.random.default_rng(1).uniform(0.999, 1, (5000, 1))
    assert_smallest(points, *enclosing_ball(points))


@dense_and_sparse
@pytest.mark.parametrize("seed", range(5))
def test_coordinates_that_span_1e12(store, seed):
    points = gaussian_points(200, 7, rng=seed) * np.logspace(-6, 6, 7) + np.logspace(9, 0, 7)
    assert_smallest(points, *enclosing_ball(store(points)))


def test_a_run_cut_short_warns_and_still_contains_every_point():
    points = gaussian_points(500, 20, rng=0)
    with pytest.warns(RuntimeWarning, match="may not be the smallest"):
        center, radius = enclosing_ball(points, maxiter=1)
    assert np.linalg.norm(points - center, axis=1).max() <= radius


@pytest.mark.parametrize("rtol", [0.1, 1e-3])
def test_rtol_bounds_the_radius(rtol):
    points = gaussian_points(500, 3, rng=0)
    assert enclosing_ball(points, rtol=rtol)[1] <= (1 + rtol) * enclosing_ball(points)[1]


@pytest.mark.parametrize(
    "points",
    [[], [1.0, 2.0], np.ones((0, 2)), [[0, np.nan]], [[np.inf]], sp.csr_array([[np.inf], [0]])],
)
def test_bad_points(points):
    with pytest.raises(ValueError, match="points"):
        enclosing_ball(points)
