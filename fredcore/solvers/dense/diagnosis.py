"""The dense solver's warnings: why a determinant missed its tolerance, and what to do about it."""

import numpy as np

from fredcore.codes import WarningCode
from fredcore.errors import format_number
from fredcore.evaluation import Evaluation, Tolerance
from fredcore.solvers.dense.panels import Spacing
from fredcore.solvers.dense.refinement.refined_mesh import RefinedMesh
from fredcore.solvers.dense.refinement.refiner import Refiner
from fredcore.solvers.dense.sampling.diagonal import Form

_MESSAGES = {
    WarningCode.NOT_TRACE_CLASS: (
        "the kernel jumps on the diagonal, so the operator is not trace class and has no det1. The value "
        'given is det2 times exp(z∫tr K(x, x) dx), with K(x, x) as written. Ask for det2, with "p": 2.'
    ),
    WarningCode.ROUNDING_LIMIT: (
        "rounding errors are larger than the tolerance: I + zK is nearly singular (as in the deep tail of a "
        "distribution), zK is very large, or the kernel's own values are noisy. More nodes cannot help. "
        "Loosen rtol, or set atol."
    ),
    WarningCode.SINGULAR_DIAGONAL: (
        "the kernel is singular on the diagonal, like a logarithm or a fractional power of |x - y|, so the "
        "error falls slowly with the number of nodes. Loosen the tolerance, or study a fixed rule with a "
        "convergence job."
    ),
    WarningCode.KINK_OFF_DIAGONAL: (
        "the kernel is not smooth along a curve through x = {x:.6g}, y = {y:.6g}, so the error falls slowly "
        "with the number of nodes. Change variables so that the curve is the diagonal, or loosen the "
        "tolerance."
    ),
    WarningCode.KERNEL_OVERFLOW: (
        "the kernel is not finite (0*inf, or a 0/0 with no digits left) where it still matters, and was "
        "taken as zero there. Write it so that nothing overflows or cancels."
    ),
    WarningCode.SLOW_DECAY: (
        "the kernel decays too slowly toward {end} for its tail to be resolved. Loosen the tolerance, or cut "
        "the domain."
    ),
    WarningCode.SINGULAR_POINT: (
        "the singularity at x = {place} is too strong to follow in double precision. Move it to 0, weaken it "
        "by a change of variables, or loosen the tolerance."
    ),
    WarningCode.UNRESOLVED: (
        "the kernel has too much detail, for this z, for the {nodes:,} nodes that the dense solver may use. "
        "Loosen the tolerance or shrink the domain. The Green's function of a differential operator is "
        "solved far faster as a birman_schwinger or second_order kernel, by the structured solver."
    ),
}
_HIDDEN = (
    "the kernel may hold a ridge or a pulse near x = {:.6g}, y = {:.6g}, which is too narrow for the nodes "
    "allowed and could not be shown to be small. Shrink the domain, or loosen the tolerance."
)
_STALLED = (
    "refinement stopped at {:,} nodes, where the kernel is resolved down to the noise in its own values. "
    "More nodes cannot help. Loosen rtol, or set atol."
)
_ROUNDING_SHARE = 1 / 4
"""Rounding is to blame once it is this share of the other errors, whose estimates feel it too."""
_NO_DIGIT = 0.1
"""An error of this share of the value has taken every digit."""


def _warning(code: WarningCode, **details: object) -> dict[str, str]:
    return {code: _MESSAGES[code].format(**details)}


def warnings(
    result: Evaluation, tolerance: Tolerance, refiner: Refiner, refined: RefinedMesh, p: int
) -> dict[str, str]:
    found = _warning(WarningCode.NOT_TRACE_CLASS) if p == 1 and refiner.diagonal.form is Form.JUMP else {}
    missed = ~result.meets(tolerance)
    by_rounding = missed & (result.rounding >= (result.truncation + result.quadrature) * _ROUNDING_SHARE)
    # Where rounding has taken every digit, the other parts mean nothing.
    by_rounding |= missed & (result.rounding > _NO_DIGIT * np.abs(result.mantissas))
    if by_rounding.any():
        found |= _warning(WarningCode.ROUNDING_LIMIT)
    if (missed & ~by_rounding).any():
        found |= _why_unresolved(refiner, refined)
    return found


def _why_unresolved(refiner: Refiner, refined: RefinedMesh) -> dict[str, str]:
    worst = refined.worst
    if not refiner.kernel.complete:
        return _warning(WarningCode.UNRESOLVED, nodes=refiner.effort)
    curve = refiner.curve
    # A singularity as weak as r²·log r shows only once the panels have closed in on it.
    if refiner.diagonal.form in (Form.CUSP, Form.UNBOUNDED) or (curve and curve.is_diagonal):
        return _warning(WarningCode.SINGULAR_DIAGONAL)
    if curve:
        return _warning(WarningCode.KINK_OFF_DIAGONAL, x=curve.x, y=curve.y)
    if refined.hidden.size > refined.defect / 2:
        return {WarningCode.UNRESOLVED: _HIDDEN.format(*refined.hidden.place)}
    if refined.nystrom.lost * refined.z_max > refined.defect:
        return _warning(WarningCode.KERNEL_OVERFLOW)
    if refiner.endless_tail or worst.spacing is Spacing.INVERSE:
        return _warning(WarningCode.SLOW_DECAY, end=(refiner.endless_tail or worst.direction) * np.inf)
    if worst.is_innermost:
        return _warning(WarningCode.SINGULAR_POINT, place=format_number(worst.origin))
    if (used := refined.order * len(refined.mesh)) < refiner.effort / 3 and not refiner.diagonal.is_two_sided:
        return {WarningCode.ROUNDING_LIMIT: _STALLED.format(used)}
    return _warning(WarningCode.UNRESOLVED, nodes=refiner.effort)
