import io

import numpy as np
import pytest
from scipy.io import loadmat

from tests import known


def test_a_result_and_its_cached_grid_come_in_every_format(bench_with):
    bench = bench_with()
    job = bench.run(known.grid(label='my "scan"\r\n'))
    values = known.numbers(bench.client.result(job)["values"]).reshape(4, 5)
    for path in (f"/v1/jobs/{job['id']}/result", f"/v1/grids/{job['grid_id']}"):
        files = {name: bench.client.get(path, params={"format": name}) for name in ("csv", "npz", "mat")}
        with np.load(io.BytesIO(files["npz"].content)) as arrays:
            np.testing.assert_array_equal(arrays["values"], values)
        np.testing.assert_array_equal(loadmat(io.BytesIO(files["mat"].content))["values"], values)
        assert files["csv"].text.count(",converged") == 20
    disposition = bench.client.get(f"/v1/jobs/{job['id']}/result?format=mat").headers["content-disposition"]
    assert disposition == 'attachment; filename="my-scan.mat"'


def test_jobs_and_cached_grids_have_pictures(bench_with):
    bench = bench_with()
    job = bench.run(known.grid())
    png = bench.client.get(f"/v1/jobs/{job['id']}/plot")
    assert (png.headers["content-type"], png.content[:4]) == ("image/png", b"\x89PNG")
    svg = bench.client.get(f"/v1/grids/{job['grid_id']}/plot?format=svg")
    assert (svg.headers["content-type"], "<svg" in svg.text) == ("image/svg+xml", True)
    assert bench.client.get(png.url, headers={"If-None-Match": png.headers["etag"]}).status_code == 304


def test_a_grid_with_no_points_yet_can_be_fetched_in_every_way(bench_with):
    client = bench_with().client
    job = client.submit(known.grid())
    for name in ("json", "csv", "npz", "mat"):
        assert client.get(f"/v1/jobs/{job['id']}/result?partial=true&format={name}").status_code == 200
        assert client.get(f"/v1/grids/{job['grid_id']}?format={name}").status_code == 200
    assert client.get(f"/v1/jobs/{job['id']}/plot?partial=true").status_code < 500
    assert client.get(f"/v1/grids/{job['grid_id']}/plot").status_code < 500
    assert client.get("/v1/grids").json()["grids"] == []


def test_an_etag_holds_until_the_content_changes(bench):
    job = bench.client.submit(known.grid(40, 40))
    bench.step()
    paths = [f"/v1/jobs/{job['id']}/result?partial=true", f"/v1/grids/{job['grid_id']}?format=json"]
    etags = {path: bench.client.get(path).headers["etag"] for path in paths}

    def statuses(suffix=""):
        return {
            bench.client.get(path + suffix, headers={"If-None-Match": tag}).status_code
            for path, tag in etags.items()
        }

    assert (statuses(), statuses("&format=csv")) == ({304}, {200})
    bench.work()
    assert statuses() == {200}


@pytest.mark.parametrize(("side", "streamed"), [(10, False), (150, True)])
def test_results_are_compressed_for_clients_that_ask(bench_with, side, streamed):
    bench = bench_with()
    path = f"/v1/jobs/{bench.run(known.grid(side, side))['id']}/result"
    plain, packed = (
        bench.client.get(path, headers={"Accept-Encoding": name}) for name in ("identity", "gzip")
    )
    assert (plain.headers.get("content-encoding"), packed.headers["content-encoding"]) == (None, "gzip")
    assert packed.num_bytes_downloaded < plain.num_bytes_downloaded / 2
    assert packed.content == plain.content
    assert ("content-length" not in plain.headers) == streamed
    known.assert_grid_is_right(known.grid(side, side), plain.json())
