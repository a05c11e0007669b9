"""A first look at a shape as it was given: where it varies, how fast, and where it comes to rest."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from fredcore.arrays import FloatArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.expression import Node, evaluate, substitute, walk
from fredcore.expression.program import Program
from fredcore.expression.rules import ZERO
from fredcore.numerics.bracketing import mesh_about
from fredcore.operators.features.landmarks import LandmarkFinder, Landmarks
from fredcore.operators.wave.jets import Jet, jets_in, piecewise, slope
from fredcore.operators.wave.scales import swings_of
from fredcore.operators.wave.steady import FAR, Steady, real_values

_STEP = 0.2
"""A mark is set wherever a component has moved by this share of its swing since the last."""
_SUPPORT, _REACH = 1e-3, 5
"""The first mesh reaches so many times as far as the shape stays this share away from its rest."""
_AT_REST = 1e-6
_MOST_FEATURES, _MOST_SAMPLES, _FIRST_PERIODIC_PANELS = 40, 2000, 4
_WIDEST = 1e4
"""In lengths of the wave: an algebraic tail is followed further only when the solver needs that."""


class Shape:
    """The formulas of the components, and of their derivatives."""

    def __init__(self, steady: Steady) -> None:
        self._steady = steady
        self._trees: dict[Jet, Node] = {}

    def tree(self, jet: Jet) -> Node:
        if jet.time:
            return ZERO
        if jet not in self._trees:
            if jet.space:
                self._trees[jet] = slope(self.tree(jet._replace(space=jet.space - 1)), self._steady.algebra)
            else:
                (written,) = piecewise([self._steady.real.shapes[jet.component]], self._steady.algebra)
                self._trees[jet] = substitute(
                    [written], {each.name: self.tree(each) for each in jets_in(written)}
                )[0]
        return self._trees[jet]

    def at(self, x: FloatArray, jets: Sequence[Jet], rates: FloatArray) -> FloatArray:
        named = dict(zip(self._steady.rate_names, rates.tolist(), strict=True))
        return real_values(Program([self.tree(jet) for jet in jets]), x, {}, named)


@dataclass(frozen=True)
class Outline:
    x: FloatArray
    """Enough places to show all of the shape, and all that varies in the equations."""
    values: FloatArray
    rests: FloatArray | None
    """The components at the two ends of the line, which are the columns. None for a wave train."""
    length: float
    """The distance in which the steepest component would cover its whole swing."""
    edges: FloatArray
    """Of the panels of a first mesh. For a wave train they span one wavelength."""
    kinks: tuple[float, ...]
    """Where the shape or the equations are not smooth."""
    corners: tuple[float, ...]
    """Where the equations are not, and so a mesh needs an edge."""

    @classmethod
    def of(
        cls, steady: Steady, shape: Shape, rates: FloatArray, wavelength: float | None, given: Sequence[float]
    ) -> Self:
        components = [Jet(at) for at in range(steady.size)]

        def values_at(x: FloatArray) -> FloatArray:
            return shape.at(x, components, rates)

        domain = _period(values_at, wavelength) if wavelength else (-np.inf, np.inf)
        trees, coefficients = [shape.tree(jet) for jet in components], _coefficients(steady)
        bindings = dict(zip(steady.rate_names, rates.tolist(), strict=True))
        of_shape = LandmarkFinder(trees).find(bindings, domain, ())
        of_equations = LandmarkFinder(coefficients).find({}, domain, given)
        x = telling_places([*trees, *coefficients], [of_shape, of_equations], domain)
        if wavelength:
            _require_period(coefficients, x, wavelength)
        values = values_at(x)
        is_usable = np.isfinite(values).all(axis=0)
        rests = None if wavelength else rests_of(values_at, values[:, is_usable])
        if is_usable.mean() < 0.9:
            detail = (
                f"it has no finite value at x = {x[np.argmin(is_usable)]:.6g}. Check it and its parameters."
            )
            raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="kernel.shape")
        x, values = x[is_usable], values[:, is_usable]
        swings = swings_of(steady, values)
        moving = values[swings > 0] / swings[swings > 0, None]
        marks, length = marks_of(x, moving)
        own = _own_length(steady, x, values, rates)
        features = of_equations.features[:_MOST_FEATURES]
        if not length > 1e-6 * own:
            length = min((width for _, width in features), default=own)
        length = min(length, wavelength or np.inf)
        wanted = [(mark, length) for mark in marks] + [(centre, 2 * width) for centre, width in features]
        wanted += [(place, length) for place in of_equations.breakpoints]
        if wavelength:
            edges = np.linspace(*domain, _FIRST_PERIODIC_PANELS + 1)
        else:
            edges = _line(x, moving, wanted or [(0.0, length)], length)
            is_near = np.abs(x - edges[1]) <= 2 * (edges[-1] - edges[0])
            x, values = x[is_near], values[:, is_near]
        edges = _graded(_with_edges(edges, of_equations.breakpoints), wanted)
        corners = of_equations.breakpoints
        return cls(x, values, rests, length, edges, (*of_shape.breakpoints, *corners), corners)

    def rounded(self, place: float) -> float:
        """For a message."""
        return round(float(place), 3 - int(np.floor(np.log10(self.length)))) + 0.0


def _coefficients(steady: Steady) -> list[Node]:
    """The largest parts of the equations that depend on x alone. One with a delta function shows its jump."""
    parts = walk(
        steady.with_deltas, lambda node: node.names != {"x"} or piecewise([node], steady.algebra) != [node]
    )
    return [node for node in parts if node.names == {"x"} and piecewise([node], steady.algebra) == [node]]


def _period(values_at: Callable[[FloatArray], FloatArray], wavelength: float) -> tuple[float, float]:
    """From 0; or about 0, if the shape closes better there, as one pulse of a train does."""
    values = np.nan_to_num(values_at(wavelength * np.array([0, 1, -0.5, 0.5])))
    first, second = (np.abs(values[:, at] - values[:, at + 1]).max() for at in (0, 2))
    start = -wavelength / 2 if first > second + _AT_REST * np.abs(values).max() else 0.0
    return start, start + wavelength


def _require_period(coefficients: Sequence[Node], x: FloatArray, wavelength: float) -> None:
    for node in coefficients:
        here, there = np.nan_to_num(evaluate([node], {"x": np.array([x, x + wavelength])})[0])
        # At a jump, rounding may put the two on different sides.
        if np.quantile(np.abs(here - there), 0.9) > 1e-9 * np.abs(here).max():
            detail = (
                "the equations hold x, and do not repeat after this wavelength. Give a multiple of "
                "their period."
            )
            raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="kernel.wavelength")


def telling_places(
    trees: Sequence[Node], found: Sequence[Landmarks], domain: tuple[float, float]
) -> FloatArray:
    features = [feature for each in found for feature in each.features[:_MOST_FEATURES]]
    anchors = [*(centre for centre, _ in features), *(place for each in found for place in each.breakpoints)]
    parts = [
        mesh_about(anchors, domain),
        *(centre + width * np.linspace(-8, 8, 130) for centre, width in features),
    ]
    profiles = {node.profile for node in walk(trees) if node.profile}
    parts += [np.linspace(*profile.ends, _MOST_SAMPLES) for profile in profiles]
    if np.isfinite(domain).all():
        parts.append(np.linspace(*domain, _MOST_SAMPLES // 4))
    x = np.unique(np.concatenate(parts))
    return np.asarray(x[(domain[0] <= x) & (x <= domain[1]) & (np.abs(x) < FAR[1])])


def rests_of(values_at: Callable[[FloatArray], FloatArray], values: FloatArray) -> FloatArray:
    rests, *others = (values_at(FAR * factor) for factor in (1, 0.0137, 0.000071))
    size = np.abs(values).max(axis=1, initial=0)[:, None]
    if not all((np.abs(other - rests) <= _AT_REST * np.minimum(size, 1e30)).all() for other in others):
        detail = (
            "it does not come to rest towards both ends of the line. If it is periodic, give its "
            "`wavelength`; if it sits on a plane wave, take that factor out of the equations."
        )
        raise FredholmError(ProblemCode.NO_DECAY, detail, field="kernel.shape")
    return np.where(np.abs(rests) > 1e-18 * size, rests, 0.0)


def marks_of(x: FloatArray, moving: FloatArray) -> tuple[list[float], float]:
    """The marks, and the length that follows from the closest two. Unlike a slope, it feels no noise."""
    marks, shortest = list[float](), np.inf
    for row in moving:
        start = 0
        while (is_far := np.abs(row[start:] - row[start]) >= _STEP).any():
            stop = start + int(np.argmax(is_far))
            start += int(np.flatnonzero(np.abs(row[start:stop] - row[stop]) >= _STEP)[-1])
            shortest = min(shortest, (x[stop] - x[start]) / abs(row[stop] - row[start]))
            marks.append(float(x[start := stop]))
    return marks, float(shortest) if marks else 0.0


def _own_length(steady: Steady, x: FloatArray, values: FloatArray, rates: FloatArray) -> float:
    """That at which the highest derivative in an equation balances a lower one, for a shape that has none."""
    sizes = np.nan_to_num(np.abs(steady.jacobian(x, steady.at_rest(values), rates)[0]), posinf=0).max(axis=2)
    lengths = [
        (sizes[high, row] / sizes[low, row]) ** (1 / (top.space - jet.space))
        for high, top in enumerate(steady.jets)
        for low, jet in enumerate(steady.jets)
        for row in range(steady.size)
        if jet.component == top.component and jet.space < top.space and sizes[high, row] and sizes[low, row]
    ]
    return float(min(lengths, default=1.0))


def _line(
    x: FloatArray, moving: FloatArray, wanted: Sequence[tuple[float, float]], length: float
) -> FloatArray:
    """The two ends of the first mesh, and the middle of the wave between them."""
    places, widths = np.array(wanted).T
    centre = float(np.median(places))
    first, last = (places - widths).min(), (places + widths).max()
    left, right = (x[(np.abs(moving - moving[:, [end]]) > _SUPPORT).any(axis=0)] for end in (0, -1))
    reach = [first - left.min(initial=first), right.max(initial=last) - last]
    reach = [min(_REACH * max(each, 2 * length), _WIDEST * length) for each in reach]
    return np.array([first - reach[0], centre, last + reach[1]])


def _with_edges(edges: FloatArray, places: Sequence[float]) -> FloatArray:
    """No sliver is left between one of the places and an inner edge."""
    near = 0.05 * np.diff(edges).min()
    inner = [edge for edge in edges[1:-1] if all(abs(edge - place) > near for place in places)]
    return np.unique([edges[0], *inner, *places, edges[-1]])


def _graded(edges: FloatArray, wanted: Sequence[tuple[float, float]]) -> FloatArray:
    """Panels that are no wider than is wanted at some places, and grow with the distance from those."""
    places, widths = np.array(wanted).reshape(-1, 2).T
    while len(edges) < _MOST_SAMPLES:
        middles, halves = (edges[:-1] + edges[1:]) / 2, np.diff(edges) / 2
        distances = np.maximum(np.abs(middles[:, None] - places) - halves[:, None], 0)
        if not (is_wide := 2 * halves > (widths + distances).min(axis=1, initial=np.inf)).any():
            break
        edges = np.union1d(edges, middles[is_wide])
    return edges
