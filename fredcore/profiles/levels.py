"""How far the sample at an end may be from the level that the function tends to.

The slope decays to 0 whatever the level is, so it is read as `tails.py` reads any tail. Its area is the rest
of the way.
"""

from typing import NamedTuple

import numpy as np

from fredcore.arrays import Array, FloatArray
from fredcore.profiles.noise import last_digit, local_noise
from fredcore.profiles.spline import Profile
from fredcore.profiles.tails import SLOWEST_POWER, extrapolate

# These are empirical. tests/fredcore/profiles holds the cases that they must cover.
_SAFETY = 2.5
_CLEAR_OF_NOISE = 10
"""Slopes are taken over as many samples as it takes to rise by so many times the noise."""
_MOST_DOUBT = 0.1
"""Samples that leave their level open by this share of their whole rise have not levelled off."""
_FOOT, _LEAST_FLAT = 0.05, 0.6
"""The way to the first share of the rise is at least the second share of the way on to half the rise.

From the crest of a pulse, which is flat too, it is less than half.
"""


class Level(NamedTuple):
    value: complex
    """The last sample."""
    remainder: complex
    """A likely bound on its distance from the limit, in the direction from which the samples come."""
    length: float
    """The area of what remains, over its height. It is infinite if the limit is neared too slowly."""


@np.errstate(all="ignore")
def level_at(profile: Profile, side: int) -> Level | None:
    """The level at one end (side -1 or 1); None if the samples have not levelled off there."""
    x, values = profile.x[::-side], profile.values[::-side]
    distance, rise = np.abs(x - x[0]), values - values[0]
    envelope = np.maximum.accumulate(np.abs(rise))
    if not (height := float(envelope[-1])):
        return Level(values[0].item(), 0.0, float(distance[-1]))
    foot, half = np.interp([_FOOT * height, height / 2], envelope, distance)
    if foot < _LEAST_FLAT * (half - foot):
        return None
    noise = max(local_noise(values[: np.searchsorted(distance, foot)]), last_digit(values))
    stride = max(1, int(np.argmax(envelope > min(_CLEAR_OF_NOISE * noise, _FOOT * height))))
    is_abrupt = stride > 1 and not noise
    size, length = (0.0, float(foot)) if is_abrupt else _beyond(distance, rise, stride, noise, foot)
    size = _SAFETY * (size + noise)
    if not size <= _MOST_DOUBT * height:
        return None
    return Level(values[0].item(), size * (rise[stride] / abs(rise[stride])).item(), length)


def _beyond(distance: FloatArray, rise: Array, stride: int, noise: float, foot: float) -> tuple[float, float]:
    """The height and the length of what remains. The samples run from the end inwards."""
    if len(distance) < stride + 2:
        return np.inf, np.inf
    spans, envelope = distance[stride:] - distance[:-stride], np.maximum.accumulate(np.abs(rise))
    slopes = (rise[stride:] - rise[:-stride]) / spans
    tail = extrapolate(Profile(distance[:-stride], slopes), -1, np.full(len(slopes), 2 * noise / spans[0]))
    size = length = np.inf
    if tail and tail.decays:
        size = abs(tail.amplitude) * tail.length
        # A slope that falls as x⁻ᵖ leaves a remainder that falls by one power less.
        power = tail.power - 1
        length = tail.length / (1 - 1 / power) if power > SLOWEST_POWER else np.inf
    elif stride > 1:
        # After a long flat stretch, all that it can have hidden is what remains.
        size, length = float(envelope[stride - 1]), float(distance[stride])
    has_turned = (envelope - np.abs(rise) > _CLEAR_OF_NOISE * noise) & (distance < foot)
    if length == np.inf and has_turned.any():
        # A tail that oscillates seems not to decay where it is steepest. Its last swing bounds it.
        turn = int(np.argmax(has_turned))
        size, length = float(envelope[turn]), float(distance[turn])
    # A boundary condition, or a crest, may have flattened the end. Further in, the true rate shows.
    outer, inner = np.interp([foot / 2, foot], distance, envelope)
    scale = foot / 2 / max(1.0, np.log(inner / outer)) if outer else 0.0
    return max(size, float(np.interp(scale, distance, envelope))), max(length, float(scale))
