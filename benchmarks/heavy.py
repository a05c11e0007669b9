"""What large requests and long jobs cost everyone else: `python -m benchmarks.heavy [--backend postgresql]`.

Each time is also given as a multiple of a baseline from the same run.
"""

import argparse
import gc
import io
import json
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import httpx
import numpy as np

from benchmarks.load import is_idle
from service.store import keys, pruning
from tests import known
from tests.servers import Client, Lab, eventually, lab

Request = dict[str, Any]


def slowest_empty_request(url: str, done: Path) -> float:
    """In a process of its own, so that the client under test cannot hold it up."""
    gc.freeze()  # or its own collector would count
    slowest = 0.0
    with Client(url) as client:
        while not done.exists():
            started = time.perf_counter()
            client.get("/health/live")
            slowest = max(slowest, time.perf_counter() - started)
            time.sleep(0.005)
    done.unlink()
    return slowest


def points(values: Any) -> Request:
    return known.grid() | {"grid": {"shape": "points", "points": values}}


def large_requests(profile_id: str) -> Iterator[tuple[str, Request]]:
    by_id = known.sampled_well(2, id=profile_id)
    yield "a job on an uploaded profile of 10⁶ samples", known.determinant(kernel=by_id)
    twenty = {f"u{index}": {"id": profile_id} for index in range(20)} | by_id["profiles"]
    yield "that profile named 21 times", known.determinant(kernel=by_id | {"profiles": twenty})
    yield "500,000 samples written out", known.determinant(kernel=known.sampled_well(500_000))
    sums = {f"a{k}": "+".join(f"x*{1000 * k + j}.5" for j in range(1000)) for k in range(1, 50)}
    yield "0.5 MB past `expression_nodes`", known.determinant(kernel=known.well() | {"definitions": sums})
    yield "a 1000×1000 matrix", known.determinant(kernel=known.well() | {"M": [["x"] * 1000] * 1000})
    yield (
        "a track of 10⁶ values",
        known.contour(type="track", track={"parameter": "z", "values": [1] * 10**6}),
    )
    yield "10⁶ points as R writes them", points([f"{index}+0.5i" for index in range(10**6)])
    yield "8·10⁶ points", points([0.5] * 8_000_000)


def timed(action: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    answer = action()
    return time.perf_counter() - started, answer


def reading(service: Lab) -> None:
    """With no worker. The baseline sends the body to a route that discards it, and calls `json.loads`."""
    client, done, x = service.client, service.folder / "done", np.linspace(-20, 20, 10**6)
    np.save(file := io.BytesIO(), np.column_stack([x, 1 / np.cosh(x)]))
    profile_id = client.post("/v1/profiles", content=file.getvalue()).json()["id"]
    print("| request | answer | seconds | × reading it | reply, bytes | stored, MB | others wait, ms |")
    with ProcessPoolExecutor(1, get_context("spawn")) as bystander:
        done.touch()
        bystander.submit(slowest_empty_request, service.url, done).result()
        for name, request in large_requests(profile_id):
            body = json.dumps(request, separators=(",", ":")).encode()
            baseline = timed(partial(client.post, "/health/live", content=body))[0]
            baseline += timed(partial(json.loads, body))[0]
            before = pruning.prune(service.database, dry_run=True).kept_bytes
            slowest = bystander.submit(slowest_empty_request, service.url, done)
            time.sleep(0.3)
            reply: httpx.Response
            seconds, reply = timed(partial(client.post, "/v1/jobs", content=body))
            done.touch()
            stored = pruning.prune(service.database, dry_run=True).kept_bytes - before
            print(
                f"| {name} | {reply.status_code} | {seconds:.2f} | {seconds / baseline:.1f} |"
                f" {len(reply.content):,} | {stored / 1e6:.1f} | {1000 * slowest.result():.0f} |"
            )
            if reply.is_success:
                client.post(f"/v1/jobs/{reply.json()['id']}/cancel")


def long_jobs() -> Iterator[tuple[str, Callable[[], Request]]]:
    yield "studies of 10,000 values", lambda: known.study(list(range(5000, 15000)), known.fresh_well())
    yield "contours", known.long_contour
    yield "determinants known to be large", lambda: known.endless_determinant(1500)
    yield "determinants that only prove slow", lambda: known.endless_determinant(500)


def waiting(service: Lab) -> None:
    """One key sends three long jobs to a worker with one slot; another then sends a scan of 20 points."""
    with service.database.writing() as connection:
        secrets = [keys.add(connection, name, admin=False) for name in ("first", "second")]
    with Client(service.url, secrets[0]) as first, Client(service.url, secrets[1]) as second:

        def scan() -> float:
            request = known.grid(kernel=known.fresh_well())
            seconds, job = timed(lambda: second.submit(request, wait=60))
            known.assert_grid_is_right(request, second.result(job))
            return seconds

        idle = min(scan() for _ in range(3))
        print("\n| another key's scan, behind | sent at once: seconds, × idle | sent 3 s later |")
        for name, make in long_jobs():
            jobs = [first.submit(make()) for _ in range(3)]
            times = [scan(), time.sleep(3) or scan()]
            assert all(first.job(job)["finished_at"] is None for job in jobs)
            print(f"| {name} | {' | '.join(f'{seconds:.2f}, {seconds / idle:.0f}' for seconds in times)} |")
            for job in jobs:
                first.post(f"/v1/jobs/{job['id']}/cancel")
            eventually(lambda: is_idle(service), "the long jobs to stop")
            time.sleep(5)  # a process that had to be killed is loading again


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--backend", choices=["sqlite", "postgresql"], default="sqlite")
    backend = parser.parse_args().backend
    with tempfile.TemporaryDirectory() as folder, lab(Path(folder), backend, workers=1) as service:
        service.worker.close()
        reading(service)
        service.start()
        time.sleep(5)  # one process makes it healthy; the other may still be loading
        waiting(service)


if __name__ == "__main__":
    main()
