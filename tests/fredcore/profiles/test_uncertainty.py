import numpy as np
import pytest
from scipy.special import gamma

import fredcore
from tests.fredcore.operators.build import potential
from tests.fredcore.profiles.wells import causes, integral, jost, poschl_teller, samples, sech

JOST = jost()
LONG = np.linspace(-36, 36, 901) + 0.013
SHORT = np.linspace(-6, 7, 201)
NOISE = np.random.default_rng(1).normal(size=len(LONG))


@pytest.mark.parametrize(
    ("well", "x", "values", "cause", "slack"),
    [
        ("u(x)^2", LONG[::8], sech(LONG[::8]), "coarse_samples", 1e4),
        ("u(x)^2", LONG, sech(LONG) + 1e-6 * NOISE, "coarse_samples", 1e3),
        ("u(x)", LONG, (sech(LONG) ** 2).round(4), "coarse_samples", 1e3),
        ("abs(u(x))^2", LONG, (sech(LONG) ** (1 + 2j)).astype(np.complex64), "coarse_samples", 1e3),
        ("(u(x)^2-u(x)*u''(x))^0.5/sqrt(2)", LONG[::4], sech(LONG[::4]), "coarse_samples", 1e4),
        ("u(x)^2", SHORT, sech(SHORT), "cut_tail", 10),
        ("u(x)", SHORT, sech(SHORT) ** 2, "cut_tail", 10),
        ("u(x)^2", SHORT, sech(SHORT) + sech(SHORT + 12) + sech(SHORT - 14), "cut_tail", 100),
    ],
    ids=["coarse", "noisy", "rounded", "single", "derivative", "cut", "cut-linear", "periodic"],
)
def test_the_estimate_covers_what_poor_samples_cost(well, x, values, cause, slack):
    result = poschl_teller(well, x, values)
    error = abs(result.value - JOST)
    assert error <= result.error.estimate <= slack * error
    assert not result.converged
    assert cause in causes(result)


@pytest.mark.parametrize("shift", [-0.6, -0.15, 0.266, 0.553])
@pytest.mark.parametrize("well", ["sqrt(abs(u(x)^2-u'(x)^2))", "sqrt((u(x)^2-u(x)*u''(x))/2)"])
def test_rounding_noise_in_a_tail_is_not_taken_for_a_pole(well, shift):
    x = LONG[::2] + shift
    result = poschl_teller(well, x, sech(x))
    assert abs(result.value - JOST) <= result.error.estimate < 1e-3


@pytest.mark.parametrize(("count", "seed"), [(451, 213), (451, 336), (601, 377), (601, 97)])
@pytest.mark.parametrize("well", ["u(x)^2", "u'(x)^2+u(x)^4", "u''(x)*sech(x)+2*sech(x)^4"])
def test_noise_is_covered_where_it_happens_to_look_smooth(well, count, seed):
    """These draws are the smoothest about the pulse, of 500."""
    rng = np.random.default_rng(seed)
    x = np.linspace(-36, 36, count) + rng.uniform(-1, 1)
    result = poschl_teller(well, x, sech(x) * (1 + 1e-9 * rng.normal(size=count)))
    assert abs(result.value - JOST) <= result.error.estimate < 1e-7


@pytest.mark.parametrize("shift", [0.1, -0.45])
def test_rounding_in_the_derivative_of_very_close_samples_is_counted(shift):
    x = np.linspace(-36, 36, 90_001) + shift
    result = poschl_teller("u(x)*u''(x)+2*u(x)^4", x, sech(x))
    assert abs(result.value - JOST) <= result.error.estimate < 1e-8
    assert not result.converged
    assert "rounded_derivative" in causes(result)


@pytest.mark.parametrize("shift", [0.1, 0.23])
def test_the_ripple_in_a_derivative_does_not_slip_between_two_gauss_rules(shift):
    x = np.linspace(-36, 36, 901) + shift
    result = integral(
        "sqrt(abs(u(x)^2-u(x)*u''(x))/2)*sqrt(abs(u(y)^2-u(y)*u''(y))/2)", ["-inf", "inf"], x, sech(x)
    )
    assert result.converged
    assert 4 * abs(result.value - 7 / 3) <= result.error.estimate


@pytest.mark.parametrize("count", [21, 30, 39, 60])
@pytest.mark.parametrize("offset", [0.3, 1.1, 2.3, 2.9])
def test_rounding_in_a_derivative_is_covered_up_to_the_ends(count, offset):
    x = np.linspace(0, 1, count)
    result = integral("(1+u''(x))*u(y)", [0, 1], x, offset + x)
    assert abs(result.value - (1.5 + offset)) <= result.error.estimate < 1e-8


