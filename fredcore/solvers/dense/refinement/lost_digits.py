"""Rounding that Legendre coefficients do not show: the digits that a formula loses, and the place of a jump.

The coefficients show only the noise that is random, and take a loud one for detail.
"""

from collections.abc import Mapping

import numpy as np

from fredcore.arrays import EPSILON, FloatArray, IntArray, is_short
from fredcore.expression.repair import ORDINARY
from fredcore.numerics.legendre import gauss, legendre_transform
from fredcore.numerics.linear_algebra import frobenius
from fredcore.numerics.offset_points import OffsetPoints
from fredcore.operators.kernel import Kernel
from fredcore.solvers.dense.refinement.resolution import Resolution
from fredcore.solvers.dense.sampling.diagonal import Diagonal

_ROWS_IN_A_PANEL = 3
_CLOSE = 1e-2
_BESIDE_SINGULARITY = 0.1
"""A share of the longest panel."""
_BESIDE_A_JUMP = 1e-6
"""A jump is read this far to each side, in lengths of the panel there."""
_SHIFT_SAFETY = 8
"""A few points stand for a whole panel. Empirical."""
_LIKELY_SHARE = 0.5
"""A rounding bound takes every error at its largest and of one sign. Their norm is well below this share."""


def lost_digits(kernel: Kernel, found: Resolution, diagonal: Diagonal) -> float:
    """The size of the change in zK, where it is more than ordinary. The diagonal is judged elsewhere."""
    if kernel.rounding is None:
        return 0.0
    points, weights = found.mesh.quadrature(gauss(found.order))
    rows, counts = _sample_of_rows(found)
    bound = kernel.rounding.bound(points[rows, None], points[None, :])
    # Close to a singular point the values come from offset arithmetic, of which the bound knows nothing.
    is_graded = np.repeat([panel.gradings > 0 for panel in found.mesh.panels], found.order)
    is_close = np.isin(points.anchors, kernel.ends) & (
        np.abs(points.offsets) < _CLOSE * np.abs(points.anchors)
    )
    weights = np.where(is_graded & is_close, 0.0, weights)
    bound = bound * np.sqrt(np.outer(weights[rows], weights))[..., None, None]
    bound[np.arange(len(rows)), rows] = 0.0
    if diagonal.is_singular:
        # There the scheme has offset arithmetic too, and its grids measure the noise.
        distances = np.abs(points[rows, None].distance_from(points[None, :]))
        bound[
            np.fmin(distances, np.ptp(kernel.domain) - distances) < _BESIDE_SINGULARITY * found.mesh.longest
        ] = 0.0
    excess = np.nan_to_num(bound.swapaxes(1, 2) - ORDINARY * np.abs(found.nystrom.blocks[rows]), posinf=0)
    excess *= np.sqrt(counts)[:, None, None, None]
    ratios = found.influence.ratios[rows // found.order].repeat(found.order, axis=2)
    return float(_LIKELY_SHARE * found.z_max * frobenius(np.maximum(excess, 0) * ratios))


def _sample_of_rows(found: Resolution) -> tuple[IntArray, FloatArray]:
    """Some rows of each panel, and how many each stands for.

    The roughest is among them, since only a few nodes may lie within an ulp of a curve of 0/0.
    """
    panels, order, size = len(found.mesh), found.order, found.nystrom.blocks.shape[1]
    tails = legendre_transform(order)[-2:] @ found.nystrom.blocks.reshape(-1, order, size)
    roughest = np.abs(tails).reshape(panels, order, -1).max(axis=2).argmax(axis=1)
    counts = np.zeros((panels, order))
    counts[np.arange(panels), roughest] = 1.0
    counts[:, np.linspace(0, order - 1, _ROWS_IN_A_PANEL).astype(int)] = order / _ROWS_IN_A_PANEL
    return np.flatnonzero(counts), counts[counts > 0]


def misplaced_jumps(kernel: Kernel, found: Resolution, blurs: Mapping[float, float]) -> float:
    """The effect of the slivers between breakpoints and the jumps that they stand for.

    `blurs` has the uncertainty of each that was found by search. The others have been rounded once.
    """
    rounded = {place: EPSILON * abs(place) for place in kernel.breakpoints if not is_short(float(place))}
    blurs = {**rounded, **blurs}
    beside = [
        (end, panel.far - panel.near, size)
        for panel, size in zip(found.mesh.panels, found.sizes.tolist(), strict=True)
        for end, touches in zip(panel.ends, panel.at_ends, strict=True)
        if touches and end in blurs and panel.far < np.inf
    ]
    if not beside:
        return 0.0
    places, lengths, sizes = np.array(beside).T
    widths = np.array([blurs[place] for place in places.tolist()])
    steps = np.maximum(_BESIDE_A_JUMP * lengths, 8 * widths)
    sides = OffsetPoints.at((places + np.stack([-steps, steps]))[..., None])
    shares = _differences(kernel, found, sides)
    return float(sizes @ (shares * np.minimum(1, widths / lengths)))


def shifted_panels(kernel: Kernel, found: Resolution) -> float:
    """The effect of anchoring panels where a sum nearly cancels, as at a rounded breakpoint.

    Offset arithmetic takes such a sum for 0, and so shifts the kernel on that panel against its neighbours.
    The shift shows beside the value at the same point with another anchor. At a singular point it is meant.
    """
    chosen = np.flatnonzero(
        [
            panel.anchored and not (panel.gradings and panel.origin in kernel.ends)
            for panel in found.mesh.panels
        ]
    )
    if not len(chosen):
        return 0.0
    inside = found.mesh.locate(np.array([-0.75, 0.1, 0.7]), chosen)[0].ravel()
    anchors, places = inside.anchors, inside.places
    ways = OffsetPoints(np.stack([anchors, places]), np.stack([places - anchors, 0 * places]))[..., None]
    shares = _differences(kernel, found, ways).reshape(len(chosen), -1).mean(axis=1)
    return float(_SHIFT_SAFETY * found.sizes[chosen] @ shares)


def _differences(kernel: Kernel, found: Resolution, pairs: OffsetPoints) -> FloatArray:
    """By what share the kernel's rows, or else its columns, differ at the two points of each pair."""
    others, slopes = found.mesh.locate(np.array([-0.59, 0.13, 0.71]))
    others, roots = others.ravel(), np.sqrt(slopes).reshape(-1, 1, 1)
    shares = np.zeros(pairs.offsets.shape[1])
    for values in (kernel.values(pairs, others), kernel.values(others, pairs)):
        left, right = np.nan_to_num(values * roots, posinf=0, neginf=0)
        jumps, totals = (part.sum(axis=(1, 2, 3)) for part in (abs(left - right), abs(left) + abs(right)))
        shares = np.fmax(shares, jumps / totals)
    return shares
