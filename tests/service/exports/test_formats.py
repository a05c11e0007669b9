import csv
import io
import json
import re
import shutil
import subprocess
import tracemalloc
from collections import deque
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

from fredcore import __version__
from fredcore.jobs import JOB_TYPES
from service.exports import FORMATS, file_name
from service.exports.documents import with_points
from tests.service import reports
from tests.service.reports import EVERY_TYPE, ROOTS, cubic, grid_report, line, rectangle

RE, IM = np.array([-2.0, -1, 0, 1, 2]), np.array([0.0, 1, 2])
GRID, MATRIX = rectangle(5, 3, im=(0, 2)), RE + 1j * IM[:, None]


def export(report, name):
    return b"".join(FORMATS[name].write(report))


def arrays(report, name):
    file = io.BytesIO(export(report, name))
    if name == "mat":
        return {key: np.asarray(value) for key, value in loadmat(file, squeeze_me=True).items()}
    with np.load(file, allow_pickle=False) as archive:
        return dict(archive)


def table(report):
    lines = export(report, "csv").decode().splitlines()
    comments = dict(line[2:].split(": ", 1) for line in lines if line.startswith("#"))
    return comments, list(csv.DictReader(lines[len(comments) :], strict=True))


def joined(parts):
    return np.array(parts["re"], float) + 1j * np.array(parts["im"], float)


def column(rows, prefix=""):
    return joined({part: [row[prefix + part] for row in rows] for part in ("re", "im")})


@pytest.mark.parametrize("kind", [kind for kind in EVERY_TYPE if kind != "stored"])
def test_json_is_exactly_what_openapi_describes(kind):
    report = EVERY_TYPE[kind]()
    document = json.loads(export(report, "json"), parse_constant=pytest.fail)
    job_type = JOB_TYPES[document["type"]]
    model = with_points(job_type.result) if job_type.work.keeps_samples else job_type.result
    assert model.model_validate(document).model_dump(mode="json") == document


@pytest.mark.parametrize("kind", EVERY_TYPE)
def test_every_file_holds_the_request_the_result_and_the_version(kind):
    report = EVERY_TYPE[kind]()
    comments, rows = table(report)
    assert all(None not in row and None not in row.values() for row in rows)
    for contents in (comments, arrays(report, "npz"), arrays(report, "mat")):
        assert str(contents["version"]) == __version__
        assert json.loads(str(contents["request"])) == report.request.model_dump(mode="json")
        assert json.loads(str(contents["result"])) == report.result.model_dump(mode="json")


def read_points(report, name):
    """Points, values, logarithms and statuses, as a user of that format gets them."""
    if name == "json":
        data = json.loads(export(report, name))
        return (
            joined(data["points"]),
            joined(data["values"]),
            np.array(data["log_abs"], float),
            data["statuses"],
        )
    if name == "csv":
        _, rows = table(report)
        log_abs = np.array([row["log_abs"] for row in rows], float)
        return column(rows), column(rows, "value_"), log_abs, [row["status"] for row in rows]
    data = arrays(report, name)
    return data["points"], data["values"], data["log_abs"], data["status_names"][data["statuses"]].tolist()


@pytest.mark.parametrize("name", FORMATS)
def test_every_bit_of_every_point_is_kept(name):
    count = 40_000
    random = np.random.default_rng(0)
    values = np.exp(random.uniform(-700, 700, count) + 1j * random.normal(size=count))
    report = grid_report(line(0, "1+pi*i", count), function=lambda points: values, block=count - 3)
    points, read, _, _ = read_points(report, name)
    assert_array_equal(read, values)
    assert_allclose(points, np.linspace(0, 1 + np.pi * 1j, count), rtol=1e-15)


@pytest.mark.parametrize("name", FORMATS)
def test_values_that_are_missing_or_past_a_double(name):
    statuses = {"essential_spectrum": lambda points: points == 1, "not_converged": lambda points: points == 2}
    report = grid_report(line(-1, 2, 4), logarithm=lambda points: 1000 * points, statuses=statuses, block=3)
    _, values, log_abs, statuses = read_points(report, name)
    assert_array_equal(values, [np.nan, 1, np.nan, np.nan])
    assert_allclose(log_abs, [-1000, 0, np.nan, 2000])
    assert statuses == ["converged", "converged", "essential_spectrum", "not_converged"]


