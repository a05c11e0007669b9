"""The conditions of the far fields where two continued exponents cross, as a shock's slow ones do at λ = 0.

There is no dichotomy there, and a poor one nearby. But the admitted subspaces are analytic through the point
(Gardner and Zumbrun, Comm. Pure Appl. Math. 51, 1998), so each is its own mean over a circle about it.
"""

from typing import NamedTuple

import numpy as np

from fredcore.arrays import Array, ComplexArray
from fredcore.evaluation import Evaluation
from fredcore.solvers.problem import Problem
from fredcore.solvers.structured.adjoint import AdjointSystem, Dichotomies

_RING = np.exp(2j * np.pi * (np.arange(16) + 0.5) / 16)
_RADII = 4.0 ** -np.arange(1, 11)
"""As shares of the distance from where the continuation starts."""
_LARGEST_ERROR = 1e-6
"""If no circle does better, the point is a branch point."""


class FarConditions(NamedTuple):
    rows: list[Array]
    """For each end: L, such that the solutions that its far field admits have L·Y = 0."""
    parts: Dichotomies
    """At the point, or at one near it."""
    error: float

    @classmethod
    def of(cls, parts: Dichotomies) -> "FarConditions":
        return cls([_rows(parts, end)[0] for end in (0, 1)], parts, 0.0)


def through_crossing(problem: Problem, point: complex) -> FarConditions | None:
    """From the circle on which they are nearest to analytic; None if there is none."""
    distance = abs(problem.origin.get(problem.over, 0) - point) or 1.0
    best, scales = None, None
    for radius in distance * _RADII:
        ring = AdjointSystem(problem, point + radius * _RING)
        usable, parts = ring.split(Evaluation.blank(ring.points))
        if len(usable) < len(_RING):
            continue
        # Those of the widest circle, since towards the crossing they may go to zero.
        scales = scales or [parts.at(end).scales[0] for end in (0, 1)]
        means, error = [], 0.0
        for end, scale in enumerate(scales):
            rows = np.linalg.qr((_rows(parts, end) / scale).mT).Q.mT
            # Any basis will do at each point, and this one is analytic.
            terms = np.fft.fft(np.linalg.solve(rows @ rows[0].conj().T, rows), axis=0) / len(_RING)
            means.append(terms[0] * scale)
            error += float(np.abs(terms[-3:]).max(initial=0))
        if error < (best.error if best else _LARGEST_ERROR):
            best = FarConditions(means, parts[np.array([0])], error)
    return best


def _rows(parts: Dichotomies, end: int) -> ComplexArray:
    """They are the adjoint's solutions that decay the other way. Shaped (points, rows, n)."""
    return np.split(parts.at(end).bases, parts.dimension[:1], axis=2)[end].mT
