"""Request bodies, read raw so that `service.intake` can forgive what clients really send."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import TypeVar

from anyio import move_on_after, to_thread
from fastapi import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service import reading_process
from service.api.problems import BodyTooLargeError
from service.api.state import Service

Answer = TypeVar("Answer")

_LARGE_BYTES = 2**20
_LINGER_SECONDS = 10


async def body_of(request: Request, service: Service) -> bytes:
    allowed = service.settings.limits.body_bytes
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and int(declared) > allowed:
        raise BodyTooLargeError(allowed)
    pieces, size = [], 0
    async for piece in request.stream():
        size += len(piece)
        if size > allowed:
            raise BodyTooLargeError(allowed)
        pieces.append(piece)
    return b"".join(pieces)


async def read_apart(service: Service, work: Callable[[], Answer], size: int) -> Answer:
    """`work()`, which reads a body of that size, in another process."""
    seconds = service.settings.limits.reading_seconds
    async with service.reading_large if size > _LARGE_BYTES else nullcontext():
        return await to_thread.run_sync(reading_process.call, work, seconds, limiter=service.reading_apart)


class LingerMiddleware:
    """After an early refusal, discards the rest of the body.

    Most clients read no reply until they have sent all, and would see only a broken connection.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "POST":
            return await self._app(scope, receive, send)
        unread = True

        async def tracked_receive() -> Message:
            nonlocal unread
            message = await receive()
            unread = message.get("more_body", False)
            return message

        async def lingering_send(message: Message) -> None:
            if unread and message["type"] == "http.response.body" and not message.get("more_body"):
                await send({**message, "more_body": True})
                with move_on_after(_LINGER_SECONDS):
                    while unread:
                        await tracked_receive()
                message = {"type": "http.response.body"}
            await send(message)

        return await self._app(scope, tracked_receive, lingering_send)
