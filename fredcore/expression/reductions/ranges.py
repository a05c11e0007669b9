"""Sums and integrals over any range: which method serves each point."""

from collections.abc import Callable
from functools import partial

import numpy as np

from fredcore.arrays import Array, BoolArray, FloatArray
from fredcore.expression.program import evaluate
from fredcore.expression.reductions.batches import FIRST, LAST, Batch, Estimate
from fredcore.expression.reductions.quadrature import integrate
from fredcore.expression.reductions.term import Term
from fredcore.expression.reductions.waves import Waves, waves_of
from fredcore.expression.reductions.windows import MOST_TERMS, by_bands, by_terms, finite_sum
from fredcore.numerics.offset_points import OffsetPoints

Method = Callable[[Term, Batch], Estimate]

_WHOLE = 1e-9
"""An end of a sum that is this near a whole number is that number."""
_DAMPED = 0.01
"""A wave that falls faster than this, for each term or each radian, is simply followed until it is gone."""
_NEAR, _FAR = np.array([0.37, 1.9, 7.3, 31.7]), 1e4 * (1 + np.sqrt(np.arange(8)))
_MANY_TURNS = 1e3
_GOOD = 1e-11


def _piecewise(term: Term, batch: Batch, *cases: tuple[Array, Method]) -> Estimate:
    """Each method at the points of its condition, and NaN at all others."""
    found = Estimate.filled(batch.shape, np.nan)
    for condition, method in cases:
        if (chosen := batch.spread(condition)).any():
            found = found.patched(chosen, method(term, batch.at(chosen)))
    return found


def _nothing(_: Term, batch: Batch) -> Estimate:
    return Estimate.filled(batch.shape)


def _real_ends(batch: Batch) -> list[FloatArray]:
    return [np.where(end.imag == 0, end.real, np.nan) for end in (batch.values[FIRST], batch.values[LAST])]


def _by_halves(upwards: Method, gap: int, term: Term, batch: Batch) -> Estimate:
    """Over a range that starts at −∞, by a method for those that end at +∞. A sum has a `gap` of 1."""
    last = batch.values[LAST]
    lower = upwards(term.mirrored, batch.between(np.where(last == np.inf, gap, -last), np.inf))
    upper = _piecewise(term, batch.between(0.0, np.inf), (last == np.inf, upwards), (last < np.inf, _nothing))
    return lower.plus(upper)


def integral(term: Term, batch: Batch) -> Estimate:
    """From FIRST to LAST."""
    first, last = _real_ends(batch)
    low, high = np.minimum(first, last), np.maximum(first, last)
    batch, is_endless = batch.between(low, high), (low < high) & np.isinf(high - low)
    is_slow = is_endless
    if is_endless.any():
        is_slow = is_endless & (_slow_waves(term, batch, is_sum=False) | _keeps_turning(term, batch))
    found = _piecewise(
        term,
        batch,
        (low == high, _nothing),
        ((low < high) & ~is_slow, integrate),
        (is_slow, _oscillating_integral),
    )
    return found._replace(value=np.where(first > last, -found.value, found.value))


def _keeps_turning(term: Term, batch: Batch) -> BoolArray:
    """Where the integrand is still alive, after too many turns to follow."""
    verdict = np.zeros(batch.shape, bool)
    for side, end in ((-1, FIRST), (1, LAST)):
        turns = np.isinf(batch.values[end]) & (
            term.turns(batch.values, side * 1.0, side * _FAR[0]) > _MANY_TURNS
        )
        if turns.any():
            near, far = (
                term.totals(batch, OffsetPoints.at(side * x), x[None])[1].mass for x in (_NEAR, _FAR)
            )
            verdict |= turns & (far > _GOOD * near)
    return verdict


def _oscillating_integral(term: Term, batch: Batch) -> Estimate:
    upwards = partial(_to_infinity, False)
    is_bounded = batch.values[FIRST] > -np.inf
    return _piecewise(term, batch, (is_bounded, upwards), (~is_bounded, partial(_by_halves, upwards, 0)))


def series(term: Term, batch: Batch) -> Estimate:
    """Over the whole numbers from FIRST to LAST."""
    first, last = _real_ends(batch)
    first, last = np.ceil(first - _WHOLE), np.floor(last + _WHOLE)
    is_empty = (first > last) | (first == np.inf) | (last == -np.inf)
    upwards = partial(_for_each_range, partial(_to_infinity, True))
    return _piecewise(
        term,
        batch.between(first, last),
        (is_empty, _nothing),
        (~is_empty & np.isfinite(last - first), partial(_for_each_range, finite_sum)),
        (np.isfinite(first) & (last == np.inf), upwards),
        (~is_empty & (first == -np.inf), partial(_by_halves, upwards, 1)),
    )


def _for_each_range(method: Method, term: Term, batch: Batch) -> Estimate:
    first, last = batch.values[FIRST], batch.values[LAST]
    ranges = np.unique(np.stack(np.broadcast_arrays(first, last), axis=-1).reshape(-1, 2), axis=0).tolist()

    def over(ends: list[float]) -> Method:
        return lambda term, points: method(term, points.between(*ends))

    return _piecewise(term, batch, *(((first == ends[0]) & (last == ends[1]), over(ends)) for ends in ranges))


def _slow_waves(term: Term, batch: Batch, is_sum: bool) -> BoolArray:
    """Where the term is a sum of waves, and one of them is too slow to follow."""
    is_slow, waves = np.zeros((), bool), waves_of(term.body)
    for rate in evaluate([wave.rate for wave in waves.waves], batch.values) if waves else ():
        is_slow = is_slow | (np.abs(rate.real) < _DAMPED * (1 if is_sum else np.abs(rate.imag)))
    return is_slow


def _to_infinity(is_sum: bool, term: Term, batch: Batch) -> Estimate:
    found, is_left = Estimate.filled(batch.shape, np.nan), np.ones(batch.shape, bool)
    if (waves := waves_of(term.body)) and (is_slow := _slow_waves(term, batch, is_sum)).any():
        least = np.maximum(
            waves.clear_from(batch.values), np.maximum(batch.values[FIRST], 32 if is_sum else 4)
        )
        starts = np.where(
            is_slow & (least < (MOST_TERMS if is_sum else np.inf)), 4 ** np.ceil(np.log2(least) / 2), np.nan
        )
        cases = [
            (starts == start, partial(_by_waves, waves, start, is_sum))
            for start in np.unique(starts[starts > 0]).tolist()
        ]
        found = _piecewise(term, batch, *cases)
        is_left &= np.isnan(starts)
        if (diverges := np.isnan(found.value) & ~is_left).any():
            # Waves that diverge may still cancel, as those of sin(m·x)/m do at x = 0.
            far = term.totals(batch.at(diverges), OffsetPoints.at(_FAR.round()), _FAR[None])[1]
            is_left[diverges] = far.mass.ravel() == 0
    if is_left.any():
        found = found.patched(is_left, (by_terms if is_sum else by_bands)(term, batch.at(is_left)))
    return found


def _by_waves(waves: Waves, start: float, is_sum: bool, term: Term, batch: Batch) -> Estimate:
    head = (finite_sum if is_sum else integrate)(term, batch.having({LAST: start}))
    found = head.plus(waves.tail(batch, start + 0.5 * is_sum, is_sum))
    beyond = term.totals(batch, OffsetPoints.at(np.linspace(start + 1, start + 4, 4)), np.ones((1, 4)))[0]
    return (
        found._replace(value=found.value.real) if np.isrealobj(head.value) and np.isrealobj(beyond) else found
    )
