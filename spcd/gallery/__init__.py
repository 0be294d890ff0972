"""Test problems: Poisson grids, and the problems of the papers behind spcd's methods.

A function that draws random numbers takes ``rng``, which is anything that
`numpy.random.default_rng` takes.
"""

from ._arcsine import chebyshev_problem, marchenko_pastur_problem
from ._constrained import gaussian_points, indefinite_simplex_problem, separable_problem
from ._grids import poisson
from ._permutations import log_uniform_spectrum, permutation_invariant
from ._rescaling import gaussian_kernel, rescaling_example

__all__ = [
    "chebyshev_problem",
    "gaussian_kernel",
    "gaussian_points",
    "indefinite_simplex_problem",
    "log_uniform_spectrum",
    "marchenko_pastur_problem",
    "permutation_invariant",
    "poisson",
    "rescaling_example",
    "separable_problem",
]
