"""Profiles that stay at their level."""

import numpy as np
import pytest

import fredcore
from fredcore import FredholmError
from fredcore.profiles import Profile, level_at
from tests.fredcore.profiles.wells import (
    assert_zeros,
    causes,
    integral,
    jost,
    poschl_teller,
    samples,
    sech,
    well_kernel,
)

LONG, SHORT = np.linspace(-20, 20, 401), np.linspace(-8, 7, 151)
NOISE = np.random.default_rng(2).normal(size=len(LONG))
LINE = ["-inf", "inf"]
WELLS = {
    "square": ("(u(x)-1)^2", lambda x: 1 + sech(x)),
    "linear": ("l*(u(x)-1)/1.5", lambda x: 1 + sech(x) ** 2),
    "kink": ("1-u(x)^2/2", lambda x: 2**0.5 * np.tanh(x)),
    "slope": ("u'(x)", np.tanh),
    "sine-gordon": ("(1-cos(u(x)))/2", lambda x: 4 * np.arctan(np.exp(x))),
    "grey": ("(1-abs(u(x))^2)/0.64", lambda x: (0.6j + 0.8 * np.tanh(x)) * np.exp(0.3j)),
    "complex": ("abs(u(x)-1-2i)^2", lambda x: 1 + 2j + sech(x) ** (1 + 1j)),
    "mixed": ("(u(x)+sech(x)^2-l)/2", lambda x: 1.5 + sech(x) ** 2),
    "moved": ("(u(3-x)-1)^2", lambda x: 1 + sech(x)),
    "pulse": ("u(x)^2", sech),
}


def test_each_end_keeps_its_own_level():
    profile, beyond = Profile(SHORT, np.tanh(SHORT), "constant"), np.array([-np.inf, -9, 7.1, 1e300])
    assert profile(beyond).tolist() == np.tanh([-8, -8, 7, 7]).tolist()
    assert not profile(beyond, 1).any()
    assert not profile(beyond, 2).any()


@pytest.mark.parametrize("name", WELLS)
def test_samples_that_stop_short_of_their_level_cost_only_the_tail(name):
    well, function = WELLS[name]
    result = poschl_teller(well, SHORT, function(SHORT), "constant", rtol=1e-8)
    error = abs(result.value - jost())
    assert error <= result.error.estimate <= 300 * error
    assert "cut_tail" in causes(result)


@pytest.mark.parametrize(("name", "end"), [("square", 20), ("kink", 20), ("slope", 20), ("sine-gordon", 40)])
def test_long_samples_reach_the_default_tolerance(name, end):
    (well, function), x = WELLS[name], np.linspace(-end, end, 20 * end + 1)
    result = poschl_teller(well, x, function(x), "constant")
    assert result.converged
    assert abs(result.value - jost()) <= result.error.estimate


@pytest.mark.parametrize(
    ("spoil", "size"),
    [
        (lambda u: u + 1e-6 * NOISE, 1e-6),
        (lambda u: u.round(4), 1e-4),
        (lambda u: u.astype(np.float32), 1e-7),
    ],
    ids=["noisy", "rounded", "single"],
)
def test_poor_samples_of_a_level_are_covered(spoil, size):
    well, function = WELLS["kink"]
    result = poschl_teller(well, LONG, spoil(function(LONG)), "constant", rtol=1e-6)
    assert abs(result.value - jost()) <= result.error.estimate <= 100 * size


def test_the_zeros_of_a_pulse_on_a_background_a_kink_and_a_dark_soliton():
    assert_zeros(well_kernel("6*(u(x)-1)^2", samples(LONG, 1 + sech(LONG), "constant")), {1: 1, 4: 1}, 1e-8)
    kink = samples(LONG, np.tanh(LONG), "constant")
    contour = {"shape": "rectangle", "re": [-3.8, 1], "im": [-1, 1]}
    assert_zeros(well_kernel("6*(1-u(x)^2)", kink, constant=-4), {-3: 1, 0: 1}, 1e-8, contour)
    both = well_kernel([["6-6*u(x)^2", 0], [0, "2-2*u(x)^2"]], kink, constant=[[0, 0], [0, 0]])
    assert_zeros(both | {"B": [[1, 0], [0, 1]]}, {1: 2, 4: 1}, 1e-8)


@pytest.mark.parametrize("limit", [-1e-6, 1e-13, 0.5])
def test_a_true_limit_moves_into_the_far_field(limit):
    kernel = well_kernel(f"3.75*(u(x)-1)^2+{limit}", samples(LONG, 1 + sech(LONG), "constant"))
    result = fredcore.determinant(kernel, {"lambda": 3})
    assert abs(result.value - jost(3 - limit, 1.5)) <= result.error.estimate < 1e-7


