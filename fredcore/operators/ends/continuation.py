"""The far field's dichotomy, continued along a straight line from a point off the essential spectrum.

Each exponent keeps the kind, stable or unstable, that it had there. The Evans function continues with them
while their overlap is less than the rate at which R decays. That is the gap lemma: Gardner and Zumbrun, Comm.
Pure Appl. Math. 51 (1998), 797–855, and Kapitula and Sandstede, Physica D 124 (1998), 58–103.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fredcore.arrays import Array, Bindings, BoolArray, ComplexArray, FloatArray, IntArray
from fredcore.numerics.dichotomy import Dichotomy, Guide
from fredcore.operators.ends.constant_part import ConstantPart
from fredcore.operators.ends.essential_spectrum import has_met, on_essential_spectrum

_FIRST_STEP, _LONGEST_STEP = 2.0**-10, 0.25
"""As shares of the line. A long step could take two exponents to each other's places, and see no motion."""
_USUAL_PACE, _FASTEST_PACE = 0.25, 0.4
"""How far an exponent moves in a step, as a share of its distance from those of the other kind."""
_OVERSTEP = 1.5
"""A step that was tried ahead may be so many times what the one before it would have allowed."""
_MOST_ROUNDS, _MOST_AHEAD, _STEPS_AT_ONCE = 400, 12, 400
_STUCK, _BULGE = 1e-8, 1e-5
"""A line whose steps fall below the first share of what remains is bent aside by the second."""

_Exponents = Callable[[IntArray, ComplexArray], ComplexArray]
"""At some of the points' lines, each so far along it."""


class Continued(NamedTuple):
    dichotomy: Dichotomy
    starts_on_spectrum: BoolArray
    is_lost: BoolArray
    """Whether the line runs through a branch point, or ends where two exponents meet."""


def continued(
    part: ConstantPart, bindings: Bindings, origin: Bindings, count: int, start: Dichotomy | None = None
) -> Continued:
    """`origin` holds those parameters that differ at the start of the lines. One may be an array.

    `start` is the dichotomy there, if that is a continued one itself.
    """
    no_start = np.zeros(count, bool)
    if start is None:
        start = part.split({**bindings, **origin}, count)
        no_start = on_essential_spectrum(start) | ~start.is_finite
    firsts = {name: np.broadcast_to(origin[name], count) for name in part.names & origin.keys()}
    ends = {name: np.broadcast_to(bindings[name], count) for name in part.names}

    def exponents(chosen: IntArray, shares: Array) -> ComplexArray:
        shares = shares if shares.imag.any() else shares.real
        at = {name: values[chosen] for name, values in ends.items()}
        at |= {name: (1 - shares) * values[chosen] + shares * at[name] for name, values in firsts.items()}
        return Dichotomy.of(-part.matrices(at, len(chosen)).mT).exponents

    with np.errstate(all="ignore"):
        guide, is_lost = _march(exponents, start, np.arange(count), np.where(no_start, np.nan, 0))
        if len(stuck := np.flatnonzero(is_lost & ~no_start)):
            # Exponents may also cross without branching, as ±iω do at 0. Either way round then agrees.
            twice = np.tile(stuck, 2)
            bent, failed = _march(exponents, start, twice, np.repeat([_BULGE, -_BULGE], len(stuck)))
            above, below = np.split(bent.is_unstable, 2)
            is_lost[stuck] = np.logical_or(*np.split(failed, 2)) | (above != below).any(axis=1)
            guide.exponents[stuck], guide.is_unstable[stuck] = bent.exponents[: len(stuck)], above
        dichotomy = part.split(bindings, count, guide)
        return Continued(dichotomy, no_start, (is_lost | has_met(dichotomy)) & ~no_start)


def _march(
    exponents: _Exponents, start: Dichotomy, lines: IntArray, bulges: FloatArray
) -> tuple[Guide, BoolArray]:
    """The exponents at the ends of these lines, and which were not reached. A bulge of NaN is not tried.

    A call costs more than a few lines do, so these try several steps at once, and keep those that are sound.
    """
    guide = Guide(start.exponents[lines], start.is_unstable[lines])
    done, steps, growth = np.zeros(len(lines)), np.full(len(lines), _FIRST_STEP), np.full(len(lines), 4.0)
    active = np.flatnonzero(~np.isnan(bulges))
    for _ in range(_MOST_ROUNDS):
        if not len(active):
            break
        ahead, rows = np.clip(_STEPS_AT_ONCE // len(active), 1, _MOST_AHEAD), np.arange(len(active))
        planned = np.minimum(steps[active, None] * growth[active, None] ** np.arange(ahead), _LONGEST_STEP)
        shares = np.minimum(done[active, None] + np.cumsum(planned, axis=1), 1)
        taken = np.diff(shares, axis=1, prepend=done[active, None])
        bent = shares + 1j * bulges[active, None] * shares * (1 - shares)
        new = exponents(np.repeat(lines[active], ahead), bent.ravel()).reshape(len(active), ahead, -1)
        kinds, pace = _match(Guide(guide.exponents[active], guide.is_unstable[active]), new)
        allowed = taken * np.clip(_USUAL_PACE / pace, 0.2, 4)
        is_sound = pace <= _FASTEST_PACE
        is_sound[:, 1:] &= taken[:, 1:] <= _OVERSTEP * allowed[:, :-1]
        last = np.logical_and.accumulate(is_sound, axis=1).sum(axis=1) - 1
        basis = rows, np.maximum(last, 0)
        steps[active], growth[active] = (
            allowed[basis],
            np.fmin(np.fmax(allowed[basis] / taken[basis], 0.5), 4),
        )
        moved, kept = active[last >= 0], (rows[last >= 0], last[last >= 0])
        done[moved], guide.exponents[moved], guide.is_unstable[moved] = shares[kept], new[kept], kinds[kept]
        remaining = 1 - done[active]
        active = active[(remaining > 0) & (steps[active] > np.maximum(_STUCK * remaining, 1e-15))]
    return guide, done < 1


def _match(start: Guide, new: ComplexArray) -> tuple[BoolArray, FloatArray]:
    """The kinds of exponents shaped (lines, steps, n), and the fastest pace of any in each step.

    Each has the kind of the nearest one a step before.
    """
    exponents = np.concatenate([start.exponents[:, None], new], axis=1)
    moves = np.abs(new[..., None] - exponents[:, :-1, None])
    nearest, lines = moves.argmin(axis=3), np.arange(len(new))[:, None]
    kinds = np.repeat(start.is_unstable[:, None], exponents.shape[1], axis=1)
    for step in range(new.shape[1]):
        kinds[:, step + 1] = kinds[lines, step, nearest[:, step]]
    between = np.abs(exponents[..., None] - exponents[..., None, :])
    gaps = np.where(kinds[..., None] == kinds[..., None, :], np.inf, between).min(axis=3)
    gaps = np.minimum(np.take_along_axis(gaps[:, :-1], nearest, axis=2), gaps[:, 1:])
    pace, counts = (moves.min(axis=3) / gaps).max(axis=2), kinds.sum(axis=2)
    return kinds[:, 1:], np.where((counts[:, 1:] == counts[:, :1]) & ~np.isnan(pace), pace, np.inf)
