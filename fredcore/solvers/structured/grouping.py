"""Which points can share a mesh and a scaling: those whose exponents, z and R are of like size."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, groupby, islice, repeat
from math import log2
from typing import NamedTuple

import numpy as np

from fredcore.arrays import FloatArray, IntArray, Interval
from fredcore.errors import FredholmError
from fredcore.numerics.bracketing import Feature
from fredcore.operators import Landmarks
from fredcore.operators.features.landmarks import tidy_features
from fredcore.solvers.structured.adjoint import AdjointSystem, Dichotomies
from fredcore.solvers.structured.alignment import Alignment, align, span_of

_MANY_POINTS = 1000
_LARGEST_GROUP = 4096
"""Points whose arrays stay within the processor's cache."""
_MOST_IN_A_RUN, _SHORT_RUN, _LONGEST_RUN = 100, 16, 256
"""A run has at most the first number of points. The third bounds its points times the entries of R, down to
the second, since the panels of all are held at once.
"""
_EXTRA_FOR_A_PLAN, _BREAKPOINT_COST, _LONE_FEATURE_COST = 200, 0.5, 8.0
"""The costs of planning a run, and for each point of a breakpoint and a distant feature. The unit is that of
sweeping one point across one width of a feature. Empirical.
"""
_APART = 1e-12
_OCTAVES_OF_STRETCH = 2
"""A stretch scales the exponents, which must stay of one magnitude."""


