"""The application, put together."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import Depends, FastAPI
from starlette.middleware.cors import CORSMiddleware

from fredcore import __version__
from service import web
from service.api import openapi, problems
from service.api.access import BrowserGuard, authenticate
from service.api.bodies import LingerMiddleware
from service.api.compression import CompressionMiddleware
from service.api.head import HeadMiddleware
from service.api.metrics import Metrics, TimingMiddleware
from service.api.routes import about, grids, jobs, monitoring, profiles, results
from service.api.state import Service
from service.api.waiting import Waiters
from service.broker import Broker
from service.restarts import announce_ready
from service.settings import Settings
from service.store.database import Database

_DESCRIPTION = """\
Fredholm determinants det_p(I + zK) of integral operators, with error estimates.

POST a job to `/v1/jobs`, wait for it with `?wait=`, and read its result as JSON, CSV, NPZ, MAT or a picture.
Every error is an RFC 9457 problem with a stable `code`. HEAD works wherever GET does.
"""


def create_app(settings: Settings) -> FastAPI:
    database, broker = Database.of(settings), Broker(settings)
    waiters = Waiters(database, broker)
    service = Service(settings, database, broker, waiters, Metrics(database, broker, waiters))
    app = FastAPI(
        title="Fredholm",
        version=__version__,
        description=_DESCRIPTION,
        lifespan=_lifespan,
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service = service
    for module in (jobs, results, grids, profiles, about):
        responses = problems.documented(401, 403, 503)
        app.include_router(module.router, dependencies=[Depends(authenticate)], responses=responses)
    app.include_router(monitoring.router)
    problems.install(app)
    openapi.install(app)
    web.install(app)
    _add_middleware(app, service)
    return app


def _add_middleware(app: FastAPI, service: Service) -> None:
    """Add the middleware, from the innermost to the outermost."""
    app.add_middleware(HeadMiddleware)
    if service.settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=service.settings.cors_origins,
            allow_methods=["GET", "HEAD", "POST", "DELETE"],
            allow_headers=["Authorization", "Content-Type", "If-None-Match"],
            expose_headers=["Content-Disposition", "ETag", "Location", "Retry-After"],
        )
    app.add_middleware(BrowserGuard, service=service)
    app.add_middleware(CompressionMiddleware)
    app.add_middleware(TimingMiddleware, metrics=service.metrics)
    app.add_middleware(LingerMiddleware)


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    service: Service = app.state.service
    tasks = [asyncio.create_task(service.waiters.listen()), asyncio.create_task(service.waiters.poll())]
    announce_ready()
    yield
    for task in tasks:
        task.cancel()
    await asyncio.wait(tasks)
    service.broker.close()
    service.database.close()
