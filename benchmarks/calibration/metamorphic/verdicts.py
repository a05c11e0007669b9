"""What an answer comes to, beside the one that was expected."""

import sys
from enum import StrEnum

import mpmath as mp


class Verdict(StrEnum):
    RIGHT = "right"
    NOT_CONVERGED = "not converged"
    """Or, of a contour, counted but not all located."""
    REFUSED = "refused"
    OUT_OF_TIME = "out of time"
    NO_REFERENCE = "no reference"
    """The plain form, which it was to be judged against, has no estimate."""
    WRONG = "converged, outside its estimate"
    UNDERESTIMATED = "unconverged, outside its estimate"
    SILENT = "unconverged, no warning"
    MISCOUNTED = "wrong count"
    MISPLACED = "zero outside its estimate"
    REJECTED = "called invalid"
    """No request here is, so either the product or a disguise is at fault."""
    CRASHED = "exception"


FAULTS = (
    Verdict.WRONG,
    Verdict.UNDERESTIMATED,
    Verdict.SILENT,
    Verdict.MISCOUNTED,
    Verdict.MISPLACED,
    Verdict.REJECTED,
    Verdict.CRASHED,
)


def judge_value(answer, expected, doubt):
    """The verdict and the figures behind it. `doubt` is the error estimate of `expected`."""
    error, scale = abs(answer.value - expected), abs(expected) or 1
    figures = f"error {float(error / scale):.1e}, estimate {float(answer.estimate / scale):.1e}"
    codes = [note.partition(":")[0] for note in answer.notes]
    detail = " ".join([figures, *codes])
    allowed = answer.estimate + doubt + answer.slack * abs(expected)
    if answer.converged and not mp.isfinite(answer.value):
        return Verdict.WRONG, detail
    if error > allowed:
        return Verdict.WRONG if answer.converged else Verdict.UNDERESTIMATED, detail
    if answer.converged:
        return Verdict.RIGHT if mp.isfinite(doubt) else Verdict.NO_REFERENCE, detail
    if not answer.notes:
        return Verdict.SILENT, detail
    if mp.isnan(answer.value):
        # A scan does not fail as a whole for a point that has no value.
        return Verdict.REFUSED, f"a point of a scan: {detail}"
    return Verdict.NOT_CONVERGED, detail


def judge_zeros(result, expected):
    """`expected` lists the zeros inside the contour, each as often as its multiplicity."""
    if result.winding_number != len(expected):
        return Verdict.MISCOUNTED, f"winding number {result.winding_number} for {len(expected)}"
    unclaimed = list(expected)
    for zero in result.zeros:
        unclaimed.sort(key=lambda true: abs(true - zero.location))
        members, unclaimed = unclaimed[: zero.multiplicity], unclaimed[zero.multiplicity :]
        if len(members) < zero.multiplicity:
            return Verdict.MISCOUNTED, f"more zeros are listed than the {len(expected)} counted"
        estimate, radius = (
            mp.inf if size is None else size for size in (zero.error_estimate, zero.cluster_radius)
        )
        allowed = estimate + sys.float_info.epsilon * abs(zero.location)
        error = abs(mp.fsum(members) / len(members) - zero.location)
        if not error <= allowed:
            return (
                Verdict.MISPLACED,
                f"at {zero.location}: error {float(error):.1e}, estimate {float(estimate):.1e}",
            )
        if abs(members[-1] - zero.location) > radius + allowed:
            return Verdict.MISPLACED, f"at {zero.location}: a member is outside the cluster radius"
    detail = " ".join([f"{len(expected)} zeros", *(note.partition(":")[0] for note in result.warnings)])
    if not unclaimed:
        return Verdict.RIGHT, detail
    return Verdict.NOT_CONVERGED if result.warnings and not result.complete else Verdict.SILENT, detail
