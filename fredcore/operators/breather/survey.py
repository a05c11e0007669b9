"""A first look at a shape and its equations through one period: where they vary, and on what scale."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from fredcore.arrays import FloatArray, Interval
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.expression import Node, number, substitute, variable, walk
from fredcore.expression.program import Program
from fredcore.operators.breather.evolution import Trials, sampled
from fredcore.operators.features.landmarks import LandmarkFinder
from fredcore.operators.wave.outline import marks_of, rests_of, telling_places
from fredcore.operators.wave.steady import FAR

_LINE = (-np.inf, np.inf)
_SLICES = np.array([0, 0.137, 0.25, 0.411, 0.5, 0.683, 0.859])
"""Shares of the period. Formulas tend to peak at round ones, and to vanish there."""
TIMES = np.union1d(_SLICES, (np.arange(24) + 0.37) / 24)
_FLAT, _AT_REST = 1e-13, 1e-6
_TRIALS = 400


def parts_in(roots: Sequence[Node], names: set[str]) -> list[Node]:
    """The largest parts of the trees that hold some of these names and no others."""
    parts = walk(roots, lambda node: not node.names <= names)
    return [node for node in parts if node.names and node.names <= names]


def breaks_of(sides: Sequence[Node], period: float) -> tuple[float, ...]:
    """The times within a period at which the equations jump or have a kink."""
    parts = substitute(parts_in(sides, {"t"}), {"t": variable("x")})
    places = LandmarkFinder(parts).find({}, (0.0, period), ()).breakpoints if parts else ()
    return tuple(place for place in places if 1e-9 < place / period < 1 - 1e-9)


@dataclass(frozen=True)
class Survey:
    x: FloatArray
    """Enough places to show all of the shape, and all that varies in the equations."""
    length: float
    """The shortest distance in which any of that would cover its whole swing."""
    departures: FloatArray
    """From their limits, as shares of the largest: a row for the shape, and one for the equations."""
    heights: FloatArray
    """Of the components."""

    @classmethod
    def of(cls, shapes: Sequence[Node], sides: Sequence[Node], period: float) -> Self:
        trees = [*shapes, *(part for part in parts_in(sides, {"x", "t"}) if "x" in part.names)]
        slices = [
            *dict.fromkeys(node for t in period * _SLICES for node in substitute(trees, {"t": number(t)}))
        ]
        found = LandmarkFinder(slices).find({}, _LINE, ())
        x, program = telling_places(slices, [found], _LINE), Program(trees)

        def values_at(places: FloatArray) -> FloatArray:
            return sampled(program, places, period * TIMES[:, None], {})

        values = values_at(x)
        if (is_usable := np.isfinite(values).all(axis=(0, 1))).mean() < 0.9:
            field = "shape" if not np.isfinite(values[: len(shapes)]).all() else "equations"
            detail = (
                f"it has no finite value at x = {x[np.argmin(is_usable)]:.6g}. Check it and its parameters."
            )
            raise FredholmError(ProblemCode.INVALID_SPEC, detail, field=f"kernel.{field}")
        x, values, count = x[is_usable], values[..., is_usable], len(shapes)
        heights = np.abs(values).max(axis=(1, 2))
        rests_of(
            lambda places: values_at(places)[:count].reshape(-1, len(places)),
            np.repeat(heights[:count], len(TIMES))[:, None],
        )
        ends, nearer = values_at(FAR), values_at(0.0137 * FAR)
        if not (np.abs(ends - nearer).max(axis=(1, 2)) <= _AT_REST * heights).all():
            detail = "a coefficient has no limit towards the ends of the line, as with a `period` it must."
            raise FredholmError(ProblemCode.NO_DECAY, detail, field="kernel.equations")
        gaps = np.minimum(*(np.abs(values - ends[..., [end]]) for end in (0, 1))).max(axis=1)
        peaks = gaps.max(axis=1, keepdims=True)
        varies = peaks[:, 0] > _FLAT * heights
        shares = np.where(varies[:, None], gaps / np.where(peaks > 0, peaks, 1), 0)
        swings = np.ptp(values[varies], axis=2).max(axis=1, initial=0)
        moving = (values[varies] / swings[:, None, None]).reshape(-1, len(x))
        lengths = [marks_of(x, moving)[1], *(2 * width for _, width in found.features)]
        departures = np.nan_to_num([part.max(axis=0, initial=0) for part in (shares[:count], shares[count:])])
        return cls(x, min(filter(None, lengths), default=1.0), departures, heights[:count])

    def reach(self, share: float) -> Interval:
        """Beyond it the equations are within this share of their limits, and the shape is nearly at rest."""
        inside = np.flatnonzero((self.departures > [[max(share, 1e-3)], [share]]).any(axis=0))
        if not len(inside):
            return -self.length, self.length
        # A little lopsided, so that no place of a box falls on a 0/0 at the centre.
        first, last = self.x[max(inside[0] - 1, 0)], self.x[min(inside[-1] + 1, len(self.x) - 1)]
        return float(first - 0.0137 * self.length), float(last)

    @property
    def core(self) -> FloatArray:
        start, stop = self.reach(1e-3)
        inside = self.x[(start <= self.x) & (self.x <= stop)]
        return np.union1d(inside, np.linspace(start, stop, 101))

    def trials(self, sizes: FloatArray, period: float) -> Trials:
        random = np.random.default_rng(0)
        x = np.quantile(self.core, random.uniform(size=_TRIALS))
        return Trials(x, period * random.uniform(size=_TRIALS), sizes, self.length)
