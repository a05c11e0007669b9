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
    "domain": [0, 3],
    "conditions": ["v(0) = 0", "v(3) = 0"],
}
SYSTEM = {
    "variables": ["v", "v'"],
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
    assert second["result"]["system"]["variables"] == ["w", "w'"]
    assert (second["grid_id"], second["result"]["reused"]) == (first["grid_id"], 9)
    points, values = (bench.client.result(second)[name]["re"] for name in ("points", "values"))
    np.testing.assert_allclose(values, np.sin(3 * np.sqrt(points)) / np.sqrt(points), atol=1e-10)
    assert bench.client.get(f"/v1/grids/{first['grid_id']}/plot").status_code == 200


def test_the_two_sheets_are_cached_apart_and_say_which_they_are(bench_with):
    """The determinant of this well is (κ − 1)/(κ + 1), and across the cut κ = √λ changes its sign."""
    bench, kappa = bench_with(), 0.2 - 2j
    kernel = {"kind": "ode", "unknowns": ["v"], "equations": ["v_xx + 2*sech(x)^2*v = lambda*v"]}
    scan = {"type": "grid", "kernel": kernel, "grid": {"shape": "points", "points": ["(0.2-2i)^2"]}}
    for more, root in (({}, kappa), ({"continue_from": {"lambda": {"re": -4, "im": 1}}}, -kappa)):
        grid = bench.client.get(f"/v1/grids/{bench.run(scan | more)['grid_id']}").json()
        assert grid.get("continue_from") == more.get("continue_from")
        [value] = map(complex, *grid["values"].values())
        assert value == pytest.approx((root - 1) / (root + 1), rel=1e-10)


def test_a_refusal_counts_columns_in_the_equation_as_it_was_typed(bench_with):
    kernel = STRING | {"equations": " λ*v − v_xx = 2v"}
    problem = bench_with().client.post("/v1/jobs", json=job("determinant", kernel)).json()
    assert problem["field"] == "kernel.equations[0]"
    assert "column 16 " in problem["detail"]
