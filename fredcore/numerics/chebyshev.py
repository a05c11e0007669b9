"""Chebyshev's extreme points on [−1, 1], and the coefficients of the polynomial through values there.

See Trefethen, Approximation Theory and Approximation Practice (SIAM 2013), chapters 2 and 3.
"""

from functools import cache

import numpy as np

from fredcore.arrays import FloatArray


@cache
def chebyshev_points(degree: int) -> FloatArray:
    """Ascending."""
    return np.asarray(np.sin(np.pi * (np.arange(degree + 1) / degree - 0.5)))


@cache
def chebyshev_transform(degree: int) -> FloatArray:
    """From values at those points to coefficients."""
    ends = np.r_[0.5, np.ones(degree - 1), 0.5]
    angles = np.outer(np.arange(degree + 1), np.arange(degree, -1, -1)) % (2 * degree) * (np.pi / degree)
    return np.asarray(np.cos(angles) * np.outer(ends, ends) * (2 / degree))
