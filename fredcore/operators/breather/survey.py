"""A first look at a shape and its equations through one period: where they vary, and on what scale."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Self

import numpy as np

from fredcore.arrays import FloatArray, Interval
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.expression import Node, differentiate, number, substitute, variable, walk
from fredcore.expression.program import Program
from fredcore.expression.rules import ZERO
from fredcore.operators.breather.evolution import FirstOrder, Trials, sampled
from fredcore.operators.features.landmarks import LandmarkFinder
from fredcore.operators.ode.algebra import Algebra
from fredcore.operators.wave.jets import jets_in
from fredcore.operators.wave.outline import marks_of, rests_of, telling_places
from fredcore.operators.wave.steady import FAR

_LINE = (-np.inf, np.inf)
_SLICES = np.array([0, 0.137, 0.25, 0.411, 0.5, 0.683, 0.859])
"""Shares of the period. Formulas tend to peak at round ones, and to vanish there."""
TIMES = np.union1d(_SLICES, (np.arange(24) + 0.37) / 24)
_FLAT, _AT_REST = 1e-13, 1e-6
_TRIALS = 400


def _coefficients(shapes: Sequence[Node], system: FirstOrder, algebra: Algebra) -> list[Node]:
    """Those sides and derivatives of theirs that hold x, on the shape with its own derivatives left out."""
    sides, jets = system.sides, jets_in(*system.sides)
    slopes = [differentiate(sides, jet.name, algebra.field, limits=algebra.limits) for jet in jets]
    values = {
        jet.name: ZERO if jet.space or jet.component >= len(shapes) else shapes[jet.component] for jet in jets
    }
    return substitute([node for node in chain(sides, *slopes) if "x" in node.names], values)


def breaks_of(sides: Sequence[Node], period: float) -> tuple[float, ...]:
    """The times within a period at which the equations jump or have a kink."""
    parts = [node for node in walk(sides, lambda node: node.names != {"t"}) if node.names == {"t"}]
    parts = substitute(parts, {"t": variable("x")})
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
    def of(cls, shapes: Sequence[Node], system: FirstOrder, period: float, algebra: Algebra) -> Self:
        trees, count = [*shapes, *_coefficients(shapes, system, algebra)], len(shapes)
        slices = [
            *dict.fromkeys(node for t in period * _SLICES for node in substitute(trees, {"t": number(t)}))
        ]
        found = LandmarkFinder(slices).find({}, _LINE, ())
        x, program = telling_places(slices, [found], _LINE), Program(trees)

        def values_at(places: FloatArray) -> FloatArray:
            values = sampled(program, places, period * TIMES[:, None], {})
            # A coefficient may be 0·∞ all along where the shape vanishes. A lone 0/0 is only skipped.
            is_lost = np.isnan(values[count:])
            values[count:][is_lost & (is_lost.mean(axis=(1, 2), keepdims=True) > 0.05)] = 0
            return values

        values = values_at(x)
        if (is_usable := np.isfinite(values).all(axis=(0, 1))).mean() < 0.9:
            field = "shape" if not np.isfinite(values[:count]).all() else "equations"
            detail = (
                f"it has no finite value at x = {x[np.argmin(is_usable)]:.6g}. Check it and its parameters."
            )
            raise FredholmError(ProblemCode.INVALID_SPEC, detail, field=f"kernel.{field}")
        x, values = x[is_usable], values[..., is_usable]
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
