"""Reading, writing and differentiating sums and integrals, and their values in balls."""

import numpy as np
import pytest
from flint import acb

from fredcore import FredholmError
from fredcore.expression import constant_value, differentiate, evaluate, parse, substitute
from fredcore.expression.analyticity import non_analytic_names, singular_nodes
from fredcore.expression.ball_arithmetic import ball_values, working_precision
from fredcore.expression.scope import Scope
from fredcore.expression.writing import write
from fredcore.limits import DEFAULT_LIMITS, Limits
from tests.fredcore.expression.test_exact import digits_of, mp


def read(text, limits=DEFAULT_LIMITS, **definitions):
    return Scope(definitions, {}, limits).read(text, "f", {})


def test_the_bound_name_is_local_and_reaches_into_definitions():
    tree = read("r + integral(f, r, 0, r)", f="r*g", g="sum(r*m, m, 1, 2)")
    assert tree.names == {"r"}
    assert evaluate([tree], {"r": 2.0})[0] == pytest.approx(10)
    assert read("sum(m*x, m, 1, n)") is read("sum(x*k, k, 1, n)")
    moved = substitute([read("sum(m*a, m, 1, 3)")], {"a": parse("m + x", "f")})
    assert evaluate(moved, {"m": 1.0, "x": 1.0})[0] == 12


def test_they_are_names_unless_before_a_bracket():
    assert evaluate([read("sum*sum(integral, m, 1, 2)")], {"sum": 3.0, "integral": 5.0})[0] == 30
    assert constant_value("sum(k^2, k, 1, 4)", "f") == 30


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sum(m, 1, 3)", r"takes 4 arguments, not 3; write sum\(term, m, first, last\)"),
        ("integral(r, 0, 1, r)", "the name of its own variable"),
        ("integral(pi, pi, 0, 1)", "the name of its own variable"),
        ("sum(g, g, 0, 1)", "'g' already names something"),
        ("quad(r, 0, 1)", r"write integral\(integrand, r, a, b\)"),
        ("sum(sum(sum(sum(a, a, 0, b), b, 0, c), c, 0, d), d, 0, 1)", "nested 3 deep"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(FredholmError, match=message):
        read(text, g="2")


def test_the_work_is_limited():
    text = "sum(sum(cos(m*n*x), n, 1, 100), m, 1, 100)"
    assert evaluate([read(text, Limits(inner_evaluations=20_000))], {"x": 0.0})[0] == 10_000
    with pytest.raises(FredholmError, match="inner_evaluations = 5,000") as caught:
        evaluate([read(text, Limits(inner_evaluations=5000))], {"x": 0.0})
    assert caught.value.code == "limit_exceeded"


def test_a_written_tree_is_read_back():
    tree = read("r*integral(sum(k*s*r*x, k, 1, m), s, 0, min(x, y))")
    assert read(write([tree], {}, 200)[0]) is tree


def test_analyticity():
    tree = read("sum(exp(a*m*x)*abs(b)/(m - c), m, 1, 3) + integral(exp(-d*r), r, e, inf)")
    assert non_analytic_names([tree]) == {"b", "e"}
    assert [bool(singular_nodes([tree], name)) for name in "acd"] == [False, True, True]


@pytest.mark.parametrize(
    ("text", "closed_form"),
    [
        ("integral(exp(r*x), r, x^2, sin(x))", "(exp(x*sin(x)) - exp(x^3))/x"),
        ("integral(exp(-r^2*x), r, -inf, inf)", "sqrt(pi/x)"),
        ("sum(x^m/m, m, 1, inf)", "-log(1 - x)"),
        ("integral(abs(x - r)*r, r, 0, 1)", "x^3/3 - x/2 + 1/3"),
        ("integral(where(2*r < x, r*x, 1), r, 0, 1)", "x^3/8 + 1 - x/2"),
        ("integral(min(r, x)*max(x, r), r, 1, 0)", "-x/2"),
        ("integral((r < x + 2)/sqrt(r), r, 0, 1)", "2"),
        ("integral(integral(s*x, s, 0, r), r, 0, x)", "x^4/6"),
    ],
)
@pytest.mark.parametrize("order", [1, 2, 3])
def test_leibniz_rule(text, closed_form, order):
    trees = differentiate([read(text), read(closed_form)], "x", "f", order=order)
    found, wanted = evaluate(trees, {"x": np.array([0.3, 0.6])})
    np.testing.assert_allclose(found + 0 * wanted, wanted + 0 * found, rtol=1e-11, atol=1e-13)


def test_a_jump_along_a_curve_has_no_derivative():
    with pytest.raises(FredholmError, match="Split the integral"):
        differentiate([read("integral(sin(r) < x, r, 0, 1)")], "x", "f")


def airy_kernel(x, y):
    ai, prime = mp.airyai, lambda t: mp.airyai(t, 1)
    return prime(x) ** 2 - x * ai(x) ** 2 if x == y else (ai(x) * prime(y) - prime(x) * ai(y)) / (x - y)


BALLS = {
    "integral(airyai(x+r)*airyai(y+r), r, 0, inf)": airy_kernel,
    "integral(cos(r*(x-y))/sqrt(1-r^2), r, -1, 1)": lambda x, y: mp.pi * mp.besselj(0, x - y),
    "integral(abs(r - 1/3)*x*y, r, 0, 1)": lambda x, y: 5 * x * y / 18,
    "integral(1/(r^2 + x*y), r, -inf, inf)": lambda x, y: mp.pi / mp.sqrt(x * y),
    "integral(exp(-(r-300)^2)*x*y, r, 0, inf)": lambda x, y: mp.sqrt(mp.pi) * x * y,
    "integral(exp(0.1*r), r, x, y)": lambda x, y: 10 * (mp.exp(y / 10) - mp.exp(x / 10)),
    "sum(hermite(m,x)*hermite(m,y)/3, m, 0, 1)": lambda x, y: (1 + 4 * x * y) / 3,
    "sum((x*y)^m/gamma(m+1), m, 0, inf)": lambda x, y: mp.exp(x * y),
    "sum(1/(m+x*y)^2, m, 0, inf)": lambda x, y: mp.psi(1, x * y),
    "sum((-1)^m*x*y/m, m, 1, inf)": lambda x, y: -x * y * mp.log(2),
    "sum(integral(x*y*r^m, r, 0, 1), m, 0, 2)": lambda x, y: 11 * x * y / 6,
}


@pytest.mark.parametrize("text", BALLS)
def test_sixty_digits_in_balls(text):
    x = np.array([acb(0.5), acb(2.25)], object)
    with working_precision(256):
        balls = ball_values([parse(text, "f", exact=True)], {"x": x[:, None], "y": x})[0]
        for (j, k), ball in np.ndenumerate(balls):
            wanted = BALLS[text](mp.mpf(float(x[j].real)), mp.mpf(float(x[k].real)))
            assert abs(digits_of(ball) - wanted) <= float(ball.rad()) < 1e-60


def test_a_ball_is_wide_where_the_sum_is_not_known():
    with working_precision(128):
        diverges, slow = (
            ball_values([parse(text, "f", exact=True)], {})[0].item()
            for text in ("sum(1/m, m, 1, inf)", "integral(sin(r)/r, r, 0, inf)")
        )
        assert not diverges.is_finite()
        assert abs(digits_of(slow) - mp.pi / 2) <= float(slow.rad()) < 1e-12
