"""The panels of an inner quadrature. The first are laid from the integrand's kinks and pulses.

On a plain panel x = u. On a graded one x = anchor + scale·exp(u), which makes a power or a logarithm at an
end, or a tail that falls as a power, as smooth as an exponential.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fredcore.arrays import FloatArray
from fredcore.expression.reductions.places import Marks
from fredcore.numerics.offset_points import OffsetPoints

Panels = NDArray[Any]
PANEL = np.dtype(
    [
        ("owner", np.int64),
        *((name, float) for name in ("low", "high", "anchor", "scale")),
        ("depth", np.int16),
        # Whether each end may be a singular point.
        ("rough_low", bool),
        ("rough_high", bool),
        # The side of u, if any, on which the range goes on beyond this panel.
        ("open", np.int8),
    ]
)
_FIRST_GRADED = 4.0
_RATIO = 8.0
"""Of the lengths of neighbouring first panels."""
_LEAST_RUNGS, _MOST_RUNGS = 6, 24
"""An infinite range is looked at up to 2·8⁶ from its end at least, whatever it holds before."""
_DEPTH_TO_GRADE = 3


def located(panels: Panels, places: FloatArray) -> tuple[OffsetPoints, FloatArray]:
    """The images of places in [−1, 1], a row for each panel, and the map's slopes there."""
    low, high, anchor, scale = (panels[name][:, None] for name in ("low", "high", "anchor", "scale"))
    half = (high - low) / 2
    u = np.where(places < 0, low + half * (1 + places), high - half * (1 - places))
    offsets = np.where(scale == 0, u, scale * np.exp(u))
    return OffsetPoints(anchor + np.zeros(u.shape), offsets), half * np.where(
        scale == 0, 1.0, np.abs(offsets)
    )


def first_panels(start: FloatArray, stop: FloatArray, marks: Marks, is_shared: bool) -> Panels:
    """For each range, or for one that `is_shared` by all the marks' points. The arrays are flat."""
    origin = np.where(np.isfinite(start), start, np.where(np.isfinite(stop), stop, 0.0))
    span, soft = stop - start, []
    low, high = start, stop
    if np.isinf(span).any():
        inside = [*marks.breaks, *(centre for centre, _ in marks.pulses)]
        farthest = max(
            (np.max(np.abs(place), where=(start < place) & (place < stop), initial=1) for place in inside),
            default=1,
        )
        rungs = int(np.clip(np.log(farthest) / np.log(_RATIO) + 1, _LEAST_RUNGS, _MOST_RUNGS))
        ladder = 2 * _RATIO ** np.arange(rungs + 1)
        low = np.where(np.isinf(start), 2 * np.minimum(origin, 0) - ladder[-1], start)
        high = np.where(np.isinf(stop), 2 * np.maximum(origin, 0) + ladder[-1], stop)
        soft += [
            np.where(np.isinf(span), origin + side * rung, np.nan) for rung in ladder[:-1] for side in (-1, 1)
        ]
    hard = np.stack(np.broadcast_arrays(start, stop, *marks.breaks), axis=1)
    for centre, width in marks.pulses:
        near = np.clip(centre, low, high)
        room = np.where(np.isinf(span), np.maximum(np.abs(near - origin), 1), span) / 2
        step = 2.0 ** np.ceil(np.log2(4 * np.maximum(width, np.abs(centre - near) / _RATIO**2)))
        for _ in range(_MOST_RUNGS):
            if not (step < room).any():
                break
            # On a lattice, so that points with nearby pulses can share their edges.
            for side in (-2, 2):
                edge = np.where(step < room, (np.rint(2 * near / step) + side) * step / 2, np.nan)
                soft.append(
                    np.where((np.abs(edge[:, None] - hard) < step[..., None] / 8).any(axis=1), np.nan, edge)
                )
            step = step * _RATIO
    edges = np.stack(np.broadcast_arrays(low, high, *marks.breaks, *soft), axis=1)
    edges = np.clip(np.where(np.isnan(edges), low[:, None], edges), low[:, None], high[:, None])
    edges = np.unique(edges)[None] if is_shared else np.sort(edges, axis=1)
    owners, columns = np.nonzero(np.diff(edges, axis=1) > 0)
    panels = np.zeros(len(owners), PANEL)
    panels["owner"], panels["low"], panels["high"] = (
        owners,
        edges[owners, columns],
        edges[owners, columns + 1],
    )
    for name in ("low", "high"):
        panels[f"rough_{name}"] = (panels[name][:, None] == hard[owners]).any(axis=1)
    parts = [panels]
    for end, edge in ((start, low), (stop, high)):
        owners = np.flatnonzero(np.isinf(end[: len(edges)]))
        parts.append(tail := np.zeros(len(owners), PANEL))
        tail["owner"], tail["scale"], tail["high"], tail["open"] = owners, edge[owners], _FIRST_GRADED, 1
    return np.concatenate(parts)


def divided(panels: Panels) -> Panels:
    """Two for each, first all the lower halves. One that stays hard at a rough end is graded."""
    lower, upper = panels.copy(), panels.copy()
    lower["high"] = upper["low"] = (panels["low"] + panels["high"]) / 2
    lower["rough_high"] = upper["rough_low"] = False
    lower["open"], upper["open"] = 0, 0
    for half, end, other in ((lower, "low", "high"), (upper, "high", "low")):
        half["depth"] += 1
        chosen = half[f"rough_{end}"] & (half["depth"] > _DEPTH_TO_GRADE)
        half["anchor"][chosen], half["scale"][chosen] = half[end][chosen], (half[other] - half[end])[chosen]
        half["low"][chosen], half["high"][chosen], half["open"][chosen] = -_FIRST_GRADED, 0.0, -1
        half[f"rough_{end}"][chosen] = False
    return np.concatenate([lower, upper])


def continued(panels: Panels) -> Panels:
    """The next panel beyond each open one, twice as long."""
    after, length = panels.copy(), 2 * (panels["high"] - panels["low"])
    after["low"] = np.where(panels["open"] > 0, panels["high"], panels["low"] - length)
    after["high"] = after["low"] + length
    return after
