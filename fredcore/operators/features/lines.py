"""The zeros and peaks of a kernel's probes along one line of the (x, y) plane.

A probe that is affine along the line, a·t + b, is solved exactly. Any other is searched on a geometric mesh.
"""

import cmath
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from fredcore.arrays import Array, Bindings, BoolArray, FloatArray, is_short
from fredcore.expression import Node, evaluate, walk
from fredcore.expression.functions import OPERATIONS, having
from fredcore.expression.probes import BREAKS, OSCILLATING, Kind, Probe
from fredcore.expression.program import as_values, computation
from fredcore.expression.traits import Trait
from fredcore.expression.tree import varies
from fredcore.numerics import bracketing
from fredcore.numerics.bracketing import Feature

Affine = tuple[Any, Any]
"""The slope and the intercept of a·t + b."""

_REAL_LINEAR = having(Trait.REAL_LINEAR)
LARGE_POWER = 8
"""A higher power of a smooth function makes a peak of its own, as cos(x)^200 does."""
_PHASE_STEP = 0.4
"""Radians between the points of a mesh on an oscillation: 16 points to a period."""
_MOST_MESH_POINTS = 20_000
_MOST_ENVELOPES = 100
_PROFILE_MESH_POINTS = 2000
"""A profile may oscillate anywhere in its range, which is searched at so many even points."""
_POINTS_TO_A_BUMP = 3
"""One that repeats may be searched over many periods, so it gets only these for its least half-width."""
_NEGLIGIBLE = 1e-17
"""Oscillations are not followed where the kernel is below this share of its peak, and so below rounding."""
_MOST_EVALUATIONS = 2_500_000
"""Points on one line, with each call counted as a few hundred more. Past this the landmarks are incomplete.
"""


