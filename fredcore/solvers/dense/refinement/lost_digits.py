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

_ROWS_IN_A_PANEL = 3
_CLOSE = 1e-2
_BESIDE_A_JUMP = 1e-6
"""A jump is read this far to each side, in lengths of the panel there."""
_LIKELY_SHARE = 0.5
"""A rounding bound takes every error at its largest and of one sign. Their norm is well below this share."""


def lost_digits(kernel: Kernel, found: Resolution) -> float:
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
    blurs = {place: EPSILON * abs(place) for place in kernel.breakpoints if not is_short(float(place))} | {
        **blurs
    }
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
    others, slopes = found.mesh.locate(np.array([-0.59, 0.13, 0.71]))
    others, roots = others.ravel(), np.sqrt(slopes).reshape(-1, 1, 1)
    shares = np.zeros(len(places))
    for values in (kernel.values(sides, others), kernel.values(others, sides)):
        left, right = np.nan_to_num(values * roots, posinf=0, neginf=0)
        jumps, totals = (part.sum(axis=(1, 2, 3)) for part in (abs(left - right), abs(left) + abs(right)))
        shares = np.fmax(shares, jumps / totals)
    return float(sizes @ (shares * np.minimum(1, widths / lengths)))
