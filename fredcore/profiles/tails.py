"""What lies beyond a profile's last sample: a·exp(−distance/length), fitted to the way the samples decay."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fredcore.arrays import Array, FloatArray
from fredcore.expression.elementary import choose
from fredcore.profiles.spline import Profile

# These are empirical. tests/fredcore/profiles holds the cases that they must cover.
_END_SHARE, _BENT_END_SHARE = 0.03, 0.2
"""The share of the way from the end to the pulse that is skipped; more if a boundary condition bent the tail.
"""
_LARGEST_GROWTH = math.exp(1.5)
"""The decay is read from the two stretches over which the envelope grows by this factor."""
SLOWEST_POWER = 1.2
"""A tail that falls more slowly than x to minus this power is taken not to decay."""
_SOLVER_FLOOR = 1e-6
"""Below this share of the peak a tail may be the error of whatever computed it, so no power law is read."""
_ROUNDED = 100
"""Zeros after a value within so many times its uncertainty are a tail that was rounded away."""


@dataclass(frozen=True)
class Tail:
    """A profile continued past one end (side -1 or 1) by level + amplitude * exp(-distance/length)."""

    profile: Profile
    side: int
    end: float
    amplitude: complex
    length: float
    decays: bool
    """Whether the samples decay. If not, this only shows whether the kernel looks beyond the end at all."""
    power: float = math.inf
    """The samples fall as x to minus this power."""
    level: complex = 0.0
    period: ClassVar[None] = None

    @property
    def digest(self) -> str:
        return f"{self.profile.digest} {self.side} {self.end!r} {self.amplitude!r} {self.length!r}"

    @property
    def ends(self) -> tuple[float, float]:
        first, last = self.profile.ends
        return (first, self.end) if self.side > 0 else (self.end, last)

    @property
    def bumps(self) -> Sequence[tuple[float, float]]:
        return [*self.profile.bumps, (self.end, self.length)]

    def __call__(self, x: Array, order: int) -> Array:
        distance = self.side * (x - self.end)
        tail = self.amplitude * (-self.side / self.length) ** order * np.exp(-np.abs(distance) / self.length)
        return choose(distance > 0, tail if order else self.level + tail, self.profile(x, order))


def extrapolate(profile: Profile, side: int, uncertainty: FloatArray) -> Tail | None:
    """An exponential tail with at least the area of the lost one; None if the function truly ends.

    It is read from the envelope, so that a tail may oscillate, or be forced to zero or flattened
    by the boundary condition of the solver that made it.
    """
    x, values, uncertainty = profile.x[::-side], profile.values[::-side], uncertainty[::-side]
    # Trailing zeros after a value as small as the noise are a tail that was rounded away.
    first = int(np.argmax(values != 0))
    if first > 1 and abs(values[first]) > min(_ROUNDED * uncertainty[first], np.abs(values).max() / 20):
        return None
    first = first if first > 1 else 0
    end, distance, values = float(x[first]), np.abs(x[first:] - x[first]), values[first:]
    envelope = np.maximum.accumulate(np.abs(values))
    peak = float(envelope[-1])
    crest = _last_crest(distance, np.abs(values))
    start = crest or _near_end(distance, envelope)
    level = float(envelope[start])
    amplitude = values[np.argmax(envelope >= level)].item()
    if level > peak / 2:
        # A few samples that end in zero, such as a hat, say that the function ends there.
        whole = float(distance[-1])
        return Tail(profile, side, end, amplitude, whole / 4, decays=False) if envelope[0] else None
    at_floor = (
        first > 0
        or crest > 0
        or level < max(_SOLVER_FLOOR * peak, 3 * uncertainty[: len(uncertainty) // 10 + 1].max())
    )
    length, power = _decay(distance[start:], np.log(envelope[start:]), exponential=at_floor)
    return Tail(profile, side, end, amplitude, length or float(distance[-1]), length is not None, power)


def _near_end(distance: FloatArray, envelope: FloatArray) -> int:
    """The sample that stands for the end: further in if a boundary condition has flattened or zeroed it."""
    pulse = max(1, int(np.argmax(envelope >= envelope[-1] / 2)))
    logs = np.log(np.maximum(envelope[[0, 1, pulse]], 1e-300))
    last_rate, mean_rate = (logs[1:] - logs[0]) / distance[[1, pulse]]
    share = _END_SHARE if mean_rate / 4 <= last_rate <= 8 * mean_rate else _BENT_END_SHARE
    index = int(np.searchsorted(distance, share * distance[pulse], side="right")) - 1
    return index or int(envelope[0] < envelope[1] / _LARGEST_GROWTH)


def _last_crest(distance: FloatArray, size: FloatArray) -> int:
    """Where a tail that oscillates right up to the end last peaks; 0 for any other tail."""
    turns = np.flatnonzero(np.diff(np.sign(np.diff(size)))) + 1
    turns = turns[1:] if len(turns) and size[turns[0]] <= size[0] else turns
    if len(turns) < 2:
        return 0
    crest, trough = turns[:2]
    waves = size[trough] < size[crest] / 2 and distance[crest] < 6 * (distance[trough] - distance[crest])
    return int(crest) if waves and 0 < size[crest] < size.max() / 2 else 0


def _decay(distance: FloatArray, logs: FloatArray, *, exponential: bool) -> tuple[float | None, float]:
    """Area over height of the tail, and its power.

    It grows twice by one factor: a power law takes longer the first time.
    """
    growth = min(math.log(_LARGEST_GROWTH), (logs[-1] - logs[0]) / 3)
    marks = np.interp(logs[0] + growth * np.array([1, 2]), logs, distance)
    outer, inner = float(marks[0] - distance[0]), float(marks[1] - marks[0])
    if exponential or outer <= inner * 1.001:
        return max(outer, inner if exponential else 0) / growth, math.inf
    power = growth / math.log(outer / inner)
    if power < SLOWEST_POWER:
        return None, power
    return outer / -math.expm1(-growth / power) / (power - 1), power
