"""Floquet exponents inside a contour, against closed forms and against harmonics in t on the sweep."""

import numpy as np
import pytest

import fredcore
from benchmarks.calibration.problems import Dice
from fredcore.jobs import prepare_job
from tests.breathers import MODULATED, MODULATED_EXPONENT, WELL, assert_exponents, contour, rectangle
from tests.waves import wave


def in_harmonics(rate, neighbours, frequency, orders):
    """u = Σ v_m·exp((λ + i·m·frequency)·t). `rate` has the terms in v_m and its exponent s, and `neighbours`
    those in v_{m−1} and v_{m+1}.
    """
    names = {m: f"v{at}" for at, m in enumerate(orders)}
    equations = [
        rate.format(v=name, s=f"(lambda + {m * frequency}i)".replace("+ -", "- "))
        + "".join(
            f" + {term}*{names[other]}"
            for other, term in zip((m - 1, m + 1), neighbours, strict=True)
            if other in names
        )
        + " = 0"
        for m, name in names.items()
    ]
    return {"kind": "ode", "unknowns": [*names.values()], "equations": equations}


def assert_agree(first, second, within):
    assert len(first.zeros) == len(second.zeros) > 0
    for one, other in zip(first.zeros, second.zeros, strict=True):
        assert abs(one.location - other.location) <= min(one.error_estimate + within / 100, within)


def test_harmonics_agree_on_a_well_that_rocks():
    """A drive that is odd in x mixes the two bound states."""
    drive = "sech(x)^2*(1.5 + 2*tanh(x))"
    periodic = wave(f"u_t = u_xx - u + 6.5*sech(x)^2*u + {drive}*cos(5*t)*u", 0, period="2*pi/5")
    harmonics = in_harmonics(
        "{v}_xx - (1 + {s})*{v} + 6.5*sech(x)^2*{v}", [f"{drive}/2"] * 2, 5, range(-5, 6)
    )
    results = [contour(kernel, [-0.5, 5], [-1, 1]) for kernel in (periodic, harmonics)]
    assert len(results[0].zeros) == 2
    assert_agree(*results, 1e-8)


def test_harmonics_agree_on_a_parametric_resonance():
    """The well's mode has the frequency 1, and is driven at 2. Short waves are not damped away."""
    periodic = wave("u_tt + 0.1*u_t = u_xx - 2*u + (2 + 0.8*cos(2*t))*sech(x)^2*u", 0, period="pi")
    harmonics = in_harmonics(
        "{v}_xx - (2 + {s}^2 + 0.1*{s})*{v} + 2*sech(x)^2*{v}", ["0.4*sech(x)^2"] * 2, 2, range(-5, 5)
    )
    results = [contour(kernel, [0, 0.5], [0.7, 1.3], rtol=1e-8) for kernel in (periodic, harmonics)]
    assert_agree(*results, 1e-7)
    assert results[0].zeros[0].multiplier.real < -1


@pytest.mark.parametrize("side", [1, -1])
def test_without_dissipation_the_zeros_are_right_on_both_sides_of_the_circle(side):
    depth = 2 - 0.3j * side
    kernel = wave(f"u_t = i*u_xx + (2i + {0.3 * side})*sech(x)^2*u", 0, complex=True, period=0.5)
    exponent = 1j * ((np.sqrt(1 + 4 * depth) - 1) / 2) ** 2
    result = contour(kernel, sorted([0.05 * side, side]), [-2, 2], rtol=1e-6)
    assert_exponents(result.zeros, [exponent, exponent.conjugate()], 0.5, 1e-6)
    assert (result.boundary_count, result.warnings[0].partition(":")[0]) == (0, "not_trace_class")


@pytest.mark.long
@pytest.mark.parametrize("seed", range(24))
def test_without_dissipation_the_estimates_cover_the_errors(seed):
    """A well with gain or loss, which sways, and whose clock runs unevenly."""
    dice = Dice(seed)
    level = complex(dice.uniform(0.7, 1.8), dice.sign() * dice.uniform(0.15, 0.4))
    period, sway, depth = dice.spread(0.2, 1.2), dice.uniform(0, 0.3), dice.uniform(0, 0.6)
    phase, strength = f"{2 * np.pi / period}*t", str(level * (level + 1)).replace("j", "i")
    equation = (
        f"u_t + {sway * 2 * np.pi / period}*cos({phase})*u_x = "
        f"i*(1 + {depth}*cos({phase} + 1))*(u_xx + {strength}*sech(x - {sway}*sin({phase}))^2*u)"
    )
    rates, side = 1j * (level - np.arange(np.ceil(level.real))) ** 2, -np.sign(level.imag)
    rates, low = np.append(rates, rates.conj()), dice.uniform(-3, -2) / period
    sides, heights = sorted([0.02 * side, 3 * side]), [low, low + 2 * np.pi / period]
    result = contour(
        wave(equation, 0, complex=True, period=period), sides, heights, rtol=dice.spread(1e-6, 1e-3)
    )
    assert_exponents(result.zeros, rates[side * rates.real > 0.02], period, 1e-3)


