"""Logarithms and powers of |x − y|, against closed forms."""

import mpmath as mp
import numpy as np
import pytest
from scipy import special

import fredcore
from benchmarks.calibration.singular import (
    abel_determinant,
    chord_determinant,
    even_determinant,
    harmonic_product,
)
from fredcore.evaluation import Tolerance
from fredcore.limits import Limits
from fredcore.solvers.dense.panels import first_mesh
from fredcore.solvers.dense.sampling.diagonal import Form, examine_diagonal
from tests.fredcore.solvers.dense.solving import (
    DEFAULT,
    LINE,
    UNIT,
    assert_converged,
    assert_covered,
    assert_gave_up,
    operator_of,
    solve,
)

CIRCLE, CHORD = (0, "2*pi"), "abs(2*sin((x-y)/2))"
LOGARITHM = 0.11506519714532
"""det₂(I − log|x − y|) on [−1, 1], from Galerkin's method in two bases. It has 13 decimals."""


def on_the_circle(z):
    return np.array([complex(harmonic_product(mp.pi * each) ** 2) for each in np.atleast_1d(z)])


def form_of(kernel, domain, **parameters):
    operator = operator_of(kernel, domain)
    bindings = {**operator.defaults, **parameters}
    with np.errstate(all="ignore"):
        kernel = operator.kernel(bindings, None, operator.landmarks(bindings))
        return examine_diagonal(kernel, first_mesh(kernel), 2).form


@pytest.mark.parametrize(
    ("entries", "form"),
    [
        ("(x-y)^4*log((x-y)^2)", Form.CUSP),
        ("sqrt((x-y)^2)^3.2*besselk(3.2,sqrt((x-y)^2))", Form.CUSP),
        ("sign(x-y)*abs(x-y)^4.5", Form.CUSP),
        ("abs(x-y)^(3+x*y)", Form.CUSP),
        ("x*y+1e-9*bessely(0,abs(x-y))", Form.UNBOUNDED),
        ("abs(x-y)^1.5*besselk(1.5,abs(x-y))", Form.KINK),
        ("exp(-sqrt((x-y)^2))", Form.KINK),
        ("besselj(0.7,abs(x-y))/abs(x-y)^0.7", Form.SMOOTH),
        ("log(1+(x-y)^2)*sqrt(x*y)", Form.SMOOTH),
    ],
)
def test_the_form_is_read_from_the_formula(entries, form):
    assert form_of(entries, UNIT) is form


def test_a_noisy_quotient_has_no_kink():
    assert form_of({"kind": "catalog", "name": "airy_finite_temperature"}, None, s=-2.0) is Form.SMOOTH


@pytest.mark.parametrize(
    ("kernel", "domain"),
    [
        ("log(abs(x-y))", (1e6, 1e6 + 2)),
        ("1e8*log(1e16*(x-y)^2)/2", (0, 2e-8)),
        ("log(abs(x^2-y^2))*2*y", (0, "sqrt(2)")),
        (lambda x, y: np.log(np.abs(x - y)), (-1, 1)),
        (
            {
                "kind": "expression",
                "entries": "log(abs(max(x,3*x)-max(y,3*y)))*where(y>0,3,1)",
                "domain": [-0.5, 0.5],
            },
            None,
        ),
    ],
)
def test_the_logarithm_in_other_coordinates(kernel, domain):
    samples = solve(kernel, domain, -1, p=2).samples(DEFAULT)
    assert samples.status_names == ["converged"]
    assert abs(samples.values[0] - LOGARITHM) < samples.error_estimates[0] + 1e-13


def test_a_scan_on_the_circle_passes_through_its_double_zeros():
    z = np.r_[np.linspace(-1, 1, 41) * (1 + 0.3j), -1 / np.pi, -2 / np.pi + 1e-9]
    assert_converged(solve(f"-log({CHORD})", CIRCLE, z, p=2), on_the_circle(z))


@pytest.mark.long
def test_a_scan_over_the_power():
    powers = [-0.45, 0.02, 1, 2.5]
    exact = [complex(chord_determinant(power, 0.1)) for power in powers]
    assert_converged(solve(f"{CHORD}^g", CIRCLE, powers, over="g", p=2, z=0.1), np.array(exact))


@pytest.mark.long
def test_the_circle_opened_to_a_line():
    entries = "-log(2*abs(x-y)/sqrt((1+x^2)*(1+y^2)))*2/(1+y^2)"
    assert_converged(solve(entries, LINE, 0.3, p=2), on_the_circle(0.3))


def test_a_weight_that_is_singular_at_the_ends():
    mean = 0.7 * mp.pi * mp.log(2)
    exact = complex(harmonic_product(0.7 * mp.pi) * (1 + mean) * mp.exp(-mean))
    assert_converged(solve("-log(abs(x-y))/sqrt(1-y^2)", (-1, 1), 0.7, p=2), exact)


@pytest.mark.parametrize("order", [1.02, 1.5])
def test_det1_of_a_one_sided_cusp(order):
    evaluation = solve(f"1+where(x>y,(x-y)^({order}-1),0)/gamma({order})", UNIT, 2)
    assert_converged(evaluation, complex(abel_determinant(order, 2) * mp.exp(2)))
    assert not evaluation.warnings


def test_a_cusp_with_a_jump_has_no_det1():
    evaluation = solve("where(x>=y,exp(-sqrt(x-y)),0)", UNIT)
    assert_converged(evaluation, np.e)
    assert "not_trace_class" in evaluation.warnings


