"""What holds on every route: Accept-Encoding, HEAD and Allow."""

import socket
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest
from starlette.responses import StreamingResponse

from service.api.compression import Gzip, read_accept_encoding
from service.store import blocks
from tests import known
from tests.service.bench import Bench

ORIGIN = "https://lab.example"
PAGES = ["/", "/docs", "/openapi.json", "/static/page.css", "/static/swagger-ui.js"]


@pytest.fixture(scope="module")
def bench(broker, tmp_path_factory):
    with ExitStack() as stack:
        folder = tmp_path_factory.mktemp("http")
        yield Bench(stack, broker_url=broker.url, data_dir=folder, cors_origins=ORIGIN)


@pytest.fixture(scope="module")
def job(bench):
    return bench.run(known.grid(10, 10))


@pytest.fixture(scope="module")
def paths(bench, job):
    """Of every GET, but for the metrics, which change at each request."""
    described = bench.client.get("/openapi.json").json()["paths"]
    routes = [path.format(**job) for path in described if "get" in described[path] and path != "/metrics"]
    result, plot = f"/v1/jobs/{job['id']}/result", f"/v1/jobs/{job['id']}/plot"
    files = [f"{result}?format={name}" for name in ("csv", "npz", "mat")]
    return [*routes, *files, f"{plot}?format=svg", *PAGES, "/v1/jobs/none", "/nothing"]


def headers_of(reply, *but):
    return {name: value for name, value in reply.headers.items() if name not in ("date", *but)}


@pytest.mark.parametrize(
    ("wish", "headers"),
    [
        (Gzip.UNWANTED, ["", "br", "identity", "gzip;q=0", "GZIP ; Q=0.000", "x-gzip;q=0", "*;q=0", "gzipx"]),
        (Gzip.UNWANTED, ["*, gzip;q=0", "gzip;q=0.5, identity", "gzip;q=0.2, *;q=0.5", "identity;q=0"]),
        (Gzip.UNWANTED, ["gzip;q=nan", "gzip;q=-1", "gzip;q="]),
        (Gzip.WELCOME, ["gzip", "deflate,\tGZIP", "X-Gzip", "*", "gzip;q=0.001", "identity, gzip", ",gzip,"]),
        (Gzip.WELCOME, ["identity;q=0.5, *", "gzip, identity;q=0.1, *;q=0"]),
        (Gzip.REQUIRED, ["gzip, identity;q=0", "gzip;q=0.1, *;q=0", "*, identity;q=0"]),
    ],
)
def test_accept_encoding_is_read(wish, headers):
    assert {header: read_accept_encoding(header) for header in headers} == dict.fromkeys(headers, wish)


def test_every_route_honours_accept_encoding(bench, paths):
    for path in paths:
        plain, welcome, required = (
            bench.client.get(path, headers={"Accept-Encoding": header})
            for header in ("gzip;q=0", "*", "X-GZIP, identity;q=0")
        )
        is_long = len(plain.content) >= 1000 or "transfer-encoding" in plain.headers
        is_worth_it = is_long and plain.headers["content-type"] != "image/png"
        assert "content-encoding" not in plain.headers, path
        assert ("content-encoding" in welcome.headers) == is_worth_it, path
        assert ("content-encoding" in required.headers) == bool(plain.content), path
        for reply in (plain, welcome, required):
            assert reply.headers["vary"].count("Accept-Encoding") == 1, path
            # MAT and NPZ files hold the time.
            assert len(reply.content) == len(plain.content), path


def test_a_static_file_keeps_its_ranges_and_its_etag(bench):
    whole = bench.client.get("/static/page.css")
    assert (whole.headers["content-encoding"], whole.headers["etag"][:2]) == ("gzip", "W/")
    assert bench.client.get(whole.url, headers={"If-None-Match": whole.headers["etag"]}).status_code == 304
    part = bench.client.get(whole.url, headers={"Range": "bytes=10-2009"})
    assert (part.status_code, part.headers.get("content-encoding")) == (206, None)
    assert part.content == whole.content[10:2010]


@pytest.mark.parametrize("encoding", ["identity", "gzip"])
def test_head_has_the_status_and_headers_of_get(bench, paths, encoding):
    headers = {"Accept-Encoding": encoding, "Origin": ORIGIN}
    for path in paths:
        got, head = bench.client.get(path, headers=headers), bench.client.head(path, headers=headers)
        # The time in a file may change its compressed length.
        is_dated = encoding == "gzip" and path.endswith(("npz", "mat"))
        unlike = ["transfer-encoding", *["content-length"] * is_dated]
        assert head.status_code == got.status_code, path
        assert headers_of(head, *unlike) == headers_of(got, *unlike), path


def test_head_sends_no_body(bench, job):
    for path in (f"/v1/jobs/{job['id']}/result", "/static/swagger-ui.js", "/nothing"):
        with socket.create_connection(("127.0.0.1", urlsplit(bench.url).port)) as connection:
            request = f"HEAD {path} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n"
            connection.sendall(request.encode())
            with connection.makefile("rb") as reply:
                assert reply.read().partition(b"\r\n\r\n")[1:] == (b"\r\n\r\n", b"")


def test_head_of_a_large_result_reads_none_of_its_points(bench, monkeypatch):
    job = bench.run(known.grid(256, 128))
    loads, load = [], blocks.load
    monkeypatch.setattr(blocks, "load", lambda *arguments: loads.append(1) or load(*arguments))
    for end in ("result", "result?format=csv", "result?format=npz", "result?format=mat", "plot"):
        head = bench.client.head(f"/v1/jobs/{job['id']}/{end}")
        assert (head.status_code, loads) == (200, [])
        got = bench.client.get(head.url)
        assert headers_of(head) == headers_of(got, "content-length" if end == "plot" else "transfer-encoding")
        assert loads
        loads.clear()


def test_head_does_not_run_a_stream(bench_with):
    bench, made = bench_with(), []

    def pieces():
        made.append(b"piece")
        yield from made

    bench.app.add_api_route("/stream", lambda: StreamingResponse(pieces()))
    assert bench.client.head("/stream").status_code == 200
    assert bench.client.get("/stream").content == b"piece"


def test_head_needs_a_key_where_get_does(bench_with):
    bench = bench_with()
    assert bench.user("ada").head("/v1/jobs").status_code == 200
    assert bench.client.head("/v1/jobs").status_code == 401
    counted = 'fredholm_http_request_seconds_count{method="HEAD",route="/v1/jobs",status="401"} 1.0'
    assert counted in bench.client.get("/metrics").text


def test_allow_and_cors_name_head_beside_get(bench, job):
    for path, allowed in {
        "/v1/jobs": "GET, HEAD, POST",
        f"/v1/jobs/{job['id']}": "DELETE, GET, HEAD",
        "/v1/profiles": "POST",
        "/static/page.css": "GET, HEAD",
        "/": "GET, HEAD",
    }.items():
        assert bench.client.put(path).headers["allow"] == allowed
    assert bench.client.head("/v1/profiles").status_code == 405
    preflight = {"Origin": ORIGIN, "Access-Control-Request-Method": "HEAD"}
    assert bench.client.options("/v1/jobs", headers=preflight).status_code == 200
