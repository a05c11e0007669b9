"""Periodic orbits that are solved for, against formulas and against plain time stepping."""

import numpy as np
import pytest

import fredcore
from fredcore.jobs.waves import WaveResult
from tests.breathers import GINZBURG_LANDAU, assert_as_on_box, assert_exponents, on_box, rectangle, stepped
from tests.fredcore.operators.breather.test_given import breather_of
from tests.waves import NLS, stability, wave

EVERYTHING = ["shape", "frequency", "period"]


def laser(gain, shape, **more):
    constants = {"epsilon": gain, "nu": -0.1}
    return wave(
        GINZBURG_LANDAU, shape, complex=True, definitions=constants, solve=EVERYTHING, frequency=1.8, **more
    )


def test_an_unstable_orbit_is_found():
    kernel = wave("u_t + 2*cos(4*t)*u_x = u_xx - u + u^2", "1.3*sech(x/1.8)^2", period="pi/2", solve="shape")
    result = stability(kernel, rtol=1e-6)
    x, values = np.array(result.wave.x), np.array([each.components[0].re for each in result.wave.snapshots])
    places = x - np.sin([[4 * each.t] for each in result.wave.snapshots]) / 2
    places -= x @ values[0] / values[0].sum()
    assert np.abs(values - 1.5 / np.cosh(places / 2) ** 2).max() < 1e-4
    assert (result.verdict, result.symmetries, result.wave.is_solved) == ("unstable", 1, True)
    assert_exponents(result.eigenvalues, [1.25, 0], np.pi / 2, 1e-6)


def test_a_breather_of_a_conservative_equation_is_chosen_by_its_period():
    kernel = wave("u_tt = u_xx - sin(u)", "2.5*cos(0.8*t)*sech(0.6*x)", period="2*pi/0.8", solve="shape")
    found = WaveResult.of(breather_of(kernel))
    highest = max(np.abs(each.components[0].re).max() for each in found.snapshots)
    assert highest == pytest.approx(4 * np.arctan(0.75), abs=2e-3)


def test_the_background_is_solved_for_too():
    """It is sin(t), and the wave is sech(x)·cos(t) above it."""
    forcing = "cos(t) + sin(t) + sin(t)^3"
    more = "-sech(x)*sin(t) + 2*sech(x)^3*cos(t) + (sin(t) + sech(x)*cos(t))^3 - sin(t)^3"
    found = WaveResult.of(
        breather_of(
            wave(f"u_t = u_xx - u - u^3 + {forcing} + {more}", 0, period="2*pi", solve="shape", settle=5)
        )
    )
    for each in found.snapshots:
        assert each.components[0].re == pytest.approx(
            np.sin(each.t) + np.cos(each.t) / np.cosh(found.x), abs=1e-4
        )


@pytest.mark.parametrize(
    ("kernel", "says"),
    [
        (laser(0.64, "2.7*sech(1.1*x)", period=7, settle=100), "settles to a steady state"),
        (laser(0.2, "0.5*sech(x)", period=7, settle=200), "decays"),
        (laser(0.9, "2.7*sech(1.1*x)", period=7, settle=300), "spreads"),
        (
            wave(
                "u_t = u_xx + u*(1-u)*(u-0.2)", "sech(x/5)", solve=["shape", "period"], period=7, settle=400
            ),
            "spreads",
        ),
        (
            wave(
                NLS.replace("+ abs", "- abs"), "sech(x)", complex=True, solve=EVERYTHING, period=3, settle=100
            ),
            "spreads",
        ),
        (wave("u_t = u_xx + u^2", "3*sech(x)", solve=["shape", "period"], period=1, settle=10), "blows up"),
        (wave("u_t = u_xx - u + cos(t)", "sech(x)", solve="shape", period="2*pi"), "decays"),
    ],
)
def test_a_guess_that_leads_to_no_breather_says_what_became_of_it(kernel, says):
    with pytest.raises(fredcore.FredholmError) as refusal:
        stability(kernel)
    assert refusal.value.code == "no_solution"
    assert f"it {says}" in refusal.value.detail


def test_a_track_continues_the_orbit():
    kernel = wave("u_t + cos(4*t)*u_x = u_xx - a*u + u^2", "1.5*sech(x/2)^2", period="pi/2", solve="shape")
    track = {"parameter": "a", "values": [1, 1.3, 1.7]}
    job = {
        "type": "track",
        "kernel": kernel,
        "track": track,
        "contour": rectangle([0.5, 3], [-1, 1]),
        "rtol": 1e-4,
    }
    for step in fredcore.run(job).steps:
        assert_exponents(step.zeros, [1.25 * step.value], step.wave.period, 1e-5)


def wavenumbers(x):
    return 2 * np.pi * np.fft.fftfreq(len(x), x[1] - x[0])


@pytest.mark.long
def test_the_oscillating_soliton_of_a_parametric_drive():
    """The equations hold t, but not in the frame of the drive, so the period is free."""
    equation = "i*u_t + u_xx + 2*abs(u)^2*u = 0.45*exp(2i*t)*conj(u) - 0.3i*u"
    more = {"frequency": 1, "period": 5, "settle": 200, "solve": ["shape", "period"]}
    result = stability(wave(equation, "1.1*exp(-0.36i)*sech(1.15*x)", complex=True, **more))
    x, state = on_box(result.wave, 70, 640)

    def advance(states):
        symbol = -1j * wavenumbers(x) ** 2 - 1j - 0.3
        return stepped(
            symbol, lambda u, t: 2j * np.abs(u) ** 2 * u - 0.45j * u.conj(), states, result.wave.period, 900
        )

    assert (result.verdict, result.symmetries) == ("stable", 2)
    assert result.essential_edge == pytest.approx(-0.3, abs=1e-9)
    assert_as_on_box(result, advance, state, 0.5, 1e-3)