def test_det1_of_a_bessel_function_with_no_value_on_the_diagonal():
    def eigenvalue(n):
        """r·K₁(kr) is −∂K₀(kr)/∂k, and K₀(kr) has the eigenvalues 2π·Iₙ(k)·Kₙ(k)."""
        return 2 * mp.pi * (mp.besseli(n, 1) * mp.besselk(n - 1, 1) - mp.besseli(n + 1, 1) * mp.besselk(n, 1))

    with mp.workdps(40):
        exact = complex(even_determinant(eigenvalue, 0.5, 42) * mp.exp(mp.pi))
    assert_converged(solve(f"{CHORD}*besselk(1,{CHORD})", CIRCLE, 0.5), exact)


@pytest.mark.long
def test_a_double_layer_in_the_coordinates_of_its_curve():
    definitions = {
        "s": "x+0.1*sin(2*x)",
        "t": "y+0.1*sin(2*y)",
        "r": "sqrt((cos(s)-cos(t))^2+(sin(s)-sin(t))^2)",
        "normal": "((cos(s)-cos(t))*cos(t)+(sin(s)-sin(t))*sin(t))*(1+0.2*cos(2*y))",
    }
    kernel = {
        "kind": "expression",
        "entries": "i*hankel1(1,2*r)*normal/r",
        "domain": CIRCLE,
        "definitions": definitions,
    }
    with mp.workdps(40):
        exact = even_determinant(lambda n: 2j * mp.pi * mp.besselj(n, 2, 1) * mp.hankel1(n, 2) - 1, 1, 42)
    # The kernel tends to −1/2π on the diagonal.
    assert_converged(solve(kernel), complex(exact * mp.exp(-1)))


def test_a_complex_matrix():
    entries = [[f"-i*log({CHORD})", f"sqrt({CHORD})*x"], ["0", f"{CHORD}^(-0.2)"]]
    exact = on_the_circle(0.2j) * complex(chord_determinant(-0.2, 0.2))
    assert_converged(solve(entries, CIRCLE, 0.2, p=2), exact)


def test_a_narrow_cusp():
    # log det2 = −tr K²/2 + tr K³/3 − …, in which the second term is below 1e-15.
    rate = 2e4
    square = 2 * (2 / rate**2 - 12 / rate**4)
    samples = solve("exp(-1e4*sqrt(abs(x-y)))", UNIT, p=2).samples(DEFAULT)
    assert samples.status_names == ["converged"]
    assert samples.values[0] == pytest.approx(np.exp(-square / 2), abs=1e-13)


@pytest.mark.long
def test_a_pulse_off_the_diagonal_is_found():
    # It closes a loop with the resolvent of Abel's operator, at the distance ½.
    entries = "where(x>y,sqrt(x-y),0)/gamma(1.5)+1e3/pi*exp(-1e8*((x-0.23)^2+(y-0.73)^2))"
    orders = 1.5 * np.arange(1, 30)
    resolvent = (-1.0) ** np.arange(29) @ (0.5 ** (orders - 1) * special.rgamma(orders))
    assert solve(entries, UNIT).samples(DEFAULT).values[0] == pytest.approx(1 - 1e-5 * resolvent, abs=1e-11)


@pytest.mark.parametrize(
    ("entries", "p", "cause"),
    [
        ("hankel1(0,abs(x-y))", 1, "Ask for det2"),
        ("abs(x-y)^(-0.01)", 1, "Ask for det2"),
        ("where(x>y,1/sqrt(x-y),0)", 2, "not square-integrable"),
        ("besselk(1,abs(x-y))", 2, "not square-integrable"),
    ],
)
def test_a_determinant_that_does_not_exist_is_refused(entries, p, cause):
    error = solve(entries, UNIT, p=p).failures[0]
    assert error.code == "non_finite_kernel"
    assert cause in error.detail


def test_too_few_nodes_for_z():
    evaluation = solve(f"-log({CHORD})", CIRCLE, 8j, p=2, limits=Limits(nodes=200))
    assert_gave_up(evaluation, on_the_circle(8j), "singular_diagonal")


def test_two_periods_are_out_of_reach_and_say_so():
    evaluation = solve(f"-log({CHORD})", (0, "4*pi"), 0.15, p=2, limits=Limits(nodes=300))
    assert_covered(evaluation, on_the_circle(0.3))
    assert "singular_diagonal" in evaluation.warnings


@pytest.mark.long
def test_a_kink_parallel_to_the_diagonal_is_in_the_estimate():
    z, modes, tolerance = np.linspace(-0.6, 0.6, 40), np.arange(1, 10**5), Tolerance(1e-4, 1e-6)
    terms = np.outer(z, np.pi / modes + 2 * (1 - np.cos(0.34 * modes)) / modes**2)
    rest = np.exp(-(z**2) * (np.pi**2 / modes[-1]) - z * 0.34**2) * (1 + z * 0.34**2)
    exact = rest * ((1 + terms) * np.exp(-terms)).prod(axis=1) ** 2
    entries = f"max(0,0.34-pi+abs(pi-abs(x-y)))-log({CHORD})"
    assert_covered(solve(entries, CIRCLE, z, p=2, tolerance=tolerance, limits=Limits(nodes=500)), exact)


def test_a_distance_that_rounds_to_zero_is_refused_with_its_cause():
    entries = "-4*log(abs(2*exp(-2*x) - 2*exp(-2*y)))/sqrt(1 - (2*exp(-2*y) - 1)^2)*exp(-2*x)"
    kernel = {"kind": "expression", "entries": entries, "domain": [0, "inf"]}
    with pytest.raises(fredcore.FredholmError, match="beside its singular diagonal"):
        fredcore.determinant(kernel, {"z": 0.93}, p=2, rtol=1e-5)
