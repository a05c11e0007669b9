"""Determinants of kernels and coefficients that are written with `sum` and `integral`."""

import numpy as np
import pytest
from scipy import special

import fredcore
from fredcore import FredholmError

GUE = "exp(-(x^2+y^2)/2)/sqrt(pi)*sum(hermite(m,x)*hermite(m,y)/(2^m*gamma(m+1)), m, 0, n-1)"


def kernel(entries, *domain, **more):
    return {"kind": "expression", "entries": entries, "domain": list(domain), **more}


def largest_eigenvalue_below(n, s):
    """det(I − G) for the Gram matrix G of the Hermite functions on (s, ∞)."""
    nodes, weights = np.polynomial.legendre.leggauss(200)
    x = s + 5 * (1 + nodes)
    rows = [0 * x, np.exp(-x * x / 2) / np.pi**0.25]
    for m in range(n - 1):
        rows.append(np.sqrt(2 / (m + 1)) * x * rows[-1] - np.sqrt(m / (m + 1)) * rows[-2])
    return np.linalg.det(np.eye(n) - (rows[1:] * weights[None] * 5) @ np.transpose(rows[1:]))


@pytest.mark.parametrize(
    ("spec", "parameters", "wanted"),
    [
        (kernel("integral(airyai(x+r)*airyai(y+r), r, 0, inf)", -2, "inf"), {"z": -1}, 0.41322414250512257),
        (kernel(GUE, 24, "inf"), {"z": -1, "n": 300}, largest_eigenvalue_below(300, 24)),
        (
            kernel("sum(2*sin(m*pi*x)*sin(m*pi*y)/(m*pi)^4, m, 1, inf)", 0, 1),
            {"z": -16},
            np.sin(2) * np.sinh(2) / 4,
        ),
        (kernel("sum(cos(m*(x-y))/m^2, m, 1, inf)/pi", 0, "2*pi"), {}, (np.sinh(np.pi) / np.pi) ** 2),
        (
            kernel("integral(f, r, 0, min(x,y))", 0, 1, definitions={"f": "cosh(r)^2 - sinh(r)^2"}),
            {},
            np.cosh(1),
        ),
        (
            kernel("integral(besselj(0,sqrt(r*x))*besselj(0,sqrt(r*y)), r, 0, 1)/4", 0, 4),
            {"z": -1},
            np.exp(-1),
        ),
        (
            kernel("sum(exp(-1e4*(x-40*m)^2 - 1e4*(y-40*m)^2), m, 1, n)", 0, "inf"),
            {"n": 3},
            (1 + np.sqrt(np.pi / 2e4)) ** 3,
        ),
        (kernel("1", 0, "integral(exp(-r), r, 0, a)"), {"a": 2}, 2 - np.exp(-2)),
        (
            {"kind": "second_order", "B": 1, "N0": 0, "M": "integral(4*sech(r)^2*tanh(r), r, abs(x), inf)"},
            {"lambda": 4},
            1 / 3,
        ),
        (
            {"kind": "birman_schwinger", "A": [[-1]], "R": [["sum(sech(x-50*m)/2^m, m, 1, n)"]]},
            {"n": 3},
            np.exp(-7 * np.pi / 8),
        ),
    ],
    ids=lambda item: str(item.get("entries", item.get("kind")))[:30] if isinstance(item, dict) else "",
)
def test_a_determinant(spec, parameters, wanted):
    result = fredcore.determinant(spec, parameters)
    assert result.converged
    assert abs(result.value - wanted) <= result.error.estimate + 1e-14


def test_a_grid_over_the_number_of_terms():
    result = fredcore.scan(kernel(GUE, 3, "inf"), [1, 2, 5, 10], {"z": -1}, over="n")
    np.testing.assert_allclose(
        result.values, [largest_eigenvalue_below(n, 3) for n in (1, 2, 5, 10)], rtol=1e-12
    )


def test_zeros_in_a_parameter_of_the_term():
    """The determinant is 1 − Σ 1/(m − λ) over m = 1, 2, which also has poles."""
    job = {
        "type": "contour",
        "kernel": kernel("sum(2*x/(m - lambda), m, 1, 2)", 0, 1),
        "parameters": {"z": -1},
    }
    result = fredcore.run(job | {"contour": {"shape": "circle", "center": -1, "radius": 1}})
    assert [zero.location for zero in result.zeros] == pytest.approx([(1 - 5**0.5) / 2])
    with pytest.raises(FredholmError, match="pole"):
        fredcore.run(job | {"contour": {"shape": "circle", "center": 1.2, "radius": 0.6}})


def test_the_inner_error_enters_the_estimate():
    result = fredcore.determinant(kernel("integral(x*y*r^-0.98, r, 0, 1)", 0, 1))
    assert 1e-8 < abs(result.value - (1 + 50 / 3)) <= result.error.estimate
    assert not result.converged
    assert result.warnings[0].startswith("rounding_limit")


def test_a_sum_that_diverges_is_named():
    with pytest.raises(FredholmError, match="Its sum has no value there: it diverges") as caught:
        fredcore.determinant(kernel("sum(cos(x*y)/m, m, 1, inf)", 0, 1))
    assert caught.value.code == "non_finite_kernel"


def test_coarse_samples_within_an_integral_count():
    x = np.linspace(-6, 6, 25)
    profiles = {"u": {"x": x.tolist(), "values": np.exp(-x * x).tolist()}}
    result = fredcore.determinant(kernel("integral(u(r)*x, r, 0, 1)", 0, 1, profiles=profiles))
    assert 1e-8 < abs(result.value - 1 - np.sqrt(np.pi) * special.erf(1) / 4) <= result.error.estimate
    assert not any(warning.startswith("profile_unused") for warning in result.warnings)


def test_an_equation_with_an_integral_in_a_coefficient():
    """v = sin(πx²) has λ = 0 here."""
    spec = {
        "kind": "ode",
        "unknowns": ["v"],
        "equations": ["dx(v'/integral(1, r, 0, x)) + 4*pi^2*x*v = lambda*v"],
        "domain": [1, 2],
        "conditions": ["v(1) = 0", "v(2) = 0"],
    }
    at_zero, beside = (fredcore.determinant(spec, {"lambda": value}).value for value in (0, 5))
    assert abs(at_zero) < 1e-10 * abs(beside)
    with pytest.raises(FredholmError, match="'v' cannot stand in a sum or an integral"):
        fredcore.determinant(
            spec | {"equations": ["v'' + integral(v(r), r, 1, x) = lambda*v"]}, {"lambda": 0}
        )


def test_a_narrow_pulse_within_a_term_is_not_missed():
    """It lies off the diagonal, on a curve that no landmark follows."""
    pulse = "exp(-1e7*((x-y+m/2)^2 + (x*y-0.2)^2))"
    inner, plain = (
        fredcore.determinant(kernel(f"1 + {text}", 0, 1), {"m": 1} if text is pulse else {})
        for text in (f"sum({pulse}, m, 1, 1)", pulse)
    )
    assert abs(plain.value - 2) > 1e-7
    assert abs(inner.value - plain.value) <= inner.error.estimate + plain.error.estimate < 1e-9
