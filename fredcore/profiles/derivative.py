"""What rounding does to a profile's derivative: samples a step h apart give u⁽ᵏ⁾ only to about ε|u|/hᵏ."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fredcore.arrays import EPSILON, Array, FloatArray
from fredcore.expression.elementary import choose
from fredcore.profiles.spline import Profile


@dataclass(frozen=True)
class MovedDerivative:
    """A profile whose derivative of one order is moved by as much as `other` differs from it."""

    profile: Profile
    order: int
    other: Profile
    unit: float
    """The change in the derivative for each unit by which `other` differs from the profile."""

    @property
    def digest(self) -> str:
        return f"derivative {self.order} {self.unit!r} {self.other.digest}"

    @property
    def ends(self) -> tuple[float, float]:
        return self.profile.ends

    @property
    def period(self) -> float | None:
        return self.profile.period

    @property
    def bumps(self) -> Sequence[tuple[float, float]]:
        return self.profile.bumps

    def __call__(self, x: Array, order: int) -> Array:
        values = self.profile(x, order)
        if order != self.order:
            return values
        change = self.unit * (self.other(x) - self.profile(x))
        if self.profile.outside == "constant":
            # Two levels differ, but both are flat.
            change = choose((x < self.ends[0]) | (x > self.ends[1]), 0.0, change)
        return np.asarray(values + change)


def derivative_rounding(profile: Profile, order: int) -> FloatArray:
    """The rounding error of that derivative near each sample. It is far larger beside the ends."""
    x = profile.x
    zigzag = EPSILON * np.abs(profile.values) * (-1.0) ** np.arange(len(x))
    spline = profile.spline_through(zigzag)
    between = np.abs(spline((x[:-1] + x[1:]) / 2, order))
    # A zigzag is the worst that rounding can do, by a factor of π for each derivative.
    return np.asarray(np.maximum(np.abs(spline(x, order)), np.append(between, between[-1])) / np.pi**order)
