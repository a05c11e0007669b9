"""Eigenvalues and distributions, read back from each format."""

import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from tests.service import reports
from tests.service.exports.test_formats import arrays, column, export, table
from tests.service.integral_jobs import distribution_report, eigenvalues_report

POINTS = np.array([-1.0, 2, 800])
EXPONENTIAL = distribution_report(POINTS, [0.5, 1], stats.expon())
SPECTRUM = eigenvalues_report([1j, -0.5], [2, 1], [[reports.wave(1), reports.wave(2)], [reports.wave(3)]])


@pytest.mark.parametrize("name", ["npz", "mat"])
def test_a_distribution_is_plain_real_arrays(name):
    data = arrays(EXPONENTIAL, name)
    assert {data[key].dtype for key in ("points", "cdf", "sf", "pdf", "quantiles")} == {np.dtype(float)}
    assert_array_equal(data["points"], POINTS)
    assert_allclose(data["sf"], [1, np.exp(-2), 0])
    assert_array_equal(data["log_sf"], [0, -2, -800])
    assert_allclose(data["quantiles"], [np.log(2), np.nan])
    assert_array_equal(data["error_estimates_pdf"], 1e-13 * data["pdf"])
    assert (data["moments_skewness"], data["moment_errors_mean"]) == (2, 1e-12)
    assert_array_equal(data["support"], [0, np.inf])
    assert_allclose(data["curve_pdf"], np.exp(-data["curve_x"]))
    assert arrays(distribution_report([], [0.5]), name)["cdf"].size == 0


@pytest.mark.parametrize("name", ["npz", "mat"])
def test_eigenvalues_are_a_complex_vector_with_each_as_often_as_it_counts(name):
    data = arrays(SPECTRUM, name)
    assert_array_equal(data["eigenvalues"], [1j, 1j, -0.5])
    assert_array_equal(data["error_estimates"], [1e-12] * 3)
    assert_array_equal(data["eigenvalues_multiplicity"], [2, 1])
    last = data["eigenfunctions_zero"] == 1
    assert_allclose(data["eigenfunctions_values"][last, 0], np.exp(3j * data["eigenfunctions_x"][last]))
    assert arrays(eigenvalues_report([]), name)["eigenvalues"].size == 0


def test_the_rows_of_a_csv_file_say_what_they_are():
    _, rows = table(EXPONENTIAL)
    assert [row["kind"] for row in rows[2:6]] == ["point", "quantile", "quantile", "mean"]
    assert [float(row["log_sf"]) for row in rows[:3]] == [0, -2, -800]
    assert (float(rows[3]["x"]), float(rows[3]["cdf"])) == (pytest.approx(np.log(2)), 0.5)
    _, rows = table(SPECTRUM)
    assert_array_equal(column([row for row in rows if row["kind"] == "eigenvalue"]), [1j, -0.5])


@pytest.mark.parametrize(
    ("command", "name", "script"),
    [
        (
            ["octave", "--no-gui", "--norc", "--quiet", "--eval"],
            "mat",
            """d = load('d.mat'); e = load('e.mat');
            assert(isreal(d.cdf) && iscolumn(d.cdf) && isinf(d.support(2)));
            printf('%g %g %g', d.log_sf(3), d.moments_variance, sum(e.eigenvalues .^ 2))""",
        ),
        (
            ["Rscript", "--vanilla", "-e"],
            "csv",
            """d <- read.csv('d.csv', comment.char = '#'); e <- read.csv('e.csv', comment.char = '#');
            e <- e[e$kind == 'eigenvalue', ];
            cat(d$log_sf[3], d$x[d$kind == 'variance'], sum(e$multiplicity * (e$re^2 - e$im^2)))""",
        ),
    ],
    ids=["Octave", "R"],
)
def test_other_programs_read_both(tmp_path, command, name, script):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    for stem, report in ("d", EXPONENTIAL), ("e", SPECTRUM):
        (tmp_path / f"{stem}.{name}").write_bytes(export(report, name))
    done = subprocess.run(
        [*command, " ".join(script.split())], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    assert done.stdout.strip() == "-800 1 -1.75", done.stderr