@pytest.mark.parametrize("name", ["npz", "mat"])
class TestArrays:
    def test_a_rectangle_is_a_matrix_with_a_row_for_each_imaginary_part(self, name):
        data = arrays(grid_report(GRID, block=4), name)
        for key, expected in {"re": RE, "im": IM, "points": MATRIX, "values": cubic(MATRIX)}.items():
            assert_array_equal(data[key], expected)

    def test_an_unfinished_rectangle_has_its_points_in_place(self, name):
        keep = [1, 2, 8, 14]
        data = arrays(grid_report(GRID | {"re": [2, -2]}, keep=keep, block=3), name)
        known = np.isin(np.arange(15), keep).reshape(3, 5)
        assert_array_equal(data["values"], np.where(known, cubic(MATRIX[:, ::-1]), np.nan))
        assert_array_equal(data["status_names"][data["statuses"]], np.where(known, "converged", "pending"))
        assert_array_equal(data["converged"], known)

    def test_a_stored_grid_is_a_matrix_if_it_fills_one(self, name):
        shuffled = np.random.default_rng(0).permutation(MATRIX.ravel())
        assert_array_equal(arrays(reports.stored_report(shuffled), name)["values"], cubic(MATRIX))
        assert_array_equal(arrays(reports.stored_report(shuffled[1:]), name)["values"], cubic(shuffled[1:]))

    def test_a_determinant(self, name):
        data = arrays(reports.determinant_report(), name)
        assert (data["value"], data["error_quadrature"]) == (cubic(1 / 3 + 1j), 2e-12)
        huge = arrays(reports.huge_determinant_report(), name)
        assert np.isnan([huge["value"], huge["error_estimate"]]).all()

    def test_a_contour(self, name):
        data = arrays(reports.contour_report(), name)
        assert_array_equal(data["zeros_location"], ROOTS)
        assert_array_equal(data["essential_spectrum"], [-3, -9, np.nan, 3 + 1j, 4 + 2j, 5 + 4j])
        assert arrays(EVERY_TYPE["empty contour"](), name)["zeros_location"].size == 0

    def test_a_track(self, name):
        data = arrays(reports.track_report(), name)
        assert_array_equal(
            data["zeros_location"], data["zeros_value"] + np.where(data["zeros_branch"] == 1, 1j, -1j)
        )
        assert_array_equal(data["steps_winding_number"], [2, 2, 2, 2, 0, np.nan])
        assert_array_equal(data["crossings_location"], [1j, -1j])

    def test_a_convergence_study(self, name):
        data = arrays(reports.convergence_report(), name)
        assert_array_equal(data["rows_value"], data["reference_value"] + np.array([4, 8, 16, 32]) ** -4.0)
        assert_array_equal(data["rows_order"], [np.nan, 4, 4, 4])


def test_the_csv_tables_of_the_other_types():
    _, [row] = table(reports.determinant_report())
    assert (column([row], "value_")[0], row["status"]) == (cubic(1 / 3 + 1j), "converged")
    _, rows = table(reports.contour_report())
    assert [row["kind"] for row in rows] == ["zero"] * 3 + ["boundary"] * 48 + ["near_zero"] * 2
    assert_array_equal(column(rows[:3]), ROOTS)
    _, rows = table(reports.track_report(values=[0.5]))
    assert [row["kind"] for row in rows] == ["zero", "zero", "no_zero", "no_decay", "crossing", "crossing"]
    assert_array_equal(column(rows), [0.5 + 1j, 0.5 - 1j, np.nan, np.nan, 1j, -1j])
    _, rows = table(reports.convergence_report())
    assert [float(row["error"]) for row in rows] == [4**-4, 8**-4, 16**-4, 32**-4]


@pytest.mark.parametrize("label", ["=1+1", 'a",=1;@b\t+c\n-d\r=e', ' -a\\", +b|c\\', "\u2028=λ"])
def test_no_cell_of_a_spreadsheet_begins_a_formula(label):
    report = grid_report(line(1, 2, 2), request={"label": label, "parameters": {label: -1}})
    text = export(report, "csv").decode()
    assert json.loads(table(report)[0]["request"]) == report.request.model_dump(mode="json")
    for separator in ",;\t ":
        for row in csv.reader(text.splitlines()[:3], delimiter=separator, skipinitialspace=True):
            assert not [cell for cell in row if re.match(r"\s*([=+@]|-\D)", cell)]


