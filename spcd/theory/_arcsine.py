"""The rate of Zhigljavsky, Pronzato and Bukina's gradient method."""

from .._methods import arcsine


def arcsine_rate(cond: float) -> float:
    """The factor by which a late step of ``"arcsine"`` reduces the squared residual norm.

    It is ((√κ − 1)/(√κ + 1))², which is also the worst case of conjugate gradients.

    Parameters
    ----------
    cond : float
        The condition number κ of the matrix that the method iterates on.

    References
    ----------
    .. [1] A. Zhigljavsky, L. Pronzato and E. Bukina, "An asymptotically optimal gradient
       algorithm for quadratic optimization with low computational cost", Optimization Letters 7
       (2013).

    Examples
    --------
    >>> from spcd import theory
    >>> theory.arcsine_rate(9)
    0.25
    """
    if not cond >= 1:
        raise ValueError(f"cond is {cond}; a condition number is at least 1")
    return arcsine.rate(cond)
