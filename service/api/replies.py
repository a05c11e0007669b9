"""The JSON of jobs and grids. The models describe it for OpenAPI; the functions write it.

What depends on the types of job is left open here, and `openapi.py` fills it in from their registry.
"""

from datetime import UTC, datetime
from typing import Annotated, Any

import orjson
from pydantic import Field
from sqlalchemy import Row
from starlette.responses import Response

from fredcore.spec.base import Reply
from service.api.problems import Problem, as_problem
from service.exports.documents import PointArrays
from service.store.requests import too_long_to_show
from service.store.tables import Status
from service.stored_grid import GridBounds, GridSummary, StoredGridResult

NextCursor = Annotated[
    str | None, Field(description="Pass it as `cursor` for the next page. Null on the last.")
]


class Progress(Reply):
    done: int
    total: int
    """Points of a grid, steps of a track, and so on. A contour's can grow as it goes."""


class JobSummary(Reply):
    id: str
    type: str
    status: Status
    progress: Progress
    cached: bool
    """Whether an identical request, ended or not, saved computing this one."""
    kernel: str
    """The catalog name, or else the kind."""
    label: str | None
    owner: str | None
    """The name of the key that submitted it."""
    grid_id: str | None
    """The cached grid that holds the points of a grid or contour job."""
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    problem: Problem | None
    """Why it failed."""


class Job(JobSummary):
    request: dict[str, Any]
    """As understood, defaults filled in."""
    omitted: list[str]
    """The fields of `request` that are too long to show: points are empty, and profiles go by id."""
    result: dict[str, Any] | None
    """Once it has succeeded; without the per-point arrays."""


class JobPage(Reply):
    jobs: list[JobSummary]
    next_cursor: NextCursor


class StoredGrid(PointArrays, StoredGridResult):
    """The stored points of a function, by imaginary and then real part. `count` is of those in this reply."""


class GridPage(Reply):
    grids: list[GridSummary]
    next_cursor: NextCursor


def json_response(content: Any, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(orjson.dumps(content), status, headers, "application/json")


def timestamp(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def job_summary(job: Row[Any]) -> dict[str, Any]:
    return {
        "id": job.id,
        "type": job.type,
        "status": job.status,
        "progress": {"done": job.done, "total": job.total},
        "cached": job.cached,
        "kernel": job.kernel,
        "label": job.label,
        "owner": job.owner or None,
        "grid_id": job.grid_id,
        "created_at": timestamp(job.created_at),
        "started_at": timestamp(job.started_at),
        "finished_at": timestamp(job.finished_at),
        "problem": as_problem(job.problem) if job.status == Status.FAILED else None,
    }


def whole_job(job: Row[Any], request: bytes) -> dict[str, Any]:
    # A cancelled job has no result, though another job may have seen their computation through.
    result = orjson.Fragment(job.summary) if job.status == Status.SUCCEEDED else None
    shown = {"request": orjson.Fragment(request), "omitted": too_long_to_show(job)}
    return job_summary(job) | {"result": result} | shown


def grid_summary(grid: Row[Any]) -> dict[str, Any]:
    stored = grid._mapping
    return {
        "id": grid.id,
        **grid.function,
        "count": stored["count"],
        "bounds": {name: stored[name] for name in GridBounds.model_fields} if stored["count"] else None,
        "created_at": timestamp(grid.created_at),
        "used_at": timestamp(grid.used_at),
    }
