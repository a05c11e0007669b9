"""An `ode` kernel on its way through the service."""

import io
import json

import numpy as np
import pytest
from scipy.io import loadmat

from tests import known

STRING = {
    "kind": "ode",
    "unknowns": ["v"],
    "equations": ["v_xx + c*lambda*v = 0"],
    "domain": [0, "pi"],
    "conditions": ["v(0) = 0", "v(pi) = 0"],
}
SYSTEM = {
    "variables": ["v", "v_x"],
    "matrix": [["0", "1"], ["-c*lambda", "0"]],
    "conditions": STRING["conditions"],
}
CIRCLE = {"shape": "circle", "center": 1, "radius": 0.7}
TYPES = {
    "determinant": {"parameters": {"c": 1, "lambda": 0.25}},
    "grid": {"parameters": {"c": 1}, "grid": {"shape": "line", "start": 0.5, "stop": 6, "count": 9}},
    "contour": {"parameters": {"c": 1}, "contour": CIRCLE},
    "track": {"contour": CIRCLE, "track": {"parameter": "c", "values": [1, 1.25]}},
}


def job(name, kernel=STRING):
    return {"type": name, "kernel": kernel, **TYPES[name]}


@pytest.mark.parametrize("name", TYPES)
def test_every_type_shows_the_system_in_every_format(name, bench_with):
    bench = bench_with()
    done = bench.run(job(name))

    def download(form):
        return bench.client.get(f"/v1/jobs/{done['id']}/result", params={"format": form}).content

    assert done["result"]["system"] == json.loads(download("json"))["system"] == SYSTEM
    assert json.loads(download("csv").splitlines()[2].removeprefix(b"# result:"))["system"] == SYSTEM
    arrays, cells = (
        np.load(io.BytesIO(download("npz"))),
        loadmat(io.BytesIO(download("mat")), squeeze_me=True),
    )
    for field, texts in SYSTEM.items():
        assert arrays[f"system_{field}"].tolist() == cells[f"system_{field}"].tolist() == texts


def test_other_kinds_have_no_system(bench_with):
    bench = bench_with()
    done = bench.run(known.determinant(1))
    arrays = np.load(io.BytesIO(bench.client.get(f"/v1/jobs/{done['id']}/result?format=npz").content))
    assert "system" not in {*done["result"], *arrays}


def test_another_name_for_the_unknown_shares_the_points_but_not_the_result(bench_with):
    bench = bench_with()
    first = bench.run(job("grid"))
    second = bench.run(job("grid", json.loads(json.dumps(STRING).replace("v", "w"))))
    assert second["result"]["system"]["variables"] == ["w", "w_x"]
    assert (second["grid_id"], second["result"]["reused"]) == (first["grid_id"], 9)
    points, values = (bench.client.result(second)[name]["re"] for name in ("points", "values"))
    np.testing.assert_allclose(np.abs(values), np.pi * abs(np.sinc(np.sqrt(points))), atol=1e-10)
    assert bench.client.get(f"/v1/grids/{first['grid_id']}/plot").status_code == 200


def test_a_refusal_counts_columns_in_the_equation_as_it_was_typed(bench_with):
    kernel = STRING | {"equations": " λ*v − v_xx = 2v"}
    problem = bench_with().client.post("/v1/jobs", json=job("determinant", kernel)).json()
    assert problem["field"] == "kernel.equations[0]"
    assert "column 16 " in problem["detail"]
