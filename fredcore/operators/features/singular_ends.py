"""Landmarks beside a singular end, where the series that start the sweep must stop short of every one.

There a false landmark costs all the digits, and there are three kinds. Rounding gives (1 − cos x)/x² peaks
near 1e-8. The pole of 1/cos(x − π/2) lies 6e-17 off the end. And where a pole is also a 0/0, the point of the
mesh that is nearest to it passes for a peak.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial

import numpy as np

from fredcore.arrays import EPSILON, Array, Bindings, FloatArray, Interval
from fredcore.expression import Formula, Node, walk
from fredcore.expression.ball_arithmetic import Budget, TooCostlyError
from fredcore.expression.probes import Kind, Probe
from fredcore.expression.repair import Repair, repair_of
from fredcore.expression.rounding import is_lost_in_rounding
from fredcore.numerics.bracketing import Feature, RealFunction
from fredcore.numerics.offset_points import OffsetPoints
from fredcore.operators.features.lines import Line

_QUIET = 0.01
"""Rounding below this makes no peak, which must fall by about 1."""
_DISTANCES = 2.0 ** np.arange(-120, 40)
_CLEAR_OF_ROUNDING = 16
_CLOSEST = 2.0**-80
"""The least width of a feature that can be found. What still rises there is a pole."""


class SingularEnds:
    """For some probes in x alone, and any values of their parameters."""

    def __init__(self, probes: Sequence[Probe], ends: Sequence[int]) -> None:
        """`ends` are those that are singular: 0 for the left and 1 for the right."""
        self.ends = ends
        self.repair_of: Callable[[Node], Repair | None] = cache(
            lambda node: repair_of(Formula([[node]]), shifts=False)
        )
        # A denominator that is just x is exact.
        poles = {probe.node for probe in probes if probe.kind is Kind.POLE and probe.node.args}
        self.denominators_in: Callable[[Node], set[Node]] = cache(
            lambda node: poles.intersection(walk([node]))
        )


class LineWithSingularEnds(Line):
    def __init__(
        self, roots: Sequence[Node], bindings: Bindings, domain: Interval, singular: SingularEnds
    ) -> None:
        super().__init__(roots, ("x",), bindings, domain)
        self._singular = singular
        self._blur = cache(self._blur_of)

    def _zeros(self, probe: Probe, mesh: FloatArray, values: Array) -> FloatArray:
        places = super()._zeros(probe, mesh, values)
        return places[[not self._is_at_an_end(probe, place, 0) for place in places]]

    def _features(self, probe: Probe, along: RealFunction, mesh: FloatArray, values: Array) -> list[Feature]:
        features = super()._features(probe, along, mesh, values)
        if features and (repair := self._singular.repair_of(probe.node)):
            centres = np.array([centre for centre, _ in features])
            noise = repair.bound({**self._bindings, "x": centres})[..., 0, 0]
            if not (noise < _QUIET * (np.abs(along(centres)) if probe.kind is Kind.WELL else 1)).all():
                precise = partial(self._mended, along, repair, Budget())
                with suppress(TooCostlyError):
                    features, along = super()._features(probe, precise, mesh, precise(mesh)), precise
        return [
            feature
            for feature in features
            if not self._is_at_an_end(probe, *feature)
            and not self._flanks_a_pole(probe, along, mesh, feature[0])
        ]

    def _mended(self, along: RealFunction, repair: Repair, budget: Budget, t: FloatArray) -> Array:
        values = along(t)[..., None, None]
        return repair.mended(values, self._bindings, {"x": OffsetPoints.at(t)}, budget)[..., 0, 0]

    def _is_at_an_end(self, probe: Probe, centre: float, width: float) -> bool:
        return any(
            abs(centre - self._domain[end]) + width < self._blur(denominator, end)
            for end in self._singular.ends
            for denominator in self._singular.denominators_in(probe.node)
        )

    def _blur_of(self, denominator: Node, end: int) -> float:
        """How far from the end it cannot be told from zero."""
        x = self._domain[end] + (1 - 2 * end) * _DISTANCES
        is_lost = is_lost_in_rounding(denominator, {**self._bindings, "x": x}, _CLEAR_OF_ROUNDING)
        return float(_DISTANCES[is_lost.argmin()]) if is_lost[0] else 0.0

    def _flanks_a_pole(self, probe: Probe, along: RealFunction, mesh: FloatArray, centre: float) -> bool:
        for end in self._singular.ends:
            place, nearest = mesh[::-1][:2] if end else mesh[:2]
            if place == self._domain[end] and abs(centre - place) <= 2 * abs(nearest - place):
                least = (1 - 2 * end) * max(_CLOSEST, 4 * EPSILON * abs(place))
                values = along(place + least * np.array([1, 64]))
                nearer, further = -np.log(np.abs(values)) if probe.kind is Kind.WELL else values.real
                if probe.kind is not Kind.PULSE and nearer > further + 1:
                    return True
        return False
