"""The one place where replies are compressed, as the client's Accept-Encoding allows."""

import re
from enum import Enum, auto

from anyio import to_thread
from isal import isal_zlib
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_WORTH_COMPRESSING_BYTES = 1000
_WORTH_A_THREAD_BYTES = 2**17
_GZIP_WINDOW = 31
_QUALITY = re.compile(r"q=(\d+\.?\d*|\.\d+)")


class Gzip(Enum):
    UNWANTED = auto()
    WELCOME = auto()
    REQUIRED = auto()


def read_accept_encoding(header: str) -> Gzip:
    """After RFC 9110, 12.5.3. A client that refuses all that we have gets the plain reply."""
    qualities: dict[str, float] = {}
    for offer in re.sub(r"[ \t]", "", header.lower()).split(","):
        name, _, weight = offer.partition(";")
        found = _QUALITY.fullmatch(weight or "q=1")
        qualities["gzip" if name == "x-gzip" else name] = float(found[1]) if found else 0
    gzip, identity = (qualities.get(name, qualities.get("*")) for name in ("gzip", "identity"))
    if not gzip or gzip < (identity or 0):
        return Gzip.UNWANTED
    return Gzip.REQUIRED if identity == 0 else Gzip.WELCOME


class CompressionMiddleware:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            wish = read_accept_encoding(",".join(Headers(scope=scope).getlist("accept-encoding")))
            send = _Reply(send, wish).send
        await self._app(scope, receive, send)


class _Reply:
    def __init__(self, send: Send, wish: Gzip) -> None:
        self._send, self._wish = send, wish
        self._start: Message | None = None
        self._compressor: isal_zlib.Compress | None = None

    async def send(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            headers = MutableHeaders(scope=message)
            headers.add_vary_header("Accept-Encoding")
            if self._suits(message["status"], headers):
                # On columns of digits, zlib is slower than a lab's network even at its fastest level.
                self._compressor = isal_zlib.compressobj(1, isal_zlib.DEFLATED, _GZIP_WINDOW)
                self._start = message
                return
        elif self._compressor is not None:
            body, is_last = message.get("body", b""), not message.get("more_body")
            if len(body) < _WORTH_A_THREAD_BYTES:
                body = self._compress(body, is_last)
            else:
                body = await to_thread.run_sync(self._compress, body, is_last)
            message = {**message, "body": body}
            if self._start is not None:
                _describe_as_gzip(MutableHeaders(scope=self._start), len(body) if is_last else None)
                await self._send(self._start)
                self._start = None
        await self._send(message)

    def _suits(self, status: int, headers: Headers) -> bool:
        """The headers alone decide, so that HEAD is answered as GET would be."""
        # A range counts the bytes of the plain file.
        if self._wish is Gzip.UNWANTED or status in (204, 206, 304):
            return False
        is_short = int(headers.get("content-length", _WORTH_COMPRESSING_BYTES)) < _WORTH_COMPRESSING_BYTES
        return self._wish is Gzip.REQUIRED or not (is_short or headers.get("content-type") == "image/png")

    def _compress(self, body: bytes, is_last: bool) -> bytes:
        assert self._compressor is not None
        return self._compressor.compress(body) + (self._compressor.flush() if is_last else b"")


def _describe_as_gzip(headers: MutableHeaders, length: int | None) -> None:
    headers["Content-Encoding"] = "gzip"
    if length is not None and "content-length" in headers:
        headers["Content-Length"] = str(length)
    else:
        del headers["Content-Length"]
    # These two would promise the very bytes of the plain file.
    del headers["Accept-Ranges"]
    if "etag" in headers:
        headers["ETag"] = "W/" + headers["etag"].removeprefix("W/")
