"""The fewest nodes on which a kernel's Nyström matrix has so many digits. Call it within `working_precision`.

A determinant is made of the integrals ∫ K(x, x) dx and ∫ K(y, x)·K(x, y′) dx. So each panel's rule is raised
until it has these, for a few y. That is a guess at the mesh: the determinants of two meshes are the judge.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import arb

from fredcore.arrays import Array, FloatArray
from fredcore.progress import tick
from fredcore.solvers.extended.matrices import BallKernel, log10_of
from fredcore.solvers.extended.rules import BallRule, gauss_rule, tanh_sinh_rule

_GROWTH = 1.25
_SHARES = (0.2113, 0.7453)
"""Where a panel is probed: off its centre, at which an odd kernel vanishes."""
_HEAVIEST = 2
"""So many of all the probes serve every panel, beside its own."""
_TAIL_STEPS = 2 ** (np.arange(-16, 33) / 4)
"""The multiples of a tail's scale at which it may be cut. One that outlasts them is mapped."""
_CONVERGING = 1.5
"""With so many digits, a rule has resolved the panel, and shows its rate."""
_SLOWEST = 0.25
"""Digits for each node. A Gauss rule that gains less has a singularity on or near its panel."""
_MOST_UNRESOLVED = 100
"""Nodes after which a panel that has no digits yet is halved."""
_FARTHEST = 7.0
"""Of the tanh-sinh rule's variable. Its nodes are then within 1e-740 of an end."""
_COARSE_STEP = 0.25
_MOST_HALVINGS = 40

_logarithms = np.vectorize(log10_of, otypes=[float])

Counts = dict[tuple[int, int], tuple[int, float]]
"""By a panel's number and depth, the nodes and digits of its last rule. The next search starts there."""


class Panel(NamedTuple):
    start: arb
    stop: arb
    is_outer: bool
    """Whether it touches an end or a breakpoint, where the kernel may be singular."""
    depth: int = 0