class Line:
    """The points at which each coordinate in `running` equals t, and any other is in the bindings."""

    def __init__(
        self, roots: Sequence[Node], running: Sequence[str], bindings: Bindings, domain: tuple[float, float]
    ) -> None:
        self._roots, self._running, self._bindings, self._domain = roots, running, bindings, domain
        self._affine: dict[Node, Affine | None] = {}
        self._anchors: dict[Node, list[float]] = {}
        self.breakpoints: list[float] = []
        self.features: list[Feature] = []
        self.complete = True
        self._evaluations = 0

    def find(self, probes: Sequence[Probe]) -> None:
        """Find the breakpoints and features.

        Oscillating probes come last, and go only as far as the kernel does.
        """
        oscillating = []
        for probe in probes:
            if probe.power is not None and not self._is_large(probe.power):
                continue
            if (affine := self._as_affine(probe.node)) is not None:
                self.read_affine(probe, complex(affine[0]), complex(affine[1]))
            elif not self._can_go_on():
                continue
            elif phases := self._phases(probe.node):
                oscillating.append((probe, phases))
            else:
                self._search(probe, self._mesh_for(probe.node))
        for probe, phases in oscillating:
            if self._can_go_on():
                self._search(probe, self._resolve(self._mesh_for(probe.node), phases))

    def _can_go_on(self) -> bool:
        affordable = self._evaluations < _MOST_EVALUATIONS
        self.complete &= affordable
        return affordable

    def origins(self, node: Node) -> list[float]:
        """Where to crowd a mesh: at the zeros of the node's affine parts, and what its others showed."""
        origins: list[float] = []
        for part in walk([node], descend=lambda part: self._as_affine(part) is None):
            origins += self._anchors.get(part, ())
            if (affine := self._affine[part]) is not None and affine[0] != 0:
                origins.append(float((-affine[1] / affine[0]).real))
        return [origin for origin in origins if np.isfinite(origin)]

    def _values(self, node: Node, t: FloatArray) -> Array:
        self._evaluations += t.size + 300
        if not self._can_go_on():
            return np.full(t.shape, np.nan)
        values = evaluate([node], {**self._bindings, **dict.fromkeys(self._running, t)})[0]
        return values if values.shape == t.shape else np.broadcast_to(values, t.shape)

    def _along(self, node: Node, part: bracketing.RealFunction) -> bracketing.RealFunction:
        return _composed(part, partial(self._values, node))

    def _is_large(self, power: Node) -> bool:
        affine = self._as_affine(power)
        return affine is None or bool(abs(affine[1].real) > LARGE_POWER)

    def _as_affine(self, node: Node) -> Affine | None:
        known = self._affine
        if node not in known:
            for part in walk([node], descend=lambda part: part not in known):
                if part not in known:
                    known[part] = self._leaf(part) if not part.args else _combine(part, known)
        return known[node]

    def _leaf(self, node: Node) -> Affine:
        if node.name in self._running:
            return np.float64(1), np.float64(0)
        return 0, as_values(self._bindings[node.name] if node.name else node.value)

    def read_affine(self, probe: Probe, slope: complex, intercept: complex) -> None:
        """Note what a probe shows that is slope·t + intercept."""
        if slope == 0 or not cmath.isfinite(slope) or not cmath.isfinite(zero := -intercept / slope):
            return
        kind, on_axis = probe.kind, abs(zero.imag) <= 1e-15 * abs(zero.real)
        if kind in BREAKS and on_axis:
            if not is_short(zero.real):
                # The intercept of (x − a)/w is rounded, and a step of Newton's method gets a itself back.
                step = self._values(probe.node, np.array([zero.real]))[0] / slope
                zero -= step if abs(step) < 1e-14 * abs(zero) else 0
            self.breakpoints.append(float(zero.real))
        elif kind is Kind.CUT and slope.imag:
            crossing = -intercept.imag / slope.imag
            self.breakpoints += [crossing] if (slope * crossing + intercept).real < 0 else []
        elif kind is Kind.WELL and not on_axis:
            self.features.append((zero.real, abs(zero.imag)))
        elif kind is Kind.PULSE:
            self.features.append((-intercept.real / slope.real if slope.real else zero.real, 1 / abs(slope)))
        elif kind is Kind.EXPONENT and abs(slope.real) > 1e-15 * abs(slope):
            self.features.append((-intercept.real / slope.real, 1 / abs(slope.real)))

    def _mesh_for(self, node: Node) -> FloatArray:
        return bracketing.mesh_about(self.origins(node), self._domain)

    def _phases(self, node: Node) -> list[Node]:
        """The calls inside the node that can oscillate between the points of a geometric mesh."""
        parts = walk([node], descend=lambda part: self._affine[part] is None)
        return [part for part in parts if self._affine[part] is None and self._wiggles(part)]

    def _wiggles(self, call: Node) -> bool:
        if call.op == "exp":
            return bool(np.iscomplexobj(self._values(call.args[0], np.array([-0.7, 0.3, 1.9]))))
        return call.op in OSCILLATING or call.op == "profile"

    def _resolve(self, mesh: FloatArray, calls: list[Node]) -> FloatArray:
        """The mesh where the kernel is not negligible, fine enough for each phase."""
        places = [centre for centre, _ in self.features] + self.breakpoints
        mesh = np.union1d(mesh, bracketing.mesh_about(places, self._domain))
        sizes = np.max([self._size(root, mesh) for root in self._roots if varies(root)], axis=0)
        alive = sizes >= _NEGLIGIBLE * sizes.max()
        if not np.isfinite(self._domain).all():
            # A train of narrow pulses may hide from the mesh under an envelope that is known.
            felt = [
                np.abs(mesh - centre) <= bracketing.REACH * width
                for centre, width in self.features[:_MOST_ENVELOPES]
            ]
            reached = np.flatnonzero(np.any([alive, *felt], axis=0))
            keep = slice(max(reached[0] - 1, 0), reached[-1] + 2)
            mesh, sizes, alive = mesh[keep], sizes[keep], alive[keep]
        turns = np.max([np.abs(np.diff(self._phase(call, mesh))) for call in calls], axis=0)
        counts = np.ceil(np.nan_to_num(turns / _PHASE_STEP).clip(1, 1e9)).astype(int)
        by_size = np.argsort(-np.maximum(sizes[1:], sizes[:-1]), kind="stable")
        unaffordable = by_size[np.cumsum(counts[by_size] - 1) > _MOST_MESH_POINTS]
        self.complete &= not ((alive[1:] | alive[:-1]) & (counts > 1))[unaffordable].any()
        counts[unaffordable] = 1
        index = np.concatenate([[0], np.cumsum(counts)])
        return np.asarray(np.interp(np.arange(index[-1] + 1), index, mesh))

    def _size(self, root: Node, mesh: FloatArray) -> FloatArray:
        return np.nan_to_num(np.abs(self._values(root, mesh)), posinf=0)

    def _phase(self, call: Node, mesh: FloatArray) -> Array:
        argument = self._values(call.args[-1], mesh)
        if call.profile is None:
            return OPERATIONS[call.op].phase(argument)
        first, last = call.profile.ends
        real: FloatArray = argument.real
        if call.profile.period:
            step = min(width for _, width in call.profile.bumps) / _POINTS_TO_A_BUMP
            return real * (_PHASE_STEP / max(step, (last - first) / _PROFILE_MESH_POINTS))
        return np.clip(real, first, last) * (_PROFILE_MESH_POINTS * _PHASE_STEP / (last - first))

    def _search(self, probe: Probe, mesh: FloatArray) -> None:
        values = self._values(probe.node, mesh)
        if probe.kind in BREAKS:
            places = self._zeros(probe, mesh, values).tolist()
            self.breakpoints += places
            self.complete &= len(places) < bracketing.MOST_ZEROS
        else:
            features = self._features(probe, partial(self._values, probe.node), mesh, values)
            self.features += features
            self.complete &= len(features) < bracketing.MOST_PEAKS
            places = [centre for centre, _ in features]
        self._anchors.setdefault(probe.node, []).extend(places)

    def _features(
        self, probe: Probe, along: bracketing.RealFunction, mesh: FloatArray, values: Array
    ) -> list[Feature]:
        """`along` gives the probe, as `values` do on the mesh."""
        # A well's tails are long, and its probe has poles, which noise could make into narrow pulses.
        features, is_sharp = [], probe.kind is not Kind.WELL
        for height in heights_of(probe.kind, is_front=bool(is_two_sided(probe.kind, values))):
            function, points, heights = _composed(height, along), mesh, height(values)
            if is_sharp and not probe.repeats and bracketing.peaks_further(mesh, heights, self._domain):
                points = bracketing.with_all_scales(mesh, self._domain)
                heights = function(points)
                self.complete &= not bracketing.peaks_further(points, heights, self._domain)
            features += bracketing.peaks(function, points, heights, self._domain, past_jumps=is_sharp)
        return features

    def _zeros(self, probe: Probe, mesh: FloatArray, values: Array) -> FloatArray:
        if not np.iscomplexobj(values):
            if probe.kind is Kind.CUT:
                return np.empty(0)
            return bracketing.zeros(self._along(probe.node, np.real), mesh, values)
        # A complex function vanishes only where both parts do.
        parts = (np.imag,) if probe.kind is Kind.CUT else (np.real, np.imag)
        found = np.concatenate(
            [bracketing.crossings(self._along(probe.node, part), mesh, part(values)) for part in parts]
        )
        there = self._values(probe.node, found)
        if probe.kind is Kind.CUT:
            return found[there.real < 0]
        nearby = self._values(probe.node, found + 1e-7 * np.maximum(np.abs(found), 1e-3))
        return found[np.abs(there) <= 1e-6 * np.abs(nearby)]


