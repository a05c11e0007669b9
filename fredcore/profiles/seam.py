"""Where one period of samples meets the next: whether the last repeats the first, and how they join."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fredcore.arrays import EPSILON, Array, FloatArray

_NEARLY_EVEN = 0.05
"""Places within this share of a step from an even grid are that grid, written with few digits."""
_BAND_RATIO, _LEAST_BAND = 1.5, 2
_DECISIVE = 10
"""A reading is wrong if it has so many times the other's amplitude in a band of frequencies."""
_NO_COINCIDENCE = 4
"""A period that takes so many fewer digits to write than its rival is the one that was meant."""
_MOST_DIGITS = 9
"""With more, any number would seem to be written exactly."""
_WINDOWS = ((6, 5), (10, 9), (20, 11), (40, 11), (160, 11))
"""The samples on each side of the seam, and the degree of the polynomial that is fitted across it."""
_SIGNIFICANT = 6
"""A jump or a kink is real if it is so many times its standard error."""


class Seam(NamedTuple):
    repeats: bool
    """Whether the last sample lies one period from the first. If not, it lies one step short of that."""
    is_certain: bool
    """False if the other reading fits the samples as well."""
    rounding: float
    """How far the rounding of x leaves the period open."""


def read_seam(x: FloatArray, values: Array) -> Seam:
    """An uneven grid does not tell its next step, so it must span the whole period."""
    span, rounding = float(x[-1] - x[0]), float(np.spacing(np.abs(x[[0, -1]]).max()))
    step = span / (len(x) - 1)
    scatter = float(np.abs(x - np.linspace(x[0], x[-1], len(x))).max())
    if values[-1] != values[0] and (values[:-1] == values[0]).all():
        # To take the last for a repeat would leave nothing of the profile's shape.
        return Seam(repeats=False, is_certain=False, rounding=rounding)
    if scatter > _NEARLY_EVEN * step:
        return Seam(repeats=True, is_certain=True, rounding=rounding)
    rounding = max(rounding, 2 * scatter)
    leaks = _leaks(values[:-1], values)
    too_short, too_long = leaks.max() > _DECISIVE, leaks.min() < 1 / _DECISIVE
    if too_short != too_long:
        return Seam(bool(too_long), is_certain=True, rounding=rounding)
    # The samples are flat where they meet, so only the grid can tell.
    saved = _digits(span + step) - _digits(span)
    repeats = saved > 0 if saved else bool(values[0] == values[-1])
    return Seam(repeats, abs(saved) >= _NO_COINCIDENCE, rounding)


def _leaks(first: Array, second: Array) -> FloatArray:
    """Two spectra's ratio in each band. A wrong period leaks into those that the right leaves empty.

    See Harris, Proc. IEEE 66 (1978), 51–83, on leakage.
    """
    highest, size = len(first) // 2, np.abs(second).max() or 1.0
    edges = [highest + 1]
    while (edge := min(int(edges[-1] / _BAND_RATIO), edges[-1] - _LEAST_BAND)) >= 1:
        edges.append(edge)

    def bands(values: Array) -> FloatArray:
        powers = np.abs(np.fft.fft(values / size, norm="forward")) ** 2
        powers += np.roll(powers[::-1], 1)
        return np.sqrt([powers[low:high].mean() + EPSILON**2 for high, low in pairwise(edges)])

    return np.append(bands(first) / bands(second), 1.0)


def _digits(period: float) -> int:
    """How many digits it takes to write the period, as a number or as a multiple of π."""
    numbers = period, period / math.pi
    fits = (
        n for n in range(_MOST_DIGITS) for v in numbers if math.isclose(float(f"{v:.{n}e}"), v, rel_tol=1e-12)
    )
    return next(fits, _MOST_DIGITS)


def breaks_at_seam(x: FloatArray, values: Array) -> tuple[float, float]:
    """The jumps in value and in slope where closed samples meet their next period; 0 if lost in the noise.

    They are two more terms in the least-squares polynomial across the seam, on the window that fits best.
    """
    size, best, found = float(np.abs(values).max()) or 1.0, np.inf, (0.0, 0.0)
    for count, degree in _WINDOWS:
        if count >= len(x):
            break
        places = np.concatenate([x[-count - 1 : -1] - x[-1], x[:count] - x[0]])
        reach = np.abs(places).max()
        t, after = places / reach, places >= 0
        terms = np.column_stack([after, after * t, np.polynomial.legendre.legvander(t, degree)])
        samples, inverse = np.append(values[-count - 1 : -1], values[:count]) / size, np.linalg.pinv(terms)
        weights = inverse @ samples
        noise = np.linalg.norm(samples - terms @ weights) / math.sqrt(len(t) - len(weights)) + 4 * EPSILON
        errors = noise * np.linalg.norm(inverse[:2], axis=1)
        if errors[1] / reach < best:
            jump, kink = size * np.abs(weights[:2]) * (np.abs(weights[:2]) > _SIGNIFICANT * errors)
            best, found = errors[1] / reach, (float(jump), float(kink / reach))
    return found
