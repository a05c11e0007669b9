"""Whether a path meets the essential spectrum, where det(A(λ) − ik) = 0 for a real k.

Exponents cost far less than determinants, so they are followed round the whole path before any determinant is
computed. A path that is clear encloses no spectrum either, unless A is singular inside it: the number of
roots of det(A − ik) inside is the same for all real k, and there are none for large k. See Kapitula and
Promislow, Spectral and Dynamical Stability of Nonlinear Waves (Springer 2013), section 3.1.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fredcore.arrays import BoolArray, ComplexArray, FloatArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError, format_number
from fredcore.spectrum.far_field import FarField, blocks
from fredcore.zeros.boundary import FIRST_SAMPLES
from fredcore.zeros.margins import Margins
from fredcore.zeros.paths import Path

_NEAR_AXIS = 1e-3
"""An interval too short to halve is a crossing if an exponent's real part is relatively this small."""
_GRADING = 0.02
"""An exponent may bend by this share of its gap. The distance to a branch point may then triple in a step."""
_MOST_EXPONENTS = 400_000
"""The most exponents in one round of halving."""
_BEND_MARGIN = 3
"""An exponent may stray from its chord by up to so many times its bend at the middle."""


class SpectrumMetError(FredholmError):
    def __init__(self, place: complex, verb: str = "meets the essential spectrum") -> None:
        detail = f"it {verb} at {format_number(place)}, where the determinant is not analytic."
        super().__init__(ProblemCode.ESSENTIAL_SPECTRUM, detail, field="contour", location=place)


@dataclass(frozen=True)
class _Motion:
    """Each exponent at the middle of each interval, and the nearest ones at the interval's two ends."""

    left: ComplexArray
    middle: ComplexArray
    right: ComplexArray

    @classmethod
    def of(cls, left: ComplexArray, middle: ComplexArray, right: ComplexArray) -> "_Motion":
        def nearest(ends: ComplexArray) -> ComplexArray:
            choice = np.abs(middle[:, :, None] - ends[:, None, :]).argmin(axis=2)
            return np.take_along_axis(ends, choice, axis=1)

        return cls(nearest(left), middle, nearest(right))

    @property
    def bend(self) -> ComplexArray:
        return self.middle - (self.left + self.right) / 2

    def passes_branch_point(self) -> BoolArray:
        """Where an exponent bends sharply, as it does when a stable and an unstable one nearly meet."""
        unstable = self.middle.real > 0
        distances = np.abs(self.middle[:, :, None] - self.middle[:, None, :])
        gaps = np.where(unstable[:, :, None] == unstable[:, None, :], np.inf, distances).min(axis=2)
        return np.asarray((np.abs(self.bend) > _GRADING * gaps).any(axis=1))

    @property
    def _from_axis(self) -> FloatArray:
        """The least distance of each exponent from the imaginary axis; negative if it changes sides."""
        sides = np.sign(self.middle.real)
        return np.asarray(
            np.min([sides * each.real for each in (self.left, self.middle, self.right)], axis=0)
        )

    def may_touch_axis(self) -> BoolArray:
        return np.asarray((self._from_axis <= _BEND_MARGIN * np.abs(self.bend)).any(axis=1))

    def steps_to_axis(self) -> FloatArray:
        """The distance to the essential spectrum, in half-intervals, at the pace that the exponents have."""
        pace = np.maximum(np.abs(self.middle - self.left), np.abs(self.right - self.middle))
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(np.fmin.reduce(self._from_axis / pace, axis=1, initial=np.inf))


def require_clear(far_field: FarField, path: Path) -> tuple[FloatArray, Margins]:
    """Raises SpectrumMetError, or gives first positions for the determinant and the distance to the spectrum.

    The positions are graded toward branch points: an eigenvalue just off a band edge shows only at about its
    own distance from the edge.
    """
    graded = _bisect(far_field, path, path.scatter(FIRST_SAMPLES), _Motion.passes_branch_point).starts
    finer = np.unique(np.concatenate([graded, path.scatter(4 * FIRST_SAMPLES), path.vertices]))
    return graded, _bisect(far_field, path, finer, _Motion.may_touch_axis)


def _bisect(
    far_field: FarField, path: Path, positions: FloatArray, needs_halving: Callable[[_Motion], BoolArray]
) -> Margins:
    """The intervals, each halved for as long as it needs that and can be."""
    starts, gaps, kept = positions, path.gaps(positions), []
    left = _clear_exponents(far_field, path, starts)
    right = np.roll(left, -1, axis=0)
    typical = np.median(np.nan_to_num(np.abs(left)).max(axis=1))
    while len(starts):
        gaps = gaps / 2
        middle = _clear_exponents(far_field, path, starts + gaps)
        motions = [_Motion.of(left[part], middle[part], right[part]) for part in blocks(*middle.shape)]
        split = np.concatenate([needs_halving(motion) for motion in motions])
        margins = np.abs(middle.real).min(axis=1)
        stuck = split & ((gaps < path.resolution) | (split.sum() * middle.shape[1] > _MOST_EXPONENTS))
        # A pole or a jump of A also leaves an interval stuck, but with the exponents far from the axis.
        if np.any(touching := stuck & (margins < _NEAR_AXIS * typical)):
            raise SpectrumMetError(path.tidy(complex(path.locate((starts + gaps)[touching])[0])))
        split &= ~stuck
        distances = gaps * np.concatenate([motion.steps_to_axis() for motion in motions])
        kept.append(np.stack([starts, distances])[:, ~split])
        starts, gaps = starts[split], gaps[split]
        left, middle, right = left[split], middle[split], right[split]
        starts, gaps = np.append(starts, starts + gaps), np.tile(gaps, 2)
        left, right = np.concatenate([left, middle]), np.concatenate([middle, right])
    table = np.hstack(kept)
    return Margins(*table[:, np.unique(table[0], return_index=True)[1]])


def _clear_exponents(far_field: FarField, path: Path, positions: FloatArray) -> ComplexArray:
    points = path.locate(positions)
    exponents, on_axis = far_field.classify(points)
    if on_axis.any():
        raise SpectrumMetError(path.tidy(complex(points[np.argmax(on_axis)])))
    return exponents
