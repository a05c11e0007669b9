"""What lies beyond the last sample: a guess at it, from the way the samples decay."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fredcore.arrays import Array, FloatArray
from fredcore.expression.elementary import choose
from fredcore.profiles.spline import Profile

# These are empirical; tests/profiles holds the cases that they must cover.
_END_SHARE = 0.04
_LARGEST_GROWTH = math.exp(1.5)
_SLOWEST_POWER = 1.2
_SOLVER_FLOOR = 1e-6


@dataclass(frozen=True)
class Tail:
    """A profile continued past one end (side -1 or 1) by amplitude * exp(-distance/length)."""

    profile: Profile
    side: int
    amplitude: complex
    length: float
    decays: bool
    """If not, this continuation only shows whether the kernel looks beyond the end at all."""

    @property
    def digest(self) -> str:
        return f"{self.profile.digest} {self.side} {self.amplitude!r} {self.length!r}"

    @property
    def ends(self) -> tuple[float, float]:
        return self.profile.ends

    @property
    def end(self) -> float:
        return self.ends[self.side > 0]

    @property
    def bumps(self) -> Sequence[tuple[float, float]]:
        return [*self.profile.bumps, (self.end, self.length)]

    def __call__(self, x: Array, order: int) -> Array:
        distance = self.side * (x - self.end)
        tail = self.amplitude * (-self.side / self.length) ** order * np.exp(-np.abs(distance) / self.length)
        return choose(distance > 0, tail, self.profile(x, order))


def extrapolate(profile: Profile, side: int, noise: float) -> Tail | None:
    """An exponential tail with at least the area of the lost one; None if the samples end in zeros.

    It is read from the envelope, so that a tail may oscillate, or be forced to zero or flattened
    by the boundary condition of the solver that made it.
    """
    values = profile.values[::-side]
    distance = np.abs(profile.x[::-side] - profile.ends[side > 0])
    envelope = np.maximum.accumulate(np.abs(values))
    peak = float(envelope[-1])
    to_pulse = distance[np.argmax(envelope >= peak / 2)]
    start = max(1, int(np.searchsorted(distance, _END_SHARE * to_pulse, side="right")) - 1)
    if start == 1 and envelope[0] > envelope[1] / _LARGEST_GROWTH**4:
        start = int(envelope[1] == envelope[0] or distance[1] < 5 * _END_SHARE * to_pulse)
    level = float(envelope[start])
    if level == 0:
        return None
    amplitude = values[np.argmax(envelope >= level)].item()
    if level > peak / 2:
        return Tail(profile, side, amplitude, float(distance[-1]) / 4, decays=False)
    at_floor = level < max(_SOLVER_FLOOR * peak, 3 * noise)
    length = _decay_length(distance[start:], np.log(envelope[start:]), exponential=at_floor)
    return Tail(profile, side, amplitude, length or float(distance[-1]), decays=length is not None)


def _decay_length(distance: FloatArray, logs: FloatArray, *, exponential: bool) -> float | None:
    """Area over height of the tail. It grows twice by one factor: a power law takes longer the first time."""
    growth = min(math.log(_LARGEST_GROWTH), (logs[-1] - logs[0]) / 3)
    marks = np.interp(logs[0] + growth * np.array([1, 2]), logs, distance)
    outer, inner = float(marks[0] - distance[0]), float(marks[1] - marks[0])
    if exponential or outer <= inner * 1.001:
        return outer / growth
    power = growth / math.log(outer / inner)
    if power < _SLOWEST_POWER:
        return None
    return outer / -math.expm1(-growth / power) / (power - 1)
