"""Samples of a contour from which f can be drawn, and its winding number read off.

The count needs none beside a zero that was divided out, though f itself turns quickly there.
"""

from contextlib import suppress

import numpy as np

from fredcore.arrays import ComplexArray, FloatArray
from fredcore.zeros.boundary import Boundary
from fredcore.zeros.evaluator import BudgetSpentError, Evaluator, NoValueError

_LARGEST_TURN, _FINE_TURN = 2.4, 0.4
"""Of f's phase: from one sample to the next, and between the places that those are chosen from."""
_MOST_HALVINGS = 50
_ACCURACY = 1e-2


def outline(boundary: Boundary, evaluator: Evaluator) -> ComplexArray:
    """The boundary's points, and as few more as keep each step of f's phase well short of π."""
    if not boundary.divided:
        return boundary.points
    places = boundary.positions
    for _ in range(_MOST_HALVINGS):
        if not (is_fast := np.abs(_turns(boundary, places)) > _FINE_TURN).any():
            break
        places = np.union1d(places, (places + boundary.path.gaps(places) / 2)[is_fast])
    is_kept, turned = np.isin(places, boundary.positions), 0.0
    for at, turn in enumerate(_turns(boundary, places).tolist()):
        is_kept[at] |= abs(turned + turn) > _LARGEST_TURN
        turned = turn if is_kept[at] else turned + turn
    places = places[is_kept]
    points, heights = boundary.path.locate(places), evaluator.known(boundary.points.tolist()).values.real
    with suppress(BudgetSpentError, NoValueError):
        evaluator.sample(points, _ACCURACY, np.interp(places, boundary.positions, heights))
        return points
    return boundary.points


def _turns(boundary: Boundary, places: FloatArray) -> FloatArray:
    """About how far f turns from each place to the next."""
    path, points = boundary.path, boundary.path.locate(places)
    phases = np.append(0, boundary.interpolant.steps.imag.cumsum())
    turns = np.diff(
        np.interp(np.append(places, path.length), np.append(boundary.positions, path.length), phases)
    )
    following = np.roll(points, -1)
    for root in boundary.divided:
        # The path leaves the zero on its left, even where the chord does not.
        turns += root.multiplicity * (
            np.angle((following - root.location) / (points - root.location) / 1j) + np.pi / 2
        )
    return np.asarray(turns)
