"""The effect of digits that a kernel's formula loses, from the bound on its rounding at a mesh's nodes.

Legendre coefficients show only the noise that is random, and take a loud one for detail.
"""

import numpy as np

from fredcore.expression.repair import ORDINARY
from fredcore.numerics.legendre import gauss
from fredcore.numerics.linear_algebra import frobenius
from fredcore.operators.kernel import Kernel
from fredcore.solvers.dense.refinement.resolution import Resolution

_ROWS_IN_A_PANEL = 3
_CLOSE = 1e-2
_LIKELY_SHARE = 0.5
"""A rounding bound takes every error at its largest and of one sign. Their norm is well below this share."""


def lost_digits(kernel: Kernel, found: Resolution) -> float:
    """The size of the change in zK, where it is more than ordinary. The diagonal is judged elsewhere."""
    if kernel.rounding is None:
        return 0.0
    points, weights = found.mesh.quadrature(gauss(found.order))
    within = np.linspace(0, found.order - 1, _ROWS_IN_A_PANEL).astype(int)
    rows = (np.arange(len(found.mesh))[:, None] * found.order + within).ravel()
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
    ratios = found.influence.ratios[rows // found.order].repeat(found.order, axis=2)
    norm = frobenius(np.maximum(excess, 0) * ratios) * np.sqrt(found.order / _ROWS_IN_A_PANEL)
    return float(_LIKELY_SHARE * found.z_max * norm)
