"""Checking a wave, solving for it and continuing it."""

import numpy as np
import pytest
from scipy.special import ellipj, ellipk

import fredcore
from fredcore.jobs import prepare_job
from fredcore.limits import Limits
from tests.waves import FRONT, NAGUMO, NLS, SHAPE, SOLITON, nls_evans, stability, wave, wave_of

X = np.linspace(-20, 20, 401)
DARK = "i*u_t + u_xx/2 - abs(u)^2*u = 0"
KDV = "u_t + 6*u*u_x + u_xxx = 0"
WELL = "i*u_t + u_xx + dx(x > 0)*u + 2*abs(u)^2*u = 0"


def sampled(values, x=X):
    return {"profiles": {"U": {"x": x, "values": values}}}


def codes(result):
    return [warning.partition(":")[0] for warning in result.warnings]


@pytest.mark.parametrize(
    ("kernel", "words"),
    [
        (SOLITON | {"frequency": 1}, "the residual is 0.5 at x = 0,"),
        (SOLITON | {"shape": {"u": "1.001*sech(x - 2)"}}, "the residual is 0.002 at x = 2,"),
        (
            SOLITON | {"shape": {"u": "U(x)"}} | sampled(1 / np.cosh(1.01 * X)),
            "at x = 0,",
        ),
        (wave("u_t = u_xx - u", "exp(-abs(x - 1))"), "at x = 1 the shape has a kink"),
        (wave(WELL, "sech(abs(x) + 0.3)", complex=True, frequency=1), "at x = 0 the shape has a kink"),
        (wave("u_t = u_xx + u", "sin(x)", wavelength=6), "misses its start"),
        (wave("u_t = u_xx - u + 1e-9", 0), "the residual is 1e-09"),
        (wave("u_t + sqrt(u)*u_x + u_xxx = 0", "(1.875*sech(x/4)^2)^2", speed=1.1), "the residual is"),
        (
            wave("i*u_t + u_xx + conj(u) = 0", "sech(x)", complex=True, frequency=1),
            "when the phase of u turns",
        ),
    ],
)
def test_what_is_no_solution_is_refused_with_its_place(kernel, words):
    with pytest.raises(fredcore.FredholmError) as caught:
        wave_of(kernel)
    assert caught.value.code == "not_a_solution"
    assert words in caught.value.detail


def test_a_kink_that_a_delta_function_balances():
    assert wave_of(wave(WELL, "sech(abs(x) + atanh(0.5))", complex=True, frequency=1)).residual < 1e-14


@pytest.mark.parametrize("error", [1e-12, 1e-9, 1e-5])
def test_a_small_residual_enters_the_estimate(error):
    """It covers the exact wave's value, and that of the linearisation about the wave as it was given."""
    result = fredcore.determinant(SOLITON | {"shape": {"u": f"{1 + error}*sech(x)"}}, {"lambda": 1 + 1j})
    power = f"{(1 + error) ** 2}*sech(x)^2"
    as_given = {"kind": "second_order", "B": [[0, -0.5], [0.5, 0]], "N0": [[0, 0.5], [-0.5, 0]]}
    other = fredcore.determinant(as_given | {"M": [[0, f"-{power}"], [f"3*{power}", 0]]}, {"lambda": 1 + 1j})
    for expected in (nls_evans(1 + 1j), other.value):
        assert abs(result.value - expected) <= result.error.estimate < 100 * error
    assert codes(result) == ["inexact_wave"]


def test_rounded_samples_widen_the_eigenvalues_but_keep_the_verdict():
    kernel = wave("u_tt = u_xx + 2*u - 2*u^3", "U(x)", **sampled(np.tanh(X).round(7)))
    result = stability(kernel)
    mode = max(result.eigenvalues, key=lambda zero: zero.location.imag)
    assert (result.verdict, codes(result)) == ("neutral", ["inexact_wave"])
    assert abs(mode.location - 3**0.5 * 1j) < 1e-8 < mode.error_estimate < 1e-5


def test_a_speed_with_five_digits_is_corrected():
    found = wave_of(wave(NAGUMO, "1/(1 + exp(x/sqrt(2)))", speed=0.28284), a=0.3)
    assert found.speed == pytest.approx(0.2 * 2**0.5, abs=1e-12)


def peak(found):
    x, sizes = np.array(found.x), np.abs(found.components[0].values)
    near = slice(sizes.argmax() - 3, sizes.argmax() + 4)
    return np.polynomial.Polynomial.fit(x[near], sizes[near], 6).linspace(2001)[1].max()