def alike(parts: Dichotomies, *sizes: FloatArray) -> list[IntArray]:
    """Groups of positions with one unstable dimension, and with rates and `sizes` of one magnitude."""
    count = len(parts.dimension)
    if count <= 1:
        return [np.arange(1)] * count
    # A group has a fixed cost, which only many points repay with a mesh that fits them closely.
    bins_per_octave = 1.0 if count > _MANY_POINTS else 0.5
    measures = [(parts.spread, bins_per_octave), *((size, 0.25) for size in sizes)]
    is_narrow = all(measure.max() < measure.min() * 2 ** (1 / bins) for measure, bins in measures)
    if is_narrow and count <= _LARGEST_GROUP and parts.dimension.min() == parts.dimension.max():
        return [np.arange(count)]
    keys = parts.dimension.astype(np.int64)
    for measure, bins in measures:
        octaves = np.nan_to_num(np.log2(measure), nan=0, posinf=1100, neginf=-1100)
        places = ((octaves.max() - octaves) * bins).astype(np.int64)
        if measure is parts.spread:
            # A few points beside many faster ones cost less on that mesh than on one of their own.
            counts = np.bincount(places)
            places -= np.append(False, (counts[1:] < _MANY_POINTS / 2) & (counts[:-1] > _MANY_POINTS))[places]
        keys = keys * 4096 + places
    # Neighbours in a group share the lanes of a vector; its arrays should stay within the cache.
    order = np.argsort(keys, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
    return [part for group in groups for part in np.array_split(group, -(-len(group) // _LARGEST_GROUP))]


class Run(NamedTuple):
    """Points that are to share a mesh."""

    positions: IntArray
    landmarks: Landmarks | None = None
    """If they move: those of all these points, if they have been found."""
    is_wide: bool = False
    """Whether that mesh has much that each of them could do without."""
    alignment: Alignment | None = None


def with_like_landmarks(
    system: AdjointSystem, positions: IntArray, *, widely: bool, may_align: bool
) -> Iterator[Run]:
    """Runs of those positions that have one domain, and few landmarks between them.

    Unless `widely`, they are short, and no point pays for another's landmarks.
    """
    positions = positions[np.argsort(system.points[positions], kind="stable")]
    longest = max(widely * _LONGEST_RUN // max(len(system.entries[0]), 1), _SHORT_RUN)
    budget, may_break = _EXTRA_FOR_A_PLAN * widely, not system.shares_perturbation
    for some in np.array_split(positions, -(-len(positions) // min(longest, _MOST_IN_A_RUN))):
        domains, each = zip(*_landmarks_of(system[some]), strict=True)
        runs = _runs(domains, each, budget, may_break=may_break)
        first = list(islice(runs, 2))
        is_fragmented = len(first) > 1 and len(first[0].positions) < len(some) / 2
        if is_fragmented and widely and may_align and may_break:
            aligned = _aligned_runs(each)
            # The rest of the plain runs are taken to be as long as the first two.
            if aligned and len(aligned) * sum(len(run.positions) for run in first) < 1.5 * len(some):
                first, runs = aligned, iter(())
        yield from (run._replace(positions=some[run.positions]) for run in chain(first, runs))


def _runs(
    domains: Iterable[Interval], each: Sequence[Landmarks | None], budget: float, *, may_break: bool = True
) -> Iterator[Run]:
    """Each point pays for the landmarks of all. So a run ends once those cost more than the `budget`."""
    first, union = 0, None
    for last, (domain, own) in enumerate(zip(domains, each, strict=False)):
        if union and own and domain == union.domain:
            extra = union.cost_of(own, may_break=may_break)
            if (union.extra + extra) * (last - first) <= budget:
                union.add(own, extra)
                continue
        if last:
            yield union.run(np.arange(first, last)) if union else Run(np.arange(first, last))
        first, union = last, own and _Union(domain, own)
    yield union.run(np.arange(first, len(each))) if union else Run(np.arange(first, len(each)))


def _aligned_runs(each: Sequence[Landmarks | None]) -> list[Run]:
    """The runs of a pulse's points, each moved and stretched to lie on the others; none if they cannot be."""
    known = [own for own in each if own and own.complete and (own.breakpoints or own.features)]
    if len(known) < len(each):
        return []
    longest, line, runs = max(map(span_of, known)), repeat((-np.inf, np.inf)), []

    def kind(position: int) -> tuple[int, float]:
        octaves = log2(longest / span_of(known[position]))
        return len(known[position].breakpoints), octaves // _OCTAVES_OF_STRETCH

    for _, group in groupby(range(len(known)), kind):
        some = np.array([*group])
        alignment, moved = align(own := [known[at] for at in some]) or (None, own)
        for chosen, landmarks, is_wide, _ in _runs(line, moved, _EXTRA_FOR_A_PLAN):
            if len(chosen) == 1:
                runs.append(Run(some[chosen]))
            elif alignment:
                runs.append(Run(some[chosen], landmarks, True, alignment[chosen]))
            else:
                runs.append(Run(some[chosen], landmarks, is_wide))
    return runs


def _landmarks_of(system: AdjointSystem) -> Iterator[tuple[Interval, Landmarks | None]]:
    """Each point's domain and landmarks. One that has none is left alone, for the solver to fail."""
    problem, operator = system.problem, system.problem.operator
    with suppress(FredholmError):
        bindings = problem.bindings(system.points)
        if len(system) > 2 and (found := operator.landmarks_along(bindings, problem.over)):
            yield from zip(repeat(operator.domain(bindings)), found)
            return
    for bindings in map(problem.bindings, system.points):
        try:
            yield operator.domain(bindings), operator.landmarks(bindings)
        except FredholmError:
            yield (np.nan, np.nan), None


class _Union:
    """The landmarks of a run. `extra` is what they cost beyond the first point's, in widths of a feature."""

    def __init__(self, domain: Interval, first: Landmarks) -> None:
        self.domain, self.extra, self._first = domain, 0.0, first
        self._breakpoints, self._features = set(first.breakpoints), [*first.features]
        self._distinct = [*first.features]

    def cost_of(self, own: Landmarks, *, may_break: bool) -> float:
        """Only if it `may_break` can it take further breakpoints."""
        first = self._first
        if own.complete != first.complete or bool(own.features) != bool(first.features):
            return np.inf
        new = [place for place in own.breakpoints if place not in self._breakpoints]
        if own.breakpoints != first.breakpoints and not (may_break and own.complete):
            return np.inf
        # Breakpoints that are nearly one would be taken for one.
        if any(abs(place - other) < _APART * abs(place) for place in new for other in self._breakpoints):
            return np.inf
        return _BREAKPOINT_COST * len(new) + sum(map(self._distance, own.features))

    def _distance(self, feature: Feature) -> float:
        """In widths, to the nearest feature that is not much wider or narrower; 0 if that is within one."""
        centre, width = feature
        least = _LONE_FEATURE_COST
        for place, other in reversed(self._distinct):
            distance = abs(centre - place) / max(width, other) + abs(log2(width / other))
            if distance <= 1:
                return 0.0
            least = min(least, distance)
        return least

    def add(self, own: Landmarks, extra: float) -> None:
        if extra:
            self.extra += extra
            self._breakpoints.update(own.breakpoints)
            self._distinct += [feature for feature in own.features if self._distance(feature)]
        self._features += own.features

    def run(self, positions: IntArray) -> Run:
        breakpoints, features = tuple(sorted(self._breakpoints)), tidy_features(self._features, self.domain)
        is_wide = self.extra > 0 or len(positions) > _SHORT_RUN
        return Run(positions, replace(self._first, breakpoints=breakpoints, features=features), is_wide)
