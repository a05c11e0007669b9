import numpy as np
import pytest
from scipy.special import jn_zeros, jv, jvp, mathieu_modsem1, mathieu_sem

import fredcore
from fredcore.eigenfunctions import DrumModes
from fredcore.eigenfunctions.single_layer import single_layer
from fredcore.jobs import prepare_job
from fredcore.limits import Limits
from fredcore.solvers.drum import Layers
from fredcore.zeros.discs import Root
from tests.drums import DISC, ELLIPSE, contour_job, drum, zeros

CAVITY = drum("r*cos(a)", "r*sin(a)", r="1 + 0.3*sin(t)", a="2.9*cos(t)")


def grid_of(member):
    """The points, and the values there."""
    mode = member.drum
    return np.array(mode.grid_x) + 1j * np.array(mode.grid_y)[:, None], np.array(mode.values, float)


def assert_multiple(member, values, exact):
    """Gives the factor."""
    factor = np.nansum(values * exact) / np.nansum(exact * exact)
    assert np.nanmax(np.abs(values - factor * exact)) <= member.error_estimate + 1e-13 < 1e-7
    assert np.nanmax(values) == np.nanmax(np.abs(values)) == 1
    return factor


@pytest.mark.parametrize(
    ("angle", "centre", "order"),
    [
        ("t", 0, 2),
        ("-t - 0.5*sin(t)", 40 - 7j, 1),
        pytest.param("where(t < 2, t*pi/2, pi + pi*(t - 2)/(2*pi - 2))", 0, 1, marks=pytest.mark.long),
    ],
)
def test_a_double_frequency_of_the_disc_has_an_even_and_an_odd_mode(angle, centre, order):
    k = jn_zeros(order, 1)[0]
    kernel = drum(f"{centre.real} + cos(s)", f"{centre.imag} + sin(s)", s=angle)
    (zero,) = zeros(kernel, (k - 0.1, k + 0.1), eigenfunctions=True, rtol=1e-6)
    for member, wave in zip(zero.eigenfunctions, (np.cos, np.sin), strict=True):
        points, values = grid_of(member)
        points -= centre
        assert np.array_equal(np.isnan(values), np.abs(points) > 1)
        exact = np.where(np.isnan(values), np.nan, jv(order, k * np.abs(points)))
        factor = assert_multiple(member, values, exact * wave(order * np.angle(points)))
        rim = np.array(member.drum.boundary_x) + 1j * np.array(member.drum.boundary_y) - centre
        slopes = factor * k * jvp(order, k) * wave(order * np.angle(rim))
        assert_multiple(member, member.components[0].values.real, slopes)
        assert member.drum.slope * member.components[0].values == pytest.approx(slopes, abs=1e-6)
        assert np.all(np.diff(member.x) > 0)
        assert (member.x[0], member.x[-1]) == (0, 2 * np.pi)


def test_a_mode_of_the_ellipse_is_a_product_of_mathieu_functions():
    (zero,) = zeros(ELLIPSE, (6.7, 7), eigenfunctions=True)
    (member,) = zero.eigenfunctions
    points, values = grid_of(member)
    focus = np.sqrt(0.75)
    elliptic, q = (
        np.arccosh(np.where(np.isnan(values), 0, points) / focus),
        (zero.location.real * focus / 2) ** 2,
    )
    exact = mathieu_modsem1(1, q, elliptic.real)[0] * mathieu_sem(1, q, np.degrees(elliptic.imag))[0]
    assert_multiple(member, values, exact)


def test_no_digit_is_lost_near_the_boundary():
    k = jn_zeros(3, 1)[0]
    layers = Layers(prepare_job(contour_job(DISC, (1, 2))).operator.curve({}), 48)
    radii = 1 - 10.0 ** -np.arange(0.5, 13)
    found = single_layer(layers, k, k * jvp(3, k) * np.cos(3 * layers.tau)[:, None], radii * np.exp(0.2j))
    assert found[:, 0] == pytest.approx(jv(3, k * radii) * np.cos(0.6), abs=1e-13)


def test_a_resonance_is_told_from_a_frequency_even_where_its_estimate_reaches_the_axis():
    prepared = prepare_job(contour_job(CAVITY, (2.4, 2.6), rtol=1e-6, eigenfunctions=True))
    result = prepared.run().result
    (zero,) = result.zeros
    assert -1e-3 < zero.location.imag < -zero.error_estimate
    assert zero.resonance
    assert zero.eigenfunctions == []
    assert "resonance of the outside" in result.warnings[-1]
    vague = Root(location=complex(zero.location.real), multiplicity=1, error=1e-3, spread=1e-3)
    assert DrumModes(prepared.function().problem).is_resonance(vague)


def test_a_zero_in_z_has_the_density_alone():
    job = contour_job(ELLIPSE, (2, 4), over="z", parameters={"k": 0}, eigenfunctions=True)
    (zero,) = fredcore.run(job).zeros
    (member,) = zero.eigenfunctions
    assert zero.location == pytest.approx(3)
    assert (zero.resonance, member.drum) == (None, None)
    assert np.abs(member.components[0].values) == pytest.approx(np.abs(np.sin(member.x)), abs=1e-4)


def test_the_grid_counts_against_the_limit():
    job = contour_job(ELLIPSE, (3, 5.5), eigenfunctions=True, rtol=1e-6)
    result = prepare_job(job, Limits(eigenfunction_values=4000)).run().result
    assert [len(zero.eigenfunctions) for zero in result.zeros] == [1, 0]
    assert "eigenfunction_values = 4,000" in result.warnings[0]
