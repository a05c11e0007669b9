"""A rectangle or a segment of the complex plane, with nodes on its edge and polynomials that suit it.

The nodes are Fejér's: the images of equally spaced points of the unit circle under the conformal map onto the
rectangle's outside. On a segment they are Chebyshev's. The basis is that of an ellipse with the same map to
first order. See Gaier, Lectures on Complex Approximation (Birkhäuser 1987), chapters 1 and 2.
"""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from fredcore.arrays import Array, ComplexArray, FloatArray

NODES, TERMS = 48, 37
"""A quarter more nodes than terms: what a fit leaves over at them shows its error."""
_CHECKS = np.array([0.31 + 0.17j, -0.43 - 0.37j])
"""Two more nodes, inside the square [−1, 1]², that take no part in a fit."""
SOLVES = NODES + len(_CHECKS)
CORNERS = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
_LAYOUTS = 64
_LEAST_ECCENTRICITY = 0.01
"""Of the basis. On a square it would be powers, which the three-term recurrence has only as a limit."""
_ARC = np.linspace(0, 1, 65)


def _arc_lengths(corner: float, start: float, stop: float) -> FloatArray:
    """Along an edge, by Schwarz and Christoffel's formula, with a corner at this angle of the circle."""
    angles = start + (stop - start) * (_ARC[1:] + _ARC[:-1]) / 2
    speeds = np.sqrt(np.abs(np.cos(2 * angles) - np.cos(2 * corner)))
    return np.append(0, np.cumsum(speeds) * (stop - start) / len(speeds))


@cache
def _corners() -> tuple[FloatArray, FloatArray]:
    """A table of aspect ratios, and of the angles that are mapped to the first corner."""
    angles = np.linspace(0, np.pi / 4, 33)
    aspects = [_arc_lengths(each, 0, each)[-1] / _arc_lengths(each, each, np.pi / 2)[-1] for each in angles]
    return np.array(aspects), angles


class _Layout(NamedTuple):
    """What rectangles of about one aspect ratio share, with points given as if on the square [−1, 1]²."""

    nodes: ComplexArray
    """Anticlockwise."""
    outline: ComplexArray
    """The nodes and corners in their order, each followed by the point midway to the next."""
    stretch: float
    """From the rectangle to the ellipse whose foci are ±2."""


@cache
def _layout(steps: int) -> _Layout:
    """For an aspect ratio of (steps/_LAYOUTS)²."""
    root = steps / _LAYOUTS
    corner = float(np.interp(root, np.sqrt(_corners()[0]), _corners()[1]))
    # The offset staggers the two long edges, so that on a segment no two nodes coincide.
    angles = 2 * np.pi * (np.arange(NODES) + 0.25) / NODES
    quadrant = np.pi / 2 - np.abs(angles % np.pi - np.pi / 2)
    short, long = _arc_lengths(corner, 0, corner), _arc_lengths(corner, corner, np.pi / 2)
    up = np.interp(quadrant, corner * _ARC, short / short[-1]) if corner else 1.0
    along = np.interp(quadrant, corner + (np.pi / 2 - corner) * _ARC, 1 - long / long[-1])
    nodes = np.sign(np.cos(angles)) * along + 1j * np.sign(np.sin(angles)) * up
    ring = np.append(nodes, CORNERS)
    ring = ring[np.argsort(np.angle(ring))]
    outline = np.column_stack([ring, (ring + np.roll(ring, -1)) / 2]).ravel()
    capacity = 1 / (np.sqrt(2) * long[-1])
    return _Layout(nodes, outline, 1 / (capacity * np.sqrt(max(np.cos(2 * corner), _LEAST_ECCENTRICITY))))


def _layout_for(aspect: float) -> _Layout:
    return _layout(round(_LAYOUTS * aspect**0.5))


