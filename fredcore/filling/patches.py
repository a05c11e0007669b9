"""Parts of a grid, each with the least tile round its points, and their halves."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Self

import numpy as np

from fredcore.arrays import EPSILON, ComplexArray, FloatArray, IntArray
from fredcore.filling.tile import Tile
from fredcore.spec.grids import Grid, RectangleGrid

_BLOCK = 2**13
"""So many points are filled within the processor's cache."""
_FOR_THIRDS = 96
_GOLDEN, _PLASTIC = 0.6180339887498949, 0.7548776662466927


class Patch(ABC):
    count: int
    tile: Tile
    first: int
    last: int
    """The least and the greatest of its positions in the grid."""

    @abstractmethod
    def positions(self, start: int, stop: int) -> Iterator[IntArray]:
        """Of its points in this range of the grid, counted from the start, a block at a time."""

    @abstractmethod
    def sample(self, count: int) -> ComplexArray:
        """Up to so many of its places, evenly spread."""

    @abstractmethod
    def folded(self) -> Self:
        """With each point of the lower half-plane at the place of its mirror image."""

    @abstractmethod
    def _divided(self, is_real_part: bool, middle: float) -> list[Self]:
        """The points up to the middle and those beyond it; or nothing, if one side has none."""

    def halves(self, *, lengthwise: bool) -> list[Self]:
        """They take its place: its own points can no longer be asked for."""
        is_real_part, tile = self.tile.is_upright == lengthwise, self.tile
        part = np.real if is_real_part else np.imag
        middle, some = part(tile.low + tile.high) / 2, np.sort(part(self.sample(_FOR_THIRDS) / tile.turn))
        # Where points crowd, as on a logarithmic scale, the middle would split off too few to fill.
        lower, upper = some[len(some) // 3], some[2 * len(some) // 3]
        return self._divided(is_real_part, np.clip(middle, lower, upper)) or self._divided(
            is_real_part, middle
        )


def whole_grid(grid: Grid) -> Patch:
    if isinstance(grid, RectangleGrid):
        real, imag = grid.axes()
        return Lattice(real, imag, np.arange(len(real)), np.arange(len(imag)))
    points = grid.locate()
    if (turn := _slant(points)) is not None:
        turned = points / turn
        return Cloud(turned.real.copy(), np.full(len(points), turned[0].imag), np.arange(len(points)), turn)
    return Cloud(points.real.copy(), points.imag.copy(), np.arange(len(points)))


def _slant(points: ComplexArray) -> complex | None:
    """The direction of a line that holds all the points, to rounding, unless that of an axis."""
    for some in (points[:: 1 + len(points) // 16], points):
        offsets = some - points[0]
        span = complex(offsets[np.abs(offsets).argmax()])
        if not (span.real and span.imag):
            return None
        turn = span / abs(span)
        if np.abs((offsets / turn).imag).max() > 4 * EPSILON * np.abs(some).max():
            return None
    return turn


def _spread(count: int, size: int, step: float) -> IntArray:
    """So many indices below the size. An irrational step keeps them out of step with a grid's rows."""
    return (np.arange(count) * step % 1 * size).astype(np.int64)


class Lattice(Patch):
    """Some columns and rows of a rectangular grid, whose points it does not list."""

    def __init__(self, real: FloatArray, imag: FloatArray, columns: IntArray, rows: IntArray) -> None:
        self._real, self._imag, self._columns, self._rows = real, imag, columns, rows
        self.count = len(columns) * len(rows)
        self.first, self.last = (int(rows[at] * len(real) + columns[at]) for at in (0, -1))
        x, y = real[columns], imag[rows]
        self.tile = Tile(complex(x.min(), y.min()), complex(x.max(), y.max()))

    def positions(self, start: int, stop: int) -> Iterator[IntArray]:
        width = len(self._real)
        rows = self._rows[slice(*np.searchsorted(self._rows, [start // width, -(-stop // width)]))]
        step = 1 + _BLOCK // len(self._columns)
        for first in range(0, len(rows), step):
            positions = (rows[first : first + step, None] * width - start + self._columns).ravel()
            yield positions[slice(*np.searchsorted(positions, [0, stop - start]))]

    def sample(self, count: int) -> ComplexArray:
        columns, rows = self._columns, self._rows
        if self.count <= count:
            return np.ravel(self._real[columns] + 1j * self._imag[rows, None])
        columns, rows = (
            columns[_spread(count, len(columns), _GOLDEN)],
            rows[_spread(count, len(rows), _PLASTIC)],
        )
        return np.asarray(self._real[columns] + 1j * self._imag[rows])

    def folded(self) -> Self:
        return type(self)(self._real, np.abs(self._imag), self._columns, self._rows)

    def _divided(self, is_real_part: bool, middle: float) -> list[Self]:
        columns, rows = self._columns, self._rows
        is_low = (self._real[columns] if is_real_part else self._imag[rows]) <= middle
        if is_low.all() or not is_low.any():
            return []
        parts = [
            (columns[side], rows) if is_real_part else (columns, rows[side]) for side in (is_low, ~is_low)
        ]
        return [type(self)(self._real, self._imag, *part) for part in parts]


class Cloud(Patch):
    """Any points, by their coordinates in a frame that may be turned, and their ascending positions."""

    def __init__(self, real: FloatArray, imag: FloatArray, positions: IntArray, turn: complex = 1) -> None:
        self._real, self._imag, self._positions = real, imag, positions
        self.count, self.first, self.last = len(positions), int(positions[0]), int(positions[-1])
        self.tile = Tile(complex(real.min(), imag.min()), complex(real.max(), imag.max()), turn)

    def positions(self, start: int, stop: int) -> Iterator[IntArray]:
        positions = self._positions[slice(*np.searchsorted(self._positions, [start, stop]))]
        for first in range(0, len(positions), _BLOCK):
            yield positions[first : first + _BLOCK] - start

    def sample(self, count: int) -> ComplexArray:
        chosen = _spread(count, self.count, _GOLDEN) if self.count > count else slice(None)
        return np.asarray((self._real[chosen] + 1j * self._imag[chosen]) * self.tile.turn)

    def folded(self) -> Self:
        return type(self)(self._real, np.abs(self._imag, out=self._imag), self._positions)

    def _divided(self, is_real_part: bool, middle: float) -> list[Self]:
        is_low = (self._real if is_real_part else self._imag) <= middle
        if is_low.all() or not is_low.any():
            return []
        # The halves take over its memory, as in a k-d tree.
        order, count = np.argsort(~is_low, kind="stable"), np.count_nonzero(is_low)
        columns = self._real, self._imag, self._positions
        for column in columns:
            column[:] = column[order]
        return [
            type(self)(self._real[side], self._imag[side], self._positions[side], self.tile.turn)
            for side in (slice(count), slice(count, None))
        ]
