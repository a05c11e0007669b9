"""A sampled function u(xⱼ) = uⱼ, interpolated by a not-a-knot spline of high degree.

See de Boor, A Practical Guide to Splines (revised ed., Springer 2001), chapter XIII.
"""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import scipy

from fredcore.arrays import Array, BoolArray, FloatArray
from fredcore.expression.elementary import choose, real_if_possible
from fredcore.spec.kernels import Outside

if TYPE_CHECKING:
    from scipy.interpolate import BSpline, PPoly

_P = TypeVar("_P", bound="Profile")

_DEGREE = 9
"""With this degree the error between the samples of a smooth function falls as the tenth power of the step.
"""
# So many samples need no high degree, and its coefficients would fill the memory.
_MANY_SAMPLES, _DEGREE_FOR_MANY = 100_000, 5
_MOST_BUMPS = 100
_DUPLICATE_STEP = 1e-5
"""A step this small beside its neighbours joins two copies of one sample."""


class Profile:
    """The spline through the samples; beyond them zero, or constant. Nothing is computed until needed."""

    period: float | None = None

    def __init__(self, x: FloatArray, values: Array, outside: Outside = "zero") -> None:
        """`x` is strictly monotonic."""
        kept = np.flatnonzero(~_is_near_duplicate(x))[:: 1 if x[-1] > x[0] else -1]
        self.x: FloatArray = x[kept] + 0.0
        self.values: Array = np.ascontiguousarray(real_if_possible(values[kept] + 0.0))
        self.ends = float(self.x[0]), float(self.x[-1])
        self.digest = hashlib.sha256(self.x.tobytes() + self.values.tobytes()).hexdigest()
        self.digest += "" if outside == "zero" else f" {outside}"
        self.outside: Outside = outside

    def _like(self, x: FloatArray, values: Array) -> "Profile":
        return Profile(x, values, self.outside)

    def _with_bumps(self, other: _P) -> _P:
        other.bumps = self.bumps
        return other

    @cached_property
    def knots(self) -> FloatArray:
        """Where the spline is fitted. A periodic one adds as many places on one side as on the other."""
        return self.x

    def continued(self, values: Array) -> Array:
        """Values at the `knots`, from those at the samples."""
        return values

    @cached_property
    def centre(self) -> complex:
        """The value that its pulses stand out from, or that its front passes through."""
        return complex(self.values[0] + self.values[-1]) / 2 if self.outside == "constant" else 0j

    @property
    def deviations(self) -> Array:
        return real_if_possible(self.values - self.centre) if self.centre else self.values

    def thinned(self) -> "Profile":
        """The profile through every other sample."""
        kept = np.unique(np.append(np.arange(0, len(self.x), 2), len(self.x) - 1))
        return self._with_bumps(self._like(self.x[kept], self.values[kept]))

    def of_higher_degree(self) -> "Profile":
        """The profile through the same samples by a spline two degrees higher."""
        return self._with_spline("higher", self.values, self._higher_spline)

    def shifted(self, shift: Array) -> "Profile":
        """The profile moved by about `shift` at each sample. Added to the coefficients, it cannot ring."""
        spline = self._spline
        moved = type(spline)(spline.t, spline.c + self.continued(shift), spline.k)
        return self._with_spline("shifted", self.values + shift, moved)

    def _with_spline(self, label: str, values: Array, spline: "BSpline[np.float64]") -> "Profile":
        other = self._like(self.x, values)
        other.digest = f"{label} {other.digest}"
        other._spline = spline
        return self._with_bumps(other)

    @cached_property
    def is_even(self) -> bool:
        """Whether the steps are equal, but for rounding."""
        steps = np.diff(self.x)
        return bool(np.ptp(steps) < 1e-11 * steps.max())

    def spline_through(self, values: Array) -> "BSpline[np.float64]":
        """The spline of the same degree through other values at the same places."""
        return self._interpolate(values, self._spline.k)

    def _interpolate(self, values: Array, degree: int) -> "BSpline[np.float64]":
        """The not-a-knot spline, of lower degree if the samples are too few."""
        degree, values = min(degree, len(self.knots) - 1), self.continued(values)
        return scipy.interpolate.make_interp_spline(self.knots, values, k=degree, check_finite=False)

    @cached_property
    def _higher_spline(self) -> "BSpline[np.float64]":
        return self._interpolate(self.values, self._spline.k + 2)

    def gaps(self) -> FloatArray:
        """Between each two samples, the distance to a spline of another degree."""
        return self._gaps(self._spline, self._higher_spline)

    def _gaps(self, spline: "BSpline[np.float64]", rival: "BSpline[np.float64]") -> FloatArray:
        if rival.k <= spline.k:
            rival = self._interpolate(self.values, max(spline.k - 1, 1))
        middles = (self.x[:-1] + self.x[1:]) / 2
        return np.abs(spline(middles) - rival(middles))

    @cached_property
    def _spline(self) -> "BSpline[np.float64]":
        """The spline.

        On uneven steps a high degree magnifies noise, so the degree is the one the next agrees with best.
        """
        highest = _highest_degree(len(self.knots))
        if self.is_even or highest <= 3:
            return self._interpolate(self.values, highest)
        splines = [self._interpolate(self.values, degree) for degree in range(3, highest + 3, 2)]
        return min(pairwise(splines), key=lambda pair: self._gaps(*pair).max())[0]

    def __call__(self, x: Array, order: int = 0) -> Array:
        """The derivative of that order."""
        first, last = self.ends
        inside = np.clip(x, first, last)
        # A node that misses the last sample by a rounding error is meant to be on it.
        slack = 4 * np.spacing(max(abs(first), abs(last)))
        is_held = self.outside == "constant" and not order
        beyond = np.where(x < first, self.values[0], self.values[-1]) if is_held else 0.0
        return choose(np.abs(x - inside) > slack, beyond, self._pieces(inside, order))

    @cached_property
    def _pieces(self) -> "PPoly[np.float64]":
        """The spline in powers of the distance to a sample: five times quicker than the B-spline basis."""
        return scipy.interpolate.PPoly.construct_fast(_taylor_series(self._spline, self.x[:-1]), self.x)

    @cached_property
    def bumps(self) -> Sequence[tuple[float, float]]:
        """The centre and half-width of each pulse, and of the whole range."""
        return find_bumps(self.x, np.abs(self.deviations))


