"""How far outside a contour a function is known to stay analytic.

A zero just inside and a pole just outside cancel, except on a stretch as short as their distance ε. From h
away they change log f by only ε/h. But ε is at least the margin, which so says how faint a change can matter.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fredcore.arrays import ComplexArray, FloatArray
from fredcore.zeros.paths import Path

_FIRST_SAMPLES, _MOST_SAMPLES = 48, 2000
_STEADY = 1.5
"""A margin is taken as known on an interval if it changes by less than this factor there."""
_LEAST = 1e-10
"""A margin counts as at least this share of the contour's radius: no determinant has the digits for less."""


@dataclass(frozen=True)
class Margins:
    starts: FloatArray
    """Increasing positions, the first of which is 0."""
    distances: FloatArray
    """From each position to the next, a distance within which there is no singularity."""

    @classmethod
    def sampled(cls, path: Path, distance: Callable[[ComplexArray], FloatArray]) -> "Margins":
        """From a function that gives the distance at any points."""

        def at(positions: FloatArray) -> FloatArray:
            return np.clip(np.nan_to_num(distance(path.locate(positions)), nan=np.inf), least, path.length)

        least, starts = _LEAST * path.radius, path.scatter(_FIRST_SAMPLES)
        values = at(starts)
        while True:
            gaps, pairs = path.gaps(starts), np.sort([values, np.roll(values, -1)], axis=0)
            # A dip between two equal values shows in the intervals beside them.
            changes = pairs[1] > _STEADY * pairs[0]
            split = (changes | np.roll(changes, 1) | np.roll(changes, -1)) & (gaps > pairs[0])
            if not split.any() or len(starts) > _MOST_SAMPLES:
                return cls(starts, pairs[0])
            added = (starts + gaps / 2)[split]
            starts, order = np.unique(np.append(starts, added), return_index=True)
            values = np.append(values, at(added))[order]

    def least(self, path: Path, positions: FloatArray) -> FloatArray:
        """The least margin from each of some sorted positions, the first of which is 0, to the next."""
        cuts = np.union1d(self.starts, positions)
        distances = self.distances[np.searchsorted(self.starts, cuts, "right") - 1]
        return np.maximum(
            np.minimum.reduceat(distances, np.searchsorted(cuts, positions)), _LEAST * path.radius
        )
