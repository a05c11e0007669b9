"""Formulas that lose digits in doubles, in both solvers."""

import numpy as np
import pytest
from scipy.integrate import quad

import fredcore
from fredcore.errors import FredholmError
from tests.fredcore.jobs.requests import box, contour_job, well
from tests.fredcore.solvers.dense.solving import LINE, assert_converged, product, solve
from tests.fredcore.solvers.test_equivalent import assert_all_right, assert_right

LAMBDA = 2 + 1j
SECH_SQUARED = [
    "sin(2*atan(exp({t})))^2",
    "(1-cos(4*atan(exp({t}))))/2",
    "1-(sinh({t})/cosh({t}))^2",
    "(3-(sqrt(3)*tanh({t}))^2)/3",
    "4*(1/(1+exp(-2*{t})))*(1-1/(1+exp(-2*{t})))",
]


def reflectionless(spectral, *rates):
    k = np.sqrt(spectral)
    return np.prod([(k - rate) / (k + rate) for rate in rates], axis=0)


@pytest.mark.parametrize("form", SECH_SQUARED)
@pytest.mark.parametrize("solver", ["structured", "dense"])
def test_a_well_whose_tail_ends_in_noise(form, solver):
    kernel = well(f"2*({form.format(t='x')})")
    result = fredcore.determinant(kernel, {"lambda": LAMBDA}, method={"solver": solver})
    assert_right(result, reflectionless(LAMBDA, 1))


@pytest.mark.parametrize("form", SECH_SQUARED)
def test_a_product_whose_tails_end_in_noise(form):
    assert_converged(solve(product(form), LINE), 1 + 4 / 3)


def test_the_allen_cahn_kink_for_any_parameter():
    kernel, mu = well("3*mu-3*(sqrt(mu)*tanh(sqrt(mu/2)*x))^2", "-2*mu"), np.linspace(0.1, 5, 50)
    exact = reflectionless((LAMBDA + 2 * mu) / (mu / 2), 1, 2)
    assert_all_right(fredcore.scan(kernel, mu, {"lambda": LAMBDA}, over="mu"), exact)


@pytest.mark.parametrize("b", [1.01, 1.0001, 1.000002])
def test_two_solitons_of_nearly_equal_size(b):
    potential = "2*(b-1)*(b+1)*(b^2*cosh(x)^2+sinh(b*x)^2)/(b*cosh(x)*cosh(b*x)-sinh(x)*sinh(b*x))^2"
    result = fredcore.determinant(well(potential), {"lambda": LAMBDA, "b": b})
    assert abs(result.value - reflectionless(LAMBDA, 1, b)) <= result.error.estimate < 1e-6


@pytest.mark.parametrize("front", ["tanh(x)", "2-(sqrt(2)*tanh(x))^2+1e-12*tanh(x)"])
@pytest.mark.parametrize("spectral", [LAMBDA, -1], ids=["off the spectrum", "on it"])
def test_a_step_that_is_no_noise_is_refused(front, spectral):
    with pytest.raises(FredholmError) as caught:
        fredcore.determinant(well(front), {"lambda": spectral})
    assert caught.value.code == "no_decay"


def test_a_lasting_ripple_is_named_before_the_spectrum_that_a_contour_crosses():
    with pytest.raises(FredholmError) as caught:
        contour_job(well("cos(x)"), box(-2, 2, -1, 1)).run()
    assert caught.value.code == "no_decay"


@pytest.mark.parametrize(
    ("term", "function"), [("5*(U<0)", lambda u: 5 * (u < 0)), ("tanh(U)^2", lambda u: np.tanh(u) ** 2)]
)
def test_a_bounded_term_is_not_taken_for_the_noise_of_a_growing_one(term, function):
    pulse = f"exp(-U^2-{term})".replace("U", "(({t}-0.3)*65536)")
    halves = [quad(lambda u: np.exp(-2 * (u * u + function(u))), *ends)[0] for ends in ((-9, 0), (0, 9))]
    assert_converged(solve(f"{product(pulse)}/2^-16", LINE), 1 + sum(halves))