NOISE = np.random.default_rng(0).normal(0, 0.02, len(X))


@pytest.mark.parametrize(
    ("kernel", "height"),
    [
        (SOLITON | {"shape": {"u": "0.6*exp(-abs(x))"}}, 1),
        (SOLITON | {"shape": {"u": "1.7*sech(0.6*(x - 1e5))"}}, 1),
        (SOLITON | {"shape": {"u": "U(x)"}} | sampled(1 / np.cosh(X) + NOISE), 1),
        (wave(KDV, "0.3*exp(-x^2)", speed=1), 0.5),
        (wave(KDV, "0.1 + 0.4*exp(-x^2)", speed=1.6), 0.6),
        (wave("u_tt = u_xx - u_xxxx - dx(u^2, 2)", "0.8*sech(x/3)", speed=0.4), 1.26),
        (wave("u_t + u*u_x + u_xxx - u_xxxxx = 0", "0.4*sech(x/4)^2", speed="36/169"), 105 / 169),
        (wave("u_t = u_xx + u^3 - u^2", "1.2/(1 + x^2/4)"), 4 / 3),
        (
            wave("i*u_t + u_xx/2 + abs(u)^0.6*u = 0", "sech(x/2)^2", complex=True, frequency=0.5),
            0.65 ** (1 / 0.6),
        ),
    ],
    ids=["kink", "far", "noise", "kdv", "background", "boussinesq", "kawahara", "algebraic", "low power"],
)
def test_a_pulse_from_a_rough_guess(kernel, height):
    found = wave_of(kernel | {"solve": SHAPE})
    assert found.is_solved
    assert peak(found) == pytest.approx(height, abs=1e-6)


@pytest.mark.parametrize(
    "more",
    [
        {"shape": {"u": "x < 0"}},
        {"shape": {"u": "0.05 + 0.85*(1 - tanh(5*x))/2"}},
        {"shape": {"u": "U(x)"}} | sampled(1 / (1 + np.exp(X / 6)), X / 5),
    ],
    ids=["step", "wrong levels", "short samples"],
)
def test_a_front_with_its_speed(more):
    found = wave_of(FRONT | more, a=0.3)
    x, u = np.array(found.x), found.components[0].values.real
    near = np.abs(u - 0.5).argmin()
    centre = x[near] - 2**0.5 * np.log(1 / u[near] - 1)
    assert found.speed == pytest.approx(0.2 * 2**0.5, abs=1e-13)
    assert u == pytest.approx(1 / (1 + np.exp((x - centre) / 2**0.5)), abs=1e-12)


def test_a_dark_soliton_finds_its_background_and_its_jump_in_phase():
    found = wave_of(wave(DARK, "0.5i + 0.8*tanh(x)", complex=True, frequency=-1, speed=0.6, solve=SHAPE))
    left, right = found.components[0].values[[0, -1]]
    assert (abs(left), abs(right), abs(np.angle(right / left))) == pytest.approx((1, 1, 2 * np.arccos(0.6)))


def test_a_shock_keeps_its_levels_and_takes_its_speed_from_them():
    found = wave_of(wave("u_t + u*u_x = u_xx", "0.3 - 2*tanh(x/5)", solve=["shape", "speed"]))
    assert (found.speed, *found.components[0].values[[0, -1]]) == pytest.approx((0.3, 2.3, -1.7))


def test_a_train():
    period = 2 * ellipk(0.8)
    kernel = wave(NLS, "0.3 + 0.7*sech(x)^2", complex=True, frequency=0.6, wavelength=period, solve=SHAPE)
    found = wave_of(kernel)
    assert np.abs(found.components[0].values) == pytest.approx(ellipj(found.x, 0.8)[2], abs=1e-10)


def test_a_forced_wave_from_a_flat_guess():
    found = wave_of(wave("u_t = u_xx - u + 3*sech(x)^3 - u^3", 0, solve=SHAPE))
    assert found.components[0].values == pytest.approx(1 / np.cosh(found.x), abs=1e-11)


def test_each_unknown_may_have_its_own_frequency():
    equations = ["i*u_t + u_xx + conj(u)*v = 0", "2i*v_t + v_xx + 3*v + u^2/2 = 0"]
    kernel = wave(equations, {"u": "2*sech(x/2)", "v": "sech(x/2)"}, complex=["u", "v"], solve=SHAPE)
    found = wave_of(kernel | {"frequency": {"u": 1, "v": 2}})
    assert (found.frequency, peak(found)) == ({"u": 1, "v": 2}, pytest.approx(3 / 2**0.5))
    with pytest.raises(fredcore.FredholmError, match="turns in this way"):
        wave_of(kernel | {"frequency": 1})


