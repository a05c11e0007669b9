"""Quantiles, by Newton's method on the log odds, which keep the relative digits of both tails."""

from typing import NamedTuple

import numpy as np

from fredcore.arrays import EPSILON, BoolArray, FloatArray
from fredcore.distributions.distribution import Distribution
from fredcore.distributions.window import Goal

_ROUGH = Goal(1e-4, density_rtol=1e-3)
_MOST_STEPS = 60
_SETTLED = 1e-7
"""After a step of this size in the log odds, the next would be rounding."""
_SLOPE_RTOL = 1e-6


class Quantiles(NamedTuple):
    places: FloatArray
    """NaN where one could not be had."""
    errors: FloatArray
    is_met: BoolArray


class _Odds(NamedTuple):
    """log(cdf/sf), with its slope in the axis' variable."""

    values: FloatArray
    errors: FloatArray
    slopes: FloatArray


def quantiles(
    distribution: Distribution, probabilities: FloatArray, goal: Goal, *, upper: bool = False
) -> Quantiles:
    """`upper`: the probabilities are those of the upper tail."""
    axis = distribution.source.axis
    with np.errstate(all="ignore"):
        targets = (np.log(probabilities) - np.log1p(-probabilities)) * (-1 if upper else 1)
        places, errors = np.where(targets < 0, axis.low, axis.high), np.zeros(len(targets))
        is_met, pending = np.ones(len(targets), bool), np.flatnonzero(np.isfinite(targets))
        if not len(pending):
            return Quantiles(places, errors, is_met)
        variables, odds = _bracket(distribution, targets[pending].min(), targets[pending].max())
        rtol = goal.rtol
        # A quantile near 0 needs more digits of its probability than it has itself.
        for _ in range(2):
            own = Goal(rtol, density_rtol=_SLOPE_RTOL)
            places[pending], errors[pending], odds_errors = _solve(
                distribution, targets[pending], variables, odds, own
            )
            allowed = goal.atol + goal.rtol * np.abs(places[pending])
            is_rounding = odds_errors < 64 * EPSILON * (1 + np.abs(targets[pending]))
            # One that cannot be told from 0 has no digits of its own, and is judged by its probability's.
            is_zero = (np.abs(places[pending]) <= errors[pending]) & (odds_errors <= goal.rtol)
            is_met[pending] = (errors[pending] <= allowed) | is_rounding | is_zero
            is_short = ~is_met[pending] & np.isfinite(errors[pending])
            if not is_short.any():
                break
            rtol = max(float((odds_errors * allowed / errors[pending])[is_short].min()) / 4, 8 * EPSILON)
            pending = pending[is_short]
    return Quantiles(places, errors, is_met)


def _odds(distribution: Distribution, variables: FloatArray, goal: Goal) -> _Odds:
    axis = distribution.source.axis
    places = axis.place(variables)
    found = distribution.at(places, goal)
    cdf, sf, pdf = found.logs
    return _Odds(cdf - sf, found.errors[:2].sum(axis=0), np.exp(pdf - cdf - sf) * axis.stretch(places))


def _bracket(distribution: Distribution, least: float, most: float) -> tuple[FloatArray, FloatArray]:
    """Ascending values of the axis' variable, with their log odds, which reach past these if they can."""
    source = distribution.source
    if source.outline and source.outline[1][0] < least and most < source.outline[1][-1]:
        return source.outline
    variables = source.start + source.width * np.linspace(-1.5, 1.5, 7)
    found = _odds(distribution, variables, _ROUGH)
    rows = [row for row in zip(variables, *found, strict=True) if np.isfinite(row).all()]
    for sign, target in ((-1, least), (1, most)):
        rows.sort(key=lambda row: sign * row[0])
        caution = 1.0
        for _ in range(_MOST_STEPS):
            if not rows or sign * (target - rows[-1][1]) <= 0 or caution < 1e-2:
                break
            # A point far beyond the target may cost far more, so the odds at most square in a step.
            variable, odds, _, slope = rows[-1]
            step = min(1.02 * abs(target - odds) + 0.3, abs(odds) + 4) / slope
            farther = np.array(
                [variable + sign * caution * min(step, 4 * (source.width + abs(variable - source.start)))]
            )
            row = (farther[0], *(column[0] for column in _odds(distribution, farther, _ROUGH)))
            if np.isfinite(row).all():
                rows.append(row)
            else:
                caution /= 3
    table = np.array(sorted(rows)).reshape(-1, 4)
    return table[:, 0], np.maximum.accumulate(table[:, 1])


def _solve(
    distribution: Distribution, targets: FloatArray, variables: FloatArray, odds: FloatArray, goal: Goal
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The places, their errors, and the errors of the log odds there."""
    axis = distribution.source.axis
    places, errors, odds_errors = np.full(len(targets), np.nan), *np.full((2, len(targets)), np.inf)
    if len(odds) < 2:
        return places, errors, odds_errors
    pending = np.flatnonzero((odds[0] - 1e-3 <= targets) & (targets <= odds[-1] + 1e-3))
    # The table is rough, so each bracket takes in a neighbour.
    above = np.searchsorted(odds, targets[pending])
    padded = np.r_[2 * variables[0] - variables[1], variables, 2 * variables[-1] - variables[-2]]
    low, high = padded[np.maximum(above - 1, 0)], padded[np.minimum(above + 2, len(padded) - 1)]
    guesses = np.interp(targets[pending], odds, variables)
    for _ in range(_MOST_STEPS):
        if not len(pending):
            break
        found = _odds(distribution, guesses, goal)
        misses = found.values - targets[pending]
        is_settled = np.abs(misses) < np.maximum(_SETTLED, found.errors)
        rates, here = found.slopes / axis.stretch(axis.place(guesses)), axis.place(guesses)
        done = pending[is_settled]
        total = found.errors + np.abs(misses) * (
            np.abs(misses) + 1e-3 * (np.abs(misses) > _SETTLED) + _SLOPE_RTOL / 100
        )
        total += 2 * EPSILON * (1 + np.abs(targets[pending]))
        places[done] = axis.place(guesses - misses / found.slopes)[is_settled]
        errors[done], odds_errors[done] = (
            (total / rates + EPSILON * (np.abs(here) + np.abs(guesses) * axis.stretch(here)))[is_settled],
            total[is_settled],
        )
        low, high = np.where(misses < 0, guesses, low), np.where(misses > 0, guesses, high)
        steps = guesses - misses / found.slopes
        guesses = np.where((low < steps) & (steps < high), steps, (low + high) / 2)
        is_open = ~is_settled & np.isfinite(misses)
        pending, guesses, low, high = pending[is_open], guesses[is_open], low[is_open], high[is_open]
    return places, np.where(np.isnan(errors), np.inf, errors), odds_errors
