"""How far a determinant can be continued across the essential spectrum, and what its sweep then needs.

It can be while the overlap γ of the exponents leaves R·exp(γ|x|) integrable. An algebraic tail never does.
But a Riccati equation follows its subspace inwards to some x, from where the sweep loses a factor exp(γx).
"""

from collections.abc import Iterator

import numpy as np

from fredcore.arrays import FloatArray, IntArray, Interval
from fredcore.operators.splitting import middle_of
from fredcore.solvers.structured.adjoint import AdjointSystem, Envelope
from fredcore.solvers.structured.examination import standing_for
from fredcore.solvers.structured.frames import Boundary
from fredcore.solvers.structured.mesh import cut_tails
from fredcore.solvers.structured.perturbation import ResolvedPerturbation

_LADDER = np.exp2(np.arange(-320, 480) / 8, dtype=np.float64)
_UNDERFLOWING, _LEAST = 1e-180, 1e-290
"""An R that is last seen below the first share of its peak does not end, but sinks below the second."""
_CLEAR_OF_ROUNDING = 1e3
_USABLE = 0.93
"""Of R's rate of decay. Closer to it, R underflows before the weighted tail is spent."""
_ALGEBRAIC_SHARE = 0.2
"""With an algebraic tail, the overlap may be this share of the distance between the exponents."""
_HARMLESS_GROWTH = 4
"""Continued solutions need no coordinates of their own if they part by less than e to this power across R."""
_NEGLIGIBLE = 1e-17
_STEPS_PER_OCTAVE = 4

_ALGEBRAIC = (
    "the point is past the reach of the continuation. The coefficients reach their limits more slowly than "
    "any exponential, which allows only a short way across the essential spectrum. Stay nearer to it. Or "
    "remove a term such as 2/x*v_x by a change of the unknown; or end the domain where only l*(l+1)/x^2 is "
    "left, with the outgoing wave of hankel1 as a condition."
)


def by_reach(
    boundary: Boundary, resolved: ResolvedPerturbation
) -> Iterator[tuple[IntArray, Envelope | str | None]]:
    """Some of the positions; with the envelope that they need, if any, or why they have no value."""
    system, interval, parts = boundary.system, boundary.interval, boundary.parts.each
    overlaps = np.array([part.overlap for part in parts])
    weights = 1 / np.maximum(resolved.panels.masses.sum(axis=0), 1e-300)
    is_harmless = overlaps * np.ptp(cut_tails(resolved, weights, _NEGLIGIBLE).ends) <= _HARMLESS_GROWTH
    is_plain, is_left = is_harmless.all(axis=0), np.ones(len(system), bool)
    if not is_plain.all():
        anchors = [*filter(np.isfinite, interval), *resolved.junctions]
        centre = anchors[0] if anchors else middle_of(system.landmarks)
        sides = _decay_rates(standing_for(system), centre, interval)
        reaches = sides if len(parts) > 1 else [min(sides)]
        for part, reach, harmless in zip(parts, reaches, is_harmless, strict=True):
            is_past = is_left & ~harmless & (part.overlap >= (reach or _ALGEBRAIC_SHARE * part.separation))
            if is_past.any():
                yield np.flatnonzero(is_past), _past(reach) if reach else _ALGEBRAIC
                is_left &= ~is_past
            if not reach:
                is_plain |= ~harmless
        if len(modal := np.flatnonzero(is_left & ~is_plain)):
            yield modal, Envelope(centre, tuple(map(_rounded_up, overlaps[:, modal], reaches)))
    if len(plain := np.flatnonzero(is_left & is_plain)):
        yield plain, None


def _past(reach: float) -> str:
    return (
        "the point is past the reach of the continuation. A continued solution may outgrow another only "
        f"more slowly than the coefficients reach their limits, which allows a rate of {reach:.3g}. "
        "Stay nearer to the essential spectrum."
    )


def _decay_rates(system: AdjointSystem, centre: float, interval: Interval) -> list[float]:
    """For each side, the largest overlap that R allows: 0 for an algebraic tail, and infinite for none."""
    rates = [np.inf, np.inf]
    for end in np.flatnonzero(np.isinf(interval)):
        x = centre + (_LADDER if end else -_LADDER)
        sizes = np.nan_to_num(np.abs(system.perturbation(x)), posinf=0).max(axis=0)
        bound = system.rounding(x)
        floor = np.zeros_like(sizes) if bound is None else _CLEAR_OF_ROUNDING * bound
        sizes = np.where(sizes > floor, sizes, 0).max(axis=1, initial=0)
        if not len(seen := np.flatnonzero(sizes > _LEAST * max(1, sizes.max()))):
            continue
        share = sizes[last := seen[-1]] / sizes.max()
        has_sunk = last < len(x) - 1 and floor[last + 1].max() > 1e-6 * sizes[last]
        if last == len(x) - 1 or has_sunk or share < _UNDERFLOWING:
            # An exponential makes half of its fall in the last doubling of x.
            is_algebraic = np.log(sizes[max(last - 8, 0)] / sizes[last]) < 0.2 * -np.log(share)
            rates[end] = 0.0 if is_algebraic else _USABLE * -np.log(share) / _LADDER[last]
    return rates


def _rounded_up(overlaps: FloatArray, reach: float) -> float:
    """A rate between these overlaps and the reach, from a coarse ladder, so that groups can share it."""
    if not 0 < (overlap := float(overlaps.max())) < reach:
        return 0.0
    odds = overlap / (1 - overlap / reach)
    odds = 2 ** (np.ceil(_STEPS_PER_OCTAVE * np.log2(odds)) / _STEPS_PER_OCTAVE)
    return float(odds / (1 + odds / reach))
