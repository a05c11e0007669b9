import numpy as np
import pytest
from scipy.special import ellipe, ellipj, ellipk, i0e, ive

from fredcore import FredholmError
from fredcore.profiles import PeriodicProfile, Profile
from tests.fredcore.profiles.wells import causes, integral, jost, poschl_teller, sech

TURN = 2 * np.pi
OPEN, CLOSED = np.linspace(0, TURN, 96, endpoint=False), np.linspace(0, TURN, 97)
UNEVEN = CLOSED + 0.3 * np.sin(CLOSED + 1)
LINE = ["-inf", "inf"]


def under_sech(centre=0.0, width=1.0, rate=1.0):
    """1 + ∫ cos(rate·x)·sech((x − centre)/width) dx."""
    return 1 + np.pi * width * sech(np.pi * rate * width / 2) * np.cos(rate * centre)


@pytest.mark.parametrize(
    "x", [OPEN, CLOSED, OPEN[::-1] - 40, UNEVEN], ids=["open", "closed", "back", "uneven"]
)
def test_it_repeats_with_its_derivatives(x):
    profile, t = PeriodicProfile(Profile(x, np.exp(1j * x))), np.linspace(-300, 300, 4001)
    for order in range(3):
        assert np.abs(profile(t, order) - 1j**order * np.exp(1j * t)).max() < 1e-10


@pytest.mark.parametrize("count", [12, 33, 200])
@pytest.mark.parametrize("repeats", [False, True])
@pytest.mark.parametrize("start", [0, 0.5, 3.3], ids=["crest", "equal-ends", "slope"])
@pytest.mark.parametrize("noise", [0, 1e-4])
def test_the_samples_show_whether_the_last_repeats_the_first(count, repeats, start, noise):
    phases = TURN * (start + np.arange(count + repeats)) / count
    values = np.cos(phases) + noise * np.random.default_rng(count).normal(size=len(phases))
    profile = PeriodicProfile(Profile(phases * np.e, values))
    assert profile.seam.is_certain
    assert profile.period == pytest.approx(TURN * np.e, rel=1e-14)


@pytest.mark.parametrize(
    ("entries", "domain", "exact"),
    [
        ("u(x)*sech(x)", LINE, under_sech()),
        ("u(x/20)*sech(x/30)", LINE, under_sech(width=30, rate=0.05)),
        ("u(x)*sech(x-1e4)", LINE, under_sech(centre=1e4)),
        ("u(7-3*x)*sech(2*x-14/3)", LINE, under_sech(width=0.5, rate=3)),
        ("u(x-y)", [0, "2*pi"], (1 + np.pi) ** 2),
        ("u'(x)*u'(y)", [-3, "40*pi-3"], 1 + 20 * np.pi),
        ("abs(u(x))", [0, "20*pi"], 41),
    ],
)
def test_good_samples_reach_the_default_tolerance(entries, domain, exact):
    result = integral(entries, domain, OPEN, np.cos(OPEN), "periodic")
    assert result.converged
    assert abs(result.value - exact) <= result.error.estimate


def test_a_cnoidal_wave_over_many_periods():
    x = np.linspace(0, 2 * ellipk(0.9), 128, endpoint=False)
    result = integral("u(x)*u(y)", [0, 50 * ellipk(0.9)], x, ellipj(x, 0.9)[2], "periodic")
    assert result.converged
    assert abs(result.value - 1 - 50 * ellipe(0.9)) <= result.error.estimate


def test_a_narrow_pulse_is_found_in_every_period():
    x, sharpness = np.linspace(0, TURN, 6000, endpoint=False), 4000
    result = integral("u(x)", [0, "24*pi"], x, np.exp(sharpness * (np.cos(x - 1) - 1)), "periodic")
    assert abs(result.value - 1 - 12 * TURN * i0e(sharpness)) <= result.error.estimate < 1e-9


def test_a_well_that_is_a_wave_times_its_inverse():
    result = poschl_teller("sech(x)^2*u(x)/(2+cos(x))", OPEN, 2 + np.cos(OPEN), "periodic")
    assert result.converged
    assert abs(result.value - jost()) <= result.error.estimate


@pytest.mark.parametrize(
    ("x", "places", "said"),
    [
        (np.linspace(0, 6.28, 97), None, "miss each other"),
        (np.linspace(1, 7.2832, 97), None, "miss each other"),
        (UNEVEN[:-1], None, "first sample repeated"),
        (OPEN, OPEN.round(5), "fix its period only"),
    ],
    ids=["short", "long", "uneven-open", "few-digits"],
)
def test_a_wrong_period_counts_more_with_each_repeat(x, places, said):
    result = integral("u(x)*sech(x-200)", LINE, x if places is None else places, np.cos(x), "periodic")
    error = abs(result.value - under_sech(centre=200))
    assert error <= result.error.estimate <= 100 * error
    assert "cut_tail" not in causes(result)
    assert said in " ".join(result.warnings)


@pytest.mark.parametrize("repeats", [False, True])
def test_a_period_that_flat_ends_leave_open_is_counted(repeats):
    scale, orders = np.e, np.arange(1, 40)
    x = np.linspace(-np.pi, np.pi, 256 + repeats, endpoint=repeats)
    result = integral("u(x)*sech(x-17)", LINE, scale * x, np.exp(50 * (np.cos(x) - 1)), "periodic")
    harmonics = ive(orders, 50) * (under_sech(centre=17, rate=orders / scale) - 1)
    assert abs(result.value - 1 - np.pi * i0e(50) - 2 * harmonics.sum()) <= result.error.estimate
    assert "do not show whether the last repeats" in " ".join(result.warnings)


@pytest.mark.parametrize("values", [[1, 1, 1, 1, 1, 2], [0, 1, 2, 3, 4, 5]])
def test_samples_that_are_no_period_do_not_converge(values):
    result = integral("u(x)", [0, 12], np.arange(6), np.array(values), "periodic")
    assert result.error.estimate is None or result.error.estimate > 1


def test_a_wave_alone_does_not_decay():
    with pytest.raises(FredholmError, match="never decays") as refusal:
        poschl_teller("u(x)", OPEN, np.cos(OPEN), "periodic")
    assert refusal.value.code == "no_decay"
