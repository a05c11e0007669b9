"""Whether a path meets the essential spectrum, where det(A(λ) − ik) = 0 for a real k.

Exponents cost far less than determinants, so they are followed round the whole path before any determinant is
computed. A path that is clear encloses no spectrum either, unless A is singular inside it: the number of
roots of det(A − ik) inside is the same for all real k, and there are none for large k. See Kapitula and
Promislow, Spectral and Dynamical Stability of Nonlinear Waves (Springer 2013), section 3.1.
"""

from functools import cache

import numpy as np

from fredcore.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError, format_number
from fredcore.spectrum.far_field import FarField, blocks
from fredcore.zeros.boundary import FIRST_SAMPLES
from fredcore.zeros.margins import Margins
from fredcore.zeros.paths import Path

_NEAR_AXIS = 1e-3
"""An interval too short to halve is a crossing if an exponent's real part is relatively this small."""
_GRADING = 0.02
"""An exponent may bend by this share of its gap. The distance to a branch point may then triple in a step."""
_MOST_EXPONENTS = 400_000
"""The most exponents in one round of halving."""
_BEND_MARGIN = 3
"""An exponent may stray from its chord by up to so many times its bend at the middle."""
_LEAST_HALVINGS = 2
"""Exponents are followed so much more finely than the determinant is first sampled."""
_DEPTH, _FEW_EXPONENTS = 3, 256
"""While the intervals have few exponents, they are looked at so many halvings ahead, which saves rounds."""
_SIDES = np.arange(2)[:, None, None]


class SpectrumMetError(FredholmError):
    def __init__(self, place: complex, verb: str = "meets the essential spectrum") -> None:
        detail = f"it {verb} at {format_number(place)}, where the determinant is not analytic."
        super().__init__(ProblemCode.ESSENTIAL_SPECTRUM, detail, field="contour", location=place)


def _judged(ends: ComplexArray, middle: ComplexArray) -> tuple[BoolArray, BoolArray, FloatArray]:
    """From the exponents at the two ends and the middle of intervals, which run along the last axis:

    whether an exponent bends sharply, as it does when a stable and an unstable one nearly meet; whether one
    may touch the imaginary axis; and the distance to the essential spectrum, in half-intervals.
    """
    moves, rates = np.abs(ends[:, :, None] - middle), middle.real
    nearest = ends[_SIDES, moves.argmin(axis=1), np.arange(middle.shape[1])]
    bend, is_unstable = np.abs(middle - (nearest[0] + nearest[1]) / 2), rates > 0
    is_sharp = (bend > _GRADING * np.abs(middle[:, None] - middle)) & (is_unstable[:, None] != is_unstable)
    # Negative for an exponent that changes sides.
    from_axis = np.minimum((np.sign(rates) * nearest.real).min(axis=0), np.abs(rates))
    with np.errstate(divide="ignore", invalid="ignore"):
        distances = np.fmin.reduce(from_axis / moves.min(axis=1).max(axis=0), axis=0, initial=np.inf)
    return is_sharp.any(axis=(0, 1)), (from_axis <= _BEND_MARGIN * bend).any(axis=0), distances


def require_clear(far_field: FarField, path: Path) -> tuple[FloatArray, Margins]:
    """Raises SpectrumMetError, or gives first positions for the determinant and the distance to the spectrum.

    The positions are graded toward branch points: an eigenvalue just off a band edge shows only at about its
    own distance from the edge.
    """
    positions = path.scatter(FIRST_SAMPLES)
    graded, margins = _bisect(far_field, path, positions, _LEAST_HALVINGS)
    if len(path.vertices) > len(path.corners):
        margins = _bisect(far_field, path, np.union1d(margins.starts, path.vertices), 0)[1]
    return np.union1d(positions, graded), margins


