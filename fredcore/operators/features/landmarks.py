"""A kernel's landmarks: the points where it is not smooth, and the centres and widths of its pulses.

A mesh is laid from these, so that nothing narrow can hide between its nodes. They are the zeros and peaks of
the probes of `probes.py`, along the diagonal x = y and along lines through pulses that lie off it.
"""

from bisect import bisect_left, insort
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from fredcore.arrays import EPSILON, Bindings, FloatArray
from fredcore.expression import Node, evaluate, free_names
from fredcore.expression.probes import BREAKS, Kind, Probe, find_probes
from fredcore.expression.tree import COORDINATES
from fredcore.numerics.bracketing import REACH, Feature
from fredcore.operators.features.inner import StandIns, reductions_in
from fredcore.operators.features.lines import Line
from fredcore.operators.features.moving import Lines, UncommonError
from fredcore.operators.features.singular_ends import LineWithSingularEnds, SingularEnds

_MOST_SLICES = 4
_GRID_LADDER = 0.937 * 2.0 ** np.arange(-8, 24, 2)
"""Distances at which kinks in x and y are looked for. They are irregular, so as to miss round numbers."""
_GRID_SHARES = np.concatenate([[1e-4, 3e-3], np.linspace(0.021, 0.983, 19), [0.996, 0.9998]])
_MOST_GRID_POINTS = 200
_VANISHES = 1e-11
"""A probe vanishes on the diagonal if it is this small there beside its values one point away."""


@dataclass(frozen=True)
class Landmarks:
    breakpoints: tuple[float, ...] = ()
    """Kinks, jumps, branch points and zeros of denominators: increasing, and strictly inside the domain."""
    features: tuple[Feature, ...] = ()
    """Centre and width of each pulse, front or layer, by centre. The centres lie in the domain."""
    diagonal_kink: bool = False
    """The kernel may have a kink, a jump or a branch point along x = y. A mere 0/0 is none."""
    other_kinks: bool = False
    """It may have a kink along another curve, which no choice of breakpoints can follow."""
    complete: bool = True
    """False if there are too many to list, so that some are missing."""


class LandmarkFinder:
    """Finds the landmarks of some trees in x and perhaps y, for any values of their parameters."""

    def __init__(self, roots: Sequence[Node], singular_ends: Sequence[int] = ()) -> None:
        """Only trees in x alone may have `singular_ends`: 0 for the left and 1 for the right."""
        self._roots = tuple(dict.fromkeys(roots))
        self._probes = find_probes(self._roots)
        self._singular = SingularEnds(self._probes, singular_ends) if singular_ends else None
        self.names = (
            free_names([*(probe.node for probe in self._probes), *reductions_in(roots)]) - COORDINATES
        )

    def find(self, bindings: Bindings, domain: tuple[float, float], given: Iterable[float]) -> Landmarks:
        """The landmarks for these bindings, with the user's own breakpoints, which are `given`."""
        with np.errstate(all="ignore"):
            inner = StandIns(self._roots, bindings)
            probes = list(dict.fromkeys([*self._probes, *find_probes(inner.trees)]))
            mixed = [probe for probe in probes if probe.node.names >= COORDINATES]
            if self._singular:
                diagonal: Line = LineWithSingularEnds(self._roots, bindings, domain, self._singular)
            else:
                diagonal = Line(self._roots, ("x", "y"), bindings, domain)
            diagonal.find(probes)
            found = diagonal.features + self._off_diagonal(diagonal, mixed, bindings, domain)
            breakpoints = tidy_breakpoints([*given, *diagonal.breakpoints], domain)
            features = tidy_features(found, domain)
            kinks = [probe for probe in mixed if probe.kind in (Kind.KINK, Kind.CUT)]
            grid = _grid(domain, breakpoints, features) if kinks else np.empty(0)
            verdicts = [_kink_curves(probe, bindings, grid, breakpoints) for probe in kinks]
        on_diagonal, elsewhere = (any(verdict[side] for verdict in verdicts) for side in (0, 1))
        return Landmarks(breakpoints, features, on_diagonal, elsewhere, diagonal.complete and inner.complete)

    def find_each(
        self, bindings: Bindings, over: str, domain: tuple[float, float], given: Iterable[Iterable[float]]
    ) -> list[Landmarks] | None:
        """The same for each value in the array that `over` is bound to, or None if they need a call each."""
        if self._singular or reductions_in(self._roots) or "y" in free_names(self._roots):
            return None
        lines = Lines(self._roots, bindings, over, domain)
        try:
            with np.errstate(all="ignore"):
                lines.find(self._probes)
        except UncommonError:
            return None
        return [
            Landmarks(
                tidy_breakpoints([*own, *line.breakpoints], domain), tidy_features(line.features, domain)
            )
            for line, own in zip(lines.each, given, strict=True)
        ]

    def _off_diagonal(
        self, diagonal: Line, mixed: Sequence[Probe], bindings: Bindings, domain: tuple[float, float]
    ) -> list[Feature]:
        """Pulses such as exp(−(x − 50)² − (y + 50)²), which show only on lines through their own centres."""
        features: list[Feature] = []
        for probe in mixed:
            origins = list(dict.fromkeys(diagonal.origins(probe.node)))
            if probe.kind in BREAKS or len(origins) < 2:
                continue
            for origin in origins[:_MOST_SLICES]:
                for running, fixed in ("xy", "yx"):
                    line = Line(self._roots, (running,), {**bindings, fixed: origin}, domain)
                    line.find([probe])
                    features += line.features
        return features


