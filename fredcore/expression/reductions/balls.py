"""Sums and integrals in ball arithmetic, to the working precision.

Integrals go by the double-exponential rules of Takahasi and Mori, whose digits double as the step halves.
The error of a rule or of a cut is estimated, not proved, and is added to the radius. Each value is also
computed in doubles, which look for hidden pulses and for divergence; where the two differ, that one is given.
"""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial, reduce
from itertools import count, pairwise

import numpy as np
from flint import acb, acb_mat, arb, ctx

from fredcore.arrays import Array
from fredcore.expression.ball_arithmetic import BALL_RULES, Rules, ball_values
from fredcore.expression.functions import having
from fredcore.expression.probes import BREAKS, find_probes
from fredcore.expression.program import as_values
from fredcore.expression.reductions.batches import FIRST, LAST, Batch, Estimate, spend
from fredcore.expression.reductions.places import coefficients
from fredcore.expression.reductions.separation import Product, separated
from fredcore.expression.reductions.term import Term
from fredcore.expression.traits import Trait
from fredcore.expression.tree import Node
from fredcore.numerics.offset_points import OffsetPoints

_COST = 20
"""Of a term in balls, in terms of doubles."""
_MOST_HALVINGS, _MOST_TERMS = 10, 1 << 14
_AT_ONCE, _MOST_REMEMBERED, _GUARD_BITS = 256, 40_000, 16
_SAME = 1e-9
_FAR = 1e8
Map = Callable[[arb], tuple[arb, arb]]
"""A node and its weight, from the trapezoid rule's variable."""

_sizes = np.frompyfunc(lambda ball: abs(ball.mid()).mid(), 1, 1)
_radii = np.frompyfunc(lambda ball: ball.rad(), 1, 1)


_remembered: dict[Hashable, acb] = {}


def _recalled(op: str, *args: acb) -> acb:
    """The factors in x and in y, and successive blocks of a matrix, ask for the same values."""
    if not all(arg.is_finite() for arg in args):
        return BALL_RULES[op](*args)
    key = (
        op,
        ctx.prec,
        *(part.man_exp() for arg in args for part in (arg.real.mid(), arg.imag.mid(), arg.rad())),
    )
    if (value := _remembered.get(key)) is None:
        if len(_remembered) >= _MOST_REMEMBERED:
            _remembered.clear()
        value = _remembered[key] = BALL_RULES[op](*args)
    return value


_RULES: Rules = {**BALL_RULES, **{op: partial(_recalled, op) for op in having(Trait.SILENT)}}


def _widened(ball: acb, radius: arb) -> acb:
    spread = arb(0, radius.upper())
    return ball + acb(spread, 0 if ball.imag.is_zero() else spread)


def reduced_balls(
    kind: str, body: Node, term: Term, named: Mapping[str, Array], doubles: Callable[[Batch], Estimate]
) -> Array:
    """`term` is the body in doubles, and `doubles` gives the sum or the integral of that."""
    shape = np.broadcast_shapes(*map(np.shape, named.values()))
    batch = Batch.of({name: as_values(balls.astype(complex)) for name, balls in named.items()})
    rough, middles = (
        doubles(batch),
        {name: np.asarray(np.frompyfunc(acb.mid, 1, 1)(balls), object) for name, balls in named.items()},
    )
    moves = any(
        each.ndim
        for each in (batch.values[FIRST], batch.values[LAST], *term.places.marks(batch.values).breaks)
    )
    values = np.full(batch.shape, acb("nan"), object)
    if moves or named[FIRST].size * named[LAST].size > 1:
        for index in zip(*np.nonzero(~np.isnan(rough.value)), strict=True):
            own = {
                name: np.asarray(np.broadcast_to(balls, batch.shape)[index], object)
                for name, balls in middles.items()
            }
            values[index] = _Points(body, term, own, rough.mass[index]).reduced(kind).item()
    elif not np.isnan(rough.value).all():
        values[...] = _Points(body, term, middles, rough.mass).reduced(kind)
    return np.asarray(np.frompyfunc(_checked, 4, 1)(values, *rough), object).reshape(shape)


def _checked(ball: acb, value: complex, error: float, mass: float) -> acb:
    if math.isnan(abs(value) + error):
        return acb("nan")
    if not math.isfinite(mass):
        return ball
    allowed = error + _SAME * mass + 1e-200
    if ball.is_finite() and ball.rad() < allowed and abs(complex(ball) - value) <= allowed:
        return _widened(ball, abs(ball) * arb(2) ** (8 - ctx.prec))
    return _widened(acb(value), arb(error + 1e-14 * mass + 1e-200))


