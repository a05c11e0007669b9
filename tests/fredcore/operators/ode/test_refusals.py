"""What cannot be reduced is refused, with the equation and the place."""

import re

import numpy as np
import pytest
from pydantic import ValidationError

from fredcore.errors import FredholmError
from fredcore.limits import Limits
from fredcore.operators.ode import require_leading
from tests.fredcore.operators.ode.shooting import problem_of

LINE = (-np.inf, np.inf)


def refusal(*args, **options):
    with pytest.raises(FredholmError) as caught:
        problem_of(*args, **options)
    return caught.value


@pytest.mark.parametrize(
    ("text", "column", "words"),
    [
        ("v_xx + v^2 = lambda*v", 9, "not linear in v"),
        ("v_xx + v*v_x", 9, "not linear"),
        ("v_xx + abs(v)", 8, "not linear"),
        ("v_xx + i*conj(v)", 10, "two unknowns"),
        ("v_xx + (1 + tanh(v))", 11, "not linear"),
        ("v^(4) = v", 2, "dx(v, n)"),
        ("v_xx == v", 6, "single ="),
        ("v_xx + v = sin(x)", 12, "homogeneous"),
        ("vxx = v", 1, "v_xx?"),
        ("v_yy = v", 1, "the variable is x"),
        ("v_t = v_xx", 1, "lambda*v"),
        ("V_xx = v", 1, "Case matters"),
        ("v_xx = lambdav", 8, "lambda*v?"),
        ("v_{xx} = v", 3, "no braces"),
        ("v_xx = v(x - 1)", 8, "at x alone"),
        ("v_xx = U(1 - U)*v", 8, "To multiply"),
        ("v_xx = q'*v", 8, "takes no prime"),
        ("diff(v, x) = v", 1, "dx(v)"),
        ("dx(v, 1.5) = v", 1, "whole number"),
        ("(v_xx = v)", 7, "outside all brackets"),
        ("v_xx/0 = v", 5, "divides by zero"),
        ("v_xx = (1 - y^2)*v", 13, "the variable is x"),
        ("v_xx = exp(dx(x > 1/2))*v", 12, "delta function"),
    ],
)
def test_a_slip_in_an_equation(text, column, words):
    error = refusal(["w' = w", text], unknowns="w v", U="tanh(x)")
    assert (error.code, error.field) == ("invalid_spec", "kernel.equations[1]")
    assert f"column {column} of" in error.detail
    assert words in error.detail


def test_a_fault_in_a_definition_names_it_and_the_equation():
    error = refusal("v_xx + N", N="2*M", M="v - v^3")
    assert error.detail.startswith('kernel.equations[0]: in kernel.definitions.M, column 6 of "v - v^3"')


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("v(1/2) = 0", "no end of the domain [0, inf]"),
        ("v(0) = 1", 'column 8 of "v(0) = 1": this term holds no unknown'),
        ("v(0)^2 = 0", "not linear"),
        ("v = 0", "Say which"),
        ("v(0)' = 0", "the place comes last"),
        ("v(0) = 0, v(inf) = 0", "a text of its own"),
        ("v''(0) = k*v(0)", "follows from the equations"),
        ("2*v'(0) = 2*a*v(0)", "follows from those before it"),
        ("v'(inf) = i*k*v(inf)", "continue_from"),
    ],
)
def test_a_slip_in_a_condition(text, words):
    error = refusal("v'' = k*v", ["v'(0) = a*v(0)", text], (0, "inf"))
    assert (error.code, error.field) == ("invalid_spec", "kernel.conditions[1]")
    assert words in error.detail


@pytest.mark.parametrize(
    ("equations", "words"),
    [
        (["u' + v' = u", "x*(u'' + v'') = x*u'"], "singular"),
        (["u' = u", "u'' = u"], "no equation holds the unknown 'v'"),
        (["u = v", "u = 2*v"], "no derivative is left"),
        (["u' = u = 0", "v' = v"], "one equals sign"),
        (["u' = u", "(2 + J)*v'' + dx(J*v)"], "delta function by a jump"),
        (["u' = u", "v'' + J''*v"], "delta function by a jump"),
        (["u' = u", "v'' + J'*v'"], "delta function by a jump"),
    ],
)
def test_a_system_with_no_meaning(equations, words):
    assert words in refusal(equations, unknowns="u v", J="x > 1/2").detail


