"""Finding points among others, exactly, in a time that does not depend on their order."""

import numpy as np
from numpy.typing import NDArray

from fredcore.arrays import BoolArray, ComplexArray, IntArray

_SLOTS_PER_POINT = 4
_MULTIPLIERS = np.random.default_rng(0).integers(0, 2**64, (16, 2), np.uint64) | np.uint64(1)


class PointIndex:
    """A hash table of points. Those that lose their slot to another go into a smaller table, and so on."""

    def __init__(self, points: ComplexArray) -> None:
        self.points = points
        self._tables: list[NDArray[np.int32]] = []
        # For each point, the first position of an equal one.
        self._firsts = np.empty(len(points), np.int64)
        positions = np.arange(len(points))
        while len(positions):
            table = np.full(1 << (_SLOTS_PER_POINT * len(points) - 1).bit_length(), -1, np.int32)
            slots = _slots(points, len(self._tables), len(table))
            table[slots[::-1]] = positions[::-1]
            self._tables.append(table)
            self._firsts[positions] = holders = table.take(slots)
            lost = np.flatnonzero((holders != positions) & (self.points.take(holders) != points))
            positions, points = positions[lost], points[lost]

    @property
    def is_first(self) -> BoolArray:
        """Whether each point differs from all before it."""
        return np.asarray(self._firsts == np.arange(len(self.points)))

    def match(self, others: ComplexArray) -> tuple[IntArray, IntArray]:
        """The positions of the points that are among the others too, and their positions there."""
        found, positions = np.full(len(self.points), -1), np.arange(len(others))
        for depth, table in enumerate(self._tables):
            holders = table.take(_slots(others, depth, len(table)))
            taken = np.flatnonzero(holders >= 0)
            holders, positions, others = holders[taken], positions[taken], others[taken]
            is_equal = self.points.take(holders) == others
            found[holders[is_equal]] = positions[is_equal]
            positions, others = positions[~is_equal], others[~is_equal]
            if not len(others):
                break
        found = found.take(self._firsts)
        shared = np.flatnonzero(found >= 0)
        return shared, found[shared]


def _slots(points: ComplexArray, depth: int, size: int) -> IntArray:
    """Multiplicative hashing, to a `size` that is a power of two."""
    # Adding zero gives −0 the bits of +0.
    words = (points + 0j).view(np.uint64)
    # A product carries only upwards, and round numbers differ only in their top bits.
    words ^= words >> np.uint64(32)
    real, imag = _MULTIPLIERS[depth % len(_MULTIPLIERS)]
    mixed = words[::2] * real
    mixed += words[1::2] * imag
    mixed >>= np.uint64(65 - size.bit_length())
    return np.asarray(mixed.view(np.int64))
