"""Verdicts on waves with a period."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

from benchmarks.calibration.problems import Dice
from tests.breathers import assert_exponents
from tests.fredcore.operators.breather.test_given import SINE_GORDON
from tests.waves import NLS, SOLITON, listed, stability, wave


def well(dice):
    """With a drift, and gain or loss."""
    level, drift, loss = dice.uniform(0.7, 3.4), dice.uniform(-0.4, 0.4), dice.uniform(0.2, 3)
    equation = f"u_t = u_xx + {drift}*k*u_x + k^2*({level * (level + 1)}*sech(k*x)^2 - {loss})*u"
    bound = level - np.arange(np.ceil(level - abs(drift) / 2))
    return wave(equation, 0), bound**2 - drift**2 / 4 - loss, -loss


def pulse(dice):
    """Of u_t = u_xx − u + uᵖ, in a moving frame; half the time from a guess."""
    power, speed = dice.choice([2, 3]), dice.uniform(-2, 2)
    height, more = (1, {}) if dice.chance(0.5) else (dice.uniform(0.9, 1.1), {"solve": "shape"})
    shape = f"{height}*({(power + 1) / 2}*sech({(power - 1) / 2}*k*x)^2)^(1/{power - 1})"
    kernel = wave(f"u_t + {speed}*k*u_x = u_xx + k^2*(u^{power} - u)", shape, speed=f"{speed}*k", **more)
    return kernel, np.array([(power + 1) ** 2 / 4 - 1, 0]), -1


def string(dice):
    """A damped Klein–Gordon equation with a well, whose exponents may be complex."""
    damping, level = dice.uniform(0.3, 1), dice.uniform(1.2, 2.8)
    equation = f"u_tt + {damping}*k^2*u_t = k^2*u_xx + k^4*({level * (level + 1)}*sech(k*x)^2 - 4)*u"
    bound = level - np.arange(np.ceil(level))
    return (
        wave(equation, 0),
        np.concatenate([np.roots([1, damping, 4 - each**2]) for each in bound]),
        -damping / 2,
    )


def complex_well(dice):
    diffusion, level = (
        complex(1, dice.uniform(-1, 1)),
        complex(dice.uniform(1.2, 1.8), dice.uniform(-0.3, 0.3)),
    )
    equation = f"u_t = {diffusion}*(u_xx + {level * (level + 1)}*k^2*sech(k*x)^2*u) - k^2*u".replace("j", "i")
    rates = diffusion * (level - np.arange(2)) ** 2 - 1
    return wave(equation, 0, complex=True), np.append(rates, rates.conj()), -1


@pytest.mark.parametrize(
    "seed", [*range(16), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(16, 120))]
)
def test_a_steady_wave_has_the_multipliers_of_its_eigenvalues(seed):
    dice = Dice(seed)
    kernel, eigenvalues, edge = (well, pulse, string, complex_well)[seed % 4](dice)
    rate, turns = dice.spread(0.01, 100), dice.spread(0.05, 2)
    period, eigenvalues = turns / rate**2, eigenvalues * rate**2
    result = stability(kernel | {"period": period}, {"k": rate}, rtol=1e-7)
    left = result.searched.region.points.real.min()
    assert result.essential_edge == pytest.approx(edge * rate**2, rel=1e-7)
    assert (left <= result.essential_edge / 2, result.searched.exhaustive) == (True, True)
    assert result.verdict == ("unstable" if eigenvalues.real.max() > 0 else "stable")
    assert_exponents(result.eigenvalues, eigenvalues[eigenvalues.real > left], period, 1e-6 / period)


@pytest.mark.parametrize(
    "kernel",
    [
        wave("u_tt + 0.4*u_t = u_xx - sin(u)", "4*atan(exp(x))"),
        wave("u_tt = u_xx - u_xxxx - dx(u^2, 2)", "1.26*sech(sqrt(0.84)*x/2)^2", speed=0.4),
        wave("u_t + u_x + u*u_x - u_xxt = 0", "3*sech(sqrt(0.5)*x/2)^2", speed=2),
        wave(
            ["u_t = u_xx - u + u^2 - v", "v_t = 0.5*(u - 2*v)"],
            {"u": "2*sech(x/2)^2", "v": "sech(x/2)^2"},
            solve="shape",
        ),
        wave("u_t = dx((1 + u^2)*u_x) - u + u^3", "1.5*sech(x)", solve="shape"),
        SOLITON,
    ],
    ids=["damped kink", "Boussinesq", "BBM", "no diffusion", "quasilinear", "NLS"],
)
def test_a_period_changes_no_verdict(kernel):
    steady, periodic = stability(kernel), stability(kernel | {"period": 0.6}, rtol=1e-5)
    assert (periodic.verdict, periodic.symmetries) == (steady.verdict, steady.symmetries)
    assert periodic.essential_edge == pytest.approx(steady.essential_edge, abs=1e-6)
    left = periodic.searched.region.points.real.min()
    assert_exponents(periodic.eigenvalues, listed(steady)[listed(steady).real > left], 0.6, 1e-4)


@pytest.mark.parametrize(
    ("period", "says", "count"),
    [
        (1, "to a torus, with a second period of 3.142: the pair of multipliers -1.1312 ± 2.47173i lies", 2),
        ("pi/2", "by period doubling: 2 multipliers, led by -4.81048, lie", 1),
        ("pi", "by a real multiplier: 2 multipliers, led by 23.1407, lie", 1),
    ],
)
def test_the_reason_names_the_kind_of_instability(period, says, count):
    """The exponents are 1 ± 2i, and each multiplier is listed once."""
    result = stability(wave("u_t = u_xx + (2*sech(x)^2 + 2i)*u", 0, complex=True, period=period), margin=0.1)
    assert result.reason == f"Unstable {says} outside the unit circle."
    assert (len(result.eigenvalues), len(listed(result))) == (count, 2)
    assert result.growth_rate == pytest.approx(1, abs=1e-9)
    assert result.leading_mode.components[0].name == "u_re"


def test_multipliers_of_very_different_sizes():
    result = stability(wave("u_t = u_xx - 0.5*u + 12*sech(x)^2*u", 0, period=3))
    assert_exponents(result.eigenvalues, [8.5, 3.5, 0.5], 3, 1e-5)


def test_a_drive_makes_the_background_unstable_in_a_narrow_band():
    """Mathieu's first tongue lies at k² = 24, far beyond the waves of the well."""
    result = stability(wave("u_tt + 0.02*u_t = u_xx - (1 + cos(10*t) - 0.1*sech(x)^2)*u", 0, period="pi/5"))

    def decay(k):
        def rate(t, y):
            return [*y[2:], *(-0.02 * y[2:] - (1 + k**2 + np.cos(10 * t)) * y[:2])]

        matrix = solve_ivp(rate, (0, np.pi / 5), [1, 0, 0, 1], "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
        return -np.log(np.abs(np.linalg.eigvals(matrix.reshape(2, 2))).max()) * 5 / np.pi

    expected = -minimize_scalar(decay, (4.88, 4.9, 4.92)).fun
    assert (result.verdict, "wavenumber 4.9" in result.reason) == ("unstable", True)
    assert result.growth_rate == result.essential_edge == pytest.approx(expected, abs=1e-8)


def test_the_sine_gordon_breather_is_neutral():
    result = stability(SINE_GORDON)
    assert (result.verdict, result.eigenvalues, result.essential_edge) == ("neutral", [], 0)


@pytest.mark.long
@pytest.mark.longest
def test_the_kuznetsov_ma_breather_has_the_instability_of_its_background():
    """A plane wave of height 1 has the growth rate k·sqrt(1 − k²/4), which peaks at 1."""
    shape = "1 - (2*cos(sqrt(8)*t) + sqrt(8)*i*sin(sqrt(8)*t))/(sqrt(2)*cosh(2*x) - cos(sqrt(8)*t))"
    result = stability(wave(NLS, shape, complex=True, frequency=1, period="pi/sqrt(2)"))
    assert (result.verdict, result.eigenvalues, result.growth_rate) == ("unstable", [], pytest.approx(1))


def test_an_ill_posed_equation_is_named():
    result = stability(wave("u_t = -u_xx + cos(t)*sech(x)*u", 0, period="2*pi"))
    assert (result.verdict, "ill-posed" in result.reason) == ("unstable", True)


def test_a_margin_that_cannot_be_reached_gives_no_verdict():
    """The soliton's four zeros at 0 are blurred far beyond it."""
    result = stability(SOLITON | {"period": 0.3}, margin=1e-10)
    assert result.verdict == "undecided"
