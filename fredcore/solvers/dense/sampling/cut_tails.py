"""Where the infinite ends of an analytic kernel may be cut, from a table of it on a geometric ladder.

To second order, leaving out a tail changes log det by the trace there, and by its rows times its columns.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fredcore.arrays import Bindings, FloatArray, Interval
from fredcore.operators.features.analytic_formula import AnalyticFormula

_CLOSE = np.sinh(np.arange(45) * 0.15) / 4
_LADDER = np.concatenate([_CLOSE, _CLOSE[-1] * np.cumprod([1.3, 1.6, *[2.0] * 42])])
"""Distances from a finite end. They double up to 10¹⁵, where doubles no longer hold a pulse of unit width."""
_NEGLIGIBLE = 1e-17
"""A change in zK that is less than the rounding of the identity."""
_DEAD = 1e-200
"""A kernel that is larger than this on the last rung may not decay at all."""
_KEPT = 0.5
"""So much of a domain is kept, however small the kernel is there."""
_SAFETY = 2


class _Tail(NamedTuple):
    """Rungs on the way out, and what lies beyond each."""

    places: FloatArray
    traces: FloatArray
    products: FloatArray


def cut_domain(
    formula: AnalyticFormula, bindings: Bindings, domain: Interval, z: float
) -> tuple[float, float, float] | None:
    """Finite ends, and the size of the change in zK that they make, for this |z|. None if in doubt."""
    start, stop = domain
    # The ladder starts at a whole number, so that nearby ends share it.
    rounded = (
        start if math.isinf(start) else math.floor(start),
        stop if math.isinf(stop) else math.ceil(stop),
    )
    ends, dropped = [start, stop], 0.0
    tails = _tails(formula, tuple(bindings.items()), rounded)
    for side, (places, traces, products) in tails.items():
        masses = z * traces + z * z * products
        is_enough = (masses < _NEGLIGIBLE) & (places > start + _KEPT if side else places < stop - _KEPT)
        if not is_enough[rung := is_enough.argmax()]:
            return None
        ends[side], dropped = float(places[rung]), dropped + float(masses[rung])
    return (ends[0], ends[1], dropped) if tails else None


@lru_cache(maxsize=256)
def _tails(
    formula: AnalyticFormula, parameters: tuple[tuple[str, complex], ...], domain: Interval
) -> dict[int, _Tail]:
    """The tail at each infinite end, by 0 for the left and 1 for the right. Empty if in doubt."""
    start, stop = domain
    sides = [side for side in (0, 1) if math.isinf(domain[side])]
    if len(sides) == 2:
        places = np.concatenate([-_LADDER[:0:-1], _LADDER])
    else:
        places = start + _LADDER if sides[0] else stop - _LADDER[::-1]
    if (values := formula.far_table(dict(parameters), places)) is None:
        return {}
    sizes = np.abs(values)
    # Between two rungs the kernel is no larger than at both together.
    weights = np.convolve(np.diff(places), [1, 1])
    squares = sizes * sizes
    densities = np.stack([sizes.diagonal(), squares @ weights, weights @ squares]) * weights
    tails = {}
    for side in sides:
        outward = slice(None, None, 1 if side else -1)
        traces, rows, columns = densities[:, outward][:, ::-1].cumsum(axis=1)[:, ::-1]
        products = np.sqrt(rows) * np.sqrt(columns)
        if not traces[-1] + products[-1] < _DEAD:
            return {}
        # On the whole line each cut stays on its own side of 0.
        beyond = slice(len(places) - len(_LADDER) + 1, None)
        tails[side] = _Tail(places[outward][beyond], _SAFETY * traces[beyond], _SAFETY * products[beyond])
    return tails
