"""K(x, x) = lim K(x, x + h) at a 0/0, and the values near one, by Chebyshev interpolation in h.

The interpolant is taken from points far enough out to have their digits, and is judged by its last
coefficients: Trefethen, Approximation Theory and Approximation Practice (SIAM 2013), chapters 3 and 8.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from fredcore.arrays import Array, BoolArray, FloatArray, IntArray
from fredcore.numerics.offset_points import OffsetPoints
from fredcore.operators.kernel import Kernel

POINTS = 16
"""Chebyshev points in a stencil. The number is even, so that none lies on the 0/0 in the middle."""
_ANGLES = np.pi * (np.arange(POINTS) + 0.5) / POINTS
_TO_SERIES = np.cos(np.arange(POINTS)[:, None] * _ANGLES) * np.r_[1, np.full(POINTS - 1, 2)][:, None] / POINTS
_DERIVATIVE = (
    np.sin(np.outer(_ANGLES, np.arange(POINTS))) * np.arange(POINTS) / np.sin(_ANGLES)[:, None] @ _TO_SERIES
)
# Noise at the innermost points moves the limit by up to ten times the sum of the last four coefficients.
_ERROR_FACTOR = 10.0
_NEGLIGIBLE = 2e-14
"""The error that is allowed in all the entries together, as a share of the trace."""
_HIGHER_ORDER = 3e-13
"""A relative error above this, at most nodes, shows a 0/0 of second or higher order."""
_RESIZE, _MOST_RESIZES = 4.0, 10

ALONG_Y = (0.0, 1.0)
ASLANT = (-0.382, 0.618)
"""A direction along which no line of 0/0 is likely to run."""
BOTH, BELOW, ABOVE = 0, -1, 1
_CONVERGED = 1e-5
"""A series whose tail is below this share of its values has a limit. At a pole or a jump it stays far above.
"""
_PROMISING = 1e-4
"""Without a limit yet, a relative tail on the right side of this says that resizing further may find one."""
_HEAVY = 1e-3
"""Nodes with at least this share of the largest weighted value decide the determinant."""


@dataclass(eq=False)
class Stencils:
    """For some points, a Chebyshev series along a line through each, on one side of it or on both."""

    series: Array
    """The Chebyshev coefficients, shaped (points, terms, k, k)."""
    radii: FloatArray
    sides: IntArray
    tails: FloatArray
    """The size of the last four coefficients; infinite where the kernel was not finite."""
    sizes: FloatArray
    negligible: FloatArray
    """Errors this small do not matter, however they compare with the values."""

    @property
    def errors(self) -> FloatArray:
        return _ERROR_FACTOR * self.tails

    @property
    def found(self) -> BoolArray:
        """Whether there is a limit, as far as the series can tell."""
        return np.isfinite(self.tails) & (self.tails <= _CONVERGED * self.sizes + self.negligible)

    @property
    def flat(self) -> BoolArray:
        """Whether the series has levelled out, as it does at noise, rather than being cut short."""
        return np.asarray(self.tails > np.abs(self.series[:, -8:-4]).max(axis=(2, 3)).sum(axis=1) / 8)

    def __getitem__(self, which: IntArray) -> "Stencils":
        return Stencils(*(getattr(self, column.name)[which] for column in fields(self)))

    @property
    def gaps(self) -> FloatArray:
        """The distance to the innermost point. Within it the series is better than the formula."""
        shares = np.where(self.sides == BOTH, np.sin(_ANGLES[0]), np.sin(_ANGLES[0] / 2) ** 2)
        return np.asarray(self.radii * shares)

    def at(self, steps: FloatArray | float = 0.0, which: IntArray | slice = slice(None)) -> Array:
        sides = self.sides[which]
        local = steps / self.radii[which] * (1 + np.abs(sides)) - sides
        basis = np.cos(np.arccos(local + 0j)[:, None] * np.arange(POINTS)).real
        return np.asarray(np.einsum("nj,njab->nab", basis, self.series[which]))

    def improve(self, which: IntArray, trial: "Stencils") -> BoolArray:
        """Take over those of the trial that are better; say which are."""
        trial.negligible = self.negligible[which]
        better = trial.found & (~self.found[which] | (trial.tails < self.tails[which] / 2))
        # Close enough to a 0/0, the numerator rounds to zero throughout.
        better &= ~((trial.sizes == 0) & (self.sizes[which] > 1e-250))
        # A wide stencil may be smooth only because it steps over something narrow.
        disagreement = np.abs(trial.at() - self.at(0.0, which)).max(axis=(1, 2))
        better &= ~(self.found[which] & (disagreement > 10 * self.errors[which]))
        self.series = self.series.astype(np.result_type(self.series, trial.series), copy=False)
        for column in fields(self):
            getattr(self, column.name)[which[better]] = getattr(trial, column.name)[better]
        return better


class Lines(NamedTuple):
    """Lines in one direction through the points (x, y)."""

    kernel: Kernel
    x: OffsetPoints
    y: OffsetPoints
    direction: tuple[float, float] = ALONG_Y

    def fit(self, which: IntArray, radii: FloatArray, sides: IntArray | int) -> Stencils:
        sides = sides + np.zeros(len(which), np.int64)
        x, y = self.x[which, None], self.y[which, None]
        steps = radii[:, None] * (np.cos(_ANGLES) + sides[:, None]) / (1 + np.abs(sides[:, None]))
        allowed = radii <= self._room(which, sides)
        steps[~allowed] = 0.0
        moved_x = x.moved(self.direction[0] * steps) if self.direction[0] else x
        moved_y = y.moved(self.direction[1] * steps)
        values = self.kernel.values(moved_x, moved_y)
        samples = values.reshape(len(which), POINTS, -1)
        if not self.direction[0]:
            # Far from zero the points are rounded enough to matter; to first order that can be undone.
            slips = (moved_y.distance_from(y) - steps) * ((1 + np.abs(sides)) / radii)[:, None]
            samples = samples - slips[..., None] * (_DERIVATIVE @ samples)
        series = (_TO_SERIES @ samples).reshape(values.shape)
        tails = np.abs(series[:, -4:]).max(axis=(2, 3)).sum(axis=1)
        tails[~(allowed & (radii > 0) & np.isfinite(tails))] = np.inf
        return Stencils(
            series,
            radii.copy(),
            sides,
            tails,
            np.abs(values).max(axis=(1, 2, 3)),
            np.full(len(which), 1e-290),
        )

    def _room(self, which: IntArray, sides: IntArray | int) -> FloatArray:
        """The largest radii allowed."""
        room = np.full(len(which), np.inf)
        if self.kernel.is_black_box:
            for points, rate in zip((self.x, self.y), self.direction, strict=True):
                steps = (
                    (np.array(self.kernel.domain) - points.places[which, None]) / rate
                    if rate
                    else np.array([[-np.inf, np.inf]])
                )
                room = np.minimum(room, np.where(sides == ABOVE, np.inf, -steps.min(axis=1)))
                room = np.minimum(room, np.where(sides == BELOW, np.inf, steps.max(axis=1)))
        return room

    def limits(self, weights: FloatArray, sides: tuple[int, ...] = (BOTH, BELOW, ABOVE)) -> Stencils:
        """Stencils that are good enough for nodes of these weights, or else the best there are.

        Cancellation asks for a wide stencil and the kernel's own variation for a narrow one. The weights say
        how far apart the nodes are, and so where to begin.
        """
        # Uneven radii keep the rounding errors of different nodes independent.
        spacings = weights * (2 - 0.618034 * np.arange(len(weights)) % 1 / 2)
        first = np.minimum(spacings, self._clearances())
        best = self.fit(np.arange(len(weights)), first, sides[0])
        # Detail is ruled out before noise, since a stencil widened against noise can step over a pulse.
        for factor in (_RESIZE, _RESIZE**2):
            if len(lost := np.flatnonzero(~best.found)):
                best.improve(lost, self.fit(lost, first[lost] / factor, sides[0]))
        masses = np.where(best.found, best.sizes, 0.0) * weights
        wanted = _NEGLIGIBLE * masses.sum() / np.sqrt(len(weights)) / weights
        best.negligible += wanted / _ERROR_FACTOR
        heavy = masses > _HEAVY * masses.max()
        if (
            np.count_nonzero((best.errors > _HIGHER_ORDER * best.sizes)[heavy] & best.flat[heavy])
            > heavy.sum() / 2
        ):
            # Then entries beside the diagonal are noisy too, and only a wide stencil replaces enough of them.
            wanted[heavy] = np.minimum(wanted, _NEGLIGIBLE * best.sizes)[heavy]
        for side in sides:
            radii = first if side == sides[0] else spacings / _RESIZE
            self._resize(best, np.where(best.flat | ~best.found, wanted, np.inf), radii, _RESIZE, side)
            self._resize(
                best,
                np.where(best.flat & best.found, np.inf, wanted),
                radii * (1 if side == sides[0] else _RESIZE**2),
                1 / _RESIZE,
                side,
            )
            # A little more noise is not worth the search on another side.
            wanted = 4 * wanted
        return best

    def _resize(
        self, best: Stencils, wanted: FloatArray, radii: FloatArray, factor: float, side: int
    ) -> None:
        """Improves `best` by ever wider or narrower stencils, for as long as they get better."""
        pending, qualities = np.arange(len(radii)), np.full(len(radii), np.inf)
        for _ in range(_MOST_RESIZES):
            if not len(pending := pending[~(best.errors[pending] <= wanted[pending]) | ~best.found[pending]]):
                return
            radii = radii * factor
            trial = self.fit(pending, np.minimum(radii[pending], self._room(pending, side)), side)
            best.improve(pending, trial)
            quality = trial.tails / trial.sizes
            # Without a limit yet, go on for as long as the values themselves move the right way.
            hopeful = quality > _PROMISING if factor > 1 else ~(quality < _PROMISING)
            lost = ~best.found[pending] & hopeful & (trial.flat | (factor < 1))
            gaining = (quality < qualities[pending] / 2) & (trial.flat == (factor > 1))
            qualities[pending] = quality
            pending = pending[gaining | lost]

    def _clearances(self) -> FloatArray:
        """Half the distance from y to the nearest end of its piece; infinite if it is one."""
        distances = np.abs(
            self.y[:, None].distance_from(OffsetPoints(np.array(self.kernel.ends), np.zeros(1)))
        )
        return np.asarray(np.where(distances > 0, distances, np.inf).min(axis=1) / 2)
