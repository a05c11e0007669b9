"""A job on a server."""

import json
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from urllib.parse import quote

import httpx
from pydantic import ValidationError

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.jobs import JOB_TYPES
from fredcore.jobs.results import Result
from fredcore.progress import Monitor
from service.cli.runner import Data, FailedError, Finished
from service.cli.terminal import say
from service.intake import ProfileOptions
from service.plots import MEDIA_TYPES

POLL_SECONDS = 0.5
PATIENCE_SECONDS = 120.0
"""How long a server may be away, as for a restart, while a job waits on it."""
_TIMEOUT = httpx.Timeout(300, connect=10)
_OPEN = ("queued", "running")


@contextmanager
def connect(url: str, api_key: str | None) -> Iterator["RemoteRunner"]:
    key = (api_key or "").strip()
    if not (key.isascii() and key.isprintable()):
        raise FredholmError(
            ProblemCode.INVALID_OPTION, "the API key holds characters that no key has. Copy it again."
        )
    try:
        address = httpx.URL(url if "://" in url else f"http://{url}")
    except (httpx.InvalidURL, UnicodeError):
        address = httpx.URL()
    if address.scheme not in ("http", "https") or not address.host or (address.port or 0) > 65535:
        raise FredholmError(
            ProblemCode.INVALID_OPTION,
            "--url or FREDHOLM_URL must be a server's address, such as http://localhost:8000.",
        )
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    with httpx.Client(base_url=address, headers=headers, timeout=_TIMEOUT) as client:
        yield RemoteRunner(client)


class _AwayError(FailedError):
    """The server does not answer, or says that it cannot serve just now."""


class RemoteRunner:
    def __init__(self, client: httpx.Client) -> None:
        self._client = client
        self._address = str(client.base_url.copy_with(userinfo=b"")).rstrip("/")

    def add_profiles(self, content: bytes, options: ProfileOptions) -> dict[str, tuple[Data, Data]]:
        upload = partial(self._ask, "POST", "/v1/profiles", content=content)
        query, names = options.model_dump(exclude_defaults=True), options.component_names
        try:
            reply = upload(params=query)
        except FredholmError as error:
            # An older server refuses the option, which a single profile can do without.
            if len(names) > 1 or not error.detail.startswith("components:"):
                raise
            reply = upload(params={key: value for key, value in query.items() if key != "components"})
        if len(names) == 1:
            return {names[0]: ({"id": reply["id"]}, reply["understood"])}
        return {name: (reply["profiles"][name], reply["components"][name]) for name in names}

    def run(self, request: Data, monitor: Monitor) -> Finished:
        path = None
        try:
            # Until the server has named the job, there would be no way to cancel it.
            with _interrupt_deferred():
                headers = {"Content-Type": "application/json"}
                job = self._ask("POST", "/v1/jobs", content=json.dumps(request), headers=headers)
                path = f"/v1/jobs/{quote(job['id'], safe='')}"
            while job["status"] in _OPEN:
                monitor(job["progress"]["done"], job["progress"]["total"])
                job = self._poll(path)
        except KeyboardInterrupt:
            if path:
                self._cancel(path)
            raise
        if job["status"] != "succeeded":
            problem = job.get("problem") or {
                "code": job["status"],
                "detail": "the job was cancelled on the server.",
            }
            raise FailedError(problem["code"], problem["detail"])
        understood, result = job["request"], self._read_result(job["result"], path)
        return Finished(result, understood.get("label"), understood.get("p", 1), partial(self._export, path))

    def _read_result(self, data: Data, path: str) -> Result:
        try:
            result: Result = JOB_TYPES[data["type"]].result.model_validate(data)
        except (KeyError, ValidationError):
            detail = (
                f"this version cannot read the result. Upgrade it; the job is kept at {self._address}{path}"
            )
            raise FailedError(ProblemCode.UNEXPECTED_REPLY, detail) from None
        return result

    def _poll(self, path: str) -> Data:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while True:
            try:
                return self._ask("GET", path, params={"wait": POLL_SECONDS})
            except _AwayError as error:
                if time.monotonic() > deadline:
                    raise FailedError(
                        error.code, f"{error} The job is kept at {self._address}{path}"
                    ) from None
                time.sleep(POLL_SECONDS)
            except FredholmError as error:
                raise FailedError(error.code, error.detail) from None

    def _cancel(self, path: str) -> None:
        try:
            self._ask("POST", f"{path}/cancel", timeout=10)
        except FredholmError as error:
            say([f"The job at {self._address}{path} was not cancelled: {error}"], aside=True)

    def _export(self, path: str, file_format: str) -> Iterator[bytes]:
        route = "plot" if file_format in MEDIA_TYPES else "result"
        try:
            with self._reply("GET", f"{path}/{route}", params={"format": file_format}) as reply:
                yield from reply.iter_bytes()
        except FredholmError as error:
            raise FailedError(error.code, f"{error} The result is kept at {self._address}{path}") from None

    def _ask(self, method: str, path: str, **options: Any) -> Data:
        with self._reply(method, path, **options) as reply:
            if "id" not in (data := _object_in(reply)):
                raise self._stranger(reply)
            return data

    @contextmanager
    def _reply(self, method: str, path: str, **options: Any) -> Iterator[httpx.Response]:
        try:
            with self._client.stream(method, path, **options) as reply:
                if not reply.is_success:
                    raise self._problem(reply)
                yield reply
        except httpx.HTTPError as error:
            cause = str(error).rstrip(".") or type(error).__name__
            detail = f"no answer from {self._address}: {cause}. Check --url, and that the server runs."
            raise _AwayError(ProblemCode.UNREACHABLE, detail) from None

    def _problem(self, reply: httpx.Response) -> FredholmError:
        problem = _object_in(reply)
        if "code" not in problem or "detail" not in problem:
            return self._stranger(reply)
        hint = " Give it as --api-key, or in FREDHOLM_API_KEY." if reply.status_code == 401 else ""
        kind = _AwayError if reply.is_server_error else FredholmError
        return kind(str(problem["code"]), f"{problem['detail']}{hint}")

    def _stranger(self, reply: httpx.Response) -> FredholmError:
        moved = f" It points to {reply.headers['location']}." if reply.has_redirect_location else ""
        detail = (
            f"{self._address} answered {reply.status_code}, but not as Fredholm does.{moved} Check --url."
        )
        return (_AwayError if reply.is_server_error else FailedError)(ProblemCode.UNEXPECTED_REPLY, detail)


def _object_in(reply: httpx.Response) -> Data:
    try:
        data = json.loads(reply.read())
    except ValueError:
        return {}
    return data if isinstance(data, dict) else {}


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """A first Ctrl-C takes effect at the end of the block, a second one at once."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: signal.signal(signal.SIGINT, signal.default_int_handler))
    try:
        yield
    finally:
        interrupted = signal.signal(signal.SIGINT, signal.default_int_handler) is signal.default_int_handler
    if interrupted:
        raise KeyboardInterrupt
