"""Warnings: why a determinant missed its tolerance, and what to do about it."""

import numpy as np

from fredcore.dense.diagonal import Form
from fredcore.dense.mesh import Spacing
from fredcore.dense.refinement import Layout, Refiner
from fredcore.errors import format_number
from fredcore.samples import Evaluation, Tolerance

_NOT_TRACE_CLASS = (
    "the kernel jumps on the diagonal, so the operator is not trace class and has no det1. The value given is "
    'det2 times exp(z∫tr K(x, x) dx), with K(x, x) as written. Ask for det2, with "p": 2.'
)
_ROUNDING = (
    "rounding errors are larger than the tolerance: I + zK is nearly singular (as in the deep tail of a "
    "distribution), zK is very large, or the kernel's own values are noisy. More nodes cannot help. "
    "Loosen rtol, or set atol."
)
_SINGULAR_DIAGONAL = (
    "the kernel is singular on the diagonal, like a logarithm or a fractional power of |x - y|, so the error "
    "falls slowly with the number of nodes. Loosen the tolerance, or study a fixed rule with a convergence job."
)
_OVERFLOW = (
    "the kernel overflows (0*inf) before it has died out, and was taken as zero from there on. "
    "Write it so that nothing overflows."
)


def warnings(
    result: Evaluation, tolerance: Tolerance, refiner: Refiner, layout: Layout, p: int
) -> dict[str, str]:
    found = {"not_trace_class": _NOT_TRACE_CLASS} if p == 1 and refiner.diagonal.form is Form.JUMP else {}
    missed = ~(result.errors <= tolerance.allowed(result.mantissas, result.exponents))
    by_rounding = missed & (result.rounding >= (result.truncation + result.quadrature) / 4)
    # Where rounding has taken every digit, the other parts mean nothing.
    by_rounding |= missed & (result.rounding > 0.1 * np.abs(result.mantissas))
    if by_rounding.any():
        found["rounding_limit"] = _ROUNDING
    if (missed & ~by_rounding).any():
        found |= _unresolved(refiner, layout)
    return found


def _unresolved(refiner: Refiner, layout: Layout) -> dict[str, str]:
    if refiner.diagonal.form in (Form.CUSP, Form.UNBOUNDED):
        return {"singular_diagonal": _SINGULAR_DIAGONAL}
    if curve := refiner.curve:
        return {
            "kink_off_diagonal": "the kernel is not smooth along a curve through "
            f"x = {curve.x:.6g}, y = {curve.y:.6g}, so the error falls slowly with the number of nodes. "
            "Change variables so that the curve becomes the diagonal, or loosen the tolerance."
        }
    if layout.nystrom.lost * layout.reach > layout.defect and not layout.worst.gradings * (
        layout.worst.near == 0
    ):
        return {"kernel_overflow": _OVERFLOW}
    worst = layout.worst
    if direction := refiner.endless_tail or worst.direction * (worst.spacing is Spacing.INVERSE):
        return {
            "slow_decay": f"the kernel decays too slowly toward {direction * np.inf} for its tail to be "
            "resolved. Loosen the tolerance, or cut the domain."
        }
    if worst.gradings and worst.at_ends[0]:
        return {
            "singular_point": f"the singularity at x = {format_number(worst.origin)} is too strong to follow in "
            "double precision. Move it to 0 and weaken it by a change of variables, or loosen the tolerance."
        }
    return {
        "unresolved": f"the kernel varies too fast, for this z, for the {refiner.effort:,} nodes that the dense "
        "solver may use. Loosen the tolerance or shrink the domain. The Green's function of a differential "
        "operator is solved far faster as a birman_schwinger or second_order kernel with the structured solver."
    }
