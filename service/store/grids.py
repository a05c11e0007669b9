"""The cached grids: every stored point of one function, whichever job computed it."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row, select, tuple_

from fredcore.arrays import BoolArray, ComplexArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.evaluation import Samples
from fredcore.spec import BaseJob
from service.store import blocks
from service.store.database import NOW, Database, upsert
from service.store.points import Box, best_of_each, sort_keys
from service.store.tables import grids

BAND_POINTS = 2**18
"""How many points are sorted in memory at once."""
_SAMPLES_PER_BAND = 256


def describe_function(job: BaseJob) -> dict[str, Any]:
    """The fields of a scan that say which function it is. Profiles are only named: samples can be long."""
    fields = {"kernel", "parameters", "p", "method", "over", "continue_from", "derivative"}
    job = job.model_copy(update={"method": job.method.at_a_point})
    function = job.model_dump(mode="json", include=fields, exclude={"kernel": {"profiles"}})
    return function | {"profiles": sorted(job.kernel.profiles)}


def touch(connection: Connection, grid_id: str, function: dict[str, Any] | None) -> None:
    """Make the grid if it is new, and note that it is in use."""
    statement = upsert(connection, grids).values(
        id=grid_id, count=0, created_at=NOW, used_at=NOW, function=function
    )
    connection.execute(statement.on_conflict_do_update(index_elements=["id"], set_={"used_at": NOW}))


def get(connection: Connection, grid_id: str) -> Row[Any]:
    grid = connection.execute(select(grids).where(grids.c.id == grid_id)).first()
    if grid is None:
        detail = f'there is no cached grid "{grid_id[:80]}". GET /v1/grids lists all; a grid job makes one.'
        raise FredholmError(ProblemCode.NOT_FOUND, detail)
    return grid


def newest(connection: Connection, *, before: tuple[float, str] | None, limit: int) -> list[Row[Any]]:
    query = select(grids).where(grids.c["count"] > 0)
    if before is not None:
        query = query.where(tuple_(grids.c.created_at, grids.c.id) < before)
    return list(connection.execute(query.order_by(grids.c.created_at.desc(), grids.c.id.desc()).limit(limit)))


def distinct_points(database: Database, heads: list[Row[Any]], window: Box) -> Iterator[Samples]:
    """The blocks' points in the window: each once, at its best, by imaginary and then real part."""

    def within(head: Row[Any]) -> Samples:
        with database.reading() as connection:
            samples = blocks.load(connection, head.id)
        return _those(samples, window.holds(samples.points))

    def points_within(head: Row[Any]) -> ComplexArray:
        with database.reading() as connection:
            points = blocks.load_points(connection, head.id)
        return points[window.holds(points)]

    edges = [complex(-np.inf, 0), complex(np.inf, 0)]
    if sum(head._mapping["count"] for head in heads) > BAND_POINTS:
        edges[1:1] = _band_edges(map(points_within, heads))
    for low, high in pairwise(np.array(edges)):
        pieces = []
        for head in sorted(heads, key=lambda head: head.im_min):
            if head.im_max >= low.real and head.im_min <= high.real:
                samples = within(head)
                keys = sort_keys(samples.points)
                pieces.append(_those(samples, (low <= keys) & (keys < high)))
        if len(band := best_of_each(Samples.concatenate(pieces))):
            yield band


def _those(samples: Samples, is_wanted: BoolArray) -> Samples:
    return samples if is_wanted.all() else samples[np.flatnonzero(is_wanted)]


def _band_edges(point_sets: Iterator[ComplexArray]) -> list[complex]:
    """Sort keys that cut the points into bands of about BAND_POINTS."""
    stride = max(BAND_POINTS // _SAMPLES_PER_BAND, 1)
    sampled = np.sort(np.concatenate([sort_keys(points[::stride]) for points in point_sets]))
    return list(np.unique(sampled[_SAMPLES_PER_BAND::_SAMPLES_PER_BAND]))
