"""Health and metrics, which need no key."""

from typing import Any, Literal

from fastapi import APIRouter
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from starlette.responses import JSONResponse, PlainTextResponse, Response

from fredcore import __version__
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.spec.base import Reply
from service.api import problems
from service.api.state import ServiceDependency
from service.errors import StoreUnavailableError
from service.store import workers
from service.store.computations import describe

router = APIRouter(tags=["service"], responses=problems.documented(403))


class Health(Reply):
    status: Literal["ok"]
    version: str
    workers: int


class Outage(problems.Problem):
    down: list[Literal["database", "broker", "worker", "api"]]
    """What does not answer. For an API that cannot start, `fredholm serve` answers."""


_OUTAGE: dict[int | str, dict[str, Any]] = {
    503: {
        "description": "Some part does not answer.",
        "content": {problems.MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Outage"}}},
    }
}


@router.get("/health", response_model=Health, responses=_OUTAGE)
def get_health(service: ServiceDependency) -> Health | Response:
    """Learn whether the database, the broker and a worker all answer."""
    down = [] if service.broker.answers() else ["broker"]
    try:
        with service.database.reading() as connection:
            live = len(workers.live(connection))
        if live and not down:
            return Health(status="ok", version=__version__, workers=live)
        down += [] if live else ["worker"]
    except StoreUnavailableError:
        down.append("database")
    error = FredholmError(
        ProblemCode.UNAVAILABLE, f"no {' and no '.join(down)} answers. Its log should say why."
    )
    return JSONResponse(
        problems.as_problem(describe(error)) | {"down": down}, 503, media_type=problems.MEDIA_TYPE
    )


@router.get("/health/live", status_code=204)
async def get_liveness() -> None:
    """Learn whether this API process answers, whatever the state of the other parts."""


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(service: ServiceDependency) -> Response:
    """Get the metrics, for Prometheus."""
    return Response(service.metrics.render(), media_type=CONTENT_TYPE_PLAIN_0_0_4)