@pytest.mark.parametrize("count", [36, 38, 40, 41])
@pytest.mark.parametrize("rate", [2.0, 2.5, 3.0])
def test_the_interpolation_error_of_a_derivative_is_covered_up_to_the_ends(count, rate):
    x = np.linspace(0, 1, count)
    result = integral("u''(x)*u(y)", [0, 1], x, np.exp(rate * x))
    assert abs(result.value - 1 - rate * np.expm1(2 * rate) / 2) <= result.error.estimate < 1e-3


@pytest.mark.parametrize("rate", [2.0, 2.5, 3.0])
def test_a_derivative_from_few_samples_is_covered(rate):
    x = np.linspace(0, 1, 20)
    result = integral("u''(x)*u(y)", [0, 1], x, np.exp(rate * x))
    assert abs(result.value - 1 - rate * np.expm1(2 * rate) / 2) <= result.error.estimate
    assert "coarse_samples" in causes(result)


@pytest.mark.parametrize("x", [LONG, np.arange(-20, 20, 0.1), 3 * np.sinh(np.linspace(-3, 3, 400))], ids=len)
def test_good_samples_reach_the_default_tolerance(x):
    result = poschl_teller("u(x)^2", x, sech(x))
    assert result.converged
    assert not result.warnings
    assert abs(result.value - JOST) <= result.error.estimate


def test_perfect_samples_cost_no_further_solves():
    x = np.linspace(-40, 40, 2001)
    assert potential("u(x)^2", profiles=samples(x, sech(x))).sampling_variants() == []


@pytest.mark.parametrize(
    ("well", "matters"),
    [
        ("a*abs(u(x))^2*(1+u(x))+u(x)*u'(x)/3+sech(x)", False),
        ("u(x)^2+u(x)", True),
        ("u(x)*u(x-20)", True),
        ("u(x)^2*cosh(x)", True),
        ("sqrt(u(x)^2)", True),
    ],
)
def test_a_faint_tail_is_left_out_only_if_the_kernel_squares_it(well, matters):
    x = np.linspace(-22, 22, 1101)
    variants = potential(well, profiles=samples(x, sech(x))).sampling_variants()
    assert [variant.cause for variant in variants] == ["cut_tail"] * 2 * matters


@pytest.mark.parametrize(
    ("function", "area", "end"),
    [
        (lambda x: 1 / (1 + x * x), np.pi, 30),
        (lambda x: np.exp(-x * x), np.pi**0.5, 3),
        (lambda x: ((1 + x * x) ** -2).round(5), np.pi / 2, 60),
        (lambda x: sech(x) - sech(16 - abs(x)), np.pi, 8),
        *[(lambda x: sech(x) * np.cos(2 * x), np.pi * sech(np.pi), end) for end in (3.9, 4, 4.2, 4.7, 5.3)],
    ],
)
def test_tails_of_every_kind_are_covered(function, area, end):
    x = np.linspace(-end, end, 801)
    operator = potential("-u(x)", profiles=samples(x, function(x)))
    variants = operator.sampling_variants()
    t, weights = np.polynomial.legendre.leggauss(8)
    edges = np.concatenate([x[0] - np.geomspace(1e4, 1e-3, 99), x, x[-1] + np.geomspace(1e-3, 1e4, 99)])
    halves = np.diff(edges)[:, None] / 2

    def area_of(operator):
        return np.sum(
            operator.system.perturbation(edges[:-1, None] + halves * (1 + t), {})[..., 1, 0]
            * halves
            * weights
        )

    base = area_of(operator)
    changes = [abs(area_of(item.operator) - base) for item in variants]
    estimate = sum(item.factor * change for item, change in zip(variants, changes, strict=True))
    assert abs(area - base) <= estimate < np.inf


def test_samples_that_do_not_decay_give_no_estimate():
    result = poschl_teller("u(x)", SHORT, 1 + np.tanh(SHORT))
    assert result.error.estimate is None
    assert "cut_tail" in causes(result)


def test_samples_that_cover_a_finite_domain_need_not_decay():
    x = np.linspace(0, 1, 101)
    result = integral("u(x)*u(y)", [0, 1], x, np.exp(x))
    assert result.converged
    assert abs(result.value - (1 + np.e**2) / 2) <= result.error.estimate


@pytest.mark.parametrize("spacing", [1, 1.25, 1.5, 2, 3, 4])
@pytest.mark.parametrize("shift", [0, 0.5])
def test_samples_that_barely_show_the_pulse_give_a_covering_estimate_or_none(spacing, shift):
    x, roots = (np.arange(-12, 13) + shift) * spacing, np.linspace(0.55, 3.45, 30)
    kernel = {
        "kind": "second_order",
        "B": 1,
        "N0": 0,
        "M": "15.75*u(x)",
        "profiles": samples(x, sech(x) ** 2),
    }
    scan = fredcore.scan(kernel, roots**2)
    exact = gamma(roots) * gamma(roots + 1) / (gamma(roots - 3.5) * gamma(roots + 4.5))
    assert (np.abs(scan.values - exact) <= scan.error_estimates).all()
    assert "coarse_samples" in causes(scan)
