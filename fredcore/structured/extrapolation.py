"""Richardson's extrapolation of the levels of a sweep to a step of zero."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from fredcore.arrays import ComplexArray, FloatArray

_WINDOW = 7
"""Coarser levels than these many would add more of their own error than they take away."""


def level_sizes(count: int) -> tuple[int, ...]:
    """Bulirsch's sequence 1, 2, 3, 4, 6, 8, 12, …, which amplifies rounding less than tenfold."""
    return tuple(1 if k == 0 else (3 - k % 2) << ((k - 1) // 2) for k in range(count))


@dataclass(frozen=True)
class Limit:
    values: ComplexArray
    errors: FloatArray
    noise: float
    """The random walk of all levels' rounding, per square root of the number of cells."""


@cache
def _weights(count: int) -> FloatArray:
    """Column j extrapolates from the levels up to j."""
    squares = np.array(level_sizes(count), float) ** 2
    weights = np.zeros((count, count))
    for last in range(count):
        window = range(max(0, last + 1 - _WINDOW), last + 1)
        for level in window:
            others = squares[[other for other in window if other != level]]
            weights[level, last] = np.prod(squares[level] / (squares[level] - others))
    return weights


def extrapolate(levels: ComplexArray) -> Limit:
    """From (points, four or more levels).

    The last correction is the error of the value before it, so it is a generous estimate, unless it
    vanishes by chance, as it must somewhere in a large grid. The correction that the two before it
    predict covers that. Corrections that shrink slowly have a long sum still to come.
    """
    weights = _weights(levels.shape[1])
    limits = (levels - levels[:, -1:]) @ weights[:, -4:]
    first, second, last = np.abs(np.diff(limits, axis=1)).T
    predicted = second * np.fmax(np.fmin(second / first, 1), 1e-3)
    slowness = np.fmin(last / second, 1)
    noise = float(np.sqrt(weights[:, -1] ** 2 @ level_sizes(levels.shape[1])))
    return Limit(levels[:, -1] + limits[:, -1], (last + 0.25 * predicted) * (1 + 4 * slowness), noise)