@cache
def _tree(depth: int) -> tuple[IntArray, IntArray, FloatArray]:
    """An interval, its halves, their halves and so on, on a lattice of 2^depth steps.

    For each: its two ends; its middle; and a row that marks those which hold it.
    """
    lengths = np.repeat(2 ** np.arange(depth, 0, -1), 2 ** np.arange(depth))
    starts = (lengths.cumsum() - lengths) % 2**depth
    stops = starts + lengths
    holders = (starts <= starts[:, None]) & (stops >= stops[:, None]) & (lengths > lengths[:, None])
    return np.stack([starts, stops]), starts + lengths // 2, holders.astype(np.float64)


def _bisect(far_field: FarField, path: Path, positions: FloatArray, least: int) -> tuple[FloatArray, Margins]:
    """Halve each interval `least` times, and then for as long as it needs that and can be.

    Gives the middles that branch points alone call for, and the margins of the final intervals.
    """
    starts, gaps, size = positions, path.gaps(positions), far_field.problem.operator.size
    kept, graded, is_graded = [], [], np.ones(len(starts), np.bool_)
    known, typical = None, 0.0
    while count := len(starts):
        depth = _DEPTH if count * size <= _FEW_EXPONENTS else 1
        (ends, middles, holders), steps = _tree(depth), 2**depth
        places = starts + gaps * (np.arange(steps)[:, None] / steps)
        # Exponents by lattice point and interval. The first call also gives those at the intervals' ends.
        lattice = np.empty((size, steps + 1, count), np.complex128)
        first = 0 if known is None else 1
        found = _clear_exponents(far_field, path, places[first:].ravel())
        lattice[:, first:-1] = found.T.reshape(size, -1, count)
        if known is None:
            lattice[:, -1, :-1], lattice[:, -1, -1] = lattice[:, 0, 1:], lattice[:, 0, 0]
            typical = np.sort(np.fmax.reduce(np.abs(lattice[:, 0]), axis=0, initial=0))[count // 2]
        else:
            lattice[:, ::steps] = known
        outer, middle = (
            lattice[:, ends].swapaxes(0, 1).reshape(2, size, -1),
            lattice[:, middles].reshape(size, -1),
        )
        verdicts = [_judged(outer[..., part], middle[:, part]) for part in blocks(middle.shape[1], size)]
        halves = gaps * ((middles - ends[0])[:, None] / steps)
        is_sharp, may_touch, distances = (
            np.concatenate(each).reshape(-1, count) for each in zip(*verdicts, strict=True)
        )
        is_graded = is_graded & is_sharp & (holders @ ~is_sharp == 0)
        wanted = is_graded | may_touch
        wanted[: 2 ** max(least, 0) - 1] = True
        split = wanted & (halves >= path.resolution) & (wanted.sum() * size <= _MOST_EXPONENTS)
        is_reached = holders @ ~split == 0
        if (stuck := is_reached & wanted & ~split).any():
            # A pole or a jump of A also leaves an interval stuck, but with the exponents far from the axis.
            touching = stuck & (np.abs(middle.real).min(axis=0) < _NEAR_AXIS * typical).reshape(-1, count)
            if touching.any():
                raise SpectrumMetError(path.tidy(complex(path.locate(places[middles][touching])[0])))
        is_final, is_split = is_reached & ~split, is_reached & split
        kept.append((places[ends[0]][is_final], (halves * distances)[is_final]))
        graded.append(places[middles][is_graded & is_split])
        # What is left is the halves of the smallest intervals that were split.
        at, owners = np.nonzero(is_split[-steps // 2 :].repeat(2, axis=0))
        starts, gaps, known = places[at, owners], gaps[owners] / steps, lattice[:, at + _SIDES[:, 0], owners]
        is_graded, least = is_graded[-steps // 2 :][at // 2, owners], least - depth
    starts, distances = map(np.concatenate, zip(*kept, strict=True))
    starts, order = np.unique(starts, return_index=True)
    return np.concatenate(graded), Margins(starts, distances[order])


def _clear_exponents(far_field: FarField, path: Path, positions: FloatArray) -> ComplexArray:
    points = path.locate(positions)
    exponents, on_axis = far_field.classify(points)
    if on_axis.any():
        raise SpectrumMetError(path.tidy(complex(points[np.argmax(on_axis)])))
    return exponents
