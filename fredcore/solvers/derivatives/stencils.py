"""Where a function is sampled, and the polynomials that interpolate it there.

On a circle the coefficients are Cauchy's integrals by the trapezoid rule (Lyness and Moler, SIAM J. Numer.
Anal. 4 (1967), 202–210). On a segment they are those of a Chebyshev series.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from fredcore.arrays import Array, BoolArray, ComplexArray
from fredcore.numerics.chebyshev import chebyshev_points, chebyshev_transform

_WITNESSES = np.array([0, 2e-2, -3e-4, 5e-6, -7e-8, 1e-9])
"""Offsets from the centre, in sizes. The nodes cannot see a feature far narrower than their spacing."""


@dataclass(frozen=True)
class Stencil(ABC):
    """Its local coordinate t is at most 1 in size."""

    centre: complex
    size: float
    count: int
    """A power of two. The nodes are among those of twice the count."""

    @property
    @abstractmethod
    def unit(self) -> complex:
        """The change of the parameter for a change of 1 in t."""

    @property
    @abstractmethod
    def nodes(self) -> ComplexArray: ...

    @property
    def witnesses(self) -> ComplexArray:
        """Further points, at which the interpolant must give the function. The first is the centre."""
        return np.asarray(self.centre + self.unit * _WITNESSES, complex)

    @property
    @abstractmethod
    def transform(self) -> Array:
        """The matrix that takes values at the nodes to coefficients."""

    def local(self, points: ComplexArray) -> Array:
        return np.asarray((points - self.centre) / self.unit)

    @abstractmethod
    def basis(self, points: ComplexArray, order: int) -> Array:
        """The polynomials' derivatives in t, over order!, with a row for each point."""

    @abstractmethod
    def covers(self, points: ComplexArray) -> BoolArray:
        """Where the interpolant may be differentiated."""


@dataclass(frozen=True)
class Circle(Stencil):
    @property
    def unit(self) -> float:
        return self.size

    @property
    def nodes(self) -> ComplexArray:
        return np.asarray(self.centre + self.size * _roots_of_unity(self.count))

    @property
    def transform(self) -> Array:
        return _fourier_transform(self.count)

    def basis(self, points: ComplexArray, order: int) -> Array:
        binomials = np.array([float(math.comb(power, order)) for power in range(order, self.count)])
        powers = np.vander(self.local(points), self.count - order, increasing=True)
        return np.hstack([np.zeros((len(points), order)), binomials * powers])

    def covers(self, points: ComplexArray) -> BoolArray:
        return np.asarray(np.abs(self.local(points)) <= 0.8)


@dataclass(frozen=True)
class Segment(Stencil):
    direction: complex = 1
    side: int = 0
    """0 if the centre is its middle; 1 or −1 if it lies on that side of the centre."""

    @property
    def unit(self) -> complex:
        return self.direction * self.size

    @property
    def nodes(self) -> ComplexArray:
        return np.asarray(self.centre + self.unit * (chebyshev_points(self.count) + self.side), complex)

    @property
    def witnesses(self) -> ComplexArray:
        offsets = self.side * np.abs(_WITNESSES) if self.side else _WITNESSES
        return np.asarray(self.centre + self.unit * offsets, complex)

    @property
    def transform(self) -> Array:
        return chebyshev_transform(self.count)

    def local(self, points: ComplexArray) -> Array:
        return np.asarray(super().local(points).real - self.side)

    def basis(self, points: ComplexArray, order: int) -> Array:
        slopes = _chebyshev_derivatives(self.count, order)
        return np.asarray(chebyshev.chebvander(self.local(points), len(slopes) - 1) @ slopes)

    def covers(self, points: ComplexArray) -> BoolArray:
        offsets = super().local(points)
        return np.asarray((offsets.imag == 0) & (np.abs(offsets) <= (0 if self.side else 0.9)))


@lru_cache
def _roots_of_unity(count: int) -> ComplexArray:
    """Exactly symmetric about both axes."""
    quarter = np.sin(2 * np.pi * np.arange(count // 4 + 1) / count)
    first = quarter[:0:-1] + 1j * quarter[:-1]
    return np.concatenate([first, 1j * first, -first, -1j * first])


@lru_cache
def _fourier_transform(count: int) -> ComplexArray:
    return np.asarray(_roots_of_unity(count)[-np.outer(np.arange(count), np.arange(count)) % count] / count)


@lru_cache
def _chebyshev_derivatives(count: int, order: int) -> Array:
    return np.asarray(chebyshev.chebder(np.eye(count + 1), order) / float(math.factorial(order)))
