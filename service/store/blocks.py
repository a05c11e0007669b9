"""Blocks of samples: the values of one chunk, with their bounding box. A block never changes."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row, insert, select, update

from fredcore.arrays import ComplexArray
from fredcore.errors import FredholmError
from fredcore.jobs.grid import count_statuses, summarise
from fredcore.results import GridResult
from fredcore.samples import Samples, Tolerance
from fredcore.spec import GridJob
from service.store import points
from service.store.database import NOW
from service.store.points import Box
from service.store.tables import blocks, grids

_HEADS = select(*(column for column in blocks.c if column.name not in ("points", "data")))


@dataclass(frozen=True)
class Block:
    samples: Samples
    reused: int = 0
    warnings: Mapping[str, str] = field(default_factory=dict)
    tolerance: Tolerance | None = None
    """What every point was asked to meet, if all were asked the same."""
    effort: str = ""


def add(connection: Connection, computation: Row[Any], start: int, block: Block) -> None:
    """Store the block, and count its new points into the cached grid."""
    samples, grid_id = block.samples, computation.grid_id
    box = Box.around(samples.points)
    extent = select(*grids.c["count", *Box._fields]).where(grids.c.id == grid_id)
    count, *old_box = connection.execute(extent.with_for_update(key_share=True)).one()
    if block.reused < len(samples):
        corners = [complex(re, im) for re, im in (box[::2], box[1::2])]
        corners += [complex(re, im) for re, im in (old_box[::2], old_box[1::2])] if count else []
        grown = Box.around(np.array(corners))._asdict()
        count += _count_new(connection, grid_id, samples.points)
        connection.execute(
            update(grids).where(grids.c.id == grid_id).values(count=count, used_at=NOW, **grown)
        )
    tolerance = block.tolerance and [block.tolerance.rtol, block.tolerance.atol]
    notes = {
        "statuses": count_statuses(samples),
        "warnings": block.warnings,
        "tolerance": tolerance,
        "effort": block.effort,
    }
    place = {"computation_id": computation.id, "grid_id": grid_id, "start": start, **box._asdict()}
    encoded = dict(zip(("points", "data"), points.encode(samples), strict=True))
    connection.execute(
        insert(blocks), {"count": len(samples), "reused": block.reused, "notes": notes, **place, **encoded}
    )


def _count_new(connection: Connection, grid_id: str, added: ComplexArray) -> int:
    is_new = np.ones(len(added), bool)
    for head in overlapping(connection, grid_id, Box.around(added)):
        stored = connection.execute(select(blocks.c.points).where(blocks.c.id == head.id)).scalar_one()
        is_new[points.match(added, points.decode_points(stored))[0]] = False
    return points.count_distinct(added[is_new])


def overlapping(connection: Connection, grid_id: str, box: Box) -> list[Row[Any]]:
    """The heads of the grid's blocks that may have points in the box, bar those that only repeat others."""
    query = _HEADS.where(
        blocks.c.grid_id == grid_id,
        blocks.c.reused < blocks.c["count"],
        blocks.c.re_min <= box.re_max,
        blocks.c.re_max >= box.re_min,
        blocks.c.im_min <= box.im_max,
        blocks.c.im_max >= box.im_min,
    )
    return list(connection.execute(query.order_by(blocks.c.id.desc())))


def of_computation(connection: Connection, computation_id: int) -> list[Row[Any]]:
    """The heads of its blocks, in the order of the job's points."""
    query = _HEADS.where(blocks.c.computation_id == computation_id)
    return list(connection.execute(query.order_by(blocks.c.start)))


def load(connection: Connection, block_id: int) -> Samples:
    row = connection.execute(select(blocks.c.points, blocks.c.data).where(blocks.c.id == block_id)).first()
    if row is None:
        raise FredholmError("not_found", "these points were pruned while they were being read.")
    return points.decode(*row)


def summarise_grid(job: GridJob, heads: list[Row[Any]]) -> GridResult:
    statuses: Counter[str] = Counter()
    warnings: dict[str, str] = {}
    for head in heads:
        statuses.update(head.notes["statuses"])
        warnings = head.notes["warnings"] | warnings
    summary = summarise(job, statuses, warnings, sum(head.reused for head in heads))
    return summary.model_copy(update={"count": statuses.total()})
