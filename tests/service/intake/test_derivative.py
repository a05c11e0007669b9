import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.io import savemat

from tests.service.intake.samples import codes, read, text_of, written

EVEN = np.linspace(-20, 20, 401)
GRIDS = {
    "even": EVEN,
    "coarse": np.linspace(-12, 12, 41),
    "fine": np.linspace(-10, 10, 20_001),
    "stretched": np.sinh(np.linspace(-3.5, 3.5, 151)),
    "random": np.unique(np.random.default_rng(1).uniform(-15, 15, 400).round(3)),
    "descending": EVEN[::-1],
    "fft order": np.fft.fftfreq(256, 1 / 40),
}


def sech(x):
    return 1 / np.cosh(x)


def slope(x):
    return -sech(x) * np.tanh(x)


def assert_is_read_alone(content, count):
    profile, reading = read(content)
    assert (len(profile.x), reading.is_complex) == (count, False)
    assert "is the derivative of" in reading.warnings[0]
    return profile


@pytest.mark.parametrize("digits", ["%.17g", "%.4g", "%.3f", "%.2f", "%.1e"])
@pytest.mark.parametrize("grid", GRIDS)
def test_a_derivative_is_left_out_on_any_grid_and_with_few_digits(grid, digits):
    x = GRIDS[grid]
    profile = assert_is_read_alone(text_of(x, sech(x), slope(x), fmt=["%.4f", digits, digits]), len(x))
    assert profile.values == pytest.approx(sech(profile.x), abs=0.006)


def test_what_a_solver_gives_at_its_default_tolerance():
    orbit = solve_ivp(lambda _, y: [y[1], y[0] - 2 * y[0] ** 3], (-6, 5), [sech(-6), slope(-6)])
    assert_is_read_alone(text_of(orbit.t, *orbit.y), len(orbit.t))


@pytest.mark.parametrize(
    ("values", "slopes"),
    [
        (sech(EVEN), np.gradient(sech(EVEN), EVEN)),
        (sech(EVEN), np.diff(sech(EVEN), append=0) / 0.1),
        (np.tanh(EVEN), sech(EVEN) ** 2),
        (1e-200 * sech(EVEN), 1e-200 * slope(EVEN)),
        (sech(EVEN) * np.cos(3 * EVEN), slope(EVEN) * np.cos(3 * EVEN) - 3 * sech(EVEN) * np.sin(3 * EVEN)),
    ],
    ids=["central differences", "forward differences", "front", "tiny", "wave packet"],
)
def test_other_functions_and_computed_slopes(values, slopes):
    assert np.array_equal(assert_is_read_alone(text_of(EVEN, values, slopes), 401).values, values)


TABLE = np.column_stack([EVEN, sech(EVEN), slope(EVEN)])


@pytest.mark.parametrize(
    "content",
    [
        written(np.save, TABLE.T),
        json.dumps(TABLE.tolist()),
        json.dumps(TABLE.tolist()).translate(str.maketrans("[]", "{}")),
        text_of(*TABLE.T, header="x,u,u'"),
        text_of(*TABLE.T, header="t,y1,y2"),
        written(savemat, {"ux": slope(EVEN), "u": sech(EVEN), "x": EVEN}),
        written(savemat, {"t": EVEN, "y": TABLE[:, 1:]}),
    ],
    ids=["npy", "json", "braces", "prime", "other names", "variables", "ode45"],
)
def test_in_any_format(content):
    assert np.array_equal(assert_is_read_alone(content, 401).values, sech(EVEN))


WIDE = np.linspace(-600, 600, 6001)


@pytest.mark.parametrize(
    ("x", "values"),
    [
        *((EVEN, sech(EVEN) * np.exp(1j * speed * EVEN)) for speed in (-2, -1, -0.5, 0, 1)),
        (EVEN, sech(EVEN) ** (1 + 2j)),
        (EVEN, sech(EVEN) * np.exp(-1j * np.tanh(EVEN))),
        (EVEN, 0.6 * np.tanh(0.6 * EVEN) + 0.8j),
        (EVEN, sech(EVEN) + 0.9j * slope(EVEN)),
        (EVEN, np.exp(-1j * EVEN)),
        # In these two the imaginary part is within a hundredth of the real part's derivative.
        (WIDE, sech(WIDE / 60) * np.exp(-1j * WIDE)),
        (WIDE / 10, np.exp(-(WIDE**2) / 20_000 - 0.001j * WIDE)),
    ],
)
def test_a_complex_pulse_stays_complex(x, values):
    profile, reading = read(text_of(x, values.real, values.imag))
    assert np.array_equal(profile.values, values)
    assert codes(reading) == ["columns_assumed"]


@pytest.mark.parametrize(("header", "options"), [("", {"columns": "1,2,3"}), ("x,re,im", {})])
def test_the_option_or_the_names_overrule_the_numbers(header, options):
    profile, reading = read(text_of(*TABLE.T, header=header), **options)
    assert np.array_equal(profile.values, sech(EVEN) + 1j * slope(EVEN))
    assert reading.warnings == []
