"""Kinks, jumps and poles that nobody declared, found by zooming in on a panel that will not resolve.

The fourth difference of a smooth function falls as h⁴. Where it falls more slowly, the zoom closes on a
breakpoint, as in the edge detection of Pachón, Platte and Trefethen, IMA J. Numer. Anal. 30 (2010), 898–916.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fredcore.arrays import EPSILON, Array, FloatArray, Interval
from fredcore.numerics.legendre import gauss, legendre_transform
from fredcore.numerics.offset_points import OffsetPoints
from fredcore.operators.kernel import Kernel
from fredcore.solvers.dense.refinement.resolution import Resolution, near_pairs
from fredcore.solvers.dense.sampling.diagonal import Diagonal, Form

_ZOOM_POINTS = 41
"""Each zoom keeps four of these forty steps, and so magnifies tenfold."""
_MOST_ZOOMS = 26
_SMOOTH_FALL = 3000
"""A zoom lowers a smooth function's fourth difference 10⁴ times, and that of a rough one 10³ at most."""
_ROUNDING = 200 * EPSILON
"""A fourth difference below this share of the values is rounding, which it magnifies 16 times."""
_SAME_PLACE = 1e-4
"""Two lines find one breakpoint if their places differ by less than this share of their distance."""
_ON_DIAGONAL = 1e-3
"""A weak singularity is placed only to this share of its panel."""
_POLE_GROWTH = 100**0.49
"""What grows so much over two decades of distance is at least |d|^(−½), and not square-integrable."""


class Roughness(NamedTuple):
    x: float
    y: float
    place: float | None
    """The breakpoint that it calls for; None if it runs along a curve."""
    is_diagonal: bool = False
    """Whether that curve is x = y."""


def find_roughness(kernel: Kernel, found: Resolution, index: int, diagonal: Diagonal) -> Roughness | None:
    """Search along the row or column of the matrix that is roughest within that panel."""
    own, blocks = slice(index * found.order, (index + 1) * found.order), found.nystrom.blocks
    sections = np.stack([blocks[own], blocks[:, :, own].transpose(2, 3, 0, 1)], axis=1)
    tails = np.abs(np.tensordot(legendre_transform(found.order)[-2:], sections, 1)).max(axis=(0, 2, 4))
    if diagonal.form is not Form.SMOOTH:
        tails[:, own] = 0.0
    if diagonal.is_singular:
        tails[:, near_pairs(found.mesh, kernel)[index].repeat(found.order)] = 0.0
    variable, other = np.unravel_index(tails.argmax(), tails.shape)
    points, weights = found.mesh.quadrature(gauss(found.order))
    start, stop = found.mesh.panels[index].interval
    shift = min(float(weights[other]), stop - start) / 16
    # The trouble may sit on the panel's very edge.
    piece = int(np.searchsorted(kernel.ends, (start + stop) / 2))
    start -= min(shift, (start - kernel.ends[piece - 1]) / 2)
    stop += min(shift, (kernel.ends[piece] - stop) / 2)
    return _along_line(kernel, (start, stop), float(points.places[other]), shift, along_x=bool(variable == 0))


def _along_line(
    kernel: Kernel, interval: Interval, other: float, shift: float, along_x: bool
) -> Roughness | None:
    """Search with the other variable at `other`. A line `shift` away shows whether the place moves."""

    def section(fixed: float) -> Callable[[FloatArray], Array]:
        def values(running: FloatArray) -> Array:
            pair = OffsetPoints.at(running), OffsetPoints.at(np.array([fixed]))
            return kernel.values(*(pair if along_x else pair[::-1])).reshape(len(running), -1)

        return values

    place = _zoom(section(other), *interval)
    if place is None:
        return None
    x, y = (place, other) if along_x else (other, place)
    length = interval[1] - interval[0]
    again = _zoom(section(other + shift), *interval)
    if again is not None and abs(again - place) <= _SAME_PLACE * min(length, abs(shift)):
        return Roughness(x, y, place)
    sizes = np.abs(section(other)(place + length * np.array([1e-3, 1e-5, 1e-7]))).max(axis=1)
    if (sizes[1:] > _POLE_GROWTH * sizes[:-1]).all():
        remedy = "It runs along a curve and is not square-integrable. Keep the domain away from it."
        raise kernel.not_finite(x, y, "has a pole", remedy)
    return Roughness(x, y, None, is_diagonal=abs(x - y) < _ON_DIAGONAL * length)


def _zoom(function: Callable[[FloatArray], Array], start: float, stop: float) -> float | None:
    """The place to which the largest fourth difference leads; None if the function is smooth or noisy."""
    rough_steps, previous = 0, np.inf
    for _ in range(_MOST_ZOOMS):
        points = np.linspace(start, stop, _ZOOM_POINTS)
        values = function(points)
        if (holes := points[~np.isfinite(values).all(axis=1)]).size:
            return float(holes[0])
        differences = np.abs(np.diff(values, 4, axis=0)).max(axis=1)
        worst = int(differences.argmax())
        if differences[worst] <= _ROUNDING * np.abs(values).max():
            break
        # Noise is rough everywhere, and a singularity in one place.
        everywhere = differences[worst] < 8 * np.median(differences)
        if everywhere and rough_steps < 3 and previous < 1e3 * differences[worst]:
            return None
        rough_steps = rough_steps + 1 if differences[worst] > previous / _SMOOTH_FALL else 0
        previous = differences[worst]
        start, stop = float(points[worst]), float(points[worst + 4])
        if stop - start <= 4 * EPSILON * abs(stop):
            break
    return _simplest(start, stop) if rough_steps >= 2 else None


def _simplest(start: float, stop: float) -> float:
    """The number with the fewest digits in that interval, which is most likely the one that was written."""
    middle = (start + stop) / 2
    candidates = (0.0, *(float(f"{middle:.{digits}e}") for digits in range(17)))
    return next((place for place in candidates if start <= place <= stop), middle)