def _taylor_series(spline: "BSpline[np.float64]", places: FloatArray) -> Array:
    """The coefficients at each place, the highest power first.

    A derivative is a spline of lower degree through differences of the coefficients, and the recurrence for
    the B-splines passes through every degree. See de Boor, chapter X.
    """
    knots, degree = spline.t, spline.k
    last = np.minimum(np.searchsorted(knots, places, side="right"), len(spline.c)) - 1
    near = knots[last + np.arange(1 - degree, degree + 1)[:, None]]
    offsets, bases, scales = near - places, [np.ones((1, len(places)))], []
    for own in range(1, degree + 1):
        behind, ahead = slice(degree - own, degree), slice(degree, degree + own)
        scales.append(1 / (near[ahead] - near[behind]))
        shares, basis = bases[-1] * scales[-1], np.zeros((own + 1, len(places)))
        basis[:-1] = shares * offsets[ahead]
        basis[1:] -= shares * offsets[behind]
        bases.append(basis)
    weights = spline.c[last + np.arange(-degree, 1)[:, None]]
    series = np.empty_like(weights)
    for own in range(degree, 0, -1):
        series[own] = (weights * bases[own]).sum(axis=0)
        weights = (weights[1:] - weights[:-1]) * (own / (degree + 1 - own) * scales[own - 1])
    # On even steps the B-splines' rounding is the same at each place, which would bias the values.
    series[0], series[degree] = weights[0], spline(places)
    return np.asarray(series)


def _is_near_duplicate(x: FloatArray) -> BoolArray:
    """The samples all but on top of another, as where two grids were joined. They would wreck the spline."""
    steps = np.abs(np.diff(x))
    beside = np.pad(steps, 1, constant_values=np.inf)
    twin = np.append(False, steps < _DUPLICATE_STEP * np.minimum(beside[:-2], beside[2:]))
    twin[-2:] = len(x) > 2 and twin[-2:].any(), False
    return twin


def _highest_degree(count: int) -> int:
    """The highest degree that so many samples bear: a few would swing wildly under a high one."""
    if count > _MANY_SAMPLES:
        return _DEGREE_FOR_MANY
    return min(_DEGREE, count - 1, max(3, count // 6 * 2 + 1))


def find_bumps(x: FloatArray, size: FloatArray) -> list[tuple[float, float]]:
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
