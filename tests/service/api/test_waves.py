"""A `wave` kernel and a stability job on their way through the service."""

import csv
import io

import numpy as np
import pytest
from scipy.io import loadmat
from sqlalchemy import func, select

from fredcore.operators import compile as compiling
from fredcore.operators.wave import finding
from service.store.pruning import prune
from service.store.tables import waves
from tests.waves import FRONT, SOLITON

VERDICT = {"type": "stability", "kernel": FRONT, "parameters": {"a": 0.3}}
SPEED = 0.2 * 2**0.5
RECTANGLE = {"shape": "rectangle", "re": [-0.1, 1], "im": [-1, 1]}


@pytest.fixture
def forget(monkeypatch):
    """Makes this process as one that has never seen the wave."""
    compiling._cache.clear()
    return compiling._cache.clear


def download(bench, job, form, route="result"):
    reply = bench.client.get(f"/v1/jobs/{job['id']}/{route}", params={"format": form})
    assert reply.status_code == 200, reply.text
    return reply.content


def stored(bench):
    with bench.database.reading() as connection:
        return connection.scalar(select(func.count()).select_from(waves))


def test_the_wave_and_the_verdict_in_every_format(bench_with):
    bench = bench_with()
    job = bench.run(VERDICT)
    result = job["result"]
    assert (result["verdict"], result["wave"]["speed"]) == ("stable", pytest.approx(SPEED, abs=1e-12))
    samples = result["wave"]["components"][0]["re"]
    for arrays in (
        np.load(io.BytesIO(download(bench, job, "npz"))),
        loadmat(io.BytesIO(download(bench, job, "mat"))),
    ):
        assert np.ravel(arrays["wave_components"]).tolist() == samples
        assert np.ravel(arrays["wave_x"]).tolist() == result["wave"]["x"]
        assert np.ravel(arrays["searched_region"]).real.tolist() == result["searched"]["region"]["re"]
    lines = download(bench, job, "csv").decode().splitlines()
    rows = list(csv.DictReader(line for line in lines if not line.startswith("#")))
    assert rows[0]["kind"] == "stable"
    assert [float(row["value_re"]) for row in rows if row["kind"] == "wave"] == samples
    assert download(bench, job, "png", "plot").startswith(b"\x89PNG")


def test_a_wave_is_solved_for_once_and_shared(bench_with, forget, monkeypatch):
    bench, solves, solve = bench_with(), [], finding.solve
    monkeypatch.setattr(finding, "solve", lambda guess: solves.append(guess) or solve(guess))
    first = bench.run(VERDICT)["result"]["wave"]
    forget()
    grid = {"shape": "line", "start": 1, "stop": 2, "count": 5}
    second = bench.run(VERDICT | {"type": "grid", "grid": grid})["result"]["wave"]
    assert (len(solves), stored(bench), second) == (1, 1, first)

    prune(bench.database, older_than=0)
    forget()
    assert stored(bench) == 0
    assert bench.run(VERDICT)["result"]["wave"]["speed"] == pytest.approx(SPEED, abs=1e-12)
    assert len(solves) == 2


def test_a_track_stores_the_wave_of_each_step(bench_with, forget):
    bench, values = bench_with(), [0.2, 0.5, 0.8]
    job = bench.run(
        {
            "type": "track",
            "kernel": FRONT,
            "contour": RECTANGLE,
            "track": {"parameter": "a", "values": values},
        }
    )
    speeds = pytest.approx([2**0.5 * (0.5 - value) for value in values], abs=1e-12)
    assert [step["wave"]["speed"] for step in job["result"]["steps"]] == speeds
    assert np.load(io.BytesIO(download(bench, job, "npz")))["waves_speed"] == speeds
    assert stored(bench) >= len(values)


def test_a_wrong_wave_fails_its_job_with_the_cause(bench_with):
    bench = bench_with()
    job = bench.run({"type": "stability", "kernel": SOLITON | {"frequency": 1}})
    assert (job["status"], job["problem"]["code"]) == ("failed", "not_a_solution")


def test_jobs_that_differ_in_their_wave_are_not_shared(bench_with):
    bench = bench_with()
    assert not bench.run(VERDICT)["cached"]
    assert bench.run(VERDICT | {"label": "again"})["cached"]
    for change in ({"speed": 0.1}, {"shape": {"u": "x < 0"}}):
        assert not bench.run(VERDICT | {"kernel": FRONT | change})["cached"]


def test_a_request_as_r_boxes_it(bench_with):
    kernel = {
        "kind": ["wave"],
        "unknowns": ["u"],
        "complex": "u",
        "equations": [SOLITON["equations"]],
        "shape": {"u": ["1.1*sech(x)"]},
        "speed": [0],
        "frequency": {"u": [0.5]},
        "solve": "shape",
        "wavelength": [],
    }
    job = bench_with().run({"type": ["stability"], "kernel": kernel, "margin": [0.01], "parameters": []})
    assert (job["result"]["verdict"], job["result"]["wave"]["frequency"]) == ("neutral", {"u": 0.5})