class Shape:
    """Polynomials on the rectangle [−1, 1] × [−aspect, aspect], with an aspect of 0 to 1."""

    def __init__(self, aspect: float) -> None:
        layout = _layout_for(aspect)
        self._stretch = layout.stretch
        shares = np.concatenate([layout.nodes, _CHECKS, [1 + 1j, 1j]])
        values = self.polynomials(shares.real + 1j * aspect * shares.imag if aspect else shares.real)
        self.basis = values[:-2]
        """Their values at a tile's `nodes`."""
        self.largest = np.abs(values[-2:]).max(axis=0)
        """About the greatest size of each."""
        self.orthonormal, triangle = np.linalg.qr(values[:NODES] / self.largest)
        self.to_basis = np.linalg.inv(triangle) / self.largest[:, None]

    def polynomials(self, points: Array) -> Array:
        """Chebyshev's of the second kind, for the ellipse: a row for each point."""
        rows = [np.ones_like(points), self._stretch * points]
        for _ in range(2, TERMS):
            rows.append(rows[1] * rows[-1] - rows[-2])
        return np.array(rows).T

    def misfit(self, values: Array) -> Array:
        """What the best polynomial leaves of each column of values on the edge."""
        return np.asarray(values - self.orthonormal @ (self.orthonormal.conj().T @ values))

    def polynomial(self, coefficients: Array, points: ComplexArray) -> ComplexArray:
        """By Clenshaw's recurrence."""
        stretched = self._stretch * points
        last, before, product = np.zeros((3, len(points)), np.complex128)
        for coefficient in coefficients[::-1].tolist():
            np.multiply(stretched, last, out=product)
            np.subtract(product, before, out=before)
            before += coefficient
            last, before = before, last
        return np.asarray(last)


_shape_of = lru_cache(maxsize=256)(Shape)


@dataclass(frozen=True)
class Tile:
    """The points turn·w, for w in the rectangle between two corners."""

    low: complex
    high: complex
    turn: complex = 1

    @property
    def is_upright(self) -> bool:
        return (self.high - self.low).imag > (self.high - self.low).real

    @cached_property
    def aspect(self) -> float:
        short, long = sorted(((self.high - self.low).real, (self.high - self.low).imag))
        return short / long

    @property
    def center(self) -> complex:
        return (self.low + self.high) / 2 * self.turn

    @cached_property
    def axis(self) -> complex:
        """From the centre to the middle of a short edge."""
        half = (self.high - self.low) / 2
        return (1j * half.imag if self.is_upright else half.real) * self.turn

    @cached_property
    def shape(self) -> Shape:
        return _shape_of(self.aspect)

    @cached_property
    def nodes(self) -> ComplexArray:
        """`NODES` on its edge, anticlockwise, and then those that check a fit."""
        return self.at(np.append(_layout_for(self.aspect).nodes, _CHECKS))

    @property
    def outline(self) -> ComplexArray:
        """The edge's nodes and corners in their order, each followed by the point midway to the next."""
        return self.at(_layout_for(self.aspect).outline)

    def at(self, shares: ComplexArray) -> ComplexArray:
        """The images of points of the square [−1, 1]². Edges map exactly onto edges, where a cut may lie."""
        shares = shares * 1j if self.is_upright else shares
        real = _between(self.low.real, self.high.real, shares.real)
        points = real + 1j * _between(self.low.imag, self.high.imag, shares.imag)
        return np.asarray(points * self.turn)

    def local(self, points: ComplexArray) -> ComplexArray:
        """The points in the coordinates of its `shape`."""
        return np.asarray((points - self.center) * (1 / self.axis))

    def halves(self, *, lengthwise: bool) -> tuple["Tile", "Tile"]:
        half = (self.high - self.low) / 2
        step = half.real if self.is_upright == lengthwise else 1j * half.imag
        return Tile(self.low, self.high - step, self.turn), Tile(self.low + step, self.high, self.turn)

    def widened(self, aspect: float, stretch: float) -> "Tile":
        """With its length stretched, and then this aspect ratio."""
        length = stretch * abs(self.axis)
        half = complex(aspect * length, length) if self.is_upright else complex(length, aspect * length)
        middle = (self.low + self.high) / 2
        return Tile(middle - half, middle + half, self.turn)


def _between(low: float, high: float, shares: FloatArray) -> FloatArray:
    half = (high - low) / 2
    return np.where(shares < 0, low + half * (1 + shares), high - half * (1 - shares))
