"""Through HTTP, against a real `fredholm serve` on loopback."""

import io
import itertools
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks.speed import expert
from benchmarks.speed.grids import evans_seconds
from benchmarks.speed.in_process import UNMIRRORED, rectangle, unseen_nls
from benchmarks.speed.rows import Row, alone, check, duration, in_turns, ratio, timed
from tests.servers import Server, serve

NLS = {"kind": "catalog", "name": "nls_sech"}
_NUDGES = itertools.count(1)


@contextmanager
def warm_server(workers: int) -> Iterator[Server]:
    with tempfile.TemporaryDirectory() as folder, serve(Path(folder), workers) as server:
        time.sleep(5)  # one process makes it healthy; the others may still be loading
        yield server


def cold_grid(server: Server, count: int, **options: Any) -> tuple[float, dict[str, Any]]:
    """Seconds from POST to `succeeded`, and the job. It scans a function that is not yet stored."""

    def run() -> dict[str, Any]:
        request = {"type": "grid", "kernel": unseen_nls(), "grid": rectangle(count, im=UNMIRRORED), **options}
        job = server.client.submit(request, wait=60)
        return job if job["status"] == "succeeded" else server.client.finish(job)

    seconds, job = timed(run, 1)
    if job["cached"] or job["result"]["reused"]:
        raise AssertionError("the grid was not cold")
    stored = np.load(io.BytesIO(server.client.get(f"/v1/jobs/{job['id']}/result?format=npz").content))
    check(stored["values"], stored["error_estimates"], expert.exact(stored["points"]))
    return seconds, job


def served_grid() -> Iterator[Row]:
    with warm_server(2) as pair, warm_server(1) as single:
        large, small, unfilled, one_worker, baseline = in_turns(
            lambda: cold_grid(pair, 1000)[0],
            lambda: cold_grid(pair, 100)[0],
            lambda: cold_grid(pair, 316, method={"interpolate": False})[0],
            lambda: cold_grid(single, 316, method={"interpolate": False})[0],
            evans_seconds,
        )
    yield ratio("NLS, 1000×1000, cold, POST to succeeded, 2 workers, per point", large / 1000**2, baseline)
    yield ratio("the same, 100×100", small / 100**2, baseline)
    yield ratio("the same, 316×316 with `interpolate: false`", unfilled / 316**2, baseline)
    yield ratio("the last, 2 workers against 1", unfilled, one_worker)


def _determinant(server: Server) -> None:
    point = complex(1 + next(_NUDGES) / 1024, 1)
    parameters = {"lambda": {"re": point.real, "im": point.imag}}
    job = server.client.submit({"type": "determinant", "kernel": NLS, "parameters": parameters}, wait=60)
    value = complex(job["result"]["value"]["re"], job["result"]["value"]["im"])
    check(value, job["result"]["error"]["estimate"], expert.exact(point))


def served_point() -> Iterator[Row]:
    with warm_server(2) as server:
        yield alone(
            "one uncached determinant through HTTP, median", timed(lambda: _determinant(server), 101)[0]
        )
        circle = {"shape": "circle", "center": 0.05, "radius": 0.25}
        request = {"type": "contour", "kernel": NLS, "contour": circle}
        seconds, job = timed(lambda: server.client.submit(request, wait=60), 1)
        if [zero["multiplicity"] for zero in job["result"]["zeros"]] != [4]:
            raise AssertionError(job["result"])
        yield alone("the four-fold NLS zero through HTTP", seconds)


def start_up() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(2):
            with closing(Server(Path(folder))) as server, server.client:
                seconds, _ = timed(lambda server=server: _determinant(server.start()), 1)
    yield alone("`fredholm serve` to its first result, second start", seconds)


def served_growth() -> Iterator[Row]:
    with warm_server(2) as server:
        with _largest_resident_size(server) as peak:
            _, job = cold_grid(server, 1000)
            for route in ("result", "result?format=csv", "result?format=mat", "plot"):
                with server.client.stream("GET", f"/v1/jobs/{job['id']}/{route}") as reply:
                    sum(map(len, reply.raise_for_status().iter_raw()))
        work = "largest process, computing a million points and serving them in every format"
        yield Row(work, f"{peak[0] / 1e6:.0f} MB")
        each = [cold_grid(server, count)[0] / count**2 for count in (100, 316, 1000, 2000)]
    work = "a served grid per point, at 10⁴, 10⁵, 10⁶ and 4·10⁶ points"
    yield Row(work, ", ".join(map(duration, each)))


@contextmanager
def _largest_resident_size(server: Server) -> Iterator[list[int]]:
    peak, done, family = [0], threading.Event(), server.family()

    def watch() -> None:
        while not done.wait(0.02):
            with suppress(psutil.NoSuchProcess):
                peak[0] = max(peak[0], *(process.memory_info().rss for process in family))

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peak
    finally:
        done.set()
        watcher.join()


MEASUREMENTS = [served_grid, served_point, start_up, served_growth]