def _composed(outer: bracketing.RealFunction, inner: bracketing.RealFunction) -> bracketing.RealFunction:
    return lambda t: outer(inner(t))


def is_two_sided(kind: Kind, values: Array) -> BoolArray:
    """Whether, along the last axis, an exponential is both large and small, so that it may make a front."""
    return np.asarray(
        (kind is Kind.EXPONENT) & (values.real > 3).any(axis=-1) & (values.real < -3).any(axis=-1)
    )


def heights_of(kind: Kind, *, is_front: bool) -> list[bracketing.RealFunction]:
    """The functions of a probe whose peaks are its features."""
    if kind is Kind.PULSE:
        return [lambda probe: -np.abs(probe)]
    if kind is Kind.WELL:
        return [lambda probe: -np.log(np.abs(probe))]
    if is_front:
        return [np.real, lambda probe: -np.abs(probe.real)]
    return [np.real]


def _combine(node: Node, known: Mapping[Node, Affine | None]) -> Affine | None:
    args = [affine for arg in node.args if (affine := known[arg]) is not None]
    if len(args) < len(node.args):
        return None
    slopes, intercepts = zip(*args, strict=True)
    op, compute, is_sloped = node.op, computation(node), [bool(np.count_nonzero(slope)) for slope in slopes]
    if not any(is_sloped):
        return 0, compute(*intercepts)
    if op in _REAL_LINEAR:
        return compute(*slopes), compute(*intercepts)
    if op == "mul" and not all(is_sloped):
        slope = slopes[0] * intercepts[1] if is_sloped[0] else slopes[1] * intercepts[0]
        return slope, intercepts[0] * intercepts[1]
    if op == "div" and not is_sloped[1]:
        return slopes[0] / intercepts[1], intercepts[0] / intercepts[1]
    return None
