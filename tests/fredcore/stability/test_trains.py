"""Verdicts on wave trains, over all Bloch phases."""

import numpy as np
import pytest
from scipy.special import ellipj, ellipk, mathieu_a

from fredcore.jobs import prepare_job
from fredcore.limits import Limits
from tests.waves import NLS, SHAPE, fourier_spectrum, listed, stability, wave

PERIOD = 2 * ellipk(0.8)


def test_a_cnoidal_wave_of_kdv_is_neutral():
    """Bottman and Deconinck, Discrete Contin. Dyn. Syst. 25 (2009)."""
    x = np.linspace(0, PERIOD, 64, endpoint=False)
    profiles = {"U": {"x": x, "values": 1.6 * ellipj(x, 0.8)[1] ** 2}}
    result = stability(
        wave("u_t + 6*u*u_x + u_xxx = 0", "U(x)", speed=2.4, wavelength=PERIOD, profiles=profiles)
    )
    assert (result.verdict, result.essential_edge) == ("neutral", 0)
    assert listed(result) == pytest.approx([0] * 3, abs=1e-8)


def test_so_is_one_whose_pulses_are_far_apart():
    kernel = wave("u_t + 6*u*u_x + u_xxx = 0", "sech(x/2)^2/2", speed=1, wavelength=40, solve=SHAPE)
    assert stability(kernel).verdict == "neutral"


def test_a_dnoidal_wave_of_nls_is_unstable():
    """A box of ten wavelengths holds ten of its Bloch phases."""
    kernel = wave(NLS, "0.3 + 0.7*sech(x)^2", complex=True, frequency=0.6, wavelength=PERIOD, solve=SHAPE)
    result = stability(kernel)

    def rate(d, p, q):
        return -d(q, 2) / 2 + (0.6 - p**2 - q**2) * q, d(p, 2) / 2 - (0.6 - p**2 - q**2) * p

    sampled = fourier_spectrum(rate, result.wave, 5 * PERIOD, 301).real.max()
    assert result.verdict == "unstable"
    assert sampled - 1e-7 <= result.growth_rate < 1.01 * sampled
    assert result.leading_mode.eigenvalue.real == result.growth_rate


@pytest.mark.parametrize(("level", "verdict"), [(-0.5, "stable"), (-0.4, "unstable")])
def test_a_periodic_medium_ends_at_mathieus_first_value(level, verdict):
    result = stability(wave(f"u_t = u_xx + ({level} - 2*cos(2*x))*u - u^3", 0, wavelength="pi"))
    assert (result.verdict, result.essential_edge) == (
        verdict,
        pytest.approx(level - mathieu_a(0, 1), abs=1e-8),
    )


def test_a_bubble_far_narrower_than_the_steps_in_phase():
    """The lattice couples u's mode k to v's mode k − 5, and they collide at k = 2.8085 with growth ε/2."""
    equations = ["u_t = u_x + 0.004*cos(5*x)*v", "v_t = -v_x + 0.617i*v + 0.004*cos(5*x)*u"]
    result = stability(wave(equations, {"u": 0, "v": 0}, complex=["u", "v"], wavelength="2*pi"), margin=1e-3)
    assert (result.verdict, result.growth_rate) == ("unstable", pytest.approx(0.002, rel=1e-4))


def test_a_collision_beyond_the_modes_that_resolve_the_train():
    """The branches k² and 0.9(k + 1)² + 20 meet near k = 26, with opposite energies, coupled by 0.02."""
    equations = ["i*u_t + u_xx = 0.04*cos(x)*v", "i*v_t + 0.9*v_xx - 20*v = -0.04*cos(x)*u"]
    result = stability(wave(equations, {"u": 0, "v": 0}, complex=["u", "v"], wavelength="2*pi"))
    assert (result.verdict, result.growth_rate) == ("unstable", pytest.approx(0.02, rel=1e-3))


def test_the_same_collision_with_like_energies_is_neutral():
    equations = ["u_t = u_x + 0.004*cos(5*x)*v", "v_t = -v_x + 0.617i*v - 0.004*cos(5*x)*u"]
    assert (
        stability(wave(equations, {"u": 0, "v": 0}, complex=["u", "v"], wavelength="2*pi")).verdict
        == "neutral"
    )


def test_growth_at_waves_far_shorter_than_the_train():
    equations = ["u_t = u_xx + (cos(x) - 1)*u", "w_t = -0.9*w - 0.02*w_xx - 1e-4*w_xxxx"]
    kernel = wave(equations, {"u": 0, "w": 0}, wavelength="2*pi")
    result = stability(kernel)
    assert (result.verdict, result.growth_rate) == ("unstable", pytest.approx(0.1, rel=1e-3))


def test_a_matrix_past_the_limit_is_undecided():
    kernel = wave("u_t = u_xx + 50*cos(x)*u", 0, wavelength="2*pi")
    result = prepare_job({"type": "stability", "kernel": kernel}, Limits(bloch_size=20)).run().result
    assert result.verdict == "undecided"
    assert "bloch_size = 20" in result.reason