class Mesher:
    def __init__(
        self, kernel: BallKernel, edges: Sequence[arb], ends: Sequence[arb], size_of_z: float
    ) -> None:
        """`edges` divide the domain so that no pulse hides, and hold its `ends` and breakpoints."""
        self._kernel, self._edges, self._ends = kernel, edges, ends
        finite = [(start, stop) for start, stop in pairwise(edges) if (stop - start).is_finite()]
        self._units = [stop - start for start, stop in (finite[0], finite[-1])]
        self._mixing = np.random.default_rng(0).uniform(1, 2, (kernel.size, kernel.size)).astype(object)
        probes = _joined([_probes_of(start, stop) for start, stop in finite])
        sizes = _logarithms(self._mixed(probes.nodes[:, None], probes.nodes, probes.weights) * probes.weights)
        heaviest = np.argsort(-np.maximum(sizes.max(axis=0), sizes.max(axis=1)))[:_HEAVIEST]
        self._probes = BallRule(probes.nodes[heaviest], probes.weights[heaviest])
        largest = float((sizes + sizes.T).max() / 2)
        self._size = largest if math.isfinite(largest) else 0.0
        """The kernel's, as a power of ten."""
        self._scale = min(self._size, -math.log10(size_of_z))
        """What the digits are counted from: the kernel's size, or less if z magnifies it."""
        self.magnification = math.ceil(self._size - self._scale)
        """The digits by which zK exceeds 1. The kernel's values need so many more."""

    def rule(self, digits: float, spare: int, known: Counts) -> BallRule:
        """Each panel gets `spare` tenths more nodes than it seems to need, so no two levels are alike."""
        edges = list(self._edges)
        for side, inner in ((0, 1), (-1, -2)):
            if not edges[side].is_finite() and (cut := self._cut(edges[inner], side, digits)) is not None:
                # One long Gauss panel needs fewer nodes than two.
                edges[side] = cut
                if edges[inner] not in self._ends and len(edges) > 2:
                    del edges[inner]
        panels = [Panel(a, b, a in self._ends or b in self._ends) for a, b in pairwise(edges)]
        rules: list[BallRule] = []
        while panels:
            panel = panels.pop()
            if (rule := self._rule_on(panel, digits, spare, known, len(rules))) is not None:
                rules.append(rule)
            else:
                panels += self._halves(panel)
            self._kernel.require_room(sum(len(rule.nodes) for rule in rules) + len(panels))
        return _joined(rules)

    def _halves(self, panel: Panel) -> list[Panel]:
        start, stop = panel.start, panel.stop
        if (stop - start).is_finite():
            middle = (start + stop) / 2
        elif start.is_finite():
            middle = start + self._units[-1] * 2**panel.depth
        else:
            middle = stop - self._units[0] * 2**panel.depth
        parts = pairwise((start, middle.mid(), stop))
        return [Panel(a, b, a in self._ends or b in self._ends, panel.depth + 1) for a, b in parts]

    def _cut(self, edge: arb, side: int, digits: float) -> arb | None:
        """Where the tail beyond this edge has died out, if it soon does."""
        lengths = np.array([self._units[side] * step for step in _TAIL_STEPS.tolist()], object)
        tail = BallRule.of([(edge + length if side else edge - length, length) for length in lengths])
        alive = np.flatnonzero(self._digits(self._terms(tail, self._probes)) < digits + 1)
        last = alive[-1] + 1 if len(alive) else 0
        return tail.nodes[last] if last < len(lengths) - 2 else None

    def _rule_on(
        self, panel: Panel, digits: float, spare: int, known: Counts, number: int
    ) -> BallRule | None:
        """None if the panel is better halved."""
        probes = self._probes
        if (panel.stop - panel.start).is_finite():
            probes = _joined([probes, _probes_of(panel.start, panel.stop)])
            last, then = known.pop((number, panel.depth), (0, digits))
            counts = _counts(max(2, int(digits / 4) >> panel.depth, int(0.95 * last * min(digits / then, 1))))
            rules = (gauss_rule(count).on(panel.start, panel.stop) for count in counts)
            rule, is_slow = self._first_enough(rules, probes, digits)
            if not is_slow or panel.depth >= _MOST_HALVINGS:
                count, _ = known[number, panel.depth] = len(rule.nodes), digits
                return gauss_rule(count + math.ceil(count * spare / 10)).on(panel.start, panel.stop)
            if not panel.is_outer:
                return None
        return self._tanh_sinh_on(panel, probes, digits, spare)

    def _tanh_sinh_on(self, panel: Panel, probes: BallRule, digits: float, spare: int) -> BallRule | None:
        unit = self._units[-1 if panel.start.is_finite() else 0]

        def rule_of(step: float, reach: tuple[float, float]) -> BallRule:
            return tanh_sinh_rule(step, reach, panel.start, panel.stop, unit)

        def extent(sign: int) -> float:
            quiet = 0
            for t in (sign * np.arange(_COARSE_STEP, _FARTHEST, _COARSE_STEP)).tolist():
                terms = self._terms(rule_of(_COARSE_STEP, (t, t)), probes)
                quiet = quiet + 1 if self._digits(terms).min() > digits + 1 else 0
                if quiet == 2:
                    return float(t - sign * _COARSE_STEP)
            return sign * _FARTHEST

        reach = extent(-1), extent(1)
        span = reach[1] - reach[0]
        rules = (rule_of(span / count, reach) for count in _counts(int(digits)))
        rule, is_slow = self._first_enough(rules, probes, digits, slowest=_SLOWEST / 4)
        if is_slow and panel.depth < _MOST_HALVINGS:
            return None
        return rule_of(span / (len(rule.nodes) * (1 + spare / 10)), reach)

    def _first_enough(
        self, rules: Iterator[BallRule], probes: BallRule, digits: float, slowest: float = _SLOWEST
    ) -> tuple[BallRule, bool]:
        """The first rule that agrees with the next to these digits; or, with True, the last one tried."""
        rule = next(rules)
        sums, history = self._terms(rule, probes).sum(axis=0), list[tuple[int, float]]()
        for finer in rules:
            tick()
            self._kernel.require_room(len(rule.nodes))
            terms = self._terms(finer, probes)
            finer_sums = terms.sum(axis=0)
            found = float(
                self._digits(np.array([[(a - b).mid() for a, b in zip(sums, finer_sums, strict=True)]]))[0]
            )
            if found >= digits:
                break
            count, own = (
                len(rule.nodes),
                found - float(self._digits(terms).min()) + math.log10(len(terms) / 2),
            )
            history.append((count, own))
            # The error changes sign as the nodes grow, so the rate is read over several steps.
            earlier, then = history[max(0, len(history) - 4)]
            if len(history) >= 4 and count >= 16 and own - then < slowest * (count - earlier):
                remaining = (digits - found) / max(own - then, 1e-9) * (count - earlier)
                if (then > _CONVERGING and remaining > count) or count > _MOST_UNRESOLVED:
                    return rule, True
            rule, sums = finer, finer_sums
        return rule, False

    def _terms(self, rule: BallRule, probes: BallRule) -> Array:
        """Each node's share of the integrals, as a row: the trace, then the products for each probe."""
        x, spacing = rule.nodes[:, None], rule.weights[:, None]
        # A nudge moves the second argument, so its spacing is that of whichever stands there.
        products = self._mixed(probes.nodes, x, spacing) * self._mixed(x, probes.nodes, probes.weights)
        scaled = products * (probes.weights * arb(10) ** -self._size)
        return np.asarray(np.hstack([self._mixed(x, x, spacing), scaled]) * spacing)

    def _digits(self, terms: Array) -> FloatArray:
        """How many digits below the scale each row is."""
        return np.asarray(self._scale - _logarithms(terms).max(axis=1))

    def _mixed(self, x: Array, y: Array, spacing: Array) -> Array:
        """A sum of all the entries of a matrix kernel, in which they are unlikely to cancel."""
        return np.asarray((self._kernel.values(x, y, spacing) * self._mixing).sum(axis=(-2, -1)))


def _counts(first: int) -> Iterator[int]:
    count = first
    while True:
        yield count
        count = max(count + 2, int(count * _GROWTH))


def _probes_of(start: arb, stop: arb) -> BallRule:
    return BallRule.of([(start + share * (stop - start), (stop - start) / len(_SHARES)) for share in _SHARES])


def _joined(rules: Sequence[BallRule]) -> BallRule:
    return BallRule(*(np.concatenate(column) for column in zip(*rules, strict=True)))
