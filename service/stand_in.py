"""What answers on the API's socket while the API cannot start, so that clients are not left waiting."""

import json
import socket
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from fredcore.codes import ProblemCode

_CODE = ProblemCode.UNAVAILABLE
_PROBLEM = {
    "type": f"urn:fredholm:problem:{_CODE.value}",
    "title": _CODE.value.capitalize(),
    "status": _CODE.status,
    "code": _CODE.value,
    "detail": "the API cannot start. No stored job is harmed; the log of `fredholm serve` says why.",
    "field": None,
    "location": None,
    "down": ["api"],
}


class StandIn(ThreadingHTTPServer):
    """`handle_request()` waits up to `timeout` for one client."""

    def __init__(self, listener: socket.socket, timeout: float) -> None:
        super().__init__(("", 0), _Refusal, bind_and_activate=False)
        self.socket.close()
        self.socket = listener
        # This also ends the wait for a client whom an API that has just started took first.
        listener.settimeout(timeout)


class _Refusal(BaseHTTPRequestHandler):
    timeout = 10

    def handle(self) -> None:
        with suppress(OSError):
            super().handle()
            # Most clients read no reply until they have sent all, and would see only a broken connection.
            self.connection.shutdown(socket.SHUT_WR)
            while self.connection.recv(2**16):
                pass

    def refuse(self) -> None:
        body = json.dumps(_PROBLEM).encode()
        self.send_response_only(_CODE.status)
        self.send_header("Content-Type", "application/problem+json")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Retry-After", "2")
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    do_GET = do_HEAD = do_POST = do_DELETE = do_OPTIONS = refuse

    def log_message(self, *_: object) -> None:
        """The supervisor has said all that there is to say."""
