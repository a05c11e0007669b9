"""Contours as closed, counter-clockwise paths. A position is the length along the path from its start."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from fredcore.arrays import EPSILON, BoolArray, ComplexArray, FloatArray

_SHARP_TURN = 0.2
"""A polygon's vertex that turns by more radians than this is a corner, and always gets a sample."""
_BLOCK = 2**20
_RANDOM = np.random.default_rng(0).uniform(-1, 1, 4099)


def jitter(count: int, start: int = 0) -> FloatArray:
    """Random numbers in (−1, 1), the same in every run."""
    return _RANDOM.take(np.arange(start, start + count), mode="wrap")


class Path(ABC):
    length: float
    vertices: FloatArray
    """The positions of the start and of every turn."""
    corners: FloatArray
    """The positions of the start and of the sharp turns."""
    low: complex
    """The lower left corner of the bounding box."""
    high: complex
    """The upper right corner of the bounding box."""
    radius: float
    """The radius of a disc about `center` that holds the path."""

    @property
    def center(self) -> complex:
        return (self.low + self.high) / 2

    @property
    def resolution(self) -> float:
        """The shortest step that rounding leaves meaningful."""
        return 8 * EPSILON * (self.length + abs(self.center))

    @abstractmethod
    def locate(self, positions: FloatArray) -> ComplexArray: ...

    @abstractmethod
    def contains(self, points: ComplexArray) -> BoolArray: ...

    @abstractmethod
    def distance(self, points: ComplexArray) -> FloatArray: ...

    def tidy(self, place: complex) -> complex:
        """A place found by bisection, without the digits that are only rounding."""
        digits = -math.ceil(math.log10(100 * self.resolution))
        return complex(round(place.real, digits) + 0.0, round(place.imag, digits) + 0.0)

    def gaps(self, positions: FloatArray) -> FloatArray:
        """The length from each of some sorted positions to the next, round the path."""
        return np.concatenate([positions[1:], positions[:1] + self.length]) - positions

    def scatter(self, count: int) -> FloatArray:
        """The corners, and about `count` positions: uneven, so that no oscillation keeps step with them."""
        sides = self.gaps(self.corners)
        shares = np.maximum(np.rint(sides * (count / self.length)), 1).astype(np.int64)
        steps = np.arange(shares.sum()) - np.repeat(np.cumsum(shares) - shares, shares)
        shifts = 0.2 * jitter(len(steps)) * (steps > 0)
        return np.asarray(
            np.repeat(self.corners, shares) + (steps + shifts) * np.repeat(sides / shares, shares)
        )


class Circle(Path):
    def __init__(self, center: complex, radius: float) -> None:
        self._center, self.radius = center, radius
        self.length = 2 * np.pi * radius
        self.vertices = self.corners = np.zeros(1)
        self.low, self.high = center - radius * (1 + 1j), center + radius * (1 + 1j)

    @property
    def center(self) -> complex:
        return self._center

    def locate(self, positions: FloatArray) -> ComplexArray:
        return np.asarray(self.center + self.radius * np.exp(1j * (positions / self.radius)))

    def contains(self, points: ComplexArray) -> BoolArray:
        return np.abs(points - self.center) < self.radius

    def distance(self, points: ComplexArray) -> FloatArray:
        return np.abs(np.abs(points - self.center) - self.radius)


class Polygon(Path):
    def __init__(self, vertices: ComplexArray) -> None:
        offsets = vertices - vertices[0]
        if np.sum((offsets.conj() * np.roll(offsets, -1)).imag) < 0:
            vertices = np.roll(vertices[::-1], 1)
        self._closed = np.append(vertices, vertices[0])
        self._sides = np.diff(self._closed)
        self._knots = np.append(0.0, np.cumsum(np.abs(self._sides)))
        self.length = float(self._knots[-1])
        self.vertices = self._knots[:-1]
        sharp = np.abs(np.angle(self._sides / np.roll(self._sides, 1))) > _SHARP_TURN
        self.corners = np.union1d(0.0, self.vertices[sharp])
        self.low = complex(vertices.real.min(), vertices.imag.min())
        self.high = complex(vertices.real.max(), vertices.imag.max())
        self.radius = float(np.abs(vertices - self.center).max())

    def locate(self, positions: FloatArray) -> ComplexArray:
        return np.asarray(np.interp(positions, self._knots, self._closed), np.complex128)

    def contains(self, points: ComplexArray) -> BoolArray:
        turns = [np.angle(rays[:, 1:] * rays[:, :-1].conj()).sum(axis=1) for rays in self._rays(points)]
        return np.concatenate(turns) > np.pi

    def distance(self, points: ComplexArray) -> FloatArray:
        parts = [distance_to_sides(rays[:, :-1], self._sides).min(axis=1) for rays in self._rays(points)]
        return np.concatenate(parts)

    def _rays(self, points: ComplexArray) -> Iterator[ComplexArray]:
        """The vectors from each point to each vertex, for a few points at a time."""
        length = 1 + _BLOCK // len(self._closed)
        for start in range(0, max(len(points), 1), length):
            yield self._closed - points[start : start + length, None]


def distance_to_sides(rays: ComplexArray, sides: ComplexArray) -> FloatArray:
    """The distance from a point to straight sides, given the rays from the point to where each starts."""
    return np.asarray(np.abs(rays + np.minimum(np.maximum(-(rays / sides).real, 0), 1) * sides))


def rectangle(low: complex, high: complex) -> Polygon:
    return Polygon(np.array([low, complex(high.real, low.imag), high, complex(low.real, high.imag)]))
