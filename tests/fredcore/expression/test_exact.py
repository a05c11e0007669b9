"""Exact trees keep every digit in ball arithmetic."""

import mpmath
import numpy as np
import pytest
from flint import acb

from fredcore.expression import differentiate, evaluate, substitute
from fredcore.expression.ball_arithmetic import ball_values, working_precision
from fredcore.expression.scope import Scope
from fredcore.expression.tree import exact_number
from fredcore.limits import DEFAULT_LIMITS

mp = mpmath.mp.clone()
mp.dps = 110
FUNCTIONS = {
    "0.1*x + 1e-3 - .5E1*x^2/3 + 2.": lambda x: x / 10 + mp.mpf(1) / 1000 - 5 * x**2 / 3 + 2,
    "sqrt(2)*exp(0.3i*pi*x) + i/7": lambda x: mp.sqrt(2) * mp.expjpi(3 * x / 10) + mp.j / 7,
    "erf(x) + erfc(x)^2": lambda x: mp.erf(x) + mp.erfc(x) ** 2,
    "sinc(x)": mp.sincpi,
    "erfi(x) + sinint(x) + cosint(x)": lambda x: mp.erfi(x) + mp.si(x) + mp.ci(x),
    "ellipk(x)*jacobicn(x, 0.3)": lambda x: mp.ellipk(x) * mp.ellipfun("cn", x, m=mp.mpf(3) / 10),
    "legendre(5, x)*laguerre(4, 1/3, x)": lambda x: mp.legendre(5, x) * mp.laguerre(4, mp.mpf(1) / 3, x),
    "gamma(x)*x^(1/3)": lambda x: mp.gamma(x) * mp.cbrt(x),
    "third*tenth*besselj(1/3, x)": lambda x: mp.besselj(mp.mpf(1) / 3, x) / 30,
    "(1 - tanh(x))*acos(0)": lambda x: (1 - mp.tanh(x)) * mp.pi / 2,
}


def read(entry):
    return Scope({"third": "1/3", "tenth": 0.1}, {}, DEFAULT_LIMITS, exact=True).read(entry, "entry", {})


def digits_of(ball):
    return mp.mpc(*(part.mid().str(110, radius=False) for part in (ball.real, ball.imag)))


@pytest.mark.parametrize("order", [0, 1, 3])
@pytest.mark.parametrize("text", FUNCTIONS)
def test_a_tree_and_its_derivatives_keep_a_hundred_digits(text, order):
    trees = substitute(differentiate([read(text)], "x", "entry", order=order), {"x": exact_number(0.7)})
    with working_precision(400):
        ball = ball_values(trees, {})[0].item()
    expected = mp.diff(FUNCTIONS[text], mp.mpf(7) / 10, order)
    assert abs(digits_of(ball) - expected) < 1e-100
    assert abs(evaluate(trees, {})[0] - complex(expected)) < 1e-12


def test_a_complex_entry_is_read_by_its_shortest_decimals():
    with working_precision(400):
        assert abs(digits_of(ball_values([read(0.1 - 0.3j)], {})[0].item()) - mp.mpc(1, -3) / 10) < 1e-100


def test_balls_broadcast():
    x = np.array([acb(1), acb(2), acb(3)], object)
    with working_precision(100):
        both, one = ball_values([read("a*x^2*y"), read("x/2")], {"x": x[:, None], "y": x[:2], "a": acb(2)})
    assert both.astype(complex).tolist() == [[2, 4], [8, 16], [18, 36]]
    assert one.astype(complex).tolist() == [[0.5], [1], [1.5]]