def test_a_rate_that_the_equations_leave_open_stays_at_its_guess():
    result = stability(SOLITON | {"shape": {"u": "1.1*sech(x)"}, "solve": ["shape", "frequency"]})
    assert (result.wave.frequency, codes(result)) == (0.5, ["wave_in_a_family"])


def test_a_faint_gain_still_fixes_the_frequency():
    equation = "i*u_t + u_xx/2 + abs(u)^2*u = 1e-5i*(1.5*abs(u)^2 - 1)*u"
    result = stability(wave(equation, "sech(x)", complex=True, frequency=0.5, solve=["shape", "frequency"]))
    assert (result.growth_rate, codes(result)) == (pytest.approx(4e-5, rel=1e-3), [])


@pytest.mark.parametrize(
    ("kernel", "words"),
    [
        (wave("u_t = u_xx - u - u^3", "sech(x)"), "flat state"),
        (wave("u_t = u_xx - u + u^2", 0), "the guess is flat"),
        (wave("u_t = u_xx + u*(1-u)*(u-0.3)", "(1 - tanh(x))/2"), "list the speed under `solve`"),
        (wave(KDV, "sech(x)^2", speed=-1), "no wave was found"),
        (wave(WELL, "sech(x)", complex=True, frequency=1), "delta function"),
    ],
)
def test_no_solution(kernel, words):
    with pytest.raises(fredcore.FredholmError) as caught:
        wave_of(kernel | {"solve": SHAPE})
    assert caught.value.code == "no_solution"
    assert words in caught.value.detail


def test_the_mesh_has_a_limit():
    job = prepare_job(
        {"type": "stability", "kernel": FRONT, "parameters": {"a": 0.3}}, Limits(wave_values=100)
    )
    with pytest.raises(fredcore.FredholmError, match="wave_values"):
        job.run()


def test_the_samples_of_a_result_give_the_wave_back():
    found = wave_of(SOLITON | {"shape": {"u": "1.2*sech(x)"}, "solve": SHAPE})
    again = SOLITON | {"shape": {"u": "U(x)"}} | sampled(found.components[0].values, found.x)
    result = fredcore.determinant(again, {"lambda": 1})
    assert abs(result.value - nls_evans(1 + 0j)) <= result.error.estimate < 1e-7


def track(kernel, name, values, re, im):
    contour = {"shape": "rectangle", "re": re, "im": im}
    steps = {"parameter": name, "values": values}
    return fredcore.run({"type": "track", "kernel": kernel, "contour": contour, "track": steps})


def test_a_track_reaches_waves_that_are_far_from_the_guess():
    kernel = wave("u_t = u_xx - a*u + u^2", "1.4*sech(x/2)^2", solve=SHAPE)
    result = track(kernel, "a", [1, 10, 100], [0.5, 200], [-1, 1])
    assert [step.zeros[0].location for step in result.steps] == pytest.approx([1.25, 12.5, 125])


def test_the_steps_beyond_a_fold_fail_and_say_so():
    """The pulse 1.5·g·sech²(√g·x/2) on the level (1 − g)/2 has g = √(1 − 4f), and so ends at f = 1/4."""
    kernel = wave("u_t = u_xx - u + u^2 + f", "1.5*sech(x/2)^2", solve=SHAPE)
    result = track(kernel, "f", [0, 0.2, 0.3, 0.4, 0.1], [0.1, 3], [-1, 1])
    reached, beyond = result.steps[:2] + result.steps[4:], result.steps[2:4]
    expected = [1.25 * (1 - 4 * step.value) ** 0.5 for step in reached]
    assert [step.zeros[0].location for step in reached] == pytest.approx(expected)
    for step in beyond:
        assert step.problem.code == "no_solution"
        assert "cannot be continued past f = 0.249" in step.problem.detail
        assert "fold" in step.problem.detail
    assert codes(result) == ["steps_failed"]


def test_a_track_finds_the_critical_power():
    shape = "((s + 1)/2*sech(s*x)^2)^(1/(2*s))"
    kernel = wave("i*u_t + u_xx/2 + abs(u)^(2*s)*u = 0", shape, complex=True, frequency=0.5)
    (crossing,) = track(kernel, "s", [1.95, 2.1], [-0.2, 2], [-0.3, 0.3]).crossings
    assert abs(crossing.value - 2) <= crossing.error_estimate < 1e-7
