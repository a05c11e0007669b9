"""Series, and integrals of slow waves, by a smooth cut-off whose distance is doubled.

What is cut off by a smooth window, in place of a sharp end, has converged to rounding once it turns through
some 150 radians within the window. If the terms of a series do not oscillate at all, what the window leaves
out is an integral, by Poisson's summation formula.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from fredcore.arrays import EPSILON, Array, BoolArray, FloatArray
from fredcore.expression.build import apply, substitute
from fredcore.expression.parser import parse_rule
from fredcore.expression.reductions.batches import FIRST, LAST, Batch, Estimate, remaining, spend
from fredcore.expression.reductions.quadrature import integrate
from fredcore.expression.reductions.term import CHUNK, Term, term_of
from fredcore.expression.tree import variable
from fredcore.numerics.offset_points import OffsetPoints

Band = Callable[[Batch, float], tuple[Estimate, Estimate]]
"""Gives the part from a distance L to 2L: whole, and under the window."""

_STEEPNESS = 12
"""The window is erfc(this·(u − ½))/2 for u from 0 to 1, which starts and ends within rounding of 1 and 0."""
_START, _LENGTH = "(start)", "(length)"
_WINDOW = substitute(
    [parse_rule(f"erfc(side*{_STEEPNESS}*((x - start)/length - 1/2))/2")],
    {"start": variable(_START), "length": variable(_LENGTH), "side": variable("(side)")},
)[0]
_FIRST_TERMS, _FIRST_SMOOTH_WINDOW, MOST_TERMS, _MOST_DEGREES = 16, 64, 1 << 17, 1 << 13
_FEWEST_TERMS = 1 << 10
_MOST_TURNS, _TRIAL, _LONGEST_WINDOW = 2e4, 1e3, (1 << 8, 1 << 30)
"""An integral is followed for so many radians, at its mean rate over that distance, within these lengths."""
_SETTLED = 1e-14
_STEP = 1 / 10
_STEPS = _STEP * np.arange(-44, 66)
_GAUSS = np.polynomial.legendre.leggauss(48)
_SHARES = np.concatenate([(1 + _GAUSS[0]) / 2, 1 + np.exp(np.sinh(_STEPS))])
_SLOPES = _STEP * np.cosh(_STEPS) * np.exp(np.sinh(_STEPS))
_REST = np.array(
    [
        [*(_GAUSS[1] * special.erfc(_STEEPNESS * -_GAUSS[0] / 2) / 4), *_SLOPES],
        [*(0 * _GAUSS[1]), *(_SLOPES * (-1) ** np.arange(len(_STEPS)))],
        [*(0 * _SHARES[:-1]), _SLOPES[-1]],
    ]
)
"""For what the window leaves out: a double-exponential rule, its change if thinned, and its last term."""
_POWER = 0.02
_LEVEL = 1.94
"""Terms whose mass grows by more than this, from one band to the next, do not die away."""
_NARROW = 16
"""A sum over a pulse that is wider than this is its integral."""
_DISTANT = np.outer([1e6, 1e12], 1 + np.sqrt(np.arange(16))).round()


def finite_sum(term: Term, batch: Batch) -> Estimate:
    first, stop = int(batch.values[FIRST]), int(batch.values[LAST]) + 1
    if stop - first > remaining():
        spend(stop - first)
    found = Estimate.filled(batch.shape)
    for start in range(first, stop, CHUNK):
        x: FloatArray = np.arange(start, min(start + CHUNK, stop), dtype=np.float64)
        found = found.plus(term.totals(batch, OffsetPoints.at(x), np.ones((1, len(x))))[1])
    return found


def _under_window(term: Term, batch: Batch, start: Array, length: float, side: int) -> Estimate:
    """The integral under the window (side 1), or of all that the window leaves out up to ∞ (side −1)."""
    windowed = term_of(apply("mul", term.body, _WINDOW), term.careful)
    named: dict[str, Array | float] = {_START: start, _LENGTH: length, "(side)": float(side)}
    return integrate(windowed, batch.between(start, start + length if side > 0 else np.inf).having(named))


def _left_out(term: Term, batch: Batch, start: float, length: float) -> Estimate:
    """By one fixed rule where that shows no detail, and else by the adaptive one."""
    sums, found = term.totals(batch, OffsetPoints.at(start + length * _SHARES), length * _REST)
    is_rough = ~((np.abs(sums[1]) <= 1e-10 * found.mass) & (np.abs(sums[2]) <= EPSILON * found.mass))
    # A term that has not begun to fall at the last node, some 1e140 lengths out, is beyond any rule.
    diverges = np.abs(sums[2]) > found.mass / 20
    found, is_rough = found._replace(value=np.where(diverges, np.nan, found.value)), is_rough & ~diverges
    marks = term.places.marks(batch.values)
    for place in (*marks.breaks, *(centre for centre, _ in marks.pulses)):
        is_rough |= place > start - length / 2
    if not is_rough.any():
        return found
    return found.patched(is_rough, _under_window(term, batch.at(is_rough), np.asarray(start), length, -1))


def by_bands(term: Term, batch: Batch) -> Estimate:
    def band(points: Batch, length: float) -> tuple[Estimate, Estimate]:
        start = points.values[FIRST] + length
        return integrate(term, points.between(start, start + length)), _under_window(
            term, points, start, length, 1
        )

    head = integrate(term, batch.having({LAST: batch.values[FIRST] + _FIRST_TERMS}))
    rate = np.median(term.turns(batch.values, batch.values[FIRST] + 1, batch.values[FIRST] + _TRIAL)) / _TRIAL
    return _by_doubling(term, batch, head, band, float(np.clip(_MOST_TURNS / rate, *_LONGEST_WINDOW)))


def by_terms(term: Term, batch: Batch) -> Estimate:
    first, is_smooth = (
        float(batch.values[FIRST]),
        not (term.may_oscillate(batch) or term.may_have_unknown_kinks),
    )

    def band(points: Batch, length: float) -> tuple[Estimate, Estimate]:
        u = np.arange(length) / length
        weights = np.stack([np.ones(len(u)), special.erfc(_STEEPNESS * (u - 0.5)) / 2])
        sums, whole = term.totals(points, OffsetPoints.at(first + length + np.arange(length)), weights)
        windowed = whole._replace(value=sums[1])
        if is_smooth and length >= _FIRST_SMOOTH_WINDOW:
            windowed = windowed.plus(_left_out(term, points, first + length, length))
        return whole, windowed

    most = _MOST_DEGREES if term.has_degree else MOST_TERMS
    affordable = remaining() / (8 * batch.size) * (30 if term.products(batch) else 1)
    head = finite_sum(term, batch.having({LAST: first + _FIRST_TERMS - 1}))
    patience = np.inf if is_smooth else _FEWEST_TERMS * (1 if term.has_degree else 4)
    return _by_doubling(
        term, batch, head, band, min(most, max(affordable, _FEWEST_TERMS)), is_smooth, patience
    )


def _by_doubling(
    term: Term,
    batch: Batch,
    head: Estimate,
    band: Band,
    longest: float,
    has_rest: bool = False,
    patience: float = np.inf,
) -> Estimate:
    """The limit of the windowed totals. If they have the `rest` in them, they are right once they agree."""
    found, places = Estimate.filled((batch.size,), np.nan), np.arange(batch.size).reshape(batch.shape)
    least, unseen = _reach_of_marks(term, batch, longest, has_rest)
    shape, length, is_open = batch.shape, _FIRST_TERMS, np.ones(batch.shape, bool)
    last_value, last_change, last_mass = (np.full(batch.shape, np.nan) for _ in range(3))
    while True:
        whole, windowed = band(batch, length)
        total, head = head.plus(windowed), head.plus(whole)
        change, fall = np.abs(total.value - last_value), whole.mass / last_mass
        is_past = length >= least
        # A tail that falls as a power, and has not settled by now, gains little from more terms.
        is_power = is_past & (length >= patience) & (fall > _POWER) & (fall < _LEVEL)
        is_last = is_power | (2 * length > longest)
        is_gone = is_past & (whole.mass <= EPSILON / 8 * head.mass)
        if (is_gone & is_open).any():
            is_gone &= ~(_mass_beyond(term, batch, 2 * length) > EPSILON * head.mass)
        has_settled = (
            is_past & (change <= _SETTLED * total.mass + 2 * total.error) & (has_rest | (fall < _LEVEL))
        )
        is_converging = (fall < 0.9) | (fall < _LEVEL) & (change < 1e-6 * total.mass)
        if (is_open & ~is_gone & (has_settled | is_last)).any() and not term.has_degree:
            dies_away = _dies_away(term, batch)
            has_settled, is_converging = has_settled & dies_away, is_converging & dies_away
        if has_rest:
            has_settled &= length > _FIRST_SMOOTH_WINDOW
        rough = np.where(is_converging, 8 * (change + last_change) / np.maximum(1 - fall, 0.1), np.nan)
        rest = np.where(is_gone, whole.mass, np.where(has_settled, change, rough))
        total = head.where(is_gone, total)
        is_done = is_open & (
            is_gone | has_settled | is_last | ~np.isfinite(head.value) | is_past & np.isnan(total.value)
        )
        chosen = np.isin(np.arange(len(found.value)), places[is_done])
        final = Estimate(total.value + 0 * rest, total.error + rest + unseen, total.mass)
        found = found.patched(chosen, Estimate(*(part[is_done] for part in final)))
        if not (is_open := is_open & ~is_done).any():
            return Estimate(*(part.reshape(shape) for part in found))
        state: list[Array] = [places, least, unseen, total.value, change, whole.mass, is_open]
        if is_open.mean() < (0.05 if term.products(batch) else 0.7):
            batch, head, state = batch.at(is_open), head.at(is_open), [part[is_open] for part in state]
        places, least, unseen, last_value, last_change, last_mass, is_open = state
        length *= 2


def _reach_of_marks(
    term: Term, batch: Batch, longest: float, has_rest: bool
) -> tuple[FloatArray, FloatArray]:
    """The least length that passes the term's breaks and pulses, and the size of those that are too far."""
    marks, first = term.places.marks(batch.values), batch.values[FIRST]
    least, unseen = np.zeros(batch.shape), np.zeros(batch.shape)
    for centre, width in [*((place, np.zeros(())) for place in marks.breaks), *marks.pulses]:
        distance = np.where(
            width < (_NARROW if has_rest else np.inf), centre - first + 4 * np.minimum(width, _NARROW), 0
        )
        least = np.fmax(least, np.where(distance <= longest / 4, distance, 0))
        if (is_far := (distance > longest / 4) & (distance < np.inf)).any():
            heights = np.abs(term.values(batch.values, OffsetPoints.at(np.ceil(centre) + (width == 0))))
            unseen += np.where(is_far, np.nan_to_num(heights) * 4 * (1 + width), 0)
    return least, unseen


def _mass_beyond(term: Term, batch: Batch, length: float) -> FloatArray:
    """From terms at distances that grow by a fifth, which show a late peak such as that of aᵐ/m!."""
    farthest = min(4 * length + 200, 2 * _MOST_DEGREES) if term.has_degree else 1e7
    x = np.unique(np.rint(length * 1.2 ** np.arange(np.log(max(farthest / length, 2)) / np.log(1.2))))
    return term.totals(batch, OffsetPoints.at(x + np.max(batch.values[FIRST])), x[None] / 5)[1].mass


def _dies_away(term: Term, batch: Batch) -> BoolArray:
    """A window also gives a value to 1 − 1 + 1 − …, which has none."""
    near, far = (term.totals(batch, OffsetPoints.at(x), np.ones((1, len(x))))[1].mass for x in _DISTANT)
    return ~(far > 0.7 * near)
