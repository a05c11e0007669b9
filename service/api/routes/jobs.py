"""Submitting, watching, listing, cancelling and deleting jobs."""

import asyncio
import logging
from contextlib import suppress
from functools import partial
from typing import Annotated, Any

from anyio import to_thread
from fastapi import APIRouter, Path, Query, Request
from pydantic import AfterValidator
from sqlalchemy import Connection, Row
from starlette.responses import Response, StreamingResponse

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.jobs import JOB_TYPES
from service.api import problems, replies
from service.api.access import Caller, CallerDependency
from service.api.bodies import body_of, read_apart
from service.api.replies import json_response
from service.api.state import Service, ServiceDependency
from service.errors import StoreUnavailableError
from service.exports.json_file import json_pieces
from service.store import jobs, requests
from service.store.tables import OPEN, Status
from service.submitting import read_heavy, read_if_light

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])
logger = logging.getLogger(__name__)

JobId = Annotated[str, Path(alias="id")]
Wait = Annotated[float, Query(ge=0, le=60, description="Seconds to wait for the job to end.")]
PageSize = Annotated[int, Query(ge=1, le=1000)]

_LOCATION = {"Location": {"description": "The job's path.", "schema": {"type": "string"}}}
_SUBMITTED: dict[int | str, dict[str, Any]] = {
    200: {"description": "The job has ended: it was cached, or ended within `wait`.", "headers": _LOCATION},
    202: {"description": "The job is stored, and will run.", "model": replies.Job, "headers": _LOCATION},
}
_WHOLE_REQUEST: dict[int | str, dict[str, Any]] = {
    200: {"content": {"application/json": {"schema": {"$ref": "#/components/schemas/JobRequest"}}}}
}


def _require_known_type(name: str | None) -> str | None:
    if name is not None and name not in JOB_TYPES:
        *others, last = map(repr, JOB_TYPES)
        raise ValueError(f"Input should be {', '.join(others)} or {last}")
    return name


@router.post("", response_model=replies.Job, responses=_SUBMITTED | problems.documented(413, 422, 429))
async def submit_job(
    request: Request, service: ServiceDependency, caller: CallerDependency, wait: Wait = 0
) -> Response:
    """Submit a job. What can be seen to be wrong now is refused; what shows in computing fails the job."""
    job_id = jobs.new_id()
    with service.waiters.watch(job_id) as changed:
        submission = await _read(request, service)
        job, shown = await to_thread.run_sync(_accept, service, job_id, caller, submission)
        # Its arrays need not be kept in memory for as long as the client waits.
        del submission
        # The job is stored. An error from here on would tell the client otherwise.
        with suppress(StoreUnavailableError):
            job = await _wait(service, job, changed, wait)
    status = 202 if job.status in OPEN else 200
    return json_response(replies.whole_job(job, shown), status, {"Location": f"{router.prefix}/{job_id}"})


@router.get("", response_model=replies.JobPage, responses=problems.documented(422))
async def list_jobs(
    service: ServiceDependency,
    status: Status | None = None,
    job_type: Annotated[str | None, Query(alias="type"), AfterValidator(_require_known_type)] = None,
    owner: Annotated[str | None, Query(description="The name of a key.")] = None,
    label: Annotated[str | None, Query(description="The whole label.")] = None,
    grid_id: str | None = None,
    limit: PageSize = 50,
    cursor: Annotated[str | None, Query(pattern=r"^[0-9]{1,18}$")] = None,
) -> Response:
    """List jobs, newest first, without their requests and results."""
    given = {"status": status, "type": job_type, "owner": owner, "label": label, "grid_id": grid_id}
    filters = {name: value for name, value in given.items() if value is not None}
    before = None if cursor is None else int(cursor)
    found = await service.read(
        lambda connection: jobs.newest(connection, filters, before=before, limit=limit + 1)
    )
    next_cursor = str(found[limit - 1].number) if len(found) > limit else None
    return json_response(
        {"jobs": [replies.job_summary(job) for job in found[:limit]], "next_cursor": next_cursor}
    )


