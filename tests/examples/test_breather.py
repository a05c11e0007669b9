"""The figures of docs/breather.md, against plain time stepping on a box."""

import json
from pathlib import Path

import numpy as np
import pytest

import fredcore
from tests.breathers import assert_as_on_box, on_box, stepped

ROOT = Path(__file__).parents[2]
FOLDER = ROOT / "examples" / "breather"
PAGE = (ROOT / "docs" / "breather.md").read_text(encoding="utf-8")


def request(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


def verdict(**changes):
    job = request("job")
    return fredcore.run(job | {"parameters": job["parameters"] | changes})


def assert_as_stepped(result, epsilon, nu, least):
    found = result.wave
    x, state = on_box(found, 45, 768)
    symbol = (
        -(0.08 + 0.5j) * (2 * np.pi * np.fft.fftfreq(len(x), x[1] - x[0])) ** 2 - 0.1 - 1j * found.frequency
    )

    def rest(u, t):
        power = np.abs(u) ** 2
        return (epsilon + 1j + (1j * nu - 0.1) * power) * power * u

    def advance(states):
        return stepped(symbol, rest, states, found.period, int(250 * found.period))

    assert_as_on_box(result, advance, state, least, 1e-3, blocks=6)


def assert_printed(value, text):
    """To a unit in its last place."""
    assert text in PAGE
    assert abs(value - float(text)) < 10.0 ** -len(text.partition(".")[2])


def test_the_page_prints_the_job():
    assert (FOLDER / "job.json").read_text() in PAGE


def test_with_less_gain_the_pulse_is_steady():
    with pytest.raises(fredcore.FredholmError, match="settles to a steady state"):
        verdict(epsilon=0.64)


@pytest.mark.long
def test_the_pulsation():
    result = verdict()
    assert_as_stepped(result, 0.66, -0.1, 0.55)
    slowest = result.eigenvalues[1]
    assert result.reason.partition(", but")[2] in PAGE
    assert_printed(result.wave.period, "14.09144")
    assert_printed(-slowest.location.real, "0.029688")
    assert_printed(slowest.multiplier.real, "0.65814")


@pytest.mark.long
def test_the_orbit_that_has_doubled_its_period():
    result = verdict(epsilon=0.785, nu=-0.07, T=5.5)
    assert result.reason.startswith("Unstable by period doubling")
    assert_as_stepped(result, 0.785, -0.07, 0.75)


@pytest.mark.long
@pytest.mark.longest
def test_the_doubled_orbit():
    result = verdict(epsilon=0.785, nu=-0.07, T=13)
    assert result.verdict == "stable"
    assert_printed(result.wave.period, "12.6936")
    assert_as_stepped(result, 0.785, -0.07, 0.53)


@pytest.mark.long
@pytest.mark.longest
def test_the_onset_of_doubling():
    result = fredcore.run(request("doubling"))
    (crossing,) = result.crossings
    before, after = (step.zeros[0].multiplier for step in result.steps)
    assert (before.imag, after.imag, before.real > -1 > after.real) == (0, 0, True)
    assert_printed(crossing.value, "0.77843")
