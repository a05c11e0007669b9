"""The zeros in a small disc, from the polynomial p through samples of f on its rim.

Where |p| > |f − p| all round a circle, f has as many zeros within it as p has (Rouché's theorem). That
decides which zeros are separate, and bounds where they lie. For the polynomial, see Austin, Kravanja and
Trefethen, SIAM J. Numer. Anal. 52 (2014), 1795–1821.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fredcore.arrays import EPSILON, ComplexArray, FloatArray
from fredcore.zeros.evaluator import Logarithms

_USABLE = 0.9
"""The polynomial's zeros count within this share of the radius. Nearer the rim they may be spurious."""
_RING = np.exp(2j * np.pi * np.arange(48) / 48)
_LADDER = np.linspace(0, 1, 24) ** 2
_ROUCHE_MARGIN = 0.9
"""|f − p|/|p| is seen only at points of a circle, so it must stay this far below 1."""


@dataclass(frozen=True)
class Root:
    """One zero, or a cluster of zeros that the errors leave unresolved."""

    location: complex
    """The mean, which is far better known than any member."""
    multiplicity: int
    error: float
    spread: float
    """The radius about the location within which every member lies."""
    variance: complex = 0j
    """Σ (member − location)²."""
    variance_error: float = 0.0

    def overlaps(self, other: "Root") -> bool:
        return abs(self.location - other.location) <= self.spread + other.spread


def merged(roots: Sequence[Root]) -> Root:
    """Some zeros as one cluster."""
    if len(roots) == 1:
        return roots[0]
    count = sum(root.multiplicity for root in roots)
    mean = sum(root.location * root.multiplicity for root in roots) / count
    error = sum(root.error * root.multiplicity for root in roots) / count
    return Root(mean, count, error, max(abs(root.location - mean) + root.spread for root in roots))


@lru_cache(maxsize=64)
def _unit_points(count: int) -> ComplexArray:
    """The even samples, then one between the first two that shows what aliasing hides from them."""
    return np.asarray(np.exp(2j * np.pi * (np.append(np.arange(count), 0.5) / count)))


@dataclass(frozen=True)
class Disc:
    center: complex
    radius: float
    count: int
    """The number of even samples on the rim."""

    @property
    def unit_points(self) -> ComplexArray:
        return _unit_points(self.count)

    @property
    def points(self) -> ComplexArray:
        return self.center + self.radius * self.unit_points


class DiscModel:
    """The polynomial, in the variable that makes the disc the unit disc, scaled to be of order 1."""

    def __init__(self, disc: Disc, logarithms: Logarithms) -> None:
        self.disc = disc
        top = max(logarithms.values.real.max(), logarithms.errors.max(), -1e300)
        values, errors = np.exp(logarithms.values - top), np.exp(logarithms.errors - top)
        coefficients = np.fft.fft(values[:-1]) / disc.count
        sizes = np.abs(coefficients)
        degree = int(np.flatnonzero(sizes >= EPSILON * sizes.max())[-1])
        self._leading = coefficients[degree]
        self._roots = np.roots(coefficients[degree::-1]).astype(np.complex128)
        misfits = np.abs(self._value(disc.unit_points) - values)
        # Rounding moves the samples' points, and takes digits from large logarithms.
        slope = sizes @ np.arange(disc.count)
        rounding = EPSILON * (slope * (1 + abs(disc.center) / disc.radius) + 4 + 2 * abs(top))
        self.noise = float(errors[:-1].mean() + rounding + misfits[:-1].max())
        self.log_error = float(logarithms.errors.max())
        """The logarithm of the function's largest error on the rim, unscaled."""
        self.tail = float(max(sizes[-max(2, disc.count // 8) :].max(), misfits[-1] / 2))
        """An estimate of the terms that the polynomial leaves out."""

    @property
    def is_resolved(self) -> bool:
        """Whether more samples would add little."""
        return self.tail <= 2 * self.noise

    def roots(self) -> list[Root]:
        """The zeros that Rouché's theorem confirms, in the smallest clusters for which it does."""
        found: list[Root] = []
        pending = {int(index) for index in np.flatnonzero(np.abs(self._roots) < _USABLE)}
        while pending:
            nearest = np.argsort(np.abs(self._roots - self._roots[pending.pop()]))
            for count in range(1, len(nearest) + 1):
                if abs(self._roots[nearest[count - 1]]) >= _USABLE:
                    break
                if root := self._enclose(self._roots[nearest[:count]], self._roots[nearest[count:]]):
                    found.append(root)
                    pending -= set(nearest[:count].tolist())
                    break
        # A cluster may have had to take in zeros that stood on their own.
        kept: list[Root] = []
        for root in sorted(found, key=lambda root: -root.multiplicity):
            if not any(abs(root.location - other.location) <= other.spread for other in kept):
                kept.append(root)
        return kept

    def _value(self, points: ComplexArray) -> ComplexArray:
        return np.asarray(self._leading * np.prod(points[..., None] - self._roots, axis=-1))

    def _error(self, moduli: FloatArray) -> FloatArray:
        """A bound on |function − polynomial| at points of these moduli."""
        lebesgue = 1.5 + np.log(self.disc.count)
        return np.asarray((self.noise + self.tail) / np.maximum(1 - moduli, 1 / lebesgue))

    def _enclose(self, members: ComplexArray, others: ComplexArray) -> Root | None:
        mean, count = complex(members.mean()), len(members)
        distances = np.abs(others - mean)
        outer = min(1 - abs(mean), 0.9 * distances.min(initial=np.inf))
        with np.errstate(divide="ignore"):
            log_height = np.log(abs(self._leading)) + np.log(distances).sum()
        noise_radius = np.exp((np.log(self.noise + self.tail) - log_height) / count)
        inner = max(1.1 * np.abs(members - mean).max(), 1.02 * noise_radius)
        if not inner < outer:
            return None
        radii = inner * (outer / inner) ** _LADDER
        if count == 1:
            # On the small rings that matter, little is lost by taking each other zero at its nearest.
            least = abs(self._leading) * radii * (distances[:, None] - radii).prod(axis=0)
            ratios = self._error(abs(mean) + radii) / least
        else:
            rings = mean + radii[:, None] * _RING
            ratios = (self._error(np.abs(rings)) / np.abs(self._value(rings))).max(axis=1)
        # Widened by the mean's own rounding, which matters on the smallest rings.
        ratios = ratios + EPSILON / radii
        clear = ratios < _ROUCHE_MARGIN
        if not clear.any():
            return None
        radii, shifts = self.disc.radius * radii[clear], -np.log1p(-ratios[clear])
        location = self.disc.center + self.disc.radius * mean
        rounding = EPSILON * abs(location)
        error = float(min((radii * shifts).min() / count, radii[0]) + rounding)
        return Root(
            location,
            count,
            error,
            float(radii[0] + rounding),
            complex(self.disc.radius**2 * np.sum((members - mean) ** 2)),
            float(2 * (radii**2 * shifts).min() + count * error**2) if count > 1 else 0.0,
        )
