import csv
import io

import numpy as np
import pytest
from scipy.io import loadmat
from scipy.special import j0, jn_zeros

from fredcore.jobs import prepare_job
from service.exports import FORMATS
from service.report import Report
from tests.drums import DISC, contour_job


@pytest.fixture(scope="module")
def report():
    prepared = prepare_job(contour_job(DISC, (2, 3), eigenfunctions=True, rtol=1e-6))
    return Report.of(prepared.job, prepared.run())


def assert_lowest_mode(x, y, values):
    exact = np.where(np.hypot(x, y) < 1, j0(jn_zeros(0, 1) * np.hypot(x, y)), np.nan)
    assert values == pytest.approx(exact / np.nanmax(exact), abs=1e-8, nan_ok=True)


@pytest.mark.parametrize(("format", "load"), [("npz", np.load), ("mat", loadmat)])
def test_a_mode_as_arrays(report, format, load):
    saved = load(io.BytesIO(b"".join(FORMATS[format].write(report))))
    assert_lowest_mode(
        *np.meshgrid(saved["drum_0_0_grid_x"], saved["drum_0_0_grid_y"]), saved["drum_0_0_values"]
    )
    assert saved["eigenfunctions_boundary"] == pytest.approx(np.exp(1j * saved["eigenfunctions_x"]))
    assert not saved["zeros_resonance"].any()


def test_a_mode_as_rows(report):
    lines = b"".join(FORMATS["csv"].write(report)).decode().splitlines()
    assert max(map(len, lines)) < 5000
    rows = [row for row in csv.DictReader(lines[3:]) if row["component"] == "u"]
    assert len(rows) > 3000
    assert_lowest_mode(*np.array([[row["x"], row["y"], row["value_re"]] for row in rows], float).T)
