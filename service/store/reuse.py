"""Finding the points of a scan that other jobs have computed already."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row

from fredcore.arrays import BoolArray, ComplexArray, IntArray
from fredcore.evaluation import STATUSES, WHATEVER_THE_ERROR, Evaluation, Samples, Tolerance
from fredcore.jobs.points import count_statuses
from service.store import blocks
from service.store.chunks import Claim
from service.store.points import Box, match


@dataclass
class Sheet:
    """Samples at fixed points, filled in piece by piece."""

    samples: Samples
    filled: BoolArray
    warnings: dict[str, str] = field(default_factory=dict)

    @classmethod
    def blank(cls, points: ComplexArray) -> "Sheet":
        return cls(Evaluation.blank(points).samples(Tolerance()), np.zeros(len(points), bool))

    def fill(self, positions: IntArray, samples: Samples, warnings: dict[str, str]) -> None:
        for column in fields(Samples):
            if column.name != "points":
                getattr(self.samples, column.name)[positions] = getattr(samples, column.name)
        self.filled[positions] = True
        self.warnings = warnings | self.warnings


def look_up(
    connection: Connection, claim: Claim, points: ComplexArray, tolerance: Tolerance, effort: str
) -> Sheet:
    """A stored point serves if its estimate meets the tolerance, or if computing again can do no better."""
    heads = _heads_near(connection, claim, points)
    others = [head for head in heads if head.computation_id != claim.computation_id]
    return _gather(connection, others, points, tolerance, effort)


def look_up_mirrored(
    connection: Connection, claim: Claim, points: ComplexArray, tolerance: Tolerance
) -> Sheet:
    """The conjugates of the values that meet the tolerance at the conjugate points, this job's included."""
    images = points.conj()
    sheet = _gather(connection, _heads_near(connection, claim, images), images, tolerance, effort=None)
    sheet.samples = replace(sheet.samples, points=points, mantissas=sheet.samples.mantissas.conj())
    return sheet


def _heads_near(connection: Connection, claim: Claim, points: ComplexArray) -> list[Row[Any]]:
    assert claim.grid_id is not None
    return blocks.overlapping(connection, claim.grid_id, Box.around(points))


def _gather(
    connection: Connection,
    heads: list[Row[Any]],
    points: ComplexArray,
    tolerance: Tolerance,
    effort: str | None,
) -> Sheet:
    sheet = Sheet.blank(points)
    for head in heads:
        missing = np.flatnonzero(~sheet.filled)
        if not len(missing):
            break
        stored = blocks.load(connection, head.id)
        wanted, found = match(points[missing], stored.points)
        candidates = stored[found].judged(tolerance)
        serves = candidates.meets(tolerance) | _tried_as_hard(head, tolerance, effort)
        if serves.any():
            taken = candidates[serves]
            sheet.fill(missing[wanted[serves]], taken, _warnings_about(taken, head))
    return sheet


def _tried_as_hard(head: Row[Any], tolerance: Tolerance, effort: str | None) -> bool:
    if head.notes["tolerance"] is None or head.notes["effort"] != effort:
        return False
    rtol, atol = head.notes["tolerance"]
    return bool(rtol <= tolerance.rtol and atol <= tolerance.atol)


def _warnings_about(taken: Samples, head: Row[Any]) -> dict[str, str]:
    """A block's warnings, less those that concern trouble which the points taken from it do not have.

    Digits are judged anew, since a contour's block says nothing of them.
    """
    statuses = count_statuses(taken).keys()
    warnings: dict[str, str] = head.notes["warnings"]
    kept = statuses | WHATEVER_THE_ERROR
    if "not_converged" in statuses or "not_converged" not in head.notes["statuses"]:
        kept |= warnings.keys() - STATUSES
    return taken.with_digit_warning({code: text for code, text in warnings.items() if code in kept})
