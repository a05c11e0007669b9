"""A pulse that the ends of its grid cut: noticing it, and rolling a periodic grid to mend it."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fredcore.arrays import ComplexArray, FloatArray
from fredcore.codes import WarningCode
from service.intake.reading import refusal

_FEWEST_SAMPLES = 16
_PROBES, _PROBES_IN_A_STRETCH = 200, 40
_QUIET = 0.03
"""A stretch is background if it varies by less than this share of the whole range."""
_CUT = 0.02
"""A pulse is cut if an end stands this far out of the background, as a share of its peak."""
_EVEN = 0.1
"""How far, in steps, the rounding of x may take an even grid from its places."""
_DIFFERENCE, _CLEARLY_SMOOTHER = 6, 5


class Recentred(NamedTuple):
    x: FloatArray
    components: list[ComplexArray]
    shift: float
    note: str


@np.errstate(all="ignore")
def cut_pulse(x: FloatArray, values: ComplexArray, name: str) -> list[str]:
    """A warning if the pulse lies across the seam of a periodic grid, or only half of it is given."""
    if len(x) < _FEWEST_SAMPLES or (background := _background(x, values)) is None:
        return []
    level, unrest = background
    height = np.abs(values - level)
    peak = int(np.argmax(height))
    share = height / height[peak]
    is_off_centre = abs((x[peak] - x[0]) / (x[-1] - x[0]) - 0.5) > 0.25
    if is_off_centre and min(share[0], share[-1]) > max(_CUT, 3 * unrest) and _ends_meet(values):
        return [
            f"{WarningCode.PEAK_AT_SEAM}: {name} peaks at x = {x[peak]:g} and goes on at the other end, "
            "as on a periodic grid, so a kernel sees two cut pieces. Set the option recentre (--recentre) "
            "to join them."
        ]
    for distance, outwards, argument in ((x, share, "abs(x)"), (-x[::-1], share[::-1], "-abs(x)")):
        if 0 <= distance[0] < distance[1] - distance[0] and _falls_from_a_peak(distance, outwards):
            gap = ", and add the sample at x = 0" if distance[0] else ""
            return [
                f"{WarningCode.HALF_PULSE}: the samples of {name} stop at its peak, at x = 0. If they "
                f"are half of an even pulse, write {name}({argument}) in the kernel{gap}."
            ]
    return []


@np.errstate(all="ignore")
def recentre(x: FloatArray, components: list[ComplexArray]) -> Recentred:
    """Roll all components alike, so that their peak is in the middle of the same range of x."""
    if len(x) <= _DIFFERENCE + 1:
        raise refusal(f"recentre: {len(x)} samples are too few to show a period.")
    if not all(map(_ends_meet, components)):
        raise refusal(
            "recentre: the values jump between the last sample and the first, so the grid is not periodic. "
            "For half of an even pulse, leave the option out and write u(abs(x)) in the kernel."
        )
    step = (x[-1] - x[0]) / (len(x) - 1)
    is_even = np.abs(x - np.linspace(x[0], x[-1], len(x))).max() < _EVEN * step
    is_closed = all(map(_ends_agree, components)) and not (is_even and _is_staggered(x, components))
    if not is_even and not is_closed:
        raise refusal(
            "recentre: x is uneven, so the period is not known. Repeat the first sample at the period's end."
        )
    count, period = (len(x) - 1, x[-1] - x[0]) if is_closed else (len(x), x[-1] - x[0] + step)
    peak = int(np.argmax(np.hypot.reduce([_prominence(x, values) for values in components])[:count]))
    first = (peak - count // 2) % count if is_even else _opposite(x[:count], peak, period)
    positions = first + np.arange(len(x))
    rows = positions % count
    # An even grid stays as it is, to the last bit.
    rolled = x if is_even else x[rows] + period * (positions // count) - x[first] + x[0]
    middle = (peak - first) % count
    if not np.all(rolled[1:] > rolled[:-1]):
        raise refusal(
            "recentre: the steps of x are too fine, or its range too wide, to be moved by a period."
        )
    ending = "repeats" if is_closed else "does not repeat"
    note = (
        f"{WarningCode.RECENTRED}: the peak was moved from x = {x[peak]:g} to x = {rolled[middle]:g}. "
        f"The period is {period:g}, as the last sample {ending} the first."
    )
    return Recentred(rolled, [values[rows] for values in components], float(rolled[middle] - x[peak]), note)


def _opposite(x: FloatArray, peak: int, period: float) -> int:
    return int(np.argmin(np.abs((x - x[peak]) % period - period / 2)))


def _range(values: ComplexArray, axis: int | None = None) -> FloatArray:
    return np.asarray(np.hypot(np.ptp(values.real, axis), np.ptp(values.imag, axis)))


def _background(x: FloatArray, values: ComplexArray) -> tuple[complex, float] | None:
    """The level of the flattest fifth of the grid, and how much it varies; None if that is not flat."""
    stretches = sliding_window_view(
        np.interp(np.linspace(x[0], x[-1], _PROBES), x, values), _PROBES_IN_A_STRETCH
    )
    unrest = _range(stretches, axis=1) / _range(values)
    flattest = int(np.argmin(unrest))
    return (
        (complex(stretches[flattest].mean()), float(unrest[flattest])) if unrest[flattest] < _QUIET else None
    )


def _prominence(x: FloatArray, values: ComplexArray) -> FloatArray:
    level, _ = _background(x, values) or (0, 0)
    return np.abs(values - level)


def _falls_from_a_peak(distance: FloatArray, share: FloatArray) -> bool:
    """A front falls too, but only after a plateau."""
    shoulder, flank = (distance[np.flatnonzero(share >= level)[-1]] for level in (0.99, 0.5))
    return bool(share[0] > 0.99 and share[-1] < _QUIET and shoulder <= flank / 2)


def _end_steps(values: ComplexArray) -> float:
    return float(np.abs([np.diff(values[:4]), np.diff(values[-4:])]).max())


def _ends_meet(values: ComplexArray) -> bool:
    return bool(abs(values[-1] - values[0]) <= 3 * _end_steps(values) + _CUT * _range(values))


def _ends_agree(values: ComplexArray) -> bool:
    nearest = min(abs(values[1] - values[0]), abs(values[-1] - values[-2]))
    return bool(abs(values[-1] - values[0]) <= nearest / 20 + 1e-12 * _range(values))


def _is_staggered(x: FloatArray, components: list[ComplexArray]) -> bool:
    """Whether equal ends lie on either side of a symmetric peak, rather than being one point twice."""
    if abs(x[0] / (x[1] - x[0]) - 0.5) < 0.01:
        return True

    def roughness(skipped: int) -> float:
        joined = (np.r_[values[-_DIFFERENCE:], values[skipped:][:_DIFFERENCE]] for values in components)
        return max(float(np.abs(np.diff(across, _DIFFERENCE)).max()) for across in joined)

    return _CLEARLY_SMOOTHER * roughness(0) < roughness(1)
