"""Points that are to share a window: whether it serves them, and how they are regrouped if it does not."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fredcore.arrays import BoolArray, FloatArray, IntArray, Interval
from fredcore.distributions.window import Goal, Window

_ANYWHERE = (-np.inf, np.inf)
MOST_HALVINGS = 12
_NODE_SHARE = 1 / 8
"""Of the tolerance. A node with a larger error would spoil its neighbours' densities."""
_REMAINDER_SHARE = 1 / 100


class Group(NamedTuple):
    """Points that are to share a window, by their ascending positions."""

    positions: IntArray
    reach: float
    bounds: Interval = _ANYWHERE
    """Beyond these the source is known not to serve."""
    depth: int = 0


def halves(group: Group, variables: FloatArray) -> list[Group]:
    own = variables[group.positions]
    parts = np.split(group.positions, [np.searchsorted(own, own[0] / 2 + own[-1] / 2, "right")])
    return [group._replace(positions=part) for part in parts if len(part)]


def _excess(window: Window, goal: Goal) -> FloatArray:
    """Each node's error, as a multiple of what it may have. Its rounding is never too much."""
    floor = 8 * np.finfo(float).eps * (1 + np.abs(window.smaller))
    allowed = np.maximum(_NODE_SHARE * goal.allowed(window.smaller), floor)
    return np.asarray(np.nan_to_num(window.smaller_errors / allowed, nan=np.inf, posinf=np.inf))


def sound_nodes(window: Window, goal: Goal) -> BoolArray:
    return _excess(window, goal) <= 1


def is_close(window: Window, goal: Goal) -> bool:
    return window.remainder <= max(float(goal.allowed(window.smaller).max()), window.smaller_errors.max())


def is_resolved(window: Window, goal: Goal) -> bool:
    """Whether more nodes could only add to the errors."""
    return bool(window.remainder <= window.smaller_errors.max() / 4 or window.remainder > window.halfway / 10)


def is_hopeless(window: Window, most_degree: int, goal: Goal) -> bool:
    """By the rate at which its coefficients fall."""
    rate = math.log(max(window.halfway / (window.remainder or 1e-300), 1)) / (window.degree / 2)
    wanted = _REMAINDER_SHARE * float(goal.allowed(window.smaller).min())
    return math.log(max(window.remainder / wanted, 1)) > 1.5 * rate * (most_degree - window.degree)


def second_tries(window: Window, group: Group, variables: FloatArray, goal: Goal) -> Iterator[Group]:
    """Points with accurate neighbours may do better at the centre of a window, or in a longer one."""
    excess = np.interp(variables[group.positions], window.nodes, _excess(window, goal))
    positions = group.positions[excess < 0.2]
    if len(positions) and group.depth < MOST_HALVINGS - 2:
        own = variables[positions]
        reach = group.reach * (3 if window.high - window.low < 3 * group.reach else 1)
        for part in np.split(positions, np.flatnonzero(np.diff(own) > (window.high - window.low) / 4) + 1):
            yield Group(part, reach, group.bounds, max(group.depth, MOST_HALVINGS - 4))


def within_sound_nodes(
    window: Window, is_sound: BoolArray, group: Group, variables: FloatArray, goal: Goal
) -> Iterator[Group]:
    """The points within each run of sound nodes, to be laid with a window that keeps to it."""
    nodes, own, excess = window.nodes, variables[group.positions], np.log(_excess(window, goal))

    def border(sound: int, other: int) -> float:
        # The error grows about exponentially, and noise must not put the next window's end past the level.
        share = max(-excess[sound] - 0.5, 0) / (excess[other] - excess[sound])
        return float(nodes[sound] + np.nan_to_num(share) * (nodes[other] - nodes[sound]))

    changes = np.flatnonzero(np.diff(np.r_[False, is_sound, False]))
    for first, last in (changes.reshape(-1, 2) - [0, 1]).tolist():
        low = border(first, first - 1) if first else group.bounds[0]
        high = border(last, last + 1) if last < window.degree else group.bounds[1]
        if (inside := (low <= own) & (own <= high)).any():
            yield group._replace(positions=group.positions[inside], bounds=(low, high))
