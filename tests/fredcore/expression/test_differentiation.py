"""Symbolic derivatives against mpmath's differences in extended precision."""

import random
from functools import partial

import mpmath as mp
import numpy as np
import pytest

from fredcore import FredholmError
from fredcore.expression import differentiate, evaluate, number, parse
from fredcore.expression.functions import FUNCTIONS, OPERATORS
from fredcore.limits import Limits
from fredcore.profiles import Profile
from tests.fredcore.expression.references import BESSEL, UNARY, WITH_PARAMETERS, reference

# Each is a point and a direction. On an axis the direction is along it, so that a branch cut is followed.
LINES = [
    *((x, 1.25) for x in (-7.7, -2.5, -0.3, 0.4, 1.7, 9.2)),
    *((y * 1j, 0.75j) for y in (-2, -0.5, 0.5, 2)),
    *((z, 0.75 - 0.5j) for z in (0.3 + 0.4j, -2 + 1j, -3 - 0.5j, 5 - 4j)),
]
TWO_OR_MORE = {
    "add": ("sin(t) + t^2", lambda t: mp.sin(t) + t**2),
    "sub": ("sin(t) - t^2", lambda t: mp.sin(t) - t**2),
    "neg": ("-sin(t)", lambda t: -mp.sin(t)),
    "mul": ("sin(t)*exp(i*t)", lambda t: mp.sin(t) * mp.expj(t)),
    "div": ("sin(t)/(2 + t^2)", lambda t: mp.sin(t) / (2 + t**2)),
    "pow": ("t^3 + t^-2 + t^0.25 + 2^t + (t+i)^t", lambda t: t**3 + t**-2 + t**0.25 + 2**t + (t + 1j) ** t),
    "lt": ("(t < 1)*t^4 + (t > 1)*t^5", lambda t: t**4 if t < 1 else t**5),
    "le": ("(t <= 1)*t^4 + (t >= 1)*t^5", lambda t: t**4 if t < 1 else t**5),
    "eq": ("(t == 1) + t^4", lambda t: t**4),
    "ne": ("(t != 1)*t^4", lambda t: t**4),
    "min": ("min(sin(t), t^4, 2)", lambda t: min(mp.sin(t), t**4, 2)),
    "max": ("max(sin(t), t^4)", lambda t: max(mp.sin(t), t**4)),
    "where": ("where(t > 0, log(t), exp(t))", lambda t: mp.log(t) if t > 0 else mp.exp(t)),
}


def derivative(text, order=1, name="t", **options):
    return differentiate(
        [parse(text, "f", profiles=options.pop("profiles", None))], name, "f", order=order, **options
    )[0]


def assert_derivatives(text, function, t, orders=(1, 2, 3), rtol=2e-12, **bindings):
    with mp.workdps(25):
        wanted = [complex(value) for value in mp.diffs(function, mp.mpf(t), max(orders))]
    for order in orders:
        (found,) = evaluate([derivative(text, order)], {"t": t, **bindings})
        assert found == pytest.approx(wanted[order], rel=rtol, abs=1e-15), (text, order, t, bindings)


def test_every_row_of_the_table_is_tried_here_or_in_test_special():
    assert {*UNARY, *BESSEL, *WITH_PARAMETERS, *TWO_OR_MORE} == {*FUNCTIONS, *OPERATORS}


@pytest.mark.parametrize("name", UNARY)
def test_a_function_of_one_argument(name):
    for a, b in LINES:
        assert_derivatives(f"{name}(a + b*t)", lambda t, a=a, b=b: reference(name)(a + b * t), 0.0, a=a, b=b)


@pytest.mark.parametrize("name", BESSEL)
@pytest.mark.parametrize("order", [0, 1, -1.3])
def test_a_bessel_function(name, order):
    function = partial(reference(name), order)
    for a, b in LINES[1::3]:
        assert_derivatives(
            f"{name}({order}, a + b*t)", lambda t, a=a, b=b: function(a + b * t), 0.0, a=a, b=b
        )


