"""The page at / and the API's reference at /docs. Neither loads anything from another host."""

from collections.abc import Awaitable, Callable
from importlib.resources import files
from pathlib import Path
from typing import Any

from fastapi import FastAPI
from fastapi.responses import FileResponse, Response
from fastapi.staticfiles import StaticFiles

__all__ = ["install"]

_STATIC = Path(__file__).parent / "static"
_SWAGGER = Path(str(files("fastapi_swagger"))) / "resources"

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
# Plots are fetched with the API key and shown as blobs. Trusted types forbid turning any text into markup.
_PAGE_POLICY = f"{_POLICY}; img-src 'self' blob:; require-trusted-types-for 'script'"
_DOCS_POLICY = f"{_POLICY}; img-src 'self' blob: data:"


def install(app: FastAPI) -> None:
    """Add the pages to an app that was made with `docs_url=None`."""
    for route, path, policy in (
        ("/", _STATIC / "index.html", _PAGE_POLICY),
        ("/docs", _STATIC / "docs.html", _DOCS_POLICY),
        ("/static/swagger-ui.js", _SWAGGER / "swagger-ui-bundle.js", _POLICY),
        ("/static/swagger-ui.css", _SWAGGER / "swagger-ui.css", _POLICY),
    ):
        app.add_api_route(route, _sender(path, policy), include_in_schema=False)
    app.mount("/static", _Assets(directory=_STATIC))


def _headers(policy: str) -> dict[str, str]:
    # The files' names carry no version, so after an upgrade a browser must ask again.
    return {
        "Cache-Control": "no-cache",
        "Content-Security-Policy": policy,
        "X-Content-Type-Options": "nosniff",
    }


def _sender(path: Path, policy: str) -> Callable[[], Awaitable[Response]]:
    async def send() -> Response:
        return FileResponse(path, headers=_headers(policy))

    return send


class _Assets(StaticFiles):
    def file_response(self, *args: Any, **kwargs: Any) -> Response:
        response = super().file_response(*args, **kwargs)
        response.headers.update(_headers(_POLICY))
        return response