@pytest.mark.parametrize(
    ("label", "stem"),
    [
        (None, "job-1"),
        ("Café: λ-scan #2", "Cafe-lambda-scan-2"),
        ('../../.a"\r\nSet-Cookie: b', "a-Set-Cookie-b"),
        ("日本", "job-1"),
        ("-rf", "rf"),
        ("NUL", "NUL-result"),
        ("a" * 500, "a" * 64),
    ],
)
def test_file_names(label, stem):
    assert file_name(reports.determinant_report({"label": label}), "csv", "job/1") == f"{stem}.csv"


@pytest.mark.parametrize("name", FORMATS)
def test_memory_does_not_grow_with_the_whole_result(name):
    """Text needs a block at a time; an array format one complex column or two, of 16 bytes a point."""
    count, calls = 2**18, []
    small = grid_report(line(0, 1, 2**12))
    export(small, name)

    def blocks():
        calls.append(1)
        for _ in range(count // small.count):
            yield from small.blocks()

    tracemalloc.start()
    try:
        sizes = deque(map(len, FORMATS[name].write(replace(small, count=count, blocks=blocks))))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < sum(sizes)
    assert max(sizes) < 2**22
    assert len(calls) == 1


@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_octave_loads_every_type_and_finds_a_rectangle_ready_for_pcolor(tmp_path):
    for number, make in enumerate(EVERY_TYPE.values()):
        (tmp_path / f"type{number}.mat").write_bytes(export(make(), "mat"))
    (tmp_path / "grid.mat").write_bytes(export(grid_report(GRID, request={"label": "é λ 𝜆"}), "mat"))
    script = """
        for file = dir('type*.mat')', s = load(file.name); jsondecode(s.result); end
        s = load('type0.mat'); assert(s.warnings, {'example: lambda is near a cut.'});
        assert(s.method_nodes / 32, 0.5);
        s = load('grid.mat');
        [x, y] = meshgrid(s.re, s.im);
        assert(s.values, (x + 1i*y).^3 - 1, 1e-14);
        assert(islogical(s.converged) && all(s.converged(:)));
        assert(s.status_names{s.statuses(1) + 1}, 'converged');
        disp(jsondecode(s.request).label)
    """
    command = ["octave", "--no-gui", "--norc", "--quiet", "--eval", script]
    done = subprocess.run(
        command, cwd=tmp_path, capture_output=True, encoding="utf-8", timeout=120, check=False
    )
    assert done.stdout.strip() == "é λ 𝜆", done.stderr


WAVES = reports.contour_report([2, 1j, 0], [[reports.wave(1, 50)], [], [reports.wave(2), reports.wave(3)]])


@pytest.mark.parametrize("name", ["npz", "mat"])
def test_eigenfunctions_lie_end_to_end_in_arrays(name):
    found = {
        key.removeprefix("eigenfunctions_"): value
        for key, value in arrays(WAVES, name).items()
        if "eig" in key
    }
    numbers = np.repeat([1, 2, 3], [50, 60, 60])
    assert_array_equal(found["zero"], 2 * (numbers > 1))
    assert_array_equal(found["member"], numbers == 3)
    assert_allclose(found["error_estimate"], numbers * 1e-10)
    assert_allclose(found["values"].T, np.exp(1j * numbers * found["x"]) * [numbers**0, 1j * numbers])
    assert found["names"].tolist() == ["v", "v_x"]


def test_eigenfunctions_have_rows_of_their_own_in_csv():
    comments, rows = table(WAVES)
    chosen = [
        row for row in rows if (row["kind"], row["member"], row["component"]) == ("eigenfunction", "1", "v")
    ]
    assert_array_equal(column(chosen), np.zeros(60))
    assert_allclose(column(chosen, "value_"), np.exp(3j * np.array([row["x"] for row in chosen], float)))
    assert sum(row["kind"] == "boundary" for row in rows) == WAVES.result.boundary_count
    assert json.loads(comments["result"])["zeros"][0]["eigenfunctions"][0]["x"] == "50 items left out"
