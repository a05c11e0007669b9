"""A wave with a period on its way through the service."""

import csv
import io

import numpy as np
import pytest
from scipy.io import loadmat

from fredcore.operators import compile as compiling
from fredcore.solvers.monodromy import Level, ladder
from service.settings import ServiceLimits
from tests.breathers import POINT, VALUE, WELL, rectangle
from tests.service.api.test_waves import download
from tests.waves import wave

SWAYING = wave("u_t + cos(4*t)*u_x = u_xx - u + u^2", "1.5*sech((x - sin(4*t)/4)/2)^2", period="pi/2")
MULTIPLIER = np.exp(1.25 * np.pi / 2)


def forget():
    """Makes this process as one that has never seen the wave."""
    compiling._cache.clear()
    ladder._kept.clear()


def test_a_verdict_in_every_form(bench_with):
    bench = bench_with()
    job = bench.run({"type": "stability", "kernel": SWAYING, "rtol": 1e-6})
    result = bench.client.result(job)
    assert [zero["multiplier"]["re"] for zero in result["eigenvalues"]] == pytest.approx([MULTIPLIER, 1])
    times, x = np.array([each["t"] for each in result["wave"]["snapshots"]]), np.array(result["wave"]["x"])
    exact = 1.5 / np.cosh((x[:, None] - np.sin(4 * times) / 4) / 2) ** 2
    for arrays in (
        np.load(io.BytesIO(download(bench, job, "npz"))),
        loadmat(io.BytesIO(download(bench, job, "mat"))),
    ):
        assert np.ravel(arrays["eigenvalues_multiplier"]) == pytest.approx([MULTIPLIER, 1])
        assert np.ravel(arrays["wave_snapshots_t"]).tolist() == times.tolist()
        assert arrays["wave_snapshots"][:, 0] == pytest.approx(exact)
    lines = download(bench, job, "csv").decode().splitlines()
    rows = list(csv.DictReader(line for line in lines if not line.startswith("#")))
    assert float(rows[2]["multiplier_re"]) == pytest.approx(MULTIPLIER)
    samples = [
        float(row["value_re"]) for row in rows if row["kind"] == "wave" and float(row["t"]) == times[7]
    ]
    assert samples == pytest.approx(exact[:, 7])
    assert "unit circle" in download(bench, job, "svg", "plot").decode()


def test_a_contour_without_values_in_every_form(bench_with):
    bench = bench_with()
    kernel = wave("u_tt + 0.2*u_t = u_xx - 0.5*u + 2*sech(x)^2*u", 0, period=1)
    job = bench.run(
        {"type": "contour", "kernel": kernel, "contour": rectangle([0.1, 1], [-1, 1]), "rtol": 1e-6}
    )
    result, multiplier = bench.client.result(job), np.exp(np.sqrt(0.51) - 0.1)
    assert (result["zeros"][0]["multiplier"]["re"], result["points"]["re"]) == (pytest.approx(multiplier), [])
    assert np.load(io.BytesIO(download(bench, job, "npz")))["zeros_multiplier"] == pytest.approx([multiplier])
    assert b"multiplier_re" in download(bench, job, "csv")
    assert download(bench, job, "png", "plot").startswith(b"\x89PNG")


def test_a_grids_chunks_wait_for_its_monodromy_operator_and_share_it(bench, monkeypatch):
    made, compute = [], Level.computed
    monkeypatch.setattr(Level, "computed", lambda *given: made.append(given[1]) or compute(*given))
    forget()
    grid = {"shape": "line", "start": str(POINT).strip("()"), "stop": 3, "count": 200}
    job = bench.client.submit({"type": "grid", "kernel": WELL, "grid": grid, "rtol": 1e-6})
    first = bench.claim()
    assert ((first.start, first.stop), bench.claim(pid=2)) == ((0, 1), None)
    bench.executor.execute(first)
    forget()
    bench.executor._kept_runner.cache_clear()
    bench.work()
    result = bench.client.result(job)
    assert result["status_counts"] == {"converged": 200}
    assert complex(result["values"]["re"][0], result["values"]["im"][0]) == pytest.approx(VALUE, rel=1e-6)
    assert len(made) == len(set(made)) > 1


def test_a_track_gives_the_period_and_the_multipliers_of_each_step(bench_with):
    bench, periods = bench_with(), [0.5, 1]
    track = {"parameter": "T", "values": periods}
    request = {"kernel": WELL | {"period": "T"}, "contour": rectangle([0.5, 2], [-1, 1]), "rtol": 1e-7}
    job = bench.run({"type": "track", "track": track, **request})
    arrays = np.load(io.BytesIO(download(bench, job, "npz")))
    assert (arrays["waves_period"].tolist(), arrays["zeros_multiplier"]) == (
        periods,
        pytest.approx(np.exp(periods)),
    )
    assert b"multiplier_re" in download(bench, job, "csv")


def test_a_result_that_a_limit_cut_short_does_not_outlive_that_limit(bench_with):
    request = {"type": "determinant", "kernel": WELL, "parameters": {"lambda": 2}}
    assert not bench_with(limits=ServiceLimits(monodromy_work=1)).run(request)["result"]["converged"]
    assert bench_with().run(request)["result"]["converged"]
