"""Where a real or complex expression in x vanishes inside an interval."""

import numpy as np

from fredcore.arrays import Array, Bindings, FloatArray, Interval
from fredcore.expression import Node, evaluate
from fredcore.expression.rounding import is_lost_in_rounding

_SAMPLES = 4001
_FARTHEST = 1e8
_NEAREST_TO_AN_END = 1e-7
"""As a share of the interval. Nearer than this, rounding can make a zero at the end seem to lie inside."""
_MOST_CANDIDATES = 64
_ZOOM = np.linspace(0, 1, 33)
_ZOOMS = 12
_DEPTH = 1e-7
"""A zero falls this far below the samples beside it, even that of a square root."""
_UNDERFLOW = 1e-150
_CLEAR_OF_ROUNDING = 100


def zeros_inside(node: Node, domain: Interval, bindings: Bindings) -> FloatArray:
    """Some of its zeros, with multiple ones. A change of sign through a jump or a pole is none."""

    def values(x: FloatArray) -> Array:
        return np.broadcast_to(evaluate([node], {**bindings, "x": x})[0], x.shape)

    x = _samples(*domain)
    with np.errstate(all="ignore"):
        sampled = values(x)
        size, steps = np.abs(sampled), np.abs(np.diff(sampled))
        if not size.any():
            return x[[len(x) // 2]]
        beside = np.maximum(size[:-2], size[2:])
        is_dip = (size[1:-1] <= np.minimum(size[:-2], size[2:])) & (beside > _UNDERFLOW)
        dips = np.flatnonzero(is_dip & (size[1:-1] <= 4 * np.maximum(steps[:-1], steps[1:])))
        if dips.size:
            # Towards a zero at an end, or in a tail, rounding makes dips of its own.
            beside_dips = {**bindings, "x": x[[dips, dips + 2]]}
            dips = dips[~is_lost_in_rounding(node, beside_dips, _CLEAR_OF_ROUNDING).all(axis=0)]
        dips = dips[np.argsort(np.abs(x[dips + 1]))[:_MOST_CANDIDATES]]
        if not dips.size:
            return np.empty(0)
        low, high, rows = x[dips], x[dips + 2], np.arange(len(dips))
        for _ in range(_ZOOMS):
            grid = low[:, None] + (high - low)[:, None] * _ZOOM
            sizes = np.nan_to_num(np.abs(values(grid)), nan=np.inf)
            best = sizes.argmin(axis=1)
            low, high = grid[rows, np.maximum(best - 1, 0)], grid[rows, np.minimum(best + 1, len(_ZOOM) - 1)]
        places = grid[rows, best]
        is_deep = sizes[rows, best] <= _DEPTH * beside[dips]
        is_zero = is_deep | is_lost_in_rounding(node, {**bindings, "x": places})
    places[np.abs(places) < 1e-12 * (x[dips + 2] - x[dips])] = 0
    return np.asarray(places[is_zero])


def _samples(left: float, right: float) -> FloatArray:
    """Increasing places inside the interval: crowded at a finite end, and spreading out towards infinity."""
    if np.isfinite(left) and np.isfinite(right):
        edge = np.geomspace(_NEAREST_TO_AN_END, 1 / _SAMPLES, 40, endpoint=False)
        shares = np.concatenate([edge, np.linspace(0, 1, _SAMPLES)[1:-1], 1 - edge[::-1]])
        return left + (right - left) * shares
    away = np.geomspace(_NEAREST_TO_AN_END, _FARTHEST, _SAMPLES)
    if np.isfinite(left) or np.isfinite(right):
        return left + away if np.isfinite(left) else right - away[::-1]
    return np.concatenate([-away[::-1], [0.0], away])
