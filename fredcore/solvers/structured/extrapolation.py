"""Richardson's extrapolation of a sweep's levels, d(h) = d + c₁h² + c₂h⁴ + …, and the error of its limit.

A symmetric one-step method has only even powers of h: Hairer, Nørsett and Wanner, Solving Ordinary
Differential Equations I (2nd ed., Springer 1993), II.8 and II.9.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from fredcore.arrays import ComplexArray, FloatArray
from fredcore.numerics.richardson import limit_weights

_PREDICTED_SHARE, _FASTEST_RATE = 0.5, 4e-3
"""The predicted correction counts by half, and falls no faster than this rate."""
_FIRST_SHARES = (6e-4, 6e-4, 1.5e-4, 4e-5, 2e-5)
"""Its floor in the oldest correction, for four levels, five, and so on: the last two can both vanish by
chance, and coarse levels gain least. All these are empirical, and benchmarks/calibration holds them.
"""
_SLOW_SUM = 4
"""Corrections that do not shrink at all are taken to have so many more like them to come."""


@cache
def level_sizes(count: int) -> tuple[int, ...]:
    """Bulirsch's sequence 1, 2, 3, 4, 6, 8, 12, …, which amplifies rounding less than tenfold."""
    return tuple(1 if k == 0 else (3 - k % 2) << ((k - 1) // 2) for k in range(count))


@dataclass(frozen=True)
class Limit:
    values: ComplexArray
    corrections: FloatArray
    """The sizes of the last three changes in the limit, shaped (3, points)."""
    noise: float
    """The random walk of all levels' rounding, per square root of the number of cells."""
    levels: int

    def errors(self, rounding: FloatArray) -> FloatArray:
        """An estimate of each limit's error, from its last corrections.

        The last correction is the error of the value before it, so it is generous. But somewhere in a large
        grid it vanishes by chance, so the one that the two before it predict is added. And corrections that
        shrink slowly, unless they are just rounding, have a long sum to come.
        """
        first, second, last = self.corrections
        predicted = (
            _PREDICTED_SHARE * second * np.fmax(np.fmin(second / first, 1), _FASTEST_RATE)
            + _FIRST_SHARES[min(self.levels - 4, len(_FIRST_SHARES) - 1)] * first
        )
        slowness = np.fmin(np.fmax((last - rounding) / second, 0), 1)
        return np.asarray((last + predicted) * (1 + _SLOW_SUM * slowness))


@cache
def _weights(count: int) -> tuple[ComplexArray, float]:
    """Those that give the last three changes in the limit, and then the limit; and the limit's `noise`."""
    weights = limit_weights(level_sizes(count)).T
    noise = float(np.sqrt(weights[-1] ** 2 @ level_sizes(count)))
    return np.vstack([np.diff(weights[-4:], axis=0), weights[-1]]).astype(np.complex128), noise


def extrapolate(levels: ComplexArray) -> Limit:
    """The limits of values shaped (points, levels), with four or more levels."""
    weights, noise = _weights(levels.shape[1])
    sums = weights @ (levels.T - levels[:, -1])
    return Limit(levels[:, -1] + sums[3], np.abs(sums[:3]), noise, levels.shape[1])
