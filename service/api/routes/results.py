"""A job's whole result, as a file or a picture."""

from collections.abc import Iterator
from typing import Annotated, Any

from anyio import to_thread
from fastapi import APIRouter, Query, Request
from sqlalchemy import Connection, Row
from starlette.responses import Response

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.evaluation import Samples
from fredcore.jobs import JOB_TYPES, validate_job
from fredcore.jobs.job_type import Points
from service.api import downloads, problems
from service.api.downloads import PlotFormat, ResultFormat, Source
from service.api.replies import json_response
from service.api.routes.jobs import JobId
from service.api.state import Service, ServiceDependency
from service.report import AnyReport, Report
from service.store import blocks, jobs, requests
from service.store.tables import OPEN, Status

router = APIRouter(prefix="/v1/jobs/{id}", tags=["jobs"], responses=problems.documented(404, 409, 422))

Partial = Annotated[bool, Query(description="For a grid that has not succeeded, give its points so far.")]


@router.get("/result", responses=downloads.FILE_RESPONSES)
async def get_result(
    request: Request,
    job_id: JobId,
    service: ServiceDependency,
    format: ResultFormat = ResultFormat["json"],
    partial: Partial = False,
) -> Response:
    """Get the whole result, per-point arrays included."""
    return await downloads.send_file(request, service, await _source(service, job_id, partial), format.value)


@router.get("/plot", response_class=Response, responses=downloads.PLOT_RESPONSES)
async def get_plot(
    request: Request,
    job_id: JobId,
    service: ServiceDependency,
    format: PlotFormat = PlotFormat.PNG,
    partial: Partial = False,
) -> Response:
    """Get a picture of the result."""
    return await downloads.send_plot(request, service, await _source(service, job_id, partial), format)


@router.get("/view", include_in_schema=False)
async def get_view(job_id: JobId, service: ServiceDependency) -> Response:
    """The summary for a type of job with no view of its own. Only the web page may rely on it."""
    source = await _source(service, job_id, partial=False)

    def view() -> dict[str, Any]:
        report = source.report()
        job_type = JOB_TYPES[report.result.type]
        summary = job_type.summary(report.result, report.request.p)
        parts = [part if isinstance(part, str) else part._asdict() for part in summary]
        return {"parts": parts, "shortfall": job_type.shortfall(report.result)}

    return json_response(await to_thread.run_sync(view, limiter=service.exporting))


async def _source(service: Service, job_id: str, partial: bool) -> Source:
    def read(connection: Connection) -> tuple[Row[Any], list[Row[Any]]]:
        job = jobs.get(connection, job_id)
        if job.status != Status.SUCCEEDED and not (partial and _points_of(job)):
            raise FredholmError(ProblemCode.NO_RESULT, _why_there_is_none(job))
        return job, blocks.of_computation(connection, job.computation_id) if job.grid_id else []

    job, heads = await service.read(read)

    def samples() -> Iterator[Samples]:
        for head in heads:
            # No connection is held while a slow client reads.
            with service.database.reading() as connection:
                block = blocks.load(connection, head.id)
            yield block

    def report() -> AnyReport:
        by_id = [field for field in requests.too_long_to_show(job) if field != requests.POINTS]
        data = service.database.read(lambda connection: requests.restored(connection, job, without=by_id))
        request = validate_job(data)
        if job.status != Status.SUCCEEDED and (points := _points_of(job)):
            result = points.join(request, blocks.tally(heads))
        else:
            result = JOB_TYPES[job.type].result.model_validate_json(job.summary)
        count = sum(head._mapping["count"] for head in heads)
        return Report(request, result, count, samples if job.grid_id else None)

    return Source(job.id, (job.status == Status.SUCCEEDED, len(heads)), report)


def _points_of(job: Row[Any]) -> Points[Any, Any] | None:
    """The job's work, if it is of the kind that has a result before it is finished."""
    work = JOB_TYPES[job.type].work
    return work if isinstance(work, Points) else None


def _why_there_is_none(job: Row[Any]) -> str:
    so_far = " ?partial=true gives its points so far." if _points_of(job) else ""
    if job.status in OPEN:
        return f"the job is still {job.status}. Wait for it with GET /v1/jobs/{job.id}?wait=60.{so_far}"
    if job.status == Status.FAILED:
        return f"the job failed with {job.problem['code']}: {job.problem['detail']}{so_far}"
    return f"the job was cancelled. Submit it again.{so_far}"
