"""Request bodies, read raw so that `service.intake` can forgive what clients really send."""

from collections.abc import Callable
from typing import TypeVar

from anyio import to_thread
from fastapi import Request

from service.api.problems import BodyTooLargeError
from service.api.state import Service

Answer = TypeVar("Answer")

_LARGE_BYTES = 2**20


async def with_body(request: Request, service: Service, use: Callable[[bytes, str | None], Answer]) -> Answer:
    """Call `use` in a thread with the body and its content type. Large bodies take their turn."""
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
    limiter = service.parsing if size > _LARGE_BYTES else None
    return await to_thread.run_sync(
        use, b"".join(pieces), request.headers.get("content-type"), limiter=limiter
    )
