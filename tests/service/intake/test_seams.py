"""Periodic grids: FFT order, a peak at the seam, and half a pulse."""

import numpy as np
import pytest
from scipy.io import savemat

from tests.service.intake.samples import assert_refused, codes, read, read_all, text_of, written

PERIOD = 40


def pulse(x, centre=0.0):
    return 1 / np.cosh((x - centre + PERIOD / 2) % PERIOD - PERIOD / 2)


@pytest.mark.parametrize("count", [64, 65])
def test_fft_order_is_sorted(count):
    x = np.fft.fftfreq(count, 1 / PERIOD)
    for content in (text_of(x, pulse(x, 3)), written(savemat, {"a": pulse(x, 3), "b": x})):
        profile, reading = read(content)
        assert np.array_equal(profile.x, np.fft.fftshift(x))
        assert np.array_equal(profile.values, pulse(profile.x, 3))
        assert (reading.fft_order, reading.descending, reading.warnings) == (True, False, [])


@pytest.mark.parametrize(
    "x", [[1, 2, 3, 4, 5, 0.6], [401, 1, 2, 3, 4], [0, 1, 2, -9, -8], [3, 4, 1, 2, -1, 0]]
)
def test_other_disorder_is_still_refused(x):
    assert_refused(text_of(x, np.ones(len(x))), "out of order")


GRIDS = {
    "open": np.arange(256) * PERIOD / 256,
    "odd": np.arange(255) * PERIOD / 255,
    "closed": np.linspace(0, PERIOD, 257),
    "closed and odd": np.linspace(0, PERIOD, 256),
    "cell centres": (np.arange(256) + 0.5) * PERIOD / 256,
    "closed and uneven": np.linspace(0, PERIOD, 301) - 3 * np.sin(np.linspace(0, 2 * np.pi, 301)),
}
SHAPES = {
    "bright": lambda u: u,
    "dark": lambda u: 1 - u / 2,
    "chirped": lambda u: u ** (1 + 2j),
    "peaked": lambda u: np.exp(-np.arccosh(1 / u)),
}


@pytest.mark.parametrize("centre", [0, 0.7, 38.1])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("grid", GRIDS)
def test_a_peak_at_the_seam_is_warned_of_and_recentred(grid, shape, centre):
    x = GRIDS[grid]
    content = written(np.save, np.column_stack([x, SHAPES[shape](pulse(x, centre))]))
    assert codes(read(content)[1]) == ["peak_at_seam"]
    profile, reading = read(content, recentre=True)
    assert profile.values == pytest.approx(SHAPES[shape](pulse(profile.x, centre + reading.shift)), abs=1e-7)
    assert (centre + reading.shift) % PERIOD == pytest.approx(PERIOD / 2, abs=0.3)
    assert (len(profile.x), profile.x[0], profile.x[-1]) == pytest.approx((len(x), x[0], x[-1]))
    [note] = reading.warnings
    assert f"period is 40, as the last sample {'repeats' if 'closed' in grid else 'does not'}" in note


def test_equal_ends_either_side_of_the_peak_are_no_repeat():
    x = GRIDS["open"]
    profile, reading = read(text_of(x, pulse(x, -x[1] / 2)), recentre=True)
    assert profile.values == pytest.approx(pulse(x, reading.shift - x[1] / 2))


def test_components_are_rolled_alike():
    x = GRIDS["open"]
    u, v = read_all(text_of(x, pulse(x), pulse(x, 3) / 5), components="u,v", recentre=True)
    assert u.profile.values == pytest.approx(pulse(x, 20))
    assert v.profile.values == pytest.approx(pulse(x, 23) / 5)


HALF = np.linspace(0, 20, 201)
UNEVEN = GRIDS["closed and uneven"][:-1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text_of(HALF, pulse(HALF)), r"not periodic.*u\(abs\(x\)\)"),
        (text_of(UNEVEN, pulse(UNEVEN, 1)), "period is not known"),
        ("0,1\n1,0\n2,1", "too few"),
    ],
    ids=["half", "uneven", "short"],
)
def test_what_cannot_be_recentred(content, message):
    assert_refused(content, message, recentre=True)


@pytest.mark.parametrize(
    ("x", "advice"),
    [
        (HALF, "w(abs(x)) in the kernel."),
        (-HALF, "w(-abs(x))"),
        (HALF[:-1] + 0.05, "add the sample at x = 0"),
    ],
)
def test_half_a_pulse(x, advice):
    [warning] = read(text_of(x, 2 - pulse(x)), components="w")[1].warnings
    assert warning.startswith("half_pulse: ")
    assert advice in warning


@pytest.mark.parametrize(
    "values",
    [
        pulse(HALF, 10),
        pulse(HALF / 3, 10 / 3),
        1 - pulse(HALF, 10),
        np.tanh(HALF - 6),
        np.cos(np.pi * HALF / 10),
        np.ones(201),
        HALF,
        pulse(HALF, 10) + np.random.default_rng(1).normal(0, 0.005, 201),
    ],
    ids=["pulse", "cut tails", "dark", "front", "wave", "flat", "ramp", "noisy"],
)
def test_a_whole_profile_is_not_warned_of(values):
    assert read(text_of(HALF, values))[1].warnings == []
