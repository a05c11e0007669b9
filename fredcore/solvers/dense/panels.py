"""Composite quadrature ∫ f dx = Σ ∫ f(φₚ(t))·φₚ′(t) dt, over panels φₚ([−1, 1]) that cover a domain.

A panel is even in x, in log|x − a| or in 1/(x − a). So an infinite end is mapped rather than cut, and panels
shrink geometrically towards a singular point, which keeps the convergence exponential: Schwab, Computing 53
(1994), 173–194.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from itertools import pairwise

import numpy as np

from fredcore.arrays import FloatArray, IntArray, Interval
from fredcore.numerics.legendre import Rule
from fredcore.numerics.offset_points import OffsetPoints
from fredcore.operators.kernel import Kernel

_CORE_WIDTHS = 4.0
"""A feature's core reaches so many widths to each side of its centre. Beyond it the tails begin."""
_GROWTH = 8.0
"""How much farther from a feature one panel's end may be than the other."""
_REMOTE = 200.0
"""A panel so many of its lengths from 0 would lose two digits of its nodes' spacing, and is anchored."""
_GRADING_DEPTH = 2
"""Halvings after which a panel at the end of a piece is thought to hold a singularity."""
_SHORTEST = 1e-12
"""A panel this short beside its coordinates has nodes that doubles barely tell apart, and is not halved."""
_LOGARITHMIC_RATIO = 5
"""A graded panel whose ends are in a larger ratio is laid out in the logarithm."""


class Spacing(IntEnum):
    """The variable in which a panel's rule is laid out: t, log t or 1/t."""

    LINEAR = 0
    LOGARITHMIC = 1
    INVERSE = 2


@dataclass(frozen=True)
class Panel:
    """The points origin + direction·t for t from `near` to `far`."""

    near: float
    far: float
    origin: float = 0.0
    direction: int = 1
    spacing: Spacing = Spacing.LINEAR
    at_ends: tuple[bool, bool] = (False, False)
    """Whether `near` and `far` are ends of a piece, where the kernel may be singular."""
    anchored: bool = False
    depth: int = 0
    gradings: int = 0

    @property
    def ends(self) -> tuple[float, float]:
        """The places of `near` and `far`."""
        return self.origin + self.direction * self.near, self.origin + self.direction * self.far

    @property
    def interval(self) -> Interval:
        return min(self.ends), max(self.ends)

    @property
    def is_innermost(self) -> bool:
        """Whether it is the last of the panels graded towards a singular point, and so touches it."""
        return self.gradings > 0 and self.at_ends[0]

    def local(self, places: FloatArray) -> FloatArray:
        """The points of [−1, 1] that are mapped to these places, or as near to them as the panel goes."""
        t = np.clip(self.direction * (places - self.origin), self.near, self.far)
        if self.spacing is Spacing.LINEAR:
            share = (t - self.near) / (self.far - self.near)
        elif self.spacing is Spacing.LOGARITHMIC:
            share = np.log(t / self.near) / np.log(self.far / self.near)
        else:
            share = 1 - self.near / t
        return np.asarray(self.direction * (2 * share - 1))

    def split(self, kernel: Kernel, alone: bool = False) -> list["Panel"]:
        """Its two parts from left to right, or itself if doubles cannot tell them apart.

        `alone`: its neighbours are resolved, so what troubles it may be a singular end.
        """
        if self.spacing is Spacing.INVERSE:
            parts = self._grade_outward(kernel)
        elif self.is_innermost:
            parts = self._grade_inward(kernel)
        elif alone and self.depth >= _GRADING_DEPTH and any(self.at_ends):
            parts = self._from_end()._grade_inward(kernel)
        else:
            parts = self._halve(kernel)
        return parts[:: parts[0].direction] if parts else [self]

    def graded(self, kernel: Kernel, times: int) -> list["Panel"]:
        """Its parts from left to right, once each finite end of a piece has been graded so many times."""
        if self.spacing is not Spacing.LINEAR or not any(self.at_ends) or self.gradings >= times:
            return [self]
        if all(self.at_ends):
            parts = self._halve(kernel)
        else:
            turned = self if self.is_innermost else self._from_end()
            parts = replace(turned, anchored=kernel.anchored)._grade_inward(kernel)
        if not parts:
            return [self]
        return [each for part in parts[:: parts[0].direction] for each in part.graded(kernel, times)]

    def _from_end(self) -> "Panel":
        """The same points, measured from the end of a piece that it touches."""
        end, direction = (self.ends[0], 1) if self.at_ends[0] else (self.ends[1], -1)
        length = self.far - self.near
        return Panel(
            0.0, length, end, direction, at_ends=(True, False), anchored=self.anchored, depth=self.depth
        )

    def _part(self, near: float, far: float) -> "Panel":
        long = (self.gradings or self.spacing) and near > 0 and far > _LOGARITHMIC_RATIO * near
        spacing = Spacing.INVERSE if np.isinf(far) else Spacing.LOGARITHMIC if long else Spacing.LINEAR
        at_ends = (self.at_ends[0] and near == self.near, self.at_ends[1] and far == self.far)
        return replace(self, near=near, far=far, spacing=spacing, at_ends=at_ends, depth=self.depth + 1)

    def _halve(self, kernel: Kernel) -> list["Panel"]:
        is_long = self.spacing is Spacing.LOGARITHMIC
        middle = np.sqrt(self.near) * np.sqrt(self.far) if is_long else (self.near + self.far) / 2
        origin = 0.0 if self.anchored and kernel.anchored else abs(self.origin)
        if middle - self.near < _SHORTEST * (abs(middle) + origin):
            return []
        return [self._part(self.near, middle), self._part(middle, self.far)]

    def _grade_inward(self, kernel: Kernel) -> list["Panel"]:
        """Cut off the part next to a singular end. Each cut squares the ratio of the one before."""
        least = max(1 / _furthest(kernel), 0.0 if kernel.anchored else 1e-11 * abs(self.origin))
        cut = max(self.far / 2.0 ** min(4 << self.gradings, 64), least)
        if cut > self.far / 2:
            return []
        graded = replace(
            self,
            gradings=self.gradings + 1,
            anchored=self.anchored or (self.gradings > 0 and kernel.anchored),
        )
        return [graded._part(0.0, cut), graded._part(cut, self.far)]

    def _grade_outward(self, kernel: Kernel) -> list["Panel"]:
        cut = min(self.near * 2.0 ** min(max(2, 1 << self.gradings), 64), _furthest(kernel))
        if cut < 2 * self.near:
            return []
        graded = replace(self, gradings=self.gradings + 1, depth=0)
        return [graded._part(self.near, cut), graded._part(cut, np.inf)]


