"""Many clients at once on loopback: `python -m benchmarks.load [--backend postgresql]`.

Every answer is checked against its closed form, and the run fails if a job is lost or wrong.
"""

import argparse
import random
import statistics
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from timeit import timeit
from typing import Any

from sqlalchemy import func, insert, select

from service.store import chunks, keys
from service.store.jobs import new_id
from service.store.tables import jobs
from tests import known
from tests.servers import Client, Lab, eventually, lab

Request = dict[str, Any]

MIX = {"determinant": 55, "cached": 30, "grid": 10, "contour": 2, "failing": 3}
"""Percentages."""


def request_of(kind: str, rng: random.Random) -> Request:
    if kind == "grid":
        return known.grid(20, 20, known.fresh_well())
    if kind == "contour":
        return known.contour(known.fresh_well())
    points = {
        "cached": 4,
        "failing": -1 - rng.random(),
        "determinant": complex(1 + rng.random(), rng.random()),
    }
    return known.determinant(points[kind])


def check(client: Client, kind: str, request: Request, job: Request) -> None:
    if kind == "grid":
        known.assert_grid_is_right(request, client.result(job))
    elif kind == "contour":
        assert abs(known.numbers(job["result"]["zeros"][0]["location"]) - 1) < 1e-8, job
    elif kind == "failing":
        assert job["problem"]["code"] == "essential_spectrum", job
    else:
        known.assert_determinant_is_right(job)


def run_client(url: str, work: list[tuple[str, Request]]) -> list[tuple[str, float]]:
    latencies = []
    with Client(url) as client:
        for kind, request in work:
            started = time.perf_counter()
            job = client.submit(request, wait=60)
            job = job if job["finished_at"] else client.finish(job)
            latencies.append((kind, time.perf_counter() - started))
            check(client, kind, request, job)
    return latencies


def mixed_load(service: Lab, clients: int, count: int) -> None:
    rng = random.Random(0)
    work = [(kind, request_of(kind, rng)) for kind in rng.choices(list(MIX), list(MIX.values()), k=count)]
    before, started, latencies = count_jobs(service), time.perf_counter(), defaultdict(list)
    with ThreadPoolExecutor(clients) as pool:
        for part in pool.map(run_client, [service.url] * clients, [work[i::clients] for i in range(clients)]):
            for kind, seconds in part:
                latencies[kind].append(1000 * seconds)
    elapsed = time.perf_counter() - started
    assert count_jobs(service) - before == count
    print(f"{clients} clients, {count:,} jobs, none lost or wrong: {count / elapsed:.0f} jobs a second\n")
    print("| job | count | median | 95% | 99% |\n|---|---|---|---|---|")
    for kind in filter(lambda name: len(latencies[name]) > 1, MIX):
        cuts = statistics.quantiles(latencies[kind], n=100, method="inclusive")
        figures = " | ".join(f"{cuts[percent - 1]:.0f} ms" for percent in (50, 95, 99))
        print(f"| {kind} | {len(latencies[kind]):,} | {figures} |")


def contention(service: Lab) -> None:
    """Two users fill every slot with million-point scans; the first sends three, the second one."""
    with service.database.writing() as connection:
        secrets = [keys.add(connection, name, admin=False) for name in ("first", "second")]
    with Client(service.url, secrets[0]) as first, Client(service.url, secrets[1]) as second:
        scans = [
            (
                user,
                user.submit(
                    known.grid(
                        1000,
                        1000,
                        known.fresh_well(),
                        re=(0.5, 2e3),
                        im=(1, 2e3),
                        method={"interpolate": False},
                    )
                ),
            )
            for user in (first, first, first, second)
        ]
        waits = []
        for _ in range(10):
            started = time.perf_counter()
            known.assert_determinant_is_right(
                second.submit(known.determinant(2, known.fresh_well()), wait=60)
            )
            waits.append(time.perf_counter() - started)
            time.sleep(0.5)
        latest = [user.job(scan) for user, scan in scans]
        assert {job["status"] for job in latest} == {"running"}
        started = time.perf_counter()
        for user, scan in scans:
            user.post(f"/v1/jobs/{scan['id']}/cancel").raise_for_status()
        eventually(lambda: is_idle(service), "the scans to stop")
    done = [job["progress"]["done"] for job in latest]
    print(f"\nbehind million-point scans, the slowest of 10 determinants: {1000 * max(waits):.0f} ms")
    print(f"points done for the user with three scans, and with one: {sum(done[:3]):,} and {done[3]:,}")
    print(f"from cancel to idle workers: {1000 * (time.perf_counter() - started):.0f} ms")


def is_idle(service: Lab) -> bool:
    with service.database.reading() as connection:
        return not chunks.running(connection)


def count_jobs(service: Lab) -> int:
    with service.database.reading() as connection:
        return connection.execute(select(func.count()).select_from(jobs)).scalar_one()


def pad_to(service: Lab, count: int) -> None:
    """With copies of the first job's row."""
    missing = count - count_jobs(service)
    with service.database.writing() as connection:
        row = connection.execute(select(jobs).order_by(jobs.c.number).limit(1)).one()._asdict()
        del row["number"]
        if missing > 0:
            connection.execute(insert(jobs), [row | {"id": new_id()} for _ in range(missing)])
        if service.postgresql:
            connection.exec_driver_sql("ANALYZE jobs")


def beside_an_empty_request(client: Client, action: Callable[[], object]) -> tuple[float, float]:
    """The median in ms, and as a multiple of an empty request's. They take turns, against drift."""
    pairs = [
        [1000 * timeit(work, number=1) for work in (action, lambda: client.get("/health/live"))]
        for _ in range(500)
    ]
    own, empty = map(statistics.median, zip(*pairs, strict=True))
    return own, own / empty


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--backend", choices=["sqlite", "postgresql"], default="sqlite")
    parser.add_argument("--clients", type=int, default=50)
    parser.add_argument("--jobs", type=int, default=5000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, lab(Path(folder), options.backend) as service:
        client = service.client

        def listing() -> tuple[float, float]:
            return beside_an_empty_request(client, lambda: client.get("/v1/jobs").raise_for_status())

        client.finish(client.submit(known.determinant(4)))
        time.sleep(5)  # one process makes it healthy; the others may still be loading
        idle = {
            "a cached answer": beside_an_empty_request(client, lambda: client.submit(known.determinant(4)))
        }
        pad_to(service, 1000)
        idle["listing 50 jobs of 1,000"] = listing()
        mixed_load(service, options.clients, options.jobs)
        pad_to(service, 100_000)
        idle["listing 50 jobs of 100,000"] = listing()
        print()
        for work, (milliseconds, multiple) in idle.items():
            print(f"{work}, idle: {milliseconds:.1f} ms, {multiple:.1f}× an empty request")
        contention(service)


if __name__ == "__main__":
    main()
