"""Sums and integrals against closed forms. Each error bound must cover its error."""

import numpy as np
import pytest
from scipy import special

from fredcore.expression import evaluate, parse
from fredcore.expression.rounding import rounding_bounds
from tests.fredcore.expression.references import value_of

PI = np.pi
PLACES = np.array([1e-9, 0.013, 0.2, 0.2 + 1e-7, 0.5, 0.77, 0.999])
X, Y = PLACES[:, None], PLACES
LOW, HIGH = np.minimum(X, Y), np.maximum(X, Y)
AI, AI_PRIME = special.airy(9 * X - 6)[:2]

KERNELS = {
    "integral(airyai(9*x-6+r)^2*y, r, 0, inf)": (AI_PRIME**2 - (9 * X - 6) * AI**2) * Y,
    "sum(2*sin(m*pi*x)*sin(m*pi*y)/(m*pi)^2, m, 1, inf)": LOW - X * Y,
    "sum(2*sin(m*pi*x)*sin(m*pi*y)/(m*pi)^4, m, 1, inf)": LOW * (1 - HIGH) * (2 * HIGH - X * X - Y * Y) / 6,
    "sum(cos(m*(x+y))/m, m, 1, inf)": -np.log(2 * np.sin((X + Y) / 2)),
    "sum(exp(i*m*(x-y))/(m^2+4), m, -inf, inf)": PI / 2 * np.cosh(2 * (PI - HIGH + LOW)) / np.sinh(2 * PI),
    "sum(1/(m^2+(1+x+y)^2), m, -inf, inf)": PI / (1 + X + Y) / np.tanh(PI * (1 + X + Y)),
    "sum(0.9^m*hermite(m,x)*hermite(m,y)/(2^m*gamma(m+1)), m, 0, inf)": (
        np.exp((1.8 * X * Y - 0.81 * (X * X + Y * Y)) / 0.19) / 0.19**0.5
    ),
    "sum(exp(-(x-y+m)^2), m, -inf, inf)": (PI**0.5 * (1 + 2 * np.exp(-PI * PI) * np.cos(2 * PI * (X - Y)))),
    "sum(y*m, m, 1, 10*x)": Y * np.floor(10 * X) * (np.floor(10 * X) + 1) / 2 + 0 * X,
    "sum(integral(r^m*x, r, 0, 1)*(y/2)^m, m, 0, inf)": -X * np.log1p(-Y / 2) / (Y / 2),
    "integral(min(x,r)*min(r,y), r, 0, 1)": LOW**3 / 3 + LOW * (HIGH**2 - LOW**2) / 2 + X * Y * (1 - HIGH),
    "integral(exp(2*r-x-y), r, 0, min(x,y))": np.exp(-X - Y) * np.expm1(2 * LOW) / 2,
    "integral(r, r, x, y)": (Y - X) * (Y + X) / 2,
    "integral(cos(r*(x-y))/(1+r^2), r, 0, inf)": PI / 2 * np.exp(LOW - HIGH),
    "integral(exp(i*r*(x-y))/sqrt(1-r^2), r, -1, 1)": PI * special.j0(X - Y),
    "integral(exp(-r*(x+y))/sqrt(r), r, 0, inf)": np.sqrt(PI / (X + Y)),
    "integral(exp(-1e4*(r-500-x)^2 - (r-500-y)^2), r, -inf, inf)": (
        np.sqrt(PI / 10001) * np.exp(-1e4 / 10001 * (X - Y) ** 2)
    ),
    "integral(y/sqrt(x-r), r, 0, x)": 2 * X**0.5 * Y,
    "integral(log(abs(x-r)), r, 0, 1)": X * np.log(X) + (1 - X) * np.log1p(-X) - 1,
    "integral(sinc(x-r)*sinc(y-r), r, -inf, inf)": np.sinc(X - Y),
    "integral(besselj(0, r*(1+x)), r, 0, inf)": 1 / (1 + X),
    "integral(exp(-1e5*abs(x-r)), r, -1, 2)": 2e-5 + 0 * X,
}
CONSTANTS = {
    "sum(1/m^2, m, 1, inf)": PI**2 / 6,
    "sum(1/i^1.1, i, 1, inf)*i": 1j * special.zeta(1.1),
    "sum((-1)^m/m, m, 1, inf)": -np.log(2),
    "sum((-1)^m/gamma(m+1), m, 0, inf)": np.exp(-1),
    "sum(2^m, m, -inf, 3)": 16,
    "sum(m, m, 3, 2)": 0,
    "sum(0.99^m, m, 0, inf)": 100,
    "sum(1000^m*exp(-1000)/gamma(m+1), m, 0, inf)": 1,
    "sum(exp(-(m-5000)^2) + 2^-m, m, 0, inf)": 2 + PI**0.5 * (1 + 2 * np.exp(-PI * PI)),
    "sum(1/m - log1p(1/m), m, 1, inf)": np.euler_gamma,
    "sum(1/(m^2 - 100.25^2), m, -inf, inf)": -PI / 100.25,
    "sum(besselj(m, 30)^2, m, -inf, inf)": 1,
    "sum(sum(m*n, n, 1, m), m, 1, 3)": 25,
    "integral(sin(r)/r, r, 0, inf)": PI / 2,
    "integral((1-cos(r))/r^2, r, 0, inf)": PI / 2,
    "integral(r/(exp(r)-1), r, 0, inf)": PI**2 / 6,
    "integral(r^200*exp(-r)/gamma(201) + exp(-r), r, 0, inf)": 2,
    "integral(abs(sin(r)), r, 0, 10)": 7 + np.cos(10),
    "integral(sin(r) > 0.3, r, 0, 3)": PI - 2 * np.arcsin(0.3),
    "integral(exp(-1e6*(log(r)-3)^2)/r, r, 0, inf)": PI**0.5 / 1e3,
    "integral(airyai(r), r, -inf, inf)": 1,
    "integral(1/sqrt(sin(pi*r)), r, 1, 0)": -special.beta(0.25, 0.5) / PI,
    "integral(sech(x)^2, x, -inf, inf)": 2,
}


