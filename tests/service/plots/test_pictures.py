import io
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.image import imread
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal

from service.plots import draw
from service.plots.render import compose
from service.plots.style import PHASES
from tests.service import reports
from tests.service.reports import EVERY_TYPE, ROOTS, cubic, grid_report, line, rectangle

AWKWARD = {
    "one point": lambda: grid_report(rectangle(1, 1)),
    "zero throughout": lambda: grid_report(rectangle(13, 13), function=lambda points: 0 * points),
    "no value at all": lambda: grid_report(line(1, 2, 9), statuses={"no_decay": np.isfinite}),
    "vast": lambda: grid_report(line(-1.7e308, 1.7e308, 9), function=np.sign),
    "tiny": lambda: grid_report(rectangle(3, 3, re=(0, 1e-300), im=(0, 1e-300))),
    "no errors": lambda: reports.convergence_report(error=lambda panels: 0.0, vary="half_width"),
}


def figure_of(report):
    with np.errstate(all="ignore"):
        return compose(report)


def texts(figure):
    return "\n".join(text.get_text() for text in figure.findobj(Text))


def colour_at(axes, point):
    """The pixel of the panel's image at a point of the complex plane."""
    [image] = axes.images
    left, right, bottom, top = image.get_extent()
    pixels = image.get_array()
    row = int((point.imag - bottom) / (top - bottom) * pixels.shape[0])
    return pixels[row, int((point.real - left) / (right - left) * pixels.shape[1])] / 255


def phase_colour(value):
    return PHASES(np.angle(value) / (2 * np.pi) + 0.5)


@pytest.mark.parametrize("kind", EVERY_TYPE | AWKWARD)
def test_every_result_has_a_picture(kind):
    picture = ElementTree.fromstring(draw((EVERY_TYPE | AWKWARD)[kind](), "svg"))
    assert len(picture.findall(".//{http://www.w3.org/2000/svg}use")) > 20


@pytest.mark.parametrize("ends", [{}, {"re": (2, -2), "im": (1.5, -1.5)}])
def test_a_portrait_has_each_value_in_its_place(ends):
    statuses = {"essential_spectrum": lambda points: points == 2}
    figure = figure_of(grid_report(rectangle(41, 31, **ends), statuses=statuses))
    phases, moduli = figure.axes[:2]
    for point in (1.5 + 1j, -1 + 0.3j, 0.4 - 1.2j):
        assert_allclose(colour_at(phases, point), phase_colour(cubic(point)), atol=0.02)
    assert colour_at(moduli, 1 + 0j)[:3].sum() < 0.7 < colour_at(moduli, -2 + 1.5j)[:3].sum()
    assert np.ptp(colour_at(phases, 2 + 0j)[:3]) < 0.05
    assert "essential spectrum at 1 point." in texts(figure)
    assert (phases.get_xlabel(), phases.get_ylabel()) == (r"Re $\lambda$", r"Im $\lambda$")


def test_a_huge_grid_past_the_range_of_a_double_is_thinned_and_drawn():
    figure = figure_of(
        grid_report(rectangle(4001, 31), logarithm=lambda points: 1000 * points.real + 1j * points.imag)
    )
    assert figure.axes[0].images[0].get_array().shape[1] < 1000
    assert_allclose(colour_at(figure.axes[0], 1.9 + 1j), phase_colour(np.exp(1j)), atol=0.02)
    assert_allclose(figure.axes[3].get_ylim(), np.array([-2000, 2000]) / np.log(10), rtol=0.01)


def test_stored_points_colour_only_the_region_that_they_cover():
    square = (np.linspace(0, 1, 30) + 1j * np.linspace(0, 1, 30)[:, None]).ravel()
    phases = figure_of(reports.stored_report([*square, *(square + 2)])).axes[0]
    assert_allclose(colour_at(phases, 2.5 + 0.5j), phase_colour(cubic(2.5 + 0.5j)), atol=0.05)
    assert_array_equal(colour_at(phases, 1.5 + 0.5j), 1)


def test_stored_points_that_fill_a_rectangle_are_drawn_as_one():
    phases = figure_of(reports.stored_report([0, 1, 2, 1j, 1 + 1j, 2 + 1j])).axes[0]
    assert phases.images[0].get_array().shape[:2] == (2, 3)
    assert_allclose(colour_at(phases, 2 + 1j), phase_colour(cubic(2 + 1j)), atol=0.02)


