"""The sets of points that a grid job scans."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_validator

from fredcore.arrays import ComplexArray, FloatArray, IntArray
from fredcore.spec.base import ArraySpec, Spec
from fredcore.spec.numbers import Count, Number, NumberArray, RealPair


def _spaced(first: float, last: float, count: int, steps: IntArray) -> FloatArray:
    """Points from first to last.

    Each depends on step/(count − 1) alone, so nested grids share them to the bit.
    """
    if count == 1 or first == last:
        return np.full(len(steps), first)
    return first * ((count - 1 - steps) / (count - 1)) + last * (steps / (count - 1)) + 0.0


def _positions(size: int, start: int, stop: int | None) -> IntArray:
    return np.arange(*slice(start, stop).indices(size), dtype=np.int64)


class RectangleGrid(Spec):
    """Evenly spaced points in a rectangle, its edges included, with the real part running fastest."""

    shape: Literal["rectangle"]
    re: RealPair
    im: RealPair
    count: list[Count] = Field(min_length=2, max_length=2)
    """The number of points along re, and along im."""

    @property
    def size(self) -> int:
        return self.count[0] * self.count[1]

    def axes(self) -> tuple[FloatArray, FloatArray]:
        """The real part of each column, and the imaginary part of each row."""
        return self._along(0, np.arange(self.count[0])), self._along(1, np.arange(self.count[1]))

    def locate(self, start: int = 0, stop: int | None = None) -> ComplexArray:
        (start, stop, _), width = slice(start, stop).indices(self.size), self.count[0]
        if stop - start < width:
            rows, columns = np.divmod(np.arange(start, stop), width)
            return np.asarray(self._along(0, columns) + 1j * self._along(1, rows))
        rows = np.arange(start // width, -(-stop // width))
        points = self._along(0, np.arange(width)) + 1j * self._along(1, rows)[:, None]
        return np.asarray(points.ravel()[start % width :][: stop - start])

    def _along(self, axis: int, steps: IntArray) -> FloatArray:
        first, last = (self.re, self.im)[axis]
        return _spaced(first, last, self.count[axis], steps)


class LineGrid(Spec):
    """Evenly spaced points on a segment, its ends included."""

    shape: Literal["line"]
    start: Number
    stop: Number
    count: Count

    @property
    def size(self) -> int:
        return self.count

    def locate(self, start: int = 0, stop: int | None = None) -> ComplexArray:
        steps = _positions(self.size, start, stop)
        real = _spaced(self.start.real, self.stop.real, self.count, steps)
        return np.asarray(real + 1j * _spaced(self.start.imag, self.stop.imag, self.count, steps))


class PointsGrid(ArraySpec):
    shape: Literal["points"]
    points: NumberArray

    @field_validator("points")
    @classmethod
    def _check_not_empty(cls, points: ComplexArray) -> ComplexArray:
        if not len(points):
            raise ValueError("give at least one point.")
        return points

    @property
    def size(self) -> int:
        return len(self.points)

    def locate(self, start: int = 0, stop: int | None = None) -> ComplexArray:
        return self.points[start:stop].copy()


Grid = Annotated[RectangleGrid | LineGrid | PointsGrid, Field(discriminator="shape")]
"""Each has a `size`, and `locate(start, stop)` gives that slice of its points."""