@pytest.mark.parametrize("text", KERNELS)
def test_on_a_grid_and_in_a_list(text):
    tree, wanted = parse(text, "f"), KERNELS[text]
    for x, y in ((X, Y), np.broadcast_arrays(X, Y)):
        value, bound = evaluate([tree, rounding_bounds([tree])[tree]], {"x": x, "y": y})
        assert (np.abs(value - wanted) <= bound + 2e-14 * np.abs(wanted)).all()
        assert bound.max() < 1e-11 * np.abs(wanted).max()


@pytest.mark.parametrize("text", CONSTANTS)
def test_a_constant(text):
    assert value_of(text) == pytest.approx(CONSTANTS[text], rel=2e-14, abs=0)


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"sum({term}*x, m, 2, inf)"
            for term in ("1/m", "(-1)^m", "m", "2^m", "1/(m*log(m))", "cos(m)", "1/(m-7)^2")
        ),
        *(f"integral({term}*x, r, 0, inf)" for term in ("1", "sin(r)", "1/(1+r)", "besselj(0,r)*r")),
        *(f"integral({term}*x, r, 0, 1)" for term in ("1/r", "1/(r-0.3)")),
        "integral(x, r, 0, i)",
    ],
)
def test_what_diverges_has_no_value(text):
    assert not np.isfinite(value_of(text, x=1.0))


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("integral(x*r^-0.98, r, 0, 1)", 50),
        ("integral(x*cos(1e7*r), r, 0, 1)", np.sin(1e7) / 1e7),
        ("sum(x*abs(sin(m*pi/2))/m^2, m, 1, inf)", PI**2 / 8),
    ],
)
def test_what_is_out_of_reach_has_an_honest_bound_and_is_no_constant(text, wanted):
    tree = parse(text, "f")
    value, bound = evaluate([tree, rounding_bounds([tree])[tree]], {"x": 1.0})
    assert 1e-12 < abs(value - wanted) <= bound
    assert np.isnan(value_of(text.replace("x*", "")))
