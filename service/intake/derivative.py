"""Whether one column is the derivative of another, as ODE solvers write them."""

import numpy as np

from fredcore.arrays import Array, FloatArray

_FEWEST_SAMPLES = 8
_SOLVER_ERROR = 2e-3
"""The misfit, as a share of the function's range, that a solver at a loose tolerance leaves."""
_LARGEST_MISFIT = 0.06
"""No coarseness of the grid or of the digits excuses more."""
_CLEARLY_BETTER = 5


def is_derivative(x: Array, values: Array, slopes: Array) -> bool:
    if not len(x) == len(values) == len(slopes) or len(x) < _FEWEST_SAMPLES:
        return False
    order = np.argsort(x.real)
    x, values, slopes = x.real[order], values[order], slopes[order]
    with np.errstate(all="ignore"):
        misfit, excused = _misfit(x, values, slopes)
        # Under a wide envelope, exp(−ix) has im ≈ re′ too. But it has re ≈ −im′ just as nearly.
        as_carrier, _ = _misfit(x, slopes, -values)
    return misfit <= min(excused, _LARGEST_MISFIT) and not as_carrier <= _CLEARLY_BETTER * misfit


def _misfit(x: FloatArray, values: Array, slopes: Array) -> tuple[float, float]:
    """How far the integral of the slopes is from the values, and how much of that the samples excuse.

    Both are shares of the values' range. Differences would magnify rounding, which an integral does not.
    """
    steps = np.diff(x)
    correction = -(steps**2) / 12 * np.diff(np.gradient(slopes, x))
    trapezoid = steps * (slopes[:-1] + slopes[1:]) / 2
    # The last two suit slopes that were computed as one-sided differences.
    rules = trapezoid + correction, steps * slopes[:-1], steps * slopes[1:]
    residual = min((values - np.cumulative_sum(rule, include_initial=True) for rule in rules), key=_spread)
    rounding, coarseness = np.abs(np.diff(residual, 2)).max(), _spread(np.cumsum(correction))
    scale = 2 * _spread(values)
    return float(_spread(residual) / scale), float(_SOLVER_ERROR + (2 * rounding + 4 * coarseness) / scale)


def _spread(values: Array) -> np.float64:
    return np.float64(np.hypot(np.ptp(values.real), np.ptp(values.imag)) / 2)