@pytest.mark.parametrize("name", TWO_OR_MORE)
def test_an_operator_or_a_choice(name):
    for t in (-1.75, -0.25, 0.5, 1.5):
        assert_derivatives(*TWO_OR_MORE[name], t)


@pytest.mark.parametrize("t", [0.0, 1e-9, -1e-3, 1.0, 250.25])
def test_sinc_keeps_its_digits_near_zero(t):
    assert_derivatives("sinc(t)", mp.sincpi, t, orders=range(1, 7))


@pytest.mark.parametrize("a", [0.01, 0.5, 30, -4.5, -30.25 + 2j, 1 + 40j, -1 - 40j])
def test_gamma_to_a_high_order_in_both_half_planes(a):
    assert_derivatives("gamma(a + t)", lambda t: mp.gamma(a + t), 0.0, orders=range(1, 7), a=a)


def test_a_tail_keeps_its_digits_where_its_factors_overflow():
    assert_derivatives(
        "exp(1.9*t)*sech(t)^2/1e-35", lambda t: mp.exp(1.9 * t) * mp.sech(t) ** 2 / 1e-35, 800.0
    )


def test_a_whole_power_has_derivatives_at_zero():
    assert [evaluate([derivative("t^3 + t", order)], {"t": 0.0})[0] for order in range(6)] == [
        0,
        1,
        0,
        6,
        0,
        0,
    ]


def _random_expression(dice, depth):
    if depth == 0:
        shift = complex(dice.randint(1, 8), dice.randint(1, 8)) / 8
        return f"(t + {shift.real} + {shift.imag}i)", lambda t: t + shift
    (left, f), (right, g) = (_random_expression(dice, depth - 1) for _ in range(2))
    name, symbol = (
        dice.choice([name for name in UNARY if name not in ("real", "imag", "abs")]),
        dice.choice("+-*/"),
    )
    combine = {"+": mp.fadd, "-": mp.fsub, "*": mp.fmul, "/": mp.fdiv}[symbol]
    return f"({name}({left}) {symbol} {right})", lambda t: combine(reference(name)(f(t)), g(t))


@pytest.mark.parametrize("seed", range(30))
def test_a_random_composition(seed):
    assert_derivatives(*_random_expression(random.Random(seed), 3), 0.3, orders=(1, 2), rtol=1e-10)


def test_other_names_are_constants_and_derivatives_may_be_mixed():
    assert derivative("besselj(a, x) + abs(x)") is number(0)
    (mixed,) = differentiate([derivative("exp(x*t)")], "x", "f")
    assert evaluate([mixed], {"x": 2.0, "t": 3.0})[0] == pytest.approx(7 * np.exp(6), rel=1e-14)


def test_a_profile_is_differentiated_through_its_spline():
    x = np.linspace(-4, 4, 401)
    profiles = {"u": Profile(x, np.sin(x))}
    (found,) = evaluate([derivative("u(t^2)", 2, profiles=profiles)], {"t": 1.5})
    assert found == pytest.approx(2 * np.cos(2.25) - 9 * np.sin(2.25), abs=1e-9)
    with pytest.raises(FredholmError, match="f: this needs derivative 3 of a profile"):
        derivative("u'(t)", 2, profiles=profiles)


def test_the_order_of_a_bessel_function_is_refused():
    with pytest.raises(FredholmError, match="f: besselk has no closed derivative in its order"):
        derivative("besselk(t, 2)")


def test_a_long_sum_needs_no_recursion_and_growth_has_a_limit():
    text = "+".join(f"t^{power}" for power in range(1, 2001))
    assert evaluate([derivative(text)], {"t": 1.0})[0] == 2000 * 2001 / 2
    with pytest.raises(FredholmError, match="limit expression_nodes"):
        derivative("tan(exp(t^2))/t", 9, limits=Limits(expression_nodes=500))


@pytest.mark.parametrize("name", ["polygamma", "spherical_j"])
def test_the_helpers_of_derivatives_take_no_name_from_users(name):
    assert parse(f"2*{name}", "f").names == {name}
    with pytest.raises(FredholmError, match="unknown function"):
        parse(f"{name}(1, x)", "f")