class _Points:
    """Points that share their ends and breaks, and so their nodes."""

    def __init__(self, body: Node, term: Term, named: Mapping[str, Array], mass: Array) -> None:
        self._body, self._term, self._bits = body, term, ctx.prec
        self._batch = Batch.of({name: as_values(balls.astype(complex)) for name, balls in named.items()})
        self._first, self._last = (named[end].item().real for end in (FIRST, LAST))
        self._named = {
            name: balls.reshape(self._batch.values[name].shape) if self._batch.values[name].ndim else balls
            for name, balls in named.items()
        }
        sides = self._batch.sides()
        is_grid = sides and all(
            balls.size == 1 or self._batch.values[name].ndim for name, balls in named.items()
        )
        self._products = separated(body, *sides) if sides and is_grid else None
        self._mass = np.frompyfunc(arb, 1, 1)(np.maximum(np.nan_to_num(mass, posinf=0), 1e-300))

    def reduced(self, kind: str) -> Array:
        if kind == "sum":
            return self._sum()
        if self._first <= self._last:
            return self._integral(self._first, self._last)
        return -self._integral(self._last, self._first)

    def _total(self, nodes: Sequence[arb | int], weights: Sequence[arb | int]) -> Array:
        total = np.full(self._batch.shape, acb(0), object)
        named = {name: balls[..., None] for name, balls in self._named.items()}
        for start in range(0, len(nodes), _AT_ONCE):
            x, own = (
                np.array([acb(each) for each in row[start : start + _AT_ONCE]], object)
                for row in (nodes, weights)
            )
            if self._products is None:
                spend(_COST * total.size * len(x))
                total = total + (ball_values([self._body], {**named, "x": x}, _RULES)[0] * own).sum(axis=-1)
            for product in self._products or ():
                total = total + self._contracted(product, {**named, "x": x}, own)
        return total

    def _contracted(self, product: Product, named: Mapping[str, Array], weights: Array) -> Array:
        left, right, weight, outer = ball_values(product, named, _RULES)
        left, right = left * (weight * weights), np.broadcast_to(right, (*right.shape[:-1], len(weights)))
        spend(_COST * (left.size + right.size) + left.size * right.size / len(weights) / 4)
        first, second = (acb_mat(table.reshape(-1, len(weights)).tolist()) for table in (left, right))
        sums = np.array((first * second.transpose()).tolist(), object)
        i, j = (np.arange(table.size // len(weights)).reshape(table.shape[:-1]) for table in (left, right))
        return np.asarray(sums[i, j] * (outer[..., 0] if outer.ndim else outer), object)

    def _is_below(self, part: Array, total: Array, bits: float) -> bool:
        """Whether the part is that many bits below the total, or within its rounding, at every point."""
        allowed = (_sizes(total) + self._mass) * arb(2) ** -int(bits) + 4 * _radii(total)
        return not np.any(_sizes(part) > allowed)

    def _sum(self) -> Array:
        first, last = np.ceil(float(self._first) - 1e-9), np.floor(float(self._last) + 1e-9)
        if first > last or np.isfinite(last - first):
            nodes = range(int(first), int(last) + 1) if first <= last else range(0)
            return self._total(nodes, [1] * len(nodes))
        if np.isfinite(first) or np.isfinite(last):
            return self._series(int(first), 1) if np.isfinite(first) else self._series(int(last), -1)
        return np.asarray(self._series(0, 1) + self._series(-1, -1))

    def _series(self, start: int, side: int) -> Array:
        """Until the terms are gone; or under a window, with an integral for the rest if they are smooth."""
        marks = self._term.places.marks(self._batch.values)
        places = [
            np.fmax.reduce(side * (place - start), axis=None, initial=0)
            for place in (*marks.breaks, *(centre for centre, _ in marks.pulses))
        ]
        is_smooth = not (self._term.may_oscillate(self._batch) or self._term.may_have_unknown_kinks)
        steepness, length = 2 * math.sqrt(self._bits * math.log(2)), 16
        total, before = self._total(range(start, start + side * length, side), [1] * length), None
        while True:
            edge = start + side * length
            nodes, is_past = range(edge, edge + side * length, side), length > max(places, default=0)
            band = self._total(nodes, [1] * length)
            if is_past and self._is_below(band, total, self._bits):
                return np.asarray(np.frompyfunc(_widened, 2, 1)(total + band, _sizes(band)))
            if (is_past and length >= 2 * self._bits) or length >= _MOST_TERMS:

                def window(x: arb | int, edge: int = edge, length: int = length) -> arb:
                    return (steepness * (side * (arb(x) - edge) / length - 0.5)).erfc() / 2

                value = total + self._total(nodes, [window(x) for x in nodes])
                if is_smooth and is_past:
                    near, far, end = arb(edge), arb(edge + side * length), arb(side * math.inf)
                    rest = self._piece(min(near, far), max(near, far), lambda x: 1 - window(x))
                    return np.asarray(value + rest + self._piece(*((far, end) if side > 0 else (end, far))))
                change = band if before is None else value - before
                if self._is_below(change, value, self._bits) or length >= _MOST_TERMS:
                    return np.asarray(np.frompyfunc(_widened, 2, 1)(value, 8 * _sizes(change)))
                before = value
            total, length = total + band, 2 * length

    def _integral(self, start: arb, stop: arb) -> Array:
        low, high = float(start), float(stop)
        if start == stop:
            return self._total([], [])
        marks, origin = (
            self._term.places.marks(self._batch.values),
            next((end for end in (low, high) if math.isfinite(end)), 0.0),
        )
        cuts = {float(place): self._exact_break(float(place)) for place in marks.breaks if low < place < high}
        for centres, widths in marks.pulses:
            centre, room = float(np.median(centres)), high - low
            if low < centre < high and 20 * np.median(widths) < (
                room if room < math.inf else abs(centre - origin)
            ):
                cuts.setdefault(centre, arb(centre))
        if not cuts and low == -high == -math.inf:
            cuts[0.0] = arb(0)
        edges = [start, *(cuts[place] for place in sorted(cuts)), stop]
        return reduce(np.add, (self._piece(*pair) for pair in pairwise(edges)))

    def _exact_break(self, place: float) -> arb:
        """By Newton's method on the polynomial that vanishes there."""
        for probe in find_probes([self._body]):
            if (
                probe.kind in BREAKS
                and (trees := coefficients(probe.node))
                and all(self._named[name].size == 1 for name in probe.node.names - {"x"})
            ):
                terms, root = [each.item().real for each in ball_values(trees, self._named)], arb(place)
                for _ in range(self._bits.bit_length()):
                    slope = sum(k * term * root ** (k - 1) for k, term in enumerate(terms) if k)
                    root = (root - sum(term * root**k for k, term in enumerate(terms)) / slope).mid()
                if abs(root - place) <= _SAME * abs(place):
                    return root
        return arb(place)

    def _map(self, start: arb, stop: arb) -> Map:
        if start.is_finite() and stop.is_finite():

            def between(t: arb) -> tuple[arb, arb]:
                share = 1 / (1 + (3 * abs(t).sinh()).exp())
                distance = (stop - start) * share
                return stop - distance if t > 0 else start + distance, 3 * t.cosh() * distance * (1 - share)

            return between
        end, side = (start, 1) if start.is_finite() else (stop, -1)
        far = self._term.values(self._batch.values, OffsetPoints.at(np.asarray(float(end) + side * _FAR)))
        is_fast = not np.any(np.abs(far) > 1e-300)

        def beyond(t: arb) -> tuple[arb, arb]:
            distance = (t - (-t).exp() if is_fast else t.sinh()).exp()
            return end + side * distance, distance * (1 + (-t).exp() if is_fast else t.cosh())

        return beyond

    def _at(self, mapping: Map, places: Sequence[float], factor: Callable[[arb], arb]) -> Array:
        """Nodes have more bits than the rest, so that they keep their distance from a singular end."""
        with ctx.workprec(4 * self._bits):
            pairs = [mapping(arb(t)) for t in places]
        nodes, weights = [x.mid() for x, _ in pairs], [weight * factor(x) for x, weight in pairs]
        with ctx.workprec(self._bits + _GUARD_BITS):
            total = self._total(nodes, weights)
        if not all(
            (ball.is_finite() and ball.rel_accuracy_bits() > 0.8 * self._bits)
            or ball.rad() < arb(2) ** -self._bits * mass
            for ball, mass in np.broadcast(total, self._mass)
        ):
            with ctx.workprec(4 * self._bits):
                total = self._total(nodes, weights)
        return total

    def _piece(self, start: arb, stop: arb, factor: Callable[[arb], arb] = lambda _: arb(1)) -> Array:
        mapping, step = self._map(start, stop), 0.5
        total, reach, rest = self._at(mapping, np.arange(-2, 2.5, step).tolist(), factor), [], arb(0)
        for side in (-1, 1):
            for t in count(2.5, step):
                last = self._at(mapping, [side * t], factor)
                if not all(ball.is_finite() for ball in last.flat):
                    return last
                total = total + last
                if self._is_below(last, total, self._bits) or t > 16:
                    break
            reach.append(side * t)
            rest = rest + _sizes(last)
        total = total * step
        for _ in range(_MOST_HALVINGS):
            between = self._at(mapping, np.arange(reach[0] + step / 2, reach[1], step).tolist(), factor)
            step /= 2
            change = between * step - total / 2
            total = total + change
            if self._is_below(change, total, 0.65 * self._bits):
                return np.asarray(
                    np.frompyfunc(_widened, 2, 1)(
                        total, _sizes(change) * arb(2) ** -int(0.3 * self._bits) + rest
                    )
                )
        return np.asarray(np.frompyfunc(_widened, 2, 1)(total, 8 * _sizes(change) + rest))
