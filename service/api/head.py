"""HEAD, wherever there is a GET: the same route answers, and the server leaves the body out."""

from anyio import CancelScope
from anyio.lowlevel import checkpoint
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_MARK = "fredholm.head"


def is_head(scope: Scope) -> bool:
    """Whether this GET stands for a HEAD, so that a costly body need not be made."""
    return _MARK in scope


class HeadMiddleware:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "HEAD":
            return await self._app(scope, receive, send)
        # A copy, since the server reads the method from its own.
        as_get = {**scope, "method": "GET", _MARK: True}

        async def stop_a_stream(message: Message) -> None:
            await send(message)
            if message["type"] == "http.response.start" and "content-length" not in Headers(scope=message):
                await send({"type": "http.response.body"})
                answering.cancel()
                await checkpoint()

        try:
            with CancelScope() as answering:
                await self._app(as_get, receive, stop_a_stream)
        finally:
            # The metrics are labelled with it.
            scope["route"] = as_get.get("route")
