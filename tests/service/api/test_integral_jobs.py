"""Eigenvalues, distributions, derivatives, extended precision and drums through a real server."""

import io
import json
import math

import numpy as np
import pytest
from scipy.io import loadmat

from tests.servers import eventually, serve
from tests.service import integral_jobs as jobs
from tests.service.api.test_waves import download

EXTENDED = jobs.DERIVATIVE | {
    "derivative": {},
    "parameters": {"s": 1e-30, "z": -1},
    "method": {"precision": "extended"},
    "atol": 0,
}
ANSWERS = {
    "eigenvalues": (jobs.EIGENVALUES, "eigenvalues", jobs.BRIDGE_EIGENVALUES, "3 largest eigenvalues"),
    "law": (jobs.GAUSSIAN | {"points": [0, 5]}, "sf", jobs.NORMAL.sf([0, 5]), "Right tail"),
    "own kernel": (jobs.EXPONENTIAL | {"probabilities": [0.5]}, "quantiles", [math.log(2)], "Density"),
    "derivative": (jobs.DERIVATIVE, "value", [-1 / math.e], r"\partial_{s}^{3}"),
    "extended": (EXTENDED, "value", [1e-30], "extended solver"),
    "drum": (jobs.DISC, "zeros_location", [jobs.DISC_FREQUENCY], "1 zero inside"),
}
SLOW = {
    "eigenvalues": jobs.EIGENVALUES | {"count": 400},
    "law": jobs.GAUSSIAN
    | {"law": "tracy_widom", "parameters": {"beta": 1, "k": 3}, "points": list(range(-40, 0))},
    "drum": jobs.DISC | {"contour": jobs.DISC["contour"] | {"re": [2, 40]}},
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("integral"), workers=1) as running:
        yield running


@pytest.mark.parametrize("kind", ANSWERS)
def test_it_is_answered_cached_exported_and_drawn(server, kind):
    request, variable, exact, caption = ANSWERS[kind]
    job = server.client.finish(server.client.submit(request))
    assert (job["status"], job["cached"]) == ("succeeded", False), job["problem"]
    again = server.client.submit(job["request"] | {"label": "again"})
    assert (again["cached"], again["result"]) == (True, job["result"])
    for read, form in (np.load, "npz"), (loadmat, "mat"):
        found = read(io.BytesIO(download(server, job, form)))[variable]
        assert np.ravel(found) == pytest.approx(exact, rel=1e-9, abs=0)
    assert json.loads(download(server, job, "json"))["type"] == request["type"]
    first = float(np.ravel(found)[0].real)
    assert repr(first) in download(server, job, "csv").decode().split("\n", 4)[4]
    assert caption in download(server, job, "svg", "plot").decode()


@pytest.mark.long
@pytest.mark.parametrize("kind", SLOW)
def test_it_is_cancelled_while_it_runs_and_the_only_worker_goes_on(server, kind):
    job = server.client.submit(SLOW[kind])
    eventually(lambda: server.client.job(job)["status"] != "queued", "the job to start")
    assert server.client.post(f"/v1/jobs/{job['id']}/cancel").json()["status"] == "cancelled"
    place = len(kind)
    result, _ = server.client.answer(jobs.DERIVATIVE | {"parameters": {"s": place}})
    assert result["value"]["re"] == pytest.approx(-math.exp(-place))
    assert server.client.job(job)["status"] == "cancelled"