def _furthest(kernel: Kernel) -> float:
    """How far a mesh may go. A Python function must be left room to take fourth powers."""
    return 1e70 if kernel.is_black_box else 1e240


class Mesh:
    """Panels from left to right. Each is the image of [−1, 1], in increasing order."""

    def __init__(self, panels: Sequence[Panel]) -> None:
        self.panels = tuple(panels)

    def __len__(self) -> int:
        return len(self.panels)

    @property
    def interval(self) -> Interval:
        return self.panels[0].interval[0], self.panels[-1].interval[1]

    @property
    def longest(self) -> float:
        """The length of the longest panel that is neither mapped nor graded, or 0."""
        return max((p.far - p.near for p in self.panels if not (p.spacing or p.gradings)), default=0.0)

    @cached_property
    def _columns(self) -> FloatArray:
        rows = [(p.near, p.far, p.origin, p.direction, p.spacing, p.anchored) for p in self.panels]
        return np.array(rows, float).T[:, :, None]

    def locate(self, local: FloatArray, which: IntArray | None = None) -> tuple[OffsetPoints, FloatArray]:
        """The images of points of (−1, 1) and the maps' derivatives there, with a row for each panel.

        With `which`, the rows are for those panels, and each may have its own points.
        """
        near, far, origin, direction, spacing, anchored = self._columns[
            :, slice(None) if which is None else which
        ]
        share = (1 + direction * local) / 2
        t, slope = near + (far - near) * share, (far - near) / 2 + 0 * share
        if (rows := spacing[:, 0] == Spacing.LOGARITHMIC).any():
            span = np.log(far[rows] / near[rows])
            t[rows] = near[rows] * np.exp(span * share[rows])
            slope[rows] = t[rows] * span / 2
        if (rows := spacing[:, 0] == Spacing.INVERSE).any():
            rest = ((1 - direction * local) / 2)[rows]
            t[rows] = near[rows] / rest
            slope[rows] = t[rows] / (2 * rest)
        return OffsetPoints(origin * anchored + 0 * share, origin * (1 - anchored) + direction * t), slope

    def steps(self, local: FloatArray, moves: FloatArray) -> FloatArray:
        """The inverse of `moves`, shaped (..., panel, point). Not finite where the map never gets so far."""
        near, far, _, direction, spacing, _ = self._columns
        linear, rate = moves / self.locate(local)[1], direction * np.log(far / near) / 2
        mapped = np.where(
            spacing == Spacing.INVERSE,
            linear / (1 + linear / (direction - local)).clip(min=0),
            np.log1p(rate * linear) / rate,
        )
        return np.where(spacing == Spacing.LINEAR, linear, mapped)

    def moves(self, local: FloatArray, steps: FloatArray, which: IntArray) -> tuple[FloatArray, FloatArray]:
        """φ(local + steps) − φ(local) with all its digits, and φ′(local + steps), for the panels `which`."""
        near, far, _, direction, spacing, _ = self._columns[:, which]
        slopes = self.locate(local, which)[1]
        moves, growth = slopes * steps, np.ones(steps.shape)
        if (rows := spacing[:, 0] == Spacing.LOGARITHMIC).any():
            rate = (direction * np.log(far / near) / 2)[rows]
            moves[rows] = slopes[rows] * np.expm1(rate * steps[rows]) / rate
            growth[rows] = np.exp(rate * steps[rows])
        if (rows := spacing[:, 0] == Spacing.INVERSE).any():
            ratio = 1 / (1 - steps / (direction - local))[rows]
            moves[rows] *= ratio
            growth[rows] = ratio**2
        return moves, slopes * growth

    def quadrature(self, rule: Rule) -> tuple[OffsetPoints, FloatArray]:
        points, slopes = self.locate(rule.nodes)
        return points.ravel(), (slopes * rule.weights).ravel()


