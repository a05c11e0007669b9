"""HEAD, wherever there is a GET: the same route answers, and the server leaves the body out."""

from starlette.types import ASGIApp, Receive, Scope, Send

_MARK = "fredholm.head"


def is_head(scope: Scope) -> bool:
    """Whether this GET stands for a HEAD, so that a costly body need not be made."""
    return _MARK in scope


class HeadMiddleware:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") == "HEAD":
            # A copy, since the server reads the method from its own.
            scope = {**scope, "method": "GET", _MARK: True}
        await self._app(scope, receive, send)
