"""The pictures of eigenvalues, distributions and derivatives."""

from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from service.plots import draw
from tests.service import reports
from tests.service.integral_jobs import NORMAL, distribution_report, eigenvalues_report
from tests.service.plots.test_pictures import figure_of, texts

UNKNOWN = dict.fromkeys(("cdf", "sf", "pdf", "log_cdf", "log_sf", "quantiles"), (None,))
AWKWARD = {
    "no eigenvalue": lambda: eigenvalues_report([]),
    "one eigenvalue without an estimate": lambda: eigenvalues_report([1e-300j], error=None, count=5),
    "thousands of eigenvalues": lambda: eigenvalues_report(list((0.8 + 0.1j) ** np.arange(3000))),
    "only moments, and some missing": lambda: distribution_report([], [], stats.t(3)),
    "nothing known": lambda: distribution_report(
        [1], [0.5], **UNKNOWN, error_estimates=UNKNOWN, curve=None, moments=None, converged=False
    ),
    "one point many times": lambda: distribution_report([2] * 100),
    "thousands of points": lambda: distribution_report(np.linspace(-9, 9, 5000), np.linspace(0, 1, 5000)),
    "all in one tail": lambda: distribution_report(np.linspace(30, 90, 100), []),
    "vast": lambda: distribution_report([-1e150, 1e100], [0, 1e-300, 1]),
    "infinite density": lambda: distribution_report([-1, 0, 1], [1e-9], stats.chi2(1)),
}


def line_named(axes, label):
    [line] = [line for line in axes.lines if line.get_label() == label]
    return line.get_xydata()


@pytest.mark.long
@pytest.mark.parametrize("kind", AWKWARD)
def test_an_awkward_result_has_a_picture(kind):
    picture = ElementTree.fromstring(draw(AWKWARD[kind](), "svg"))
    assert len(picture.findall(".//{http://www.w3.org/2000/svg}use")) > 20


def test_real_eigenvalues_are_drawn_by_sign_as_often_as_they_count():
    figure = figure_of(eigenvalues_report([10, -1, 1e-3], [1, 2, 1], count=6))
    moduli, errors = figure.axes
    assert_allclose(line_named(moduli, "positive"), [[1, 1], [4, -3]])
    assert_allclose(line_named(moduli, "negative"), [[2, 0], [3, 0]])
    assert_allclose(errors.lines[0].get_ydata(), -12)
    assert_allclose(line_named(errors, "tolerance")[:, 1], [-9, -10, -10, -13])
    assert "The other 2 that were asked for" in texts(figure)


def test_complex_eigenvalues_are_drawn_in_the_plane_above_their_eigenfunctions():
    bases = [[reports.wave(1), reports.wave(2)], [], [reports.wave(3)]]
    figure = figure_of(eigenvalues_report([1j, -0.5, 0.25], [2, 1, 1], bases))
    _, _, plane, *panels = figure.axes
    assert_allclose(plane.collections[0].get_offsets() @ [1, 1j], [1j, 1j, -0.5, 0.25])
    assert [axes.get_title() for axes in panels] == [
        r"$\mu_{1}$ = 1.0000i",
        r"$\mu_{2}$ = 1.0000i",
        r"$\mu_{4}$ = 0.2500",
    ]
    x, real = panels[2].lines[1].get_data()
    assert_allclose(real, np.cos(3 * x))
    assert "missing for 1 eigenvalue." in texts(figure)


def test_a_distribution_marks_its_points_and_its_upper_quantiles_on_the_cdf():
    figure = figure_of(distribution_report([0.5, -1], [0.05], tail="upper"))
    density, cumulative = figure.axes
    x, heights = density.lines[0].get_data()
    assert_allclose(heights, NORMAL.pdf(x))
    assert_allclose(line_named(cumulative, "points"), [[-1, NORMAL.cdf(-1)], [0.5, NORMAL.cdf(0.5)]])
    assert_allclose(line_named(cumulative, "quantiles"), [[NORMAL.isf(0.05), 0.95]])
    assert "n × n GUE (n = 1)" in texts(figure)
    assert "Mean 0, variance 0.500000," in texts(figure)


def test_a_far_point_gets_a_tail_of_its_own_even_below_the_range_of_a_double():
    figure = figure_of(distribution_report([40], []))
    figure.draw_without_rendering()
    density, _, tail = figure.axes
    assert density.get_position().height > 0.4
    assert density.get_xlim()[1] < 3
    assert tail.get_title() == "Right tail"
    assert_allclose(tail.lines[1].get_xydata()[-1], [40, NORMAL.logsf(40) / np.log(10)])
    # erfc(40)/2 = 9.48e-698
    assert r"9.5{\times}10^{-698}" in texts(figure)


def test_a_picture_names_its_derivative():
    request = {"derivative": {"lambda": 2, "z": 1}, "p": 2}
    for report in (
        reports.determinant_report(request),
        reports.grid_report(reports.line(0, 1, 3), request=request),
    ):
        assert r"\partial_{\lambda}^{2}\,\partial_{z}\,\det{}_2(I + zK)" in texts(figure_of(report))
    assert rb"\mathrm{nosucha\_1}" in draw(
        reports.determinant_report({"derivative": {"$\\nosuch{a_1": 1}}), "svg"
    )
