"""A sampled function that repeats.

The pull of a spline's ends falls geometrically (de Boor, A Practical Guide to Splines, revised ed., chapter
XIII). So the spline through samples that are continued far enough each way is the periodic spline.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fredcore.arrays import Array, FloatArray
from fredcore.profiles.seam import read_seam
from fredcore.profiles.spline import Profile, find_bumps

_MARGIN = 128
"""So many samples from its ends, a spline of degree 11 feels them by less than 1e-20."""


class Cycle(Profile):
    """One period. Its last place is one period from its first, and takes the first's value."""

    def __init__(self, x: FloatArray, values: Array) -> None:
        super().__init__(x, np.append(values[: len(x) - 1], values[0]), "periodic")
        self.digest += " cycle"
        self.period: float = self.ends[1] - self.ends[0]

    def _like(self, x: FloatArray, values: Array) -> "Cycle":
        return Cycle(x, values)

    def __call__(self, x: Array, order: int = 0) -> Array:
        first, period = self.ends[0], self.period
        # Each remainder is exact, however many periods away x lies.
        return self._pieces(first + np.mod(np.fmod(x, period) - np.fmod(first, period), period), order)

    def continued(self, values: Array) -> Array:
        return np.pad(values[:-1], (_MARGIN, _MARGIN + 1), mode="wrap")

    @cached_property
    def knots(self) -> FloatArray:
        turns = np.arange(-_MARGIN, len(self.x) + _MARGIN) // (len(self.x) - 1)
        return np.asarray(self.continued(self.x) + self.period * turns)

    @cached_property
    def centre(self) -> complex:
        return complex(np.median(self.values.real), np.median(self.values.imag))

    @cached_property
    def bumps(self) -> Sequence[tuple[float, float]]:
        """They are sought from the lowest place on, so that the seam cuts none in two."""
        size = np.abs(self.deviations)
        start = int(np.argmin(size[:-1]))
        x = np.append(self.x[start:-1], self.x[: start + 1] + self.period)
        return find_bumps(x, np.append(size[start:-1], size[: start + 1]))


class PeriodicProfile(Cycle):
    """The cycle that some samples stand for, whether or not the last of them repeats the first."""

    def __init__(self, samples: Profile) -> None:
        self._samples, self.seam = samples, read_seam(samples.x, samples.values)
        super().__init__(self._places(self.seam.repeats), samples.values)
        self.digest = f"{samples.digest} periodic"

    def _places(self, repeats: bool) -> FloatArray:
        x = self._samples.x
        return x if repeats else np.append(x, x[-1] + (x[-1] - x[0]) / (len(x) - 1))

    @property
    def gap(self) -> float:
        """How far the last sample is from the first, if it is meant to repeat it."""
        return float(abs(self._samples.values[-1] - self.values[0])) if self.seam.repeats else 0.0

    def read_otherwise(self) -> Cycle:
        """The cycle that is one step longer or shorter."""
        return self._with_bumps(Cycle(self._places(not self.seam.repeats), self._samples.values))

    def stretched(self, extra: float) -> Cycle:
        """The same shape over a longer period."""
        share = (self.x - self.x[0]) / self.period
        return self._with_bumps(Cycle(self.x + extra * share, self.values))
