"""Finding the points of a scan that other jobs have computed already."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection, Row

from fredcore.arrays import BoolArray, ComplexArray, IntArray
from fredcore.evaluation import CONVERGED, STATUSES, WHATEVER_THE_ERROR, Samples, Tolerance
from fredcore.jobs.points import count_statuses
from service.store import blocks
from service.store.chunks import Claim
from service.store.points import Box


@dataclass(frozen=True)
class Demand:
    """What a job asks of a stored point."""

    tolerance: Tolerance
    effort: str
    may_interpolate: bool


class Piece(NamedTuple):
    """Samples for some positions of a sheet."""

    positions: IntArray
    samples: Samples
    warnings: dict[str, str]
    is_interpolated: BoolArray

    @classmethod
    def solved(cls, positions: IntArray, samples: Samples, warnings: dict[str, str]) -> "Piece":
        return cls(positions, samples, warnings, np.zeros(len(positions), bool))

    def conjugated(self) -> "Piece":
        return self._replace(samples=replace(self.samples, mantissas=self.samples.mantissas.conj()))

    def where(self, is_kept: BoolArray) -> "Piece":
        if is_kept.all():
            return self
        kept = np.flatnonzero(is_kept)
        return Piece(self.positions[kept], self.samples[kept], self.warnings, self.is_interpolated[kept])


class Sheet:
    """Samples at fixed points, filled in piece by piece."""

    def __init__(self, points: ComplexArray) -> None:
        self.samples = Samples.blank(points)
        self.is_missing, self.is_interpolated = np.ones(len(points), bool), np.zeros(len(points), bool)
        self.warnings: dict[str, str] = {}

    @cached_property
    def census(self) -> blocks.Census:
        return blocks.Census(self.samples.points)

    def put(self, piece: Piece) -> None:
        self.samples.put(piece.positions, piece.samples)
        self.is_missing[piece.positions] = False
        self.is_interpolated[piece.positions] = piece.is_interpolated
        self.warnings = piece.warnings | self.warnings


def take_stored(connection: Connection, claim: Claim, sheet: Sheet, demand: Demand) -> None:
    """A stored point serves if its estimate meets the tolerance, or if computing again can do no better."""
    for head in _heads(connection, claim, Box.around(sheet.samples.points)):
        if not sheet.is_missing.any():
            break
        points = blocks.load_points(connection, head.id)
        shared, found = sheet.census.compare(head.id, points)
        if head.computation_id != claim.computation_id:
            is_needed, is_final = sheet.is_missing[shared], _tried_as_hard(head, demand)
            if piece := _serving(
                connection, head, points, shared[is_needed], found[is_needed], demand, is_final
            ):
                sheet.put(piece)


def mirror_images(
    connection: Connection, claim: Claim, sheet: Sheet, demand: Demand, own: bool
) -> list[Piece]:
    """The conjugates of values that meet the tolerance at the conjugate points: this job's, or others'."""
    pieces, is_missing = [], sheet.is_missing.copy()
    for head in _heads(connection, claim, Box.around(sheet.samples.points[is_missing]).mirrored):
        if (head.computation_id == claim.computation_id) == own and is_missing.any():
            images = blocks.load_points(connection, head.id).conj()
            shared, found = sheet.census.index.match(images)
            is_needed = is_missing[shared]
            if piece := _serving(
                connection, head, images, shared[is_needed], found[is_needed], demand, False
            ):
                is_missing[piece.positions] = False
                pieces.append(piece.conjugated())
    return pieces


def _heads(connection: Connection, claim: Claim, box: Box) -> list[Row[Any]]:
    assert claim.grid_id is not None
    return blocks.overlapping(connection, claim.grid_id, box)


def _serving(
    connection: Connection,
    head: Row[Any],
    points: ComplexArray,
    positions: IntArray,
    found: IntArray,
    demand: Demand,
    is_final: bool,
) -> Piece | None:
    """Those of the block's points `found` that serve. If `is_final`, they need not meet the tolerance."""
    if not len(found):
        return None
    samples = blocks.load(connection, head.id, points)[found].judged(demand.tolerance)
    piece = Piece(positions, samples, {}, blocks.is_interpolated(head)[found])
    serves = (samples.statuses == CONVERGED) | is_final
    if not demand.may_interpolate:
        serves &= ~piece.is_interpolated
    piece = piece.where(serves)
    return piece._replace(warnings=_warnings_about(piece.samples, head)) if serves.any() else None


def _tried_as_hard(head: Row[Any], demand: Demand) -> bool:
    if head.notes["tolerance"] is None or head.notes["effort"] != demand.effort:
        return False
    rtol, atol = head.notes["tolerance"]
    return bool(rtol <= demand.tolerance.rtol and atol <= demand.tolerance.atol)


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