def first_mesh(kernel: Kernel) -> Mesh:
    """The fewest panels on which no known feature can hide between nodes."""
    return Mesh([panel for piece in pairwise(kernel.ends) for panel in _cover(kernel, *piece)])


def graded(mesh: Mesh, kernel: Kernel, times: int) -> Mesh:
    """The mesh graded towards the ends of the pieces, where a singular diagonal makes solutions singular."""
    return Mesh([part for panel in mesh.panels for part in panel.graded(kernel, times)])


def _cover(kernel: Kernel, start: float, stop: float) -> list[Panel]:
    features = kernel.features
    if not features and np.isinf(stop - start):
        features = tuple(
            (end, 1.0) for end in (start, stop, float(np.clip(0.0, start, stop))) if np.isfinite(end)
        )
    centres, widths = np.array(features, float).reshape(-1, 2).T
    widths = np.maximum(widths, 1e-14 * np.abs(centres))
    left, first = _tail(kernel, centres, widths, stop, -1) if np.isinf(start) else ([], start)
    right, last = _tail(kernel, centres, widths, start, 1) if np.isinf(stop) else ([], stop)
    edges = _march(first, last, centres, widths)
    return [
        *left,
        *(_linear_panel(kernel, a, b, (a == start, b == stop)) for a, b in pairwise(edges)),
        *right,
    ]


def _is_remote(kernel: Kernel, place: float, length: float) -> bool:
    """Whether a panel is so far from zero, for its length, that its nodes should be anchored."""
    return kernel.anchored and abs(place) > _REMOTE * length


def _linear_panel(kernel: Kernel, start: float, stop: float, at_ends: tuple[bool, bool]) -> Panel:
    if _is_remote(kernel, start, stop - start):
        return Panel(0.0, stop - start, start, at_ends=at_ends, anchored=True)
    return Panel(start, stop, at_ends=at_ends)


def _tail(
    kernel: Kernel, centres: FloatArray, widths: FloatArray, other_end: float, direction: int
) -> tuple[list[Panel], float]:
    """The panels from beyond the last feature to infinity, and where they begin."""
    inner = np.maximum(direction * centres, direction * other_end)
    last = int(np.argmax(inner + _CORE_WIDTHS * widths))
    origin = float(direction * inner[last])
    edge = origin + direction * _CORE_WIDTHS * float(widths[last])
    if _is_remote(kernel, origin, abs(edge - origin)):
        # Offset arithmetic would take an anchor at the rounded centre for the centre itself.
        origin += direction * float(widths[last]) / 16
    near = abs(edge - origin)
    panels = [
        Panel(
            near, np.inf, origin, direction, Spacing.INVERSE, (False, True), _is_remote(kernel, origin, near)
        )
    ]
    # Nothing says where a Python function's pulses are, so its tails start with panels that look for them.
    for _ in range(4 if kernel.is_black_box else 1):
        panels[-1:] = panels[-1].split(kernel)[::direction]
    return panels[::direction], edge


def _march(start: float, stop: float, centres: FloatArray, widths: FloatArray) -> list[float]:
    """Edges from start to stop. No panel is much longer than a feature's core, or its distance from it."""
    edges = [start]
    while True:
        behind = edges[-1] - centres
        graded = np.where(behind < 0, -behind * (1 - 1 / _GROWTH), behind * (_GROWTH - 1))
        length = float(np.maximum(3 * _CORE_WIDTHS * widths, graded).min(initial=np.inf))
        if edges[-1] + 1.1 * length >= stop:
            return [*edges, stop]
        edges.append(edges[-1] + min(length, (stop - edges[-1]) / 2))