def test_a_ripple_that_lasts_does_not_decay():
    with pytest.raises(FredholmError, match="stays at 1 ± ") as refusal:
        poschl_teller("u(x)-1+1e-9*sin(x)", LONG, 1 + sech(LONG), "constant")
    assert refusal.value.code == "no_decay"


def test_a_scanned_parameter_may_enter_the_part_that_vanishes():
    profiles, depths = samples(SHORT, 1 + sech(SHORT) ** 2, "constant"), np.array([0.7, 1.5, 2.2])
    kernel = well_kernel("c*u(x)-c", profiles)
    scan = fredcore.scan(kernel, depths * (depths + 1), {"lambda": 3}, over="c", rtol=1e-4, atol=1e-4)
    assert (np.abs(scan.values - jost(3, depths)) <= scan.error_estimates).all()
    assert set(scan.statuses) == {"converged"}
    scan = fredcore.scan(well_kernel("u(x)-c", profiles), [1, 1.1, 2], {"lambda": 3}, over="c")
    exact = jost(3 + np.array([0, 0.1, 1]), (5**0.5 - 1) / 2)
    assert (np.abs(scan.values - exact) <= scan.error_estimates).all()
    assert (scan.error_estimates < 1e-3).all()


def test_two_profiles_may_share_a_limit():
    angle = sech(SHORT) + 0.6
    profiles = {
        name: samples(SHORT, np.tanh(SHORT) * part(angle), "constant")["u"]
        for name, part in (("u", np.cos), ("v", np.sin))
    }
    result = fredcore.determinant(well_kernel("3.75*(1-u(x)^2-v(x)^2)", profiles), {"lambda": 3}, rtol=1e-4)
    assert abs(result.value - jost(3)) <= result.error.estimate < 1e-2


@pytest.mark.parametrize(
    ("entries", "domain", "exact"),
    [
        ("(u(x)-1)*(u(y)-1)", LINE, 3),
        ("u(x)*sech(x)*sech(y)", LINE, 3 + np.pi / 2),
        ("u(x)-1", [-1000, 1000], 1 + np.pi),
    ],
    ids=["cut", "damped", "finite"],
)
def test_integral_kernels_feel_the_level_as_far_as_they_reach(entries, domain, exact):
    result = integral(entries, domain, SHORT, 1 + sech(SHORT), "constant")
    error = abs(result.value - exact)
    assert error <= result.error.estimate <= 300 * error


@pytest.mark.long
def test_a_kernel_that_magnifies_the_last_digit_of_a_background_is_covered():
    x = np.linspace(-20, 20, 4001)
    result = integral("(u(x)-1)*cosh(x)", LINE, x, 1 + sech(x) ** 2, "constant")
    assert abs(result.value - 1 - np.pi) <= result.error.estimate < 1e-3


def test_a_fixed_rule_finds_its_window_and_its_bounds():
    method = {"rule": "simpson", "panels": 200}
    result = poschl_teller("u(x)-1", SHORT, 1 + sech(SHORT) ** 2, "constant", method=method, bound=True)
    assert abs(result.value - jost()) <= result.error.estimate < 1e-3
    assert result.bound.truncation.status != "hypothesis_fails"


@pytest.mark.parametrize(
    ("tail", "end"),
    [
        (sech, 6),
        (lambda x: np.exp(-x * x), 3),
        (lambda x: 1 / (1 + x * x), 40),
        (lambda x: sech(x) + sech(18 - x), 9),
        *[(lambda x: sech(x) * np.cos(x / 2), end) for end in (7.3, 8.5, 10.6, 12.5, 14.9)],
        *[(lambda x: sech(x) * np.cos(2 * x), end) for end in (9, 9.3, 9.6, 9.9, 10.2)],
    ],
)
@pytest.mark.parametrize("step", [0.02, 0.125])
def test_the_remainder_is_bounded_for_tails_of_every_kind(tail, end, step):
    x = np.linspace(-end, end, int(2 * end / step))
    level = level_at(Profile(x, 2 + tail(x), "constant"), 1)
    assert abs(tail(end)) <= abs(level.remainder) < 0.1


def test_samples_that_have_not_levelled_off_give_no_estimate_unless_the_kernel_stays_inside():
    x = np.linspace(0, 1, 101)
    assert integral("u(x)*u(y)", [0, 1], x, np.exp(x), "constant").converged
    result = integral("u(x)*u(y)", [0, 2], x, np.exp(x), "constant")
    assert result.value == pytest.approx((1 + 3 * np.e**2) / 2, rel=1e-12)
    assert result.error.estimate is None
    assert "has not levelled off" in result.warnings[0]