def tidy_breakpoints(places: Iterable[float], domain: tuple[float, float]) -> tuple[float, ...]:
    """The places inside the domain, in order. Of two equal but for rounding, the rounder stays."""

    def same(left: float, right: float) -> bool:
        return right - left <= 16 * EPSILON * min(abs(left), abs(right))

    kept: list[float] = []
    for place in sorted({place + 0.0 for place in places if domain[0] < place < domain[1]}):
        if kept and same(kept[-1], place):
            kept[-1] = min(kept[-1], place, key=lambda value: len(repr(value)))
        elif not same(domain[0], place) and not same(place, domain[1]):
            kept.append(place)
    return tuple(kept)


def tidy_features(features: Iterable[Feature], domain: tuple[float, float]) -> tuple[Feature, ...]:
    """The features that are felt in the domain, less any that a slightly narrower one stands for."""
    kept: list[Feature] = []
    for centre, width in sorted(set(features), key=lambda feature: feature[::-1]):
        inside = min(max(centre, domain[0]), domain[1]) + 0.0
        if not (0 < width < np.inf and abs(centre - inside) <= REACH * width):
            continue
        nearby = kept[bisect_left(kept, (inside - width,)) : bisect_left(kept, (inside + width, np.inf))]
        if not any(width <= 2 * other and abs(inside - place) <= other for place, other in nearby):
            insort(kept, (inside, width))
    return tuple(kept)


def _grid(
    domain: tuple[float, float], breakpoints: Sequence[float], features: Sequence[Feature]
) -> FloatArray:
    start, stop = domain
    if np.isfinite(stop - start):
        parts = [start + (stop - start) * _GRID_SHARES]
    else:
        ends = [(end, 1.0) for end in (*domain, 0.0) if np.isfinite(end)]
        parts = [
            centre + side * width * _GRID_LADDER for centre, width in {*ends, *features} for side in (-1, 1.1)
        ]
    if len(breakpoints) > 1:
        parts.append(np.array(breakpoints[:-1]) + 0.47 * np.diff(breakpoints))
    grid = np.unique(np.concatenate(parts))
    grid = grid[(grid > start) & (grid < stop)]
    return grid[:: len(grid) // _MOST_GRID_POINTS + 1]


def _kink_curves(
    probe: Probe, bindings: Bindings, grid: FloatArray, breakpoints: Sequence[float]
) -> tuple[bool, bool]:
    """Whether a probe in x and y vanishes on the diagonal, and whether it changes sign off it."""
    values = evaluate([probe.node], {**bindings, "x": grid[:, None], "y": grid})[0]
    if np.iscomplexobj(values) and probe.kind is Kind.CUT:
        values = np.where(values.real < 0, values.imag, np.nan)
    elif probe.kind is Kind.CUT:
        return False, False
    size = np.abs(values)
    beside = np.minimum(np.diagonal(size, 1), np.diagonal(size, -1))
    beside = np.where(beside > 0, beside, np.maximum(np.diagonal(size, 1), np.diagonal(size, -1)))
    vanishes = np.diagonal(size)[1:] < _VANISHES * beside
    on_diagonal = bool(vanishes.sum() > min(2, len(vanishes) // 2))
    if np.iscomplexobj(values):
        return on_diagonal, False
    signs = np.sign(values)
    if on_diagonal:
        np.fill_diagonal(signs, 0)
    same_panel = np.diff(np.searchsorted(breakpoints, grid)) == 0
    flips = (signs[1:] * signs[:-1] < 0)[same_panel].any() or (signs[:, 1:] * signs[:, :-1] < 0)[
        :, same_panel
    ].any()
    return on_diagonal, bool(flips)
