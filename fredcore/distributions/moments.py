"""The first four moments, as integrals of the tails: E[(X − c)ᵐ] = m∫(x − c)ᵐ⁻¹·(sf above c, −cdf below) dx.

No density is needed, and a tail need only be accurate beside the whole. The integrals run outward from the
median, panel by panel, by Clenshaw and Curtis's rule, until what they gain has died out.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fredcore.arrays import EPSILON, BoolArray, FloatArray
from fredcore.distributions.distribution import Distribution
from fredcore.distributions.source import Source, Tails
from fredcore.numerics.clenshaw_curtis import clenshaw_curtis
from fredcore.progress import tick

_FINE, _COARSE = (clenshaw_curtis((0.0, 1.0), count) for count in (33, 17))
_ORDERS = np.arange(1, 5)
_MOST_PANELS = 120
_LARGEST_FALL = 14.0
"""Of a tail's logarithm across one panel. Farther out, a value may cost far more."""
_FAR_OUT = math.log(1e-6)
_NODE_SHARE = 40
"""Of a panel's tolerance, for the error at each node. Those errors are bounds, and far too large."""
_SHARE = 1e-3
"""Of the tolerance, for each panel. The kurtosis is a small difference of the integrals."""

_Tails = Callable[[FloatArray, FloatArray], Tails]
"""At some points, each to its absolute tolerance."""


class Moments(NamedTuple):
    """The mean, the variance, the skewness and the excess kurtosis."""

    values: FloatArray
    """NaN where the integral does not converge."""
    errors: FloatArray
    is_met: BoolArray


def moments(distribution: Distribution, rtol: float) -> Moments:
    source = distribution.source
    known: dict[bytes, Tails] = {}

    def in_doubles(points: FloatArray, atol: FloatArray) -> Tails:
        if points.tobytes() not in known:
            known[points.tobytes()] = source.in_doubles(points, 0, atol)
        return known[points.tobytes()]

    found = _moments(source, in_doubles, rtol)
    # More bits cannot help where it is the places that are rounded.
    centre = source.axis.place(np.array(source.start))
    is_too_narrow = 100 * EPSILON * abs(centre) > rtol * source.width * source.axis.stretch(centre)
    if found.is_met[~np.isnan(found.values)].all() or not source.has_more_bits or is_too_narrow:
        return found
    return _moments(
        source, lambda points, atol: distribution.improved(in_doubles(points, atol), points, atol), rtol
    )


def _moments(source: Source, tails_at: _Tails, rtol: float) -> Moments:
    centre = source.axis.place(np.array([source.start]))
    unit = float(source.width * source.axis.stretch(centre)[0])
    with np.errstate(all="ignore"):
        raw, errors = np.sum(
            [_one_side(source, tails_at, sign, unit, rtol * _SHARE) for sign in (-1, 1)], axis=0
        )
        if source.is_integrated:
            tails = tails_at(centre, np.array([rtol * _SHARE]))
            raw[0], errors[0] = (
                np.diff(np.exp(tails.logs[:, 0]))[0] / unit,
                np.exp(tails.log_errors).sum() / unit,
            )
        errors = errors + 8 * EPSILON * (np.abs(raw) + 1)
        values = _standardised(raw)
        changes = np.abs([_standardised(raw + step) - values for step in np.diag(np.nan_to_num(errors))])
    scales = np.array([unit, unit**2, 1, 1])
    values, errors = values * scales + [centre[0], 0, 0, 0], np.nansum(changes, axis=0) * scales
    errors = np.where(np.isnan(values), np.inf, errors + 2 * EPSILON * np.abs(values))
    # A mean or a skewness may be 0, so each is judged beside the distribution's own scale too.
    floors = [math.sqrt(values[1]) if values[1] > 0 else unit, 0, 1, 1]
    return Moments(values, errors, errors <= rtol * np.maximum(np.abs(values), floors))


def _standardised(raw: FloatArray) -> FloatArray:
    first, second, third, fourth = raw
    variance = second - first**2
    skew = third - 3 * first * second + 2 * first**3
    peak = fourth - 4 * first * third + 6 * first**2 * second - 3 * first**4
    return np.array([first, variance, skew / variance**1.5, peak / variance**2 - 3])


