"""Every error as an RFC 9457 problem."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from pydantic import Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.responses import JSONResponse, Response

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError, suggestion
from fredcore.spec.base import Reply
from fredcore.spec.numbers import ComplexNumber
from service.errors import StoreFaultError, StoreUnavailableError
from service.store.computations import describe
from service.store.jobs import TooManyJobsError

MEDIA_TYPE = "application/problem+json"
_RETRY_LATER = {"Retry-After": "2"}

_STATUS_OF_CODE = {code.value: code.status for code in ProblemCode}
"""A stored job's code may be missing here, if a worker of a later version failed it."""
_MEANINGS = {
    401: "A key is needed, and none that works was sent.",
    403: "This key, web origin or host name may not do that.",
    404: "There is no such thing.",
    409: "The job is not in a state for that.",
    413: "The body is past the limit body_bytes.",
    422: "The request is unsound, or past a limit.",
    429: "The key has too many open jobs; see Retry-After.",
    503: "The database is unavailable or full. Nothing was changed; see Retry-After.",
}

logger = logging.getLogger(__name__)


class Problem(Reply):
    """What went wrong, after RFC 9457."""

    type: str
    title: str
    status: int
    code: str = Field(examples=[ProblemCode.INVALID_SPEC.value])
    """Stable, for programs to act on."""
    detail: str
    """The field, the cause and the remedy."""
    field: str | None
    """The path of the request's field at fault."""
    location: ComplexNumber | None
    """The value of the scanned parameter at which the trouble lies."""


class BodyTooLargeError(FredholmError):
    def __init__(self, allowed: int) -> None:
        detail = f"the body is past the limit body_bytes = {allowed:,}. Send less, or raise the limit."
        super().__init__(ProblemCode.LIMIT_EXCEEDED, detail)


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """OpenAPI's description of these problem responses."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def as_problem(described: Mapping[str, Any], status: int | None = None) -> dict[str, Any]:
    code = described["code"]
    return {
        "type": f"urn:fredholm:problem:{code}",
        "title": code.replace("_", " ").capitalize(),
        "status": status or _STATUS_OF_CODE.get(code, ProblemCode.INVALID_SPEC.status),
        **described,
    }


def refuse(error: FredholmError, headers: Mapping[str, str] | None = None) -> Response:
    status = {TooManyJobsError: 429, BodyTooLargeError: 413}.get(type(error))
    problem = as_problem(describe(error), status)
    standard = {401: {"WWW-Authenticate": "Bearer"}, 429: _RETRY_LATER, 503: _RETRY_LATER}
    headers = {**standard.get(problem["status"], {}), **(headers or {})}
    return JSONResponse(problem, problem["status"], headers, MEDIA_TYPE)


def unavailable(error: StoreUnavailableError) -> Response:
    # The driver's own words can name hosts and users, so they go only to the log.
    if isinstance(error, StoreFaultError):
        logger.error("the database refused a request: %s", error)
        detail = "the database refused this, and nothing was changed. The API's log has the cause."
        return refuse(FredholmError(ProblemCode.INTERNAL_ERROR, detail))
    logger.warning("the database is unavailable: %s", error)
    is_full = any(words in str(error).lower() for words in ("full", "no space"))
    cause = "the database's disk is full" if is_full else "the database cannot be reached or written"
    return refuse(
        FredholmError(ProblemCode.UNAVAILABLE, f"{cause}. No stored job is harmed; try again later.")
    )


def install(app: FastAPI) -> None:
    for kind in (
        FredholmError,
        StoreUnavailableError,
        RequestValidationError,
        HTTPException,
        ClientDisconnect,
    ):
        app.add_exception_handler(kind, _handle)
    app.add_exception_handler(Exception, _handle)


async def _handle(request: Request, error: Exception) -> Response:
    match error:
        case FredholmError():
            return refuse(error)
        case StoreUnavailableError():
            return unavailable(error)
        case RequestValidationError():
            fault = error.errors()[0]
            detail = f"{fault['msg'].removeprefix('Value error, ').rstrip('.')}."
            return refuse(
                FredholmError(ProblemCode.INVALID_PARAMETER, detail, field=str(fault["loc"][:2][-1])[:80])
            )
        case HTTPException():
            return _wrong_route(request, error)
        case ClientDisconnect():
            return Response(status_code=400)
    detail = "Fredholm itself failed. Please report the request; the API's log has the details."
    return refuse(FredholmError(ProblemCode.INTERNAL_ERROR, detail))


def _wrong_route(request: Request, error: HTTPException) -> Response:
    paths: dict[str, dict[str, Any]] = request.app.openapi()["paths"]
    path = request.scope["path"][:200]
    if error.status_code == HTTPStatus.METHOD_NOT_ALLOWED:
        # Starlette names the methods of only the first route with this path.
        template = getattr(request.scope.get("route"), "path", path)
        methods = set(map(str.upper, paths.get(template, ["get"])))
        allowed = ", ".join(sorted(methods | {"HEAD"} if "GET" in methods else methods))
        detail = f"{path} does not take {request.method}. Use {', '.join(sorted(methods))}."
        return refuse(FredholmError(ProblemCode.METHOD_NOT_ALLOWED, detail), {"Allow": allowed})
    detail = f"there is nothing at {path}.{suggestion(path, paths)} /docs lists the routes."
    return refuse(FredholmError(ProblemCode.NOT_FOUND, detail))
