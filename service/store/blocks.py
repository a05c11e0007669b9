"""Blocks of samples: the values of one chunk, with their bounding box. A block never changes."""

import base64
import zlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row, Select, bindparam, insert, select, update

from fredcore.arrays import BoolArray, ComplexArray, IntArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.evaluation import Samples, Tolerance
from fredcore.jobs.points import Tally, count_statuses
from service.store import points
from service.store.database import NOW
from service.store.point_index import PointIndex
from service.store.points import Box
from service.store.tables import blocks, grids

_HEADS = select(*(column for column in blocks.c if column.name not in ("points", "data")))
_OF_COMPUTATION = _HEADS.where(blocks.c.computation_id == bindparam("computation")).order_by(blocks.c.start)
_OVERLAPPING = _HEADS.where(
    blocks.c.grid_id == bindparam("grid"),
    blocks.c.reused < blocks.c["count"],
    blocks.c.re_min <= bindparam("re_max"),
    blocks.c.re_max >= bindparam("re_min"),
    blocks.c.im_min <= bindparam("im_max"),
    blocks.c.im_max >= bindparam("im_min"),
).order_by(blocks.c.id.desc())
_POINTS = select(blocks.c.points).where(blocks.c.id == bindparam("block")).execution_options(binary=True)
_DATA = _POINTS.with_only_columns(blocks.c.data)
_ADD = insert(blocks)
_IS_GRID = grids.c.id == bindparam("grid")
_LOCK_EXTENT = select(*grids.c["count", *Box._fields]).where(_IS_GRID).with_for_update(key_share=True)
_EXTEND = update(grids).where(_IS_GRID).values(used_at=NOW)


class Census:
    """Which of some points are new to a grid, as far as its blocks have been compared with them."""

    def __init__(self, at: ComplexArray) -> None:
        self.index = PointIndex(at)
        self.is_new = self.index.is_first
        self.compared: set[int] = set()

    def compare(self, block_id: int, stored: ComplexArray) -> tuple[IntArray, IntArray]:
        """The positions of the points that the block has too, and their positions in it."""
        shared, found = self.index.match(stored)
        self.is_new[shared] = False
        self.compared.add(block_id)
        return shared, found


@dataclass(frozen=True)
class Block:
    samples: Samples
    reused: int = 0
    solved: int | None = None
    """The determinants that its chunk solved, on the edges of tiles too."""
    warnings: Mapping[str, str] = field(default_factory=dict)
    tolerance: Tolerance | None = None
    """What every point was asked to meet, if all were asked the same."""
    effort: str = ""
    is_interpolated: BoolArray | None = None
    census: Census | None = None
    """Of points that begin with these. It spares the reading of blocks while the grid is locked."""

    def store(self, connection: Connection, computation: Row[Any], start: int) -> None:
        samples, tolerance, grid_id = self.samples, self.tolerance, computation.grid_id
        box = Box.around(samples.points)
        if self.reused < len(samples):
            _extend_grid(connection, grid_id, box, self.census or Census(samples.points), len(samples))
        notes = {
            "statuses": count_statuses(samples),
            "warnings": self.warnings,
            "tolerance": tolerance and [tolerance.rtol, tolerance.atol],
            "effort": self.effort,
            "solved": self.solved,
        }
        if self.is_interpolated is not None and self.is_interpolated.any():
            bits = zlib.compress(np.packbits(self.is_interpolated).data, 1)
            notes["interpolated"] = base64.b64encode(bits).decode()
        row = {"computation_id": computation.id, "grid_id": grid_id, "start": start, "notes": notes}
        row |= {"count": len(samples), "reused": self.reused, **box._asdict()}
        row["points"], row["data"] = points.encode(samples)
        connection.execute(_ADD, row)


def _extend_grid(connection: Connection, grid_id: str, box: Box, census: Census, added: int) -> None:
    """Count the points that are new. The grid stays locked, so that no other block counts them too."""
    count, *bounds = connection.execute(_LOCK_EXTENT, {"grid": grid_id}).one()
    for head in overlapping(connection, grid_id, box):
        if head.id not in census.compared:
            census.compare(head.id, load_points(connection, head.id))
    extent = (box.union(Box(*bounds)) if count else box)._asdict()
    count += int(census.is_new[:added].sum())
    connection.execute(_EXTEND, {"grid": grid_id, "count": count, **extent})


def overlapping(connection: Connection, grid_id: str, box: Box) -> list[Row[Any]]:
    """The heads of the grid's blocks that may have points in the box, bar those that only repeat others."""
    return list(connection.execute(_OVERLAPPING, {"grid": grid_id, **box._asdict()}))


def of_computation(connection: Connection, computation_id: int) -> list[Row[Any]]:
    """The heads of its blocks, in the order of the job's points."""
    return list(connection.execute(_OF_COMPUTATION, {"computation": computation_id}))


def is_interpolated(head: Row[Any]) -> BoolArray:
    """Whether each of the block's values was filled in from others, by whichever job."""
    count = head._mapping["count"]
    if "interpolated" not in head.notes:
        return np.zeros(count, bool)
    bits = zlib.decompress(base64.b64decode(head.notes["interpolated"]))
    return np.unpackbits(np.frombuffer(bits, np.uint8), count=count).view(bool)


def load_points(connection: Connection, block_id: int) -> ComplexArray:
    return points.decode_points(_read(connection, _POINTS, block_id))


def load(connection: Connection, block_id: int, at: ComplexArray | None = None) -> Samples:
    """`at` is its points, if they are loaded already."""
    at = load_points(connection, block_id) if at is None else at
    return points.decode(at.data, _read(connection, _DATA, block_id))


def _read(connection: Connection, query: Select[Any], block_id: int) -> bytes:
    stored: bytes | None = connection.scalar(query, {"block": block_id})
    if stored is None:
        raise FredholmError(ProblemCode.NOT_FOUND, "these points were pruned while they were being read.")
    return stored


def tally(heads: list[Row[Any]]) -> Tally:
    statuses: Counter[str] = Counter()
    warnings: dict[str, str] = {}
    for head in heads:
        statuses.update(head.notes["statuses"])
        warnings = head.notes["warnings"] | warnings
    # Earlier releases did not count their solves.
    counts = [head.notes.get("solved") for head in heads]
    solved = None if None in counts else sum(counts)
    return Tally(statuses, warnings, sum(head.reused for head in heads), solved)