@router.get("/{id}", response_model=replies.Job, responses=problems.documented(404, 422))
async def get_job(job_id: JobId, service: ServiceDependency, wait: Wait = 0) -> Response:
    """Get a job, with its result once it has succeeded."""
    with service.waiters.watch(job_id) as changed:
        job, shown = await service.read(partial(_job_and_request, job_id=job_id))
        return json_response(replies.whole_job(await _wait(service, job, changed, wait), shown))


@router.get("/{id}/request", responses=_WHOLE_REQUEST | problems.documented(404))
async def get_request(job_id: JobId, service: ServiceDependency) -> Response:
    """Get a job's whole request, with any arrays that the job lists as `omitted`."""

    def read(connection: Connection) -> dict[str, Any]:
        return requests.restored(connection, jobs.get(connection, job_id), without=[])

    data = await to_thread.run_sync(service.database.read, read, limiter=service.exporting)
    return StreamingResponse(json_pieces(data), media_type="application/json")


@router.post("/{id}/cancel", response_model=replies.Job, responses=problems.documented(404, 409))
def cancel_job(job_id: JobId, service: ServiceDependency, caller: CallerDependency) -> Response:
    """Stop a job. The points it has computed stay in the cache, and others' identical jobs go on."""
    with service.database.writing() as connection:
        caller.require_control_of(jobs.owner_of(connection, job_id))
        jobs.cancel(connection, job_id)
        job, shown = _job_and_request(connection, job_id)
    if job.status != Status.CANCELLED:
        raise FredholmError(
            ProblemCode.JOB_ENDED, f"the job has already {job.status}, so there is nothing to stop."
        )
    logger.info("job %s cancelled by %s", job_id, caller)
    service.broker.announce_endings([job_id])
    return json_response(replies.whole_job(job, shown))


@router.delete("/{id}", status_code=204, responses=problems.documented(404))
def delete_job(job_id: JobId, service: ServiceDependency, caller: CallerDependency) -> None:
    """Remove a job, stopping it if need be. What it computed stays in the cache until that is pruned."""
    with service.database.writing() as connection:
        caller.require_control_of(jobs.owner_of(connection, job_id))
        jobs.remove(connection, job_id)
    logger.info("job %s deleted by %s", job_id, caller)
    service.broker.announce_endings([job_id])


async def _read(request: Request, service: Service) -> jobs.Submission:
    body, content_type = await body_of(request, service), request.headers.get("content-type")
    light = partial(read_if_light, body, content_type, service.settings.limits, service.database)
    if (submission := await to_thread.run_sync(light, limiter=service.parsing)) is not None:
        return submission
    return await read_apart(service, partial(read_heavy, body, content_type, service.settings), len(body))


def _accept(
    service: Service, job_id: str, caller: Caller, submission: jobs.Submission
) -> tuple[Row[Any], bytes]:
    with service.database.writing() as connection:
        jobs.submit(connection, job_id, submission, caller.name, service.settings.limits.open_jobs)
        job, shown = _job_and_request(connection, job_id)
    if not job.cached:
        service.broker.wake_worker()
    logger.info("job %s submitted by %s: %s%s", job_id, caller, job.type, ", cached" if job.cached else "")
    return job, shown


def _job_and_request(connection: Connection, job_id: str) -> tuple[Row[Any], bytes]:
    """The job, and the JSON of its request as that is shown."""
    job = jobs.get(connection, job_id)
    if not job.apart:
        return job, job.request.encode()
    shown = requests.restored(connection, job, without=requests.too_long_to_show(job))
    return job, b"".join(json_pieces(shown))


async def _wait(service: Service, job: Row[Any], changed: asyncio.Event, seconds: float) -> Row[Any]:
    clock = asyncio.get_running_loop().time
    deadline = clock() + seconds
    while job.status in OPEN and clock() < deadline and not service.waiters.closing:
        with suppress(TimeoutError):
            async with asyncio.timeout_at(deadline):
                await changed.wait()
        changed.clear()
        job = await service.read(partial(jobs.get, job_id=job.id))
    return job
