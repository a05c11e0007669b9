"""The values of problems with each kind of end, against closed forms."""

import mpmath
import numpy as np
import pytest
from scipy.special import gamma, iv, rgamma

import fredcore
from benchmarks.calibration.closed_forms import sech_squared_well
from fredcore import FredholmError
from tests.fredcore.jobs.requests import ode, well

LAMBDA = 2 + 1j
K = np.sqrt(LAMBDA)
FREE = "v_xx = lambda*v"
FRONT = ode("v_xx + (8.75*sech(x)^2 + b*tanh(x))*v = lambda*v")
HALF_LINE = [0, "inf"]


def rosen_morse(left, right):
    """The Wronskian of FRONT's Jost solutions, which have these exponents."""
    mean = (left + right) / 2
    return -2 * gamma(1 + left) * gamma(1 + right) * rgamma(mean - 2.5) * rgamma(mean + 3.5)


def front_value(spectral, step=1):
    return rosen_morse(np.sqrt(spectral + step + 0j), np.sqrt(spectral - step + 0j))


def coulomb(charge, k):
    return -((2 * k) ** (-charge / k)) * rgamma(1 - charge / k)


def assert_value(result, exact):
    assert result.converged
    assert abs(result.value - exact) <= result.error.estimate + 2e-15 * abs(exact)


def assert_values(scan, exact):
    assert scan.converged.all()
    assert (np.abs(scan.values - exact) <= scan.error_estimates + 4e-15 * np.abs(exact)).all()


VALUES = {
    "step": (
        ode("v_xx + (x > 1)*v = lambda*v"),
        -(K + np.sqrt(LAMBDA - 1)) * np.exp(K - np.sqrt(LAMBDA - 1)),
    ),
    "distant front": (
        ode("v_xx + (8.75*sech(x-200)^2 + tanh(x-200))*v = lambda*v"),
        front_value(LAMBDA) * np.exp(200 * (np.sqrt(LAMBDA + 1) - np.sqrt(LAMBDA - 1))),
    ),
    "right half-line": (ode(FREE, ["v_x(1) + 3*v(1) = 0"], [1, "inf"]), 3 - K),
    "left half-line": (ode(FREE, ["v_x(1) + 3*v(1) = 0"], ["-inf", 1]), -3 - K),
    "interval": (ode(FREE, ["v(0) = 0", "v(2) = 0"], [0, 2]), np.sinh(2 * K) / K),
    "other order": (ode(FREE, ["v(2) = 0", "v(0) = 0"], [0, 2]), -np.sinh(2 * K) / K),
    "all on the left": (ode(FREE, ["v(0) = 0", "v_x(0) = 0"], [0, 3]), 1),
    "all on the right": (ode(FREE, ["v(3) = 0", "v_x(3) = 0"], [0, 3]), 1),
    "periodic": (ode(FREE, ["v(1) = v(0)", "v_x(1) = v_x(0)"], [0, 1]), 2 - 2 * np.cosh(K)),
    "one coupled": (ode(FREE, ["v_x(1) = 0", "v(0) = 2*v(1)"], [0, 1]), 2 - np.cosh(K)),
    "first order": (ode("v_x = lambda*v", ["v(1) = v(0)"], [0, 1]), 1 - np.exp(-LAMBDA)),
    "in a ball": (ode("v_xx + 2/x*v_x = lambda*v", [], HALF_LINE), -1),
    "in a plane": (ode("v_xx + v_x/x = lambda*v", [], HALF_LINE), -np.sqrt(2 * K / np.pi)),
    "in a disc": (ode("v_xx + v_x/x = lambda*v", ["v(1) = 0"], [0, 1]), -iv(0, K)),
    "coulomb": (ode("v_xx + 2/x*v = lambda*v", ["v(0) = 0"], HALF_LINE), coulomb(1, K)),
}


@pytest.mark.parametrize("name", VALUES)
@pytest.mark.parametrize("p", [1, 2])
def test_a_value_is_normalised_as_the_manual_says(name, p):
    kernel, exact = VALUES[name]
    assert_value(fredcore.determinant(kernel, {"lambda": LAMBDA}, p=p), exact)


@pytest.mark.parametrize("unit", [1e-10, 1e12])
def test_nothing_depends_on_the_unit_of_length(unit):
    inner = np.sqrt(LAMBDA - 1)
    kernels = {
        front_value(LAMBDA) / unit: ode("v_xx + (8.75*sech(x/L)^2 + tanh(x/L))*v/L^2 = lambda*v"),
        np.exp(-K) * (np.cosh(inner) + (K / inner + inner / K) / 2 * np.sinh(inner)): ode(
            "v_xx + (abs(x) < L/2)*v/L^2 = lambda*v"
        ),
        1 - K: ode(FREE, ["v(0) + L*v_x(0) = 0"], HALF_LINE),
        coulomb(1, K) * unit ** (1 / K): ode("v_xx + 2/L/x*v = lambda*v", [], HALF_LINE),
        np.sinh(K) / K * unit: ode(FREE, ["v(0) = 0", "v(L) = 0"], [0, "L"]),
        2 - 2 * np.cosh(K): ode(FREE, ["v(L) = v(0)", "v_x(L) = v_x(0)"], [0, "L"]),
    }
    for exact, kernel in kernels.items():
        assert_value(fredcore.determinant(kernel, {"lambda": LAMBDA / unit**2, "L": unit}, atol=0), exact)