def test_a_curve_shows_both_parts_and_the_error():
    values, errors = figure_of(grid_report(line("1-i", "1+i", 4))).axes
    expected = cubic(np.linspace(1 - 1j, 1 + 1j, 4))
    curves = {curve.get_label(): curve.get_xydata() for curve in values.lines}
    assert_allclose(curves["real part"], np.column_stack([np.linspace(-1, 1, 4), expected.real]))
    assert_allclose(curves["imaginary part"][:, 1], expected.imag)
    assert_allclose(10 ** errors.lines[0].get_ydata(), 1e-13 * np.abs(expected))
    assert errors.get_xlabel().startswith("Im")


def test_thinning_a_curve_keeps_a_spike_one_point_wide():
    report = grid_report(
        line(0, 1, 100_001), function=lambda points: 1.0 + 7 * (np.arange(len(points)) == 54_321)
    )
    heights = figure_of(report).axes[0].lines[0].get_ydata()
    assert len(heights) < 10_000
    assert heights.max() == 8


@pytest.mark.parametrize("growth", [0, 900])
def test_the_image_of_a_contour_winds_once_for_each_zero(growth):
    plane, image = figure_of(
        reports.contour_report(logarithm=lambda z: np.log(cubic(z)) + growth * z.real)
    ).axes
    x, y = image.lines[-3].get_xydata().T
    angles = x if image.name == "polar" else np.unwrap(np.arctan2(y, x))
    assert_allclose(angles[-1] - angles[0], 6 * np.pi)
    drawn = {collection.get_label(): collection for collection in plane.collections}
    assert_allclose(drawn["zeros"].get_offsets() @ [1, 1j], ROOTS)
    assert len(drawn["essential spectrum"].get_segments()) == 2


def test_a_track_shows_branches_crossings_and_failed_steps():
    figure = figure_of(reports.track_report(values=(-0.5, 0.5)))
    branches = [
        curve for axes in figure.axes for curve in axes.lines if curve.get_label().startswith("branch")
    ]
    assert len(branches) == 2
    assert_array_equal(branches[0].get_ydata(), [-0.5, 0.5, np.nan, np.nan])
    assert "a = 0" in texts(figure)
    assert "No answer (grey) at 1 step." in texts(figure)


def test_a_convergence_study_is_log_log_with_slopes():
    figure = figure_of(reports.convergence_report())
    assert (figure.axes[0].get_xscale(), figure.axes[0].get_yscale()) == ("log", "log")
    assert texts(figure).count("−4.00") == 3


def test_users_text_stays_text_whatever_the_local_settings():
    hostile = "$\\nosuch{$ --><script>&\x1b日本 %{0}"
    request = {"label": hostile, "over": hostile, "parameters": {hostile: 1}}
    with matplotlib.rc_context({"text.usetex": True}):
        for report in (grid_report(line(0, 1, 3), request=request), reports.track_report(parameter=hostile)):
            picture = draw(report, "svg")
            assert b"$\\nosuch{$" in picture
            assert not [node for node in ElementTree.fromstring(picture).iter() if "script" in node.tag]
        assert matplotlib.rcParams["text.usetex"]


def test_threads_draw_the_same_pictures():
    both = [reports.determinant_report(), reports.convergence_report()]
    with ThreadPoolExecutor(4) as pool:
        pictures = list(pool.map(lambda report: draw(report, "png"), both * 2))
    assert pictures[:2] == pictures[2:]
    assert imread(io.BytesIO(pictures[0])).shape[1] > 1000


def test_matplotlib_is_loaded_only_to_draw():
    script = "import sys, service.plots, service.cli.running; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], timeout=120, check=False).returncode == 0


def test_a_contour_shows_its_first_eigenfunctions():
    bases = [[reports.wave(number, name="$v^") for number in range(1, 10)], []]
    figure = figure_of(reports.contour_report([0.5j, -1], bases))
    figure.savefig(io.BytesIO(), format="svg")
    panels = figure.axes[2:]
    assert [axes.get_title() for axes in panels] == ["(1)  λ = 0.5000i"] * 8
    x, real = panels[2].lines[1].get_data()
    assert_allclose(real + 1j * panels[2].lines[2].get_ydata(), np.exp(3j * x))
    assert "first 8 of 9 eigenfunctions" in texts(figure)
    assert "missing for 1 of the zeros" in texts(figure)