def _one_side(
    source: Source, tails_at: _Tails, sign: int, unit: float, tolerance: float
) -> tuple[FloatArray, FloatArray]:
    """That side's part of E[((X − c)/unit)ᵐ], and its errors."""
    totals, errors, is_open = np.zeros(4), np.zeros(4), np.ones(4, bool)
    rests = np.full(4, np.inf)
    for parts, part_errors, rests, is_a_power in _panels(source, tails_at, sign, unit, tolerance, is_open):
        totals, errors = totals + parts * is_open, errors + part_errors * is_open
        is_done = is_open & (rests <= tolerance * (np.abs(totals) + 1))
        errors = errors + np.where(is_done, rests, 0)
        totals[is_open & np.isinf(rests) & is_a_power] = np.nan
        is_open &= ~is_done & ~np.isnan(totals)
        if not is_open.any():
            break
    is_lost = is_open & ~(rests < 0.01 * (np.abs(totals) + 1))
    return np.where(is_lost, np.nan, totals), errors + np.where(is_open, rests, 0)


def _panels(
    source: Source, tails_at: _Tails, sign: int, unit: float, tolerance: float, is_open: BoolArray
) -> Iterator[tuple[FloatArray, FloatArray, FloatArray, bool]]:
    """Outward: each panel's integrals, their errors, and what lies beyond it if the tail goes on so.

    Last comes whether the tail has settled to a power of x. Only the open orders must be resolved.
    """
    side = int(sign > 0)
    centre = source.axis.place(np.array(source.start))
    distance, length = 0.0, 2 * source.width
    for _ in range(_MOST_PANELS):
        tick()
        places = source.axis.place(source.start + sign * (distance + length * _FINE.nodes))
        offsets = ((places - centre) / unit)[:, None]
        if source.is_integrated:
            factors = _ORDERS * (_ORDERS - 1) * offsets ** np.maximum(_ORDERS - 2, 0) / unit
        else:
            factors = sign * _ORDERS * offsets ** (_ORDERS - 1)
        factors = factors * (source.axis.stretch(places) * length / unit)[:, None]
        if not np.isfinite(factors).all() or places[-1] in (source.axis.low, source.axis.high):
            if (length := length / 2) < source.width / 4:
                return
            continue
        allowed = _NODE_SHARE * tolerance / np.maximum(np.abs(factors[:, is_open]).max(axis=1), 1)
        tails = tails_at(places[::sign], allowed[::sign])
        logs, log_errors = tails.logs[side, ::sign], tails.log_errors[side, ::sign]
        values, noise = factors * np.exp(logs)[:, None], np.abs(factors) * np.exp(log_errors)[:, None]
        parts, noises = _FINE.weights @ values, _FINE.weights @ noise
        gaps = np.abs(parts - _COARSE.weights @ values[::2])
        # The finer rule has about twice the digits of the coarser, and is credited with half as many again.
        gaps *= np.minimum(1, 10 * (gaps / (_FINE.weights @ np.abs(values) + 1e-300)) ** 0.5)
        if not (gaps <= np.maximum(tolerance * np.maximum(np.abs(parts), 1), 2 * noises))[is_open].all():
            if (length := length / 2) < 1e-6 * source.width:
                return
            continue
        # The last stretch that is clear of its noise shows how fast each integrand falls.
        clear = np.flatnonzero(logs > log_errors + 3)
        last = clear[-1] if len(clear) else 0
        earlier = max(last - 6, 0)
        rates = np.log(np.abs(values[earlier] / values[last])) / (_FINE.nodes[last] - _FINE.nodes[earlier])
        ends = np.abs(values[-1]) + noise[-1]
        rests = np.where(rates > 0.05, 4 * ends / rates, np.where((ends == 0) | (last < 6), ends, np.inf))
        powers = -np.diff(logs[[0, 16, -1]]) / np.diff(np.log(np.abs(offsets[[0, 16, -1], 0])))
        yield parts, gaps + noises, rests, bool(logs[-1] < _FAR_OUT and abs(powers[1] / powers[0] - 1) < 1e-3)
        if last < len(logs) - 1:
            return
        fall = (logs[-7] - logs[-1]) / (length * (1 - _FINE.nodes[-7]))
        fall = max(fall, float(np.nan_to_num(-rates[is_open] / length).max(initial=0)))
        distance, length = distance + length, min(2 * length, _LARGEST_FALL / max(fall, 1e-300))