STEPS, RATES = np.linspace(-1, 1, 7), np.array([0.5, 0.6, 1.3, -1.1])
SCANS = {
    "a step through zero": (FRONT, STEPS, front_value(3, STEPS)),
    "a width and its sign": (
        ode("v_xx + b^2*(8.75*sech(b*x)^2 + tanh(b*x))*v = lambda*v"),
        RATES,
        np.abs(RATES) * front_value(3 / RATES**2),
    ),
    "an end": (
        ode(FREE, ["v(0) = 0", "v(b) = 0"], [0, "b"]),
        RATES[:3],
        np.sinh(3**0.5 * RATES[:3]) / 3**0.5,
    ),
    "a phase": (
        ode(FREE, ["v(1) = exp(i*b)*v(0)", "v_x(1) = exp(i*b)*v_x(0)"], [0, 1]),
        RATES,
        1 + np.exp(2j * RATES) - 2 * np.exp(1j * RATES) * np.cosh(3**0.5),
    ),
    "a charge": (ode("v_xx + 2*b/x*v = lambda*v", [], HALF_LINE), RATES, coulomb(RATES, 3**0.5)),
}


@pytest.mark.parametrize("name", SCANS)
def test_any_parameter_can_be_scanned(name):
    kernel, points, exact = SCANS[name]
    assert_values(fredcore.scan(kernel, points, {"lambda": 3}, over="b"), exact)


def test_a_grid_of_a_front_has_both_spectra_and_mirrors_its_points():
    points = np.array([3, 0.5, -2, 0.5 + 1j, 0.5 - 1j])
    for kernel in (FRONT, well("8.75*sech(x)^2 + b*tanh(x)")):
        scan = fredcore.scan(kernel, points, {"b": 1})
        assert scan.statuses.tolist() == ["converged", *["essential_spectrum"] * 2, *["converged"] * 2]
        assert (np.abs(scan.values - front_value(points)) <= scan.error_estimates)[scan.converged].all()


@pytest.mark.parametrize("fields", [{}, {"p": 2}, {"method": {"solver": "dense"}}], ids=str)
def test_equal_limits_give_the_birman_schwinger_determinant(fields):
    k = np.sqrt(LAMBDA + 4)
    exact = (k - 1) * (k - 2) / (k + 1) / (k + 2) * np.exp(6 / k * (fields.get("p") == 2))
    systems = {"kind": "birman_schwinger", "A": [[0, 1], ["lambda", 0]], "R": [[0, 0], ["6*tanh(x)^2-2", 0]]}
    for kernel in (ode("v_xx + (2 - 6*tanh(x)^2)*v = lambda*v"), well("2-6*tanh(x)^2"), systems):
        assert_value(fredcore.determinant(kernel, {"lambda": LAMBDA}, **fields), exact)


def test_a_step_far_below_the_spectral_parameter_still_makes_a_front():
    assert_value(fredcore.determinant(FRONT, {"lambda": LAMBDA, "b": 1e-20}), front_value(LAMBDA, 0))


def test_samples_that_stop_short_of_their_levels_are_covered():
    x, k = np.linspace(-9, 11, 201), np.sqrt(LAMBDA + 4)
    profiles = {"u": {"x": x.tolist(), "values": np.tanh(x).tolist()}}
    exact = {
        "2 - 6*u^2": (k - 1) * (k - 2) / (k + 1) / (k + 2),
        "8.75*(1 - u^2) + u": front_value(LAMBDA),
    }
    for potential, value in exact.items():
        kernel = ode(f"v_xx + ({potential})*v = lambda*v", profiles=profiles)
        assert_value(fredcore.determinant(kernel, {"lambda": LAMBDA}, rtol=1e-4), value)


def test_the_generic_minor_keeps_its_digits_when_components_differ_in_scale():
    scales, exponents = 2.0 ** np.array([20, 0, -20]), np.array([-1, -2, 3])
    modes = scales[:, None] * np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1]])
    matrix = modes * exponents @ (np.array([[1, -1, 1], [1, 1, -1], [-1, 1, 1]]) / 2 / scales)
    equations = [f"{name}_x = {a}*u + {b}*v + {c}*w" for name, (a, b, c) in zip("uvw", matrix, strict=True)]
    kernel = ode(equations, ["u(0) = 0", "v(0) = 0"], HALF_LINE, "uvw")
    chart = np.cos(np.outer([1.5, 2.5], np.arange(1, 4) ** 2 + np.sqrt(2)))
    # By Cauchy and Binet, whose terms do not cancel here.
    pairs = [[0, 1], [0, 2], [1, 2]]
    minor = sum(np.linalg.det(chart[:, pair]) * np.linalg.det(modes[pair, :2]) for pair in pairs)
    assert_value(fredcore.determinant(kernel, rtol=1e-12), np.linalg.det(modes[:2, :2]) / minor)