def test_names_and_counts():
    assert refusal(["v'", "v'"], unknowns="v v").field == "kernel.unknowns[1]"
    assert refusal("v'", v="1").field == "kernel.definitions.v"
    assert refusal("v'", domain=(0, "v")).field == "kernel.domain[1]"
    with pytest.raises(ValidationError, match="one equation for each unknown: 2, not 1"):
        problem_of("u' = v", unknowns="u v")


def test_what_has_no_value_is_not_cancelled():
    assert np.isnan(problem_of("v' = k/k*v", k="0").reduction.matrix({})).all()


@pytest.mark.parametrize(
    "equations",
    [
        ["dx(u, 1e9) = u", "v'"],
        ["dx(dx(u, 20), 20) = u", "v'"],
        ["dx(u, 20) = v", "dx(v, 20) = u"],
        ["dx(exp(sin(tanh(x)))*u, 30) = u", "v'"],
    ],
)
def test_limits(equations):
    assert refusal(equations, unknowns="u v", limits=Limits(expression_nodes=2000)).code == "limit_exceeded"


@pytest.mark.parametrize(
    ("text", "domain", "place"),
    [
        ("x*v'' = v", LINE, 0),
        ("(x - a)^2*v'' = v", (0, 1), 0.3),
        ("dx((1 - cos(x))*v') = v", (1, np.inf), 2 * np.pi),
        ("(cosh(x) - 2)*v'' = v", (-np.inf, 0), -np.arccosh(2)),
        ("exp(i*x)*sqrt(abs(x - 700))*v'' = v", LINE, 700),
        ("(exp(i*x) + 1)*v'' = v", (0, 4), np.pi),
        ("dx((x > 1/2)*v') = v", (0, 1), 0.5),
        ("v'' + dx(atan(1/(x - a)))*v", (0, 1), 0.3),
        ("v'' + dx(sqrt(x^2), 2)*v", LINE, 0),
        ("v'' + dx(where(x < 1/2, x, max(1/2, 1 - a)))*v", (0, 1), 0.5),
    ],
)
def test_a_leading_coefficient_that_vanishes_or_a_jump_that_was_hidden(text, domain, place):
    leading = problem_of(text, domain=("-inf", "inf")).reduction.leading
    with pytest.raises(FredholmError) as caught:
        require_leading(leading, domain, {"a": 0.3})
    assert caught.value.field == "kernel.equations[0]"
    found = float(re.search(r"at x = ([-+.\de]+\d|\d)", caught.value.detail)[1])
    assert found == pytest.approx(place, abs=1e-3)


def test_a_leading_coefficient_that_vanishes_throughout():
    leading = problem_of(["a*u' + b*v' = u", "3*u' + v' = v"], unknowns="u v").reduction.leading
    assert leading.names == {"a", "b"}
    require_leading(leading, LINE, {"a": 0.0, "b": 0.1})
    with pytest.raises(FredholmError, match=r"for every x when a = 0\.3, b = 0\.1"):
        require_leading(leading, LINE, {"a": 0.3, "b": 0.1})


@pytest.mark.parametrize(
    ("factor", "domain"),
    [
        ("1 - x^2", (-1, 1)),
        ("1 - 3*x + 3*x^2 - x^3", (0, 1)),
        ("sin(x)", (0, np.pi)),
        ("exp(-x^2) + exp(-2*x^2)", LINE),
        ("1 - x/sqrt(1 + x^2)", LINE),
        ("where(x < 1/3, -1, 1)", (0, 1)),
        ("tanh(x) - 1e-6*i", LINE),
        ("x^2 + 1e-8", (-1, 1)),
    ],
)
def test_a_zero_at_an_end_or_a_near_miss_is_allowed(factor, domain):
    leading = problem_of(f"dx(({factor})*v') = v", domain=("-inf", "inf")).reduction.leading
    assert leading.factors
    require_leading(leading, domain, {})