@pytest.mark.long
@pytest.mark.longest
def test_a_breathing_cavity_soliton():
    equation = "u_t = -(1 + 8i)*u + i*u_xx + i*abs(u)^2*u + 4.3"
    guess = "4.3/(1 + 8i) + 4*exp(i*acos(8/(pi*4.3)))*sech(sqrt(8)*x)"
    result = stability(wave(equation, guess, complex=True, solve=["shape", "period"], period=0.8, settle=40))
    x, state = on_box(result.wave, 35, 1024)

    def advance(states):
        symbol = -1j * wavenumbers(x) ** 2 - 1 - 8j
        return stepped(symbol, lambda u, t: 1j * np.abs(u) ** 2 * u + 4.3, states, result.wave.period, 1500)

    assert (result.verdict, result.symmetries) == ("stable", 2)
    assert_as_on_box(result, advance, state, np.exp(-result.wave.period / 2), 2e-3)


def test_a_speed_is_solved_for():
    kernel = wave("u_t + 0.5*u_x = u_xx - u + (1 + 0.3*cos(3*t))*u^2", "1.5*sech(x/2)^2", period="2*pi/3")
    assert breather_of(kernel | {"speed": 0.3, "solve": ["shape", "speed"]}).shown.rates[0] == pytest.approx(
        0.5
    )
    with pytest.raises(fredcore.FredholmError, match="list the speed"):
        breather_of(kernel | {"solve": "shape"})


@pytest.mark.long
def test_a_sine_gordon_breather_that_is_locked_to_a_drive():
    """The box's state is u + i·u_t. The result has only u, so u_t comes from its harmonics."""
    guess = "4*atan(0.56*sin(0.87*t - 0.8)*sech(0.49*x)) + 0.2*sin(0.87*t)"
    equation = "u_tt + 0.04*u_t = u_xx - sin(u) + 0.05*sin(0.87*t)"
    result = stability(wave(equation, guess, solve="shape", period="2*pi/0.87", settle=400), rtol=1e-6)
    found = result.wave
    times = [
        on_box(found.model_copy(update={"components": each.components}), 150, 1024)
        for each in found.snapshots
    ]
    x, values = times[0][0], np.real([each for _, each in times])
    rates = np.fft.irfft(0.87j * np.arange(21)[:, None] * np.fft.rfft(values, axis=0), axis=0)

    def rest(state, t):
        u, v = state.real, state.imag
        bend = np.fft.ifft(-(wavenumbers(x) ** 2) * np.fft.fft(u)).real
        return v + 1j * (bend - np.sin(u) - 0.04 * v + 0.05 * np.sin(0.87 * t))

    assert (result.verdict, result.symmetries) == ("stable", 1)
    assert_as_on_box(
        result,
        lambda states: stepped(0, rest, states, found.period, 400),
        values[0] + 1j * rates[0],
        0.95,
        5e-3,
        24,
    )


@pytest.mark.long
def test_a_laser_with_a_dispersion_map():
    gain = "(0.8 + i)*abs(u)^2*u - (0.2 + 0.1i)*abs(u)^4*u"
    equation = f"u_t = (0.3 + i/2*where(sin(2*pi*t) > 0, 3, -1))*u_xx - 0.2*u + {gain}"
    more = {"frequency": 1, "solve": ["shape", "frequency"], "period": 1, "settle": 60}
    result = stability(wave(equation, "1.7*sech(x)", complex=True, **more), rtol=1e-5)
    x, state = on_box(result.wave, 30, 384)

    def advance(states):
        for dispersion in (1.5, -0.5):
            symbol = -(0.3 + 1j * dispersion) * wavenumbers(x) ** 2 - 0.2 - 1j * result.wave.frequency
            states = stepped(
                symbol,
                lambda u, t: (0.8 + 1j - (0.2 + 0.1j) * np.abs(u) ** 2) * np.abs(u) ** 2 * u,
                states,
                0.5,
                200,
            )
        return states

    assert (result.verdict, result.symmetries) == ("stable", 2)
    assert_as_on_box(result, advance, state, 0.91, 1e-3, 24)


@pytest.mark.long
@pytest.mark.longest
def test_a_breathing_pulse_of_an_activator_and_an_inhibitor():
    """The box's state is u + i·v."""
    equations = ["u_t = u_xx + u - u^3 - v", "v_t = 2.5*v_xx + 0.028*(u - 2*v + 0.1)"]
    guess = {"u": "-0.75 + 0.85*(tanh((x + 8)/1.5) - tanh((x - 8)/1.5))", "v": "-0.33 + 0.45*sech(x/12)^2"}
    result = stability(wave(equations, guess, solve=["shape", "period"], period=100, settle=3000), rtol=1e-4)
    found = result.wave
    (x, u), (_, v) = (
        on_box(found.model_copy(update={"components": [each]}), 80, 384) for each in found.components
    )

    def rest(state, t):
        u, v = state.real, state.imag
        bend = np.fft.ifft(-(wavenumbers(x) ** 2) * np.fft.fft(v)).real
        return u - u**3 - v + 1j * (1.5 * bend + 0.028 * (u - 2 * v + 0.1))

    def advance(states):
        return stepped(-(wavenumbers(x) ** 2), rest, states, found.period, 8000)

    assert (result.verdict, result.symmetries) == ("stable", 2)
    assert_as_on_box(result, advance, u + 1j * v, 0.01, 2e-3, 2)