def test_a_count_of_conditions_that_fits_only_a_small_region_is_accepted_there():
    kernel = ode("v_x = (abs(lambda - 5) - 1e-3)*v", ["v(0) = 0"], HALF_LINE)
    assert_value(fredcore.determinant(kernel, {"lambda": 5}), 1)


def test_a_pole_of_a_condition_spares_the_other_points():
    scan = fredcore.scan(ode(FREE, ["v(0) = 0", "v(1)/(lambda - 4) = 0"], [0, 1]), [1, 4])
    assert scan.statuses.tolist() == ["converged", "non_finite_kernel"]
    assert scan.values[0] == pytest.approx(-np.sinh(1) / 3)


def test_a_constant_part_that_has_lost_digits_owns_up():
    kernel = ode("v_xx = ((lambda + big) - big)*v", ["v(0) = 0", "v(2) = 0"], [0, 2])
    result = fredcore.determinant(kernel, {"lambda": 0.1, "big": 1e9})
    assert abs(result.value - np.sinh(2 * 0.1**0.5) / 0.1**0.5) <= result.error.estimate < 1e-4


@pytest.mark.parametrize("spectral", [-3 + 0.5j, -3 - 0.5j, -10 - 4j, 0.5 - 0.3j])
def test_a_front_is_continued_across_one_spectrum_or_both(spectral):
    left, right = (
        1j * np.sqrt(-spectral - step) if spectral.real < -step else np.sqrt(spectral + step)
        for step in (1, -1)
    )
    start = {"lambda": spectral.real + 1j}
    assert_value(
        fredcore.determinant(FRONT, {"lambda": spectral, "b": 1}, continue_from=start),
        rosen_morse(left, right),
    )


def test_a_coulomb_tail_is_continued_a_short_way_and_no_further():
    points = np.array([2, 2 - 0.02j, 2 - 0.2j, 2 - 1j])
    scan = fredcore.scan(
        ode("v_xx + (w^2 + 2/x)*v", [], HALF_LINE), points, over="w", continue_from={"w": 2 + 1j}
    )
    assert scan.statuses.tolist() == ["converged", "converged", "not_converged", "essential_spectrum"]
    assert (np.abs(scan.values - coulomb(1, -1j * points)) <= scan.error_estimates)[:3].all()


@pytest.mark.parametrize(
    ("kernel", "fields", "code", "words"),
    [
        (ode("v_xx - x^2*v = lambda*v"), {}, "no_decay", "v'', the coefficient of v grows.*finite interval"),
        (ode("v_xx + cos(x)*v = lambda*v"), {}, "no_decay", "oscillates.*one period"),
        (ode("v_xx + v/(1+x^2)^0.3 = lambda*v"), {}, "no_decay", "like 1/x"),
        (ode(FREE, [], HALF_LINE), {}, "invalid_spec", "at 0 needs 1 condition.*has 0"),
        (ode(FREE, ["v(0) = v_x(0) = 0"], HALF_LINE), {}, "invalid_spec", "needs 1 condition.*has 2"),
        (ode("v_xx + v_x/x = lambda*v", [], [0, 1]), {}, "invalid_spec", "other end needs 1 condition"),
        (ode("v_xx + 2*v_x/x = lambda*v", ["v(0) = 0"], HALF_LINE), {}, "invalid_spec", "do not meet"),
        (ode("v_xx + 9*v_x + 3*tanh(x)*v = lambda*v"), {}, "essential_spectrum", "1 and .* 2 .*whole region"),
        (VALUES["step"][0], {"method": {"solver": "dense"}}, "invalid_spec", "method: a front"),
        (VALUES["interval"][0], {"bound": True}, "invalid_spec", "bound: "),
        (VALUES["step"][0], {"parameters": {"lambda": 2, "z": 2}}, "invalid_spec", "Leave z at 1"),
        (well("sech(x)"), {"continue_from": {"lambda": -1}}, "essential_spectrum", "would start on"),
        (well("sech(x)"), {"continue_from": {"lamda": 1}}, "invalid_spec", 'Did you mean "lambda"'),
    ],
)
def test_a_refusal_names_its_cause(kernel, fields, code, words):
    with pytest.raises(FredholmError, match=words) as refusal:
        fredcore.run({"type": "determinant", "kernel": kernel, "parameters": {"lambda": 2}, **fields})
    assert refusal.value.code == code


def test_the_rounding_of_continued_exponents_counts_over_many_wavelengths():
    depth, wavenumber = 0.02633, 35.2 - 0.107j
    with mpmath.workdps(30):
        exact = complex(sech_squared_well(mpmath.mpf(depth), -1j * mpmath.mpc(wavenumber)))
    kernel = ode("v_xx + (w^2 + g*sech(x)^2)*v = 0")
    result = fredcore.determinant(kernel, {"g": depth, "w": wavenumber}, continue_from={"w": 35.2 + 1j})
    assert_value(result, exact)
