"""A sampled function, interpolated by a spline of high degree."""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from math import factorial
from typing import TYPE_CHECKING

import numpy as np

from fredcore.arrays import Array, FloatArray
from fredcore.expression.elementary import choose, real_if_possible

if TYPE_CHECKING:
    from scipy.interpolate import BSpline, PPoly

_DEGREE = 9
# So many samples need no high degree, and its coefficients would fill the memory.
_MANY_SAMPLES, _DEGREE_FOR_MANY = 100_000, 5
_MOST_BUMPS = 100


class Profile:
    """The spline through the samples, and zero outside them. Nothing is computed until needed."""

    def __init__(self, x: FloatArray, values: Array, bumps: Sequence[tuple[float, float]] = ()) -> None:
        """`x` is strictly monotonic. `bumps` may be given if they are known already."""
        direction = 1 if x[-1] > x[0] else -1
        self.x: FloatArray = np.ascontiguousarray(x[::direction] + 0.0)
        self.values: Array = np.ascontiguousarray(real_if_possible(values[::direction] + 0.0))
        self.ends = float(self.x[0]), float(self.x[-1])
        self.digest = hashlib.sha256(self.x.tobytes() + self.values.tobytes()).hexdigest()
        self.degree = _degree_for(len(x))
        self._known_bumps = bumps

    def __call__(self, x: Array, order: int = 0) -> Array:
        """The derivative of that order."""
        first, last = self.ends
        inside = np.clip(x, first, last)
        # A node that misses the last sample by a rounding error is meant to be on it.
        slack = 4 * np.spacing(max(abs(first), abs(last)))
        return choose(np.abs(x - inside) > slack, 0.0, self._pieces(inside, order))

    @cached_property
    def _pieces(self) -> "PPoly[np.float64]":
        """In powers of the distance to a sample: five times quicker than the B-spline basis."""
        from scipy.interpolate import PPoly

        spline, left = interpolate(self.x, self.values, self.degree), self.x[:-1]
        powers = range(self.degree, -1, -1)
        return PPoly.construct_fast(np.array([spline(left, k) / factorial(k) for k in powers]), self.x)

    @cached_property
    def bumps(self) -> Sequence[tuple[float, float]]:
        """The centre and half-width of each pulse, and of the whole range."""
        return self._known_bumps or _find_bumps(self.x, np.abs(self.values))


def _degree_for(count: int) -> int:
    """Few samples swing wildly under a high degree."""
    if count > _MANY_SAMPLES:
        return _DEGREE_FOR_MANY
    return min(_DEGREE, count - 1, max(3, count // 6 * 2 + 1))


def interpolate(x: FloatArray, values: Array, degree: int) -> "BSpline[np.float64]":
    """The not-a-knot spline, of lower degree if the samples are too few."""
    # Imported late: it takes a third of a second, and most kernels have no profile.
    from scipy.interpolate import make_interp_spline

    return make_interp_spline(x, values, k=min(degree, len(x) - 1), check_finite=False)


def _find_bumps(x: FloatArray, size: FloatArray) -> list[tuple[float, float]]:
    """Peaks and dips that stand out from the noise, measured at half their height."""
    noise = np.median(np.abs(np.diff(size, 6))) / 20 if len(size) > 30 else 0.0
    least = max(8 * noise, 1e-13 * size.max())
    rise = np.diff(size)
    moving = np.flatnonzero(rise)
    turns = moving[1:][np.diff(np.sign(rise[moving])) != 0]
    stops = np.concatenate([[0], turns, [len(x) - 1]])
    steps = np.abs(np.diff(size[stops]))
    heights = np.minimum(steps[:-1], steps[1:])
    chosen = {int(np.argmax(size)): float(np.ptp(size))}
    for turn in np.argsort(-heights)[:_MOST_BUMPS]:
        if heights[turn] > least:
            chosen.setdefault(int(turns[turn]), float(heights[turn]))
    bumps = [(float(x[0] + x[-1]) / 2, float(x[-1] - x[0]) / 2)]
    for index, height in chosen.items():
        away = np.abs(size - size[index]) > height / 2
        if away.any():
            bumps.append((float(x[index]), float(np.abs(x[away] - x[index]).min())))
    return bumps
