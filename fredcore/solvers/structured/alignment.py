"""A change of variable x = c + s·t for each point, under which pulses that move or stretch coincide.

In t the system is Y′ = (s·A + s·R(c + s·t))Y, and a pulse has the same determinant as in x. So one mesh in t
serves all the points, and is no longer than that of each.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fredcore.arrays import EPSILON, FloatArray, IntArray
from fredcore.numerics.dichotomy import Dichotomy
from fredcore.operators import Landmarks
from fredcore.solvers.structured.legendre_panels import LegendrePanels

_NEAR = 8
"""Within so many of its widths of the origin, a feature does not feel the last place of x."""
_SNAP = 4 * EPSILON
"""Breakpoints are made one in t if they are this close, beside the largest of them."""


@dataclass(frozen=True)
class Alignment:
    offsets: FloatArray
    stretches: FloatArray
    anchor: float
    """The size of t at the landmarks that were aligned."""

    def __getitem__(self, chosen: IntArray | slice) -> Self:
        return type(self)(self.offsets[chosen], self.stretches[chosen], self.anchor)

    @property
    def is_rigid(self) -> bool:
        return bool((self.stretches == 1).all())

    def places(self, t: FloatArray) -> FloatArray:
        """x, shaped (points, places)."""
        return self.offsets[:, None] + self.stretches[:, None] * t

    def stretched(self, part: Dichotomy) -> Dichotomy:
        """That of s·A, whose entries have been rounded once more."""
        if self.is_rigid:
            return part
        s = self.stretches
        return replace(
            part,
            matrices=part.matrices * s[:, None, None],
            exponents=part.exponents * s[:, None],
            exponent_error=1.5 * part.exponent_error * s,
            angle_error=1.5 * part.angle_error,
        )

    def noise(self, panels: LegendrePanels, breakpoints: FloatArray) -> FloatArray:
        """For each panel and entry, the mass that rounding x and the breakpoints makes uncertain."""
        shifts, edges = self.offsets / self.stretches, np.array([panels.left, panels.right])
        own = np.abs(edges)
        reach = np.maximum(np.abs(edges + shifts.min()), np.abs(edges + shifts.max()))
        # A shift towards the origin, by whole units of t's last place, rounds nothing.
        is_exact = self.is_rigid & ((reach <= own) & (own <= 2 * self.anchor)).all(axis=0)
        shares = np.where(is_exact, 0, np.maximum(reach, own).max(axis=0) / own.max(axis=0) / 2)
        slips = np.isin(edges, breakpoints).sum(axis=0) * _SNAP * self.anchor
        return np.asarray(shares[:, None] * panels.jitter + slips[:, None] * panels.sizes.max(axis=1))


def span_of(landmarks: Landmarks) -> float:
    """The length that a stretch makes equal; 1 if there is none."""
    return landmarks.breakpoints[-1] - landmarks.breakpoints[0] if len(landmarks.breakpoints) > 1 else 1.0


def align(each: Sequence[Landmarks]) -> tuple[Alignment, list[Landmarks]] | None:
    """With each point's landmarks in t. They have equally many breakpoints, and some landmark.

    The outermost breakpoints are aligned, or else the first feature. None if that would cost digits.
    """
    places = np.array([own.breakpoints or (own.features[0][0],) for own in each])
    middles, spans = (places[:, 0] + places[:, -1]) / 2, np.array([span_of(own) for own in each])
    # A rigid whole has a length that varies by its rounding.
    is_rigid = np.ptp(spans) <= _SNAP / 2 * np.abs(places).max()
    stretches = np.ones(len(each)) if is_rigid else spans / spans.max()
    far = [(row, at) for row, own in enumerate(each) for at, width in own.features if abs(at) > _NEAR * width]
    middle = (middles / stretches)[np.argmax(np.abs(middles / stretches))] * (2 if far else 1)
    anchor = float(abs(middle) + spans.max() / 2 * (places.shape[1] > 1))
    offsets = middles - stretches * middle
    if is_rigid:
        unit = np.spacing(2 * anchor)
        if not each[0].breakpoints:
            unit = max(unit, 2.0 ** np.floor(np.log2(min(own.features[0][1] for own in each) / 4)))
        offsets = unit * np.rint(offsets / unit)
    if far and not (is_rigid and all(1.5 * abs(at) <= abs(at - offsets[row]) for row, at in far)):
        return None
    moved = (places - offsets[:, None]) / stretches[:, None]
    moved = np.where(np.abs(moved - moved[0]) <= _SNAP * anchor, moved[0], moved)
    found = [
        Landmarks(
            tuple(breakpoints) if own.breakpoints else (),
            tuple(((at - c) / s, width / s) for at, width in own.features),
        )
        for own, breakpoints, c, s in zip(
            each, moved.tolist(), offsets.tolist(), stretches.tolist(), strict=True
        )
    ]
    return Alignment(offsets, stretches, anchor), found
