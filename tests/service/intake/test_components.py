"""Several profiles from one file."""

import json

import numpy as np
import pytest
from scipy.io import savemat

from fredcore.limits import Limits
from service.cli.local import LocalRunner
from service.cli.profile_files import ProfileFiles, attach_profiles
from tests.service.intake.samples import assert_refused, codes, read, read_all, text_of, written

X = np.linspace(-10, 10, 101)
U, V = np.exp(-(X**2)), X / np.cosh(X)
DU, DV = -2 * X * U, (1 - X * np.tanh(X)) / np.cosh(X)


@pytest.mark.parametrize(
    ("content", "columns", "expected", "warnings"),
    [
        (text_of(X, U, V), None, [U, V], []),
        (text_of(X, V, U, header="x,v,u"), None, [U, V], []),
        (text_of(V, U, X, header="V (mV),u [mV],t"), None, [U, V], []),
        (text_of(X, X, V, U, header="x,w,v(x),u(x)"), None, [U, V], ["columns_unused"]),
        (text_of(X, V, DU, U, header="x,v,Im u,Re(u)"), None, [U + 1j * DU, V], []),
        (text_of(X, U, V, header="x,a,b"), None, [U, V], ["columns_assumed"]),
        (text_of(X, U, V, V, U), None, [U + 1j * V, V + 1j * U], ["columns_assumed"]),
        (text_of(X, U, DU, V, DV), None, [U, V], ["columns_assumed"]),
        (text_of(X, U, V, DU, DV), None, [U, V], ["columns_assumed"]),
        (text_of(X, U, DU, V), "1,4,2", [V, U], []),
        (text_of(X, U, DU, V, DV), "1,2,3,4,5", [U + 1j * DU, V + 1j * DV], []),
        (written(savemat, {"s": {"v": V, "x": X, "u": 1j * U}}), None, [1j * U, V], []),
        (written(savemat, {"x": X, "Y": np.column_stack([U, V])}), "x,Y:1,Y:2", [U, V], []),
        (json.dumps({"x": [*X], "v": [*V], "u_re": [*U], "u_im": [*V]}), None, [U + 1j * V, V], []),
    ],
    ids=lambda value: "" if isinstance(value, list) else repr(value)[:20],
)
def test_each_component_gets_its_columns(content, columns, expected, warnings):
    components = read_all(content, components="u, v", columns=columns)
    assert [component.name for component in components] == ["u", "v"]
    for (_, profile, reading), values in zip(components, expected, strict=True):
        assert np.array_equal(profile.x, X)
        assert np.array_equal(profile.values, values)
        assert codes(reading) == warnings


@pytest.mark.parametrize(
    ("header", "name", "values", "warnings"),
    [
        ("x,u,v", None, U + 1j * V, ["columns_assumed"]),
        ("x,u,v", "psi", U + 1j * V, ["columns_assumed"]),
        ("x,u,v", "u", U + 1j * V, ["columns_assumed"]),
        ("x,u,phase", "u", U, ["columns_unused"]),
        ("x,u,v", "v", V, ["columns_unused"]),
        ("x,u,imag", "u", U + 1j * V, ["columns_assumed"]),
        ("u,re,im", "u", U + 1j * V, []),
    ],
)
def test_one_name_settles_a_doubt_and_nothing_else(header, name, values, warnings):
    profile, reading = read(text_of(X, U, V, header=header), components=name)
    assert np.array_equal(profile.values, values)
    assert codes(reading) == warnings


@pytest.mark.parametrize(
    ("content", "columns", "message"),
    [
        (text_of(X, U), None, "2 are named, but the columns beside x number 1"),
        (text_of(X, V, U, header="x,v,w"), None, "no column or variable is plainly u"),
        (written(savemat, {"x": X, "a": U, "b": V}), None, "plainly u"),
        (text_of(np.arange(101), X, U), None, "may only count the rows"),
        (text_of(X, U, V), "1,2", "name 3 different columns"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_refusals(content, columns, message):
    assert_refused(content, message, components="u,v", columns=columns)


def test_the_components_together_have_a_limit():
    content, names = text_of(X, *[U] * 30), ",".join(f"u{n}" for n in range(30))
    assert_refused(
        content, "profile_samples", "limit_exceeded", components=names, limits=Limits(profile_samples=101)
    )


def test_over_http(bench):
    def upload(content, **query):
        return bench.client.post("/v1/profiles", content=content, params=query)

    reply = upload(text_of(X, V, U, header="x,v,u"), components="u,v").json()
    alone = [upload(text_of(X, values)).json() for values in (U, V)]
    assert reply["profiles"] == {"u": {"id": alone[0]["id"]}, "v": {"id": alone[1]["id"]}}
    assert (reply["id"], reply["understood"]) == (alone[0]["id"], reply["components"]["u"])
    assert reply["components"]["v"]["columns"] == {"x": "x", "value": "v"}
    assert (alone[0]["profiles"], alone[0]["components"]) == ({}, {})
    for names in ("u,u", "u,", "u(x)", ",".join(f"u{n}" for n in range(33))):
        refused = upload(text_of(X, U, V), components=names)
        assert (refused.status_code, refused.json()["field"]) == (422, "components")


def test_row_numbers_among_variables_are_not_taken_for_x_in_silence():
    assert codes(read(written(savemat, {"index": np.arange(101), "values": U}))[1]) == ["columns_assumed"]
    assert codes(read(written(savemat, {"x": np.arange(101), "values": U}))[1]) == []


@pytest.mark.parametrize(
    ("content", "expected"),
    [(text_of(X, U, V, header="x,u,v"), [U, V]), (text_of(X, U), [U, U])],
    ids=["uv", "uu"],
)
def test_one_file_given_under_two_names(tmp_path, content, expected):
    (path := tmp_path / "both.csv").write_bytes(content)
    request, files = {"kernel": {}}, ProfileFiles({"u": path, "v": path}, (), (), (), None, False)
    attach_profiles(request, files, LocalRunner(Limits()))
    assert np.array_equal([profile["values"] for profile in request["kernel"]["profiles"].values()], expected)
