"""A report as a response: streamed, and not sent again to a client that has it."""

import hashlib
from collections.abc import AsyncIterator, Callable, Iterator
from dataclasses import dataclass
from enum import StrEnum
from itertools import chain
from typing import Any

from anyio import to_thread
from fastapi import Request
from starlette.responses import Response, StreamingResponse

from fredcore import __version__
from service import plots
from service.api.head import is_head
from service.api.state import Service
from service.exports import FORMATS, file_name
from service.report import AnyReport

ResultFormat = StrEnum("ResultFormat", list(FORMATS))  # type: ignore[misc]

_PIECE_BYTES = 2**20
_MANY_POINTS = 2**15
"""A file of so many is past _PIECE_BYTES in any format. For HEAD, neither it nor its picture is made."""


class PlotFormat(StrEnum):
    PNG = "png"
    SVG = "svg"


def documented(media_types: list[str]) -> dict[int | str, dict[str, Any]]:
    binary = {"schema": {"type": "string", "format": "binary"}}
    etag = {"ETag": {"description": "Send it back as If-None-Match.", "schema": {"type": "string"}}}
    content = {kind.partition(";")[0]: binary for kind in media_types if kind != "application/json"}
    return {200: {"content": content, "headers": etag}, 304: {"description": "The client's copy is current."}}


FILE_RESPONSES = documented([file_format.media_type for file_format in FORMATS.values()])
PLOT_RESPONSES = documented(list(plots.MEDIA_TYPES.values()))


@dataclass(frozen=True)
class Source:
    name: str
    """The name of the file, if the job has no label."""
    state: object
    """Changes whenever the content does."""
    report: Callable[[], AnyReport]
    """Called in a thread, and only if the client needs the content."""


async def send_file(request: Request, service: Service, source: Source, extension: str) -> Response:
    headers = _validators(source, extension)
    if _client_has(request, headers["ETag"]):
        return Response(status_code=304, headers=headers)

    def begin() -> tuple[str, bytes | Iterator[bytes]]:
        report = source.report()
        name = file_name(report, extension, source.name)
        if _is_spared(request, report):
            return name, iter(())
        # Errors up to the first megabyte still become a problem, and a short file goes out with its length.
        pieces = _coalesce(FORMATS[extension].write(report))
        first = next(pieces)
        return name, first if len(first) < _PIECE_BYTES else chain([first], pieces)

    name, content = await to_thread.run_sync(begin, limiter=service.exporting)
    headers["Content-Disposition"] = f'{"inline" if extension == "json" else "attachment"}; filename="{name}"'
    return _response(content, headers, FORMATS[extension].media_type, service)


async def send_plot(request: Request, service: Service, source: Source, plot_format: PlotFormat) -> Response:
    headers = _validators(source, plot_format)
    if _client_has(request, headers["ETag"]):
        return Response(status_code=304, headers=headers)

    def draw() -> tuple[str, bytes | Iterator[bytes]]:
        report = source.report()
        name = file_name(report, plot_format.value, source.name)
        return name, iter(()) if _is_spared(request, report) else plots.draw(report, plot_format.value)

    name, picture = await to_thread.run_sync(draw, limiter=service.drawing)
    headers["Content-Disposition"] = f'inline; filename="{name}"'
    headers["Content-Security-Policy"] = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    return _response(picture, headers, plots.MEDIA_TYPES[plot_format], service)


def _is_spared(request: Request, report: AnyReport) -> bool:
    return is_head(request.scope) and report.count >= _MANY_POINTS


def _response(
    content: bytes | Iterator[bytes], headers: dict[str, str], media_type: str, service: Service
) -> Response:
    if isinstance(content, bytes):
        return Response(content, headers=headers, media_type=media_type)
    return StreamingResponse(_in_threads(content, service), headers=headers, media_type=media_type)


def _validators(source: Source, extension: str) -> dict[str, str]:
    digest = hashlib.sha256(
        repr((__version__, source.name, source.state, str(extension))).encode()
    ).hexdigest()
    return {
        "ETag": f'W/"{digest[:32]}"',
        "Cache-Control": "private, no-cache",
        "X-Content-Type-Options": "nosniff",
    }


def _client_has(request: Request, etag: str) -> bool:
    held = {tag.strip().removeprefix("W/") for tag in request.headers.get("if-none-match", "").split(",")}
    return "*" in held or etag.removeprefix("W/") in held


def _coalesce(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Pieces of at least _PIECE_BYTES, and then one that is shorter."""
    gathered = bytearray()
    for piece in pieces:
        gathered += piece
        if len(gathered) >= _PIECE_BYTES:
            yield bytes(gathered)
            gathered.clear()
    yield bytes(gathered)


async def _in_threads(pieces: Iterator[bytes], service: Service) -> AsyncIterator[bytes]:
    def advance() -> bytes | None:
        return next(pieces, None)

    while (piece := await to_thread.run_sync(advance, limiter=service.exporting)) is not None:
        yield piece
