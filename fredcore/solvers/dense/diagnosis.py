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
        "{remedy}"
    ),
    WarningCode.SINGULAR_DIAGONAL: (
        "the kernel is singular on the diagonal, and the nodes allowed did not reach the tolerance. Either z "
        "is too large for them, or the kernel is also rough along another curve, or its values lose digits "
        "as y nears x. Write it as an expression in x - y, on one period at most, or loosen the tolerance."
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
    "More nodes cannot help. {}"
)
_ROUNDING_SHARE = 1 / 4
"""Rounding is to blame once it is this share of the other errors, whose estimates feel it too."""
_POOR_MESH = 1e-10
_NO_DIGIT = 0.1
"""An error of this share of the value has taken every digit."""


def _warning(code: WarningCode, **details: object) -> dict[str, str]:
    return {code: _MESSAGES[code].format(**details)}


def warnings(
    result: Evaluation, tolerance: Tolerance, refiner: Refiner, refined: RefinedMesh, p: int
) -> dict[str, str]:
    found = _warning(WarningCode.NOT_TRACE_CLASS) if p == 1 and refiner.diagonal.jumps else {}
    missed = ~result.meets(tolerance)
    by_rounding = missed & (result.rounding >= (result.truncation + result.quadrature) * _ROUNDING_SHARE)
    # Where rounding has taken every digit, the other parts mean nothing.
    by_rounding |= missed & (result.rounding > _NO_DIGIT * np.abs(result.mantissas))
    if by_rounding.any():
        found |= _warning(WarningCode.ROUNDING_LIMIT, remedy=_against_rounding(refiner))
    if (missed & ~by_rounding).any():
        found |= _why_unresolved(refiner, refined)
    return found


def _against_rounding(refiner: Refiner) -> str:
    written = refiner.kernel.written
    if written and any(node.reduces for node in written[0].nodes):
        return "This includes the error of a sum or an integral: take out its slowest part, or loosen rtol."
    if (
        written
        and refiner.diagonal.form is Form.SMOOTH
        and not any(node.sampled for node in written[0].nodes)
    ):
        return 'Ask for "method": {"precision": "extended"}, loosen rtol, or set atol.'
    return "Loosen rtol, or set atol."


def _why_unresolved(refiner: Refiner, refined: RefinedMesh) -> dict[str, str]:
    worst = refined.worst
    # With a singular diagonal the mesh only guides the scheme, and is to blame only if it is poor itself.
    is_poor = not refiner.diagonal.is_singular or refined.defect > _POOR_MESH
    if not refiner.kernel.complete:
        return _warning(WarningCode.UNRESOLVED, nodes=refiner.effort)
    curve = refiner.curve
    if curve and not curve.is_diagonal:
        return _warning(WarningCode.KINK_OFF_DIAGONAL, x=curve.x, y=curve.y)
    if is_poor and refined.hidden.size > refined.defect / 2:
        return {WarningCode.UNRESOLVED: _HIDDEN.format(*refined.hidden.place)}
    if is_poor and refined.nystrom.lost * refined.z_max > refined.defect:
        return _warning(WarningCode.KERNEL_OVERFLOW)
    if refiner.endless_tail or (is_poor and worst.spacing is Spacing.INVERSE):
        return _warning(WarningCode.SLOW_DECAY, end=(refiner.endless_tail or worst.direction) * np.inf)
    if is_poor and worst.is_innermost:
        return _warning(WarningCode.SINGULAR_POINT, place=format_number(worst.origin))
    if refiner.diagonal.is_singular:
        return _warning(WarningCode.SINGULAR_DIAGONAL)
    if (used := refined.order * len(refined.mesh)) < refiner.effort / 3 and not refiner.diagonal.is_two_sided:
        return {WarningCode.ROUNDING_LIMIT: _STALLED.format(used, _against_rounding(refiner))}
    return _warning(WarningCode.UNRESOLVED, nodes=refiner.effort)
