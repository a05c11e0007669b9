"""log f between the samples on a contour, by the polynomial through the eight nearest in order.

It is evaluated by the barycentric formula (Berrut and Trefethen, SIAM Rev. 46 (2004), 501–517) in the complex
variable itself, so it turns corners, and no sample is ever wasted.
"""

import math
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from fredcore.arrays import EPSILON, ComplexArray, FloatArray, IntArray

_OFFSETS = np.arange(-3, 5)
_OTHERS = (np.arange(1, 8)[:, None] + np.arange(8)) % 8
"""In each column, the members of a stencil but that one."""
_GAUSS_NODES = 10
"""Nodes on each chord, a few more than the degree of the interpolant."""


def _stieltjes_rule() -> tuple[FloatArray, FloatArray]:
    """Gauss nodes on [0, 1], and the matrix from values of u there to the weights of du."""
    nodes, weights = legendre.leggauss(_GAUSS_NODES)
    slopes = legendre.legval(nodes, legendre.legder(np.eye(_GAUSS_NODES)))
    differential = np.linalg.solve(legendre.legvander(nodes, _GAUSS_NODES - 1).T, slopes * weights)
    return (nodes + 1) / 2, np.asarray(differential, np.float64)


NODES, _DIFFERENTIAL = _stieltjes_rule()


class LogInterpolant:
    """A polynomial for each interval, in coordinates that put the interval's ends at 0 and 1.

    Arrays over stencils have a row for each of the eight members, and a column for each interval.
    """

    def __init__(self, points: ComplexArray, logarithms: ComplexArray, noise: FloatArray) -> None:
        members = (_OFFSETS[:, None] + np.arange(len(points))) % len(points)
        self.points = points
        self.before, self.after = members[2], members[4]
        """The index of each interval's two neighbours."""
        self.chords = points[self.after] - points
        self.steps = logarithms[self.after] - logarithms
        """The change in log f from each sample to the next, with the least change of phase that fits."""
        self.steps.imag = (self.steps.imag + np.pi) % (2 * np.pi) - np.pi
        self._nodes = nodes = (points[members] - points) / self.chords
        steps = self.steps[members]
        climbed = steps.cumsum(axis=0) - steps
        self.values = climbed - climbed[3]
        self.noise = (noise + 4 * EPSILON * (4 + np.abs(logarithms)))[members]
        differences = nodes - nodes[_OTHERS]
        differences[differences == 0] = EPSILON
        self._weights = 1 / differences.prod(axis=0)
        # Weights that give what a seventh sample, on the left or on the right, adds at mid-interval.
        last_terms = (0.5 - nodes[1:-1]).prod(axis=0) * self._weights * (nodes - nodes[::7, None])
        sizes = np.abs(last_terms)
        self.roughness: FloatArray = np.abs((last_terms * self.values).sum(axis=1)).max(axis=0)
        """An estimate of the error of interpolation in each interval."""
        self.noise_roughness: FloatArray = (sizes * self.noise).sum(axis=1).max(axis=0)
        """As much roughness as noise alone can cause."""
        self.amplification: FloatArray = sizes.sum(axis=1).max(axis=0)
        """The factor by which noise grows; large where an interval is much longer than its neighbours."""
        self._moments: dict[tuple[complex, float], tuple[ComplexArray, FloatArray]] = {}

    @cached_property
    def masses(self) -> ComplexArray:
        """d log f / 2πi at the Gauss nodes of each chord, a row to a chord."""
        return np.asarray(self.interpolate(slice(None), NODES[:, None]).T @ _DIFFERENTIAL / (2j * np.pi))

    def moments(self, center: complex, radius: float, count: int) -> tuple[ComplexArray, FloatArray]:
        """∮ wᵏ d log f / 2πi for k = 1…count, where w = (λ − center)/radius; and bounds on their errors."""
        known = self._moments.get((center, radius))
        if known is None or len(known[0]) < count:
            nodes = (self.points - center + self.chords * NODES[:, None]) / radius
            errors = self.roughness + 2 * self.noise_roughness + self.noise[3:5].max(axis=0)
            errors *= np.abs(self.chords) / (2 * np.pi * radius)
            rounding = 100 * EPSILON * (1 + np.abs(self.masses).sum()) * (1 + abs(center) / radius)
            bounds = errors @ np.vander(np.abs(nodes).max(axis=0), count, increasing=True) + rounding
            # Each power is the product of a low one and of a multiple of the stride.
            stride, flat = math.isqrt(count) + 1, nodes.ravel()
            low, high = [flat], [self.masses.T.ravel()]
            for _ in range(stride - 1):
                low.append(low[-1] * flat)
            for _ in range(stride - 1):
                high.append(high[-1] * low[-1])
            known = self._moments[center, radius] = (np.array(high) @ np.array(low).T).ravel()[:count], bounds
        return known[0][:count], known[1][:count]

    def interpolate(self, intervals: IntArray | slice, places: ComplexArray | FloatArray) -> ComplexArray:
        """log f less its value at the start of each interval. The last axis of `places` runs over those."""
        offsets = places[..., None, :] - self._nodes[:, intervals]
        offsets[offsets == 0] = EPSILON**2
        terms = self._weights[:, intervals] / offsets
        return np.asarray((terms * self.values[:, intervals]).sum(axis=-2) / terms.sum(axis=-2))