def test_a_box_adds_no_false_multipliers():
    """A soliton couples waves of opposite energy, so the modes of a box would part from the circle."""
    kernel = wave("i*u_t + u_xx/2 + abs(u)^2*u = 0", "sech(x)", complex=True, frequency=0.5, period=2.5)
    assert contour(kernel, [1e-4, 0.5], [0.2, 2.3], rtol=1e-5).winding_number == 0


def test_exponents_repeat_and_the_samples_are_values():
    job = {
        "type": "contour",
        "kernel": MODULATED,
        "parameters": {"a": 3},
        "contour": rectangle([-0.5, 3], [-1, 7]),
    }
    outcome = prepare_job(job).run()
    result, samples = outcome.result, outcome.samples
    expected = MODULATED_EXPONENT + 3j * np.arange(3)
    assert np.abs([zero.location for zero in result.zeros] - expected).max() < 1e-11
    alone = fredcore.determinant(MODULATED, {"a": 3, "lambda": samples.points[5]})
    assert abs(samples.values[5] - alone.value) <= samples.error_estimates[5] + alone.error.estimate < 1e-7
    assert max(max(curve.re) for curve in result.essential_spectrum) == pytest.approx(-1)


@pytest.mark.parametrize(
    ("kernel", "re", "im"),
    [
        (WELL, [-1, 2], [5, 7]),
        (WELL, [-30, -20], [-1, 1]),
        (wave("u_t = i*u_xx + i*sech(x)^2*u", 0, complex=True, period=0.01), [-1, 1], [200, 201]),
    ],
)
def test_a_contour_must_keep_off_every_copy_of_the_essential_spectrum(kernel, re, im):
    with pytest.raises(fredcore.FredholmError, match="2πi/period") as refusal:
        contour(kernel, re, im)
    assert refusal.value.code == "essential_spectrum"


def test_a_zero_on_the_contour_is_refused():
    with pytest.raises(fredcore.FredholmError) as refusal:
        contour(WELL, [1, 2], [-1, 1])
    assert (refusal.value.code, refusal.value.location) == ("zero_on_contour", pytest.approx(1, abs=1e-6))


@pytest.mark.long
def test_a_multiplier_too_small_to_see_is_not_passed_over():
    """The exponents are −4 and −49, and the second multiplier is 1e-20 of the first."""
    kernel = wave("u_t = 15*(u_xx + 6*sech(x)^2*u) - 64*u", 0, period=1)
    with pytest.raises(fredcore.FredholmError, match="too small"):
        contour(kernel, [-55, -40], [-1, 1])


@pytest.mark.long
def test_eigenfunctions():
    kernel = wave("u_t = (1 + 0.5*cos(2*pi*t))*(u_xx + 6*sech(x)^2*u)", 0, period=1)
    result = contour(kernel, [0.5, 5], [-1, 1], eigenfunctions=True)
    for zero, shape in zip(
        result.zeros, (lambda x: np.cosh(x) ** -2, lambda x: np.tanh(x) / np.cosh(x)), strict=True
    ):
        (function,) = zero.eigenfunctions
        found, exact = function.components[0].values, shape(np.array(function.x))
        assert (
            np.abs(found - exact * (exact @ found) / (exact @ exact)).max() <= function.error_estimate < 1e-7
        )


def test_a_track_finds_where_a_multiplier_leaves_the_circle():
    kernel = wave("u_t = u_xx - a*u + (2*sech(x)^2 + sin(2*pi*t))*u", 0, period=1)
    track = {"parameter": "a", "values": [1.2, 0.9]}
    job = {
        "type": "track",
        "kernel": kernel,
        "track": track,
        "contour": rectangle([-0.5, 1], [-1, 1]),
        "rtol": 1e-7,
    }
    (crossing,) = fredcore.run(job).crossings
    assert abs(crossing.value - 1) <= crossing.error_estimate < 1e-5
