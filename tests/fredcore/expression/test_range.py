"""A part of a formula may overflow or underflow, if the rest makes up for it."""

import mpmath as mp
import numpy as np
import pytest

import fredcore
from fredcore.expression import evaluate, parse
from fredcore.expression.functions import FUNCTIONS, OPERATIONS
from fredcore.expression.tree import number, operation, variable
from tests.fredcore.expression.references import BESSEL, UNARY, reference, value_of

DIRECTIONS = [1, -1, 1j, -1j, *np.exp(1j * np.array([0.02, 0.5, 1.2, 1.7, 2.2, 3.0, -0.4, -1.4, -2.0, -2.8]))]
SIZES = [50.3, 120.3, 705.3, 730.3, 3000.3, 1e6 + 0.3, 1e10 + 0.3]
CALLS = [
    *((name, ()) for name in UNARY),
    *((name, (order,)) for name in BESSEL for order in (0, 2.5, -1.3)),
    *((name, (1,)) for name, row in OPERATIONS.items() if name not in FUNCTIONS and "order" in row.arguments),
]


@pytest.fixture(autouse=True)
def digits():
    with mp.workdps(30):
        yield


def assert_compensated(call, exact, slack, **bindings):
    """f·exp(−n), exp(n)/f and f times sech or cosh are right, with n chosen to bring each back to about 1.

    Rounding n, or an argument, changes each by a relative `slack` units in the last place.
    """
    n = np.array([float(mp.nint(mp.log(abs(value)))) for value in exact])
    wanted = np.array([complex(value * mp.exp(-power)) for value, power in zip(exact, n, strict=True)])
    allowed = 1e-13 + 4e-15 * (np.abs(n) + slack)
    forms = [
        ("mul", call, parse("exp(-n)", "f"), wanted),
        ("div", parse("exp(n)", "f"), call, 1 / wanted),
        ("mul", parse("sech(n)^sign(n)", "f"), call, wanted * (2 / (1 + np.exp(-2 * abs(n)))) ** np.sign(n)),
    ]
    for op, left, right, want in forms:
        tree, named = operation(op, left, right), bindings | {"n": n}
        together = evaluate([tree], named)[0]
        alone = [evaluate([tree], {key: row[k] for key, row in named.items()})[0] for k in range(len(n))]
        for got in (together, np.array(alone)):
            wrong = ~(np.abs(got / want - 1) <= allowed) & (allowed < 0.1)
            assert not wrong.any(), (
                op,
                {key: row[wrong] for key, row in named.items()},
                got[wrong],
                want[wrong],
            )


@pytest.mark.parametrize(("name", "orders"), CALLS, ids=str)
def test_every_function_at_large_arguments(name, orders):
    points = np.outer(SIZES, DIRECTIONS).ravel()
    if name == "polygamma":
        # mpmath would walk the whole way from the left half-plane.
        points = points[points.real > -1e3]
    exact = np.array([reference(name)(*orders, mp.mpc(z) if z.imag else z.real) for z in points])
    # Beyond this the compensating exponent has too few digits.
    usable = np.array([abs(mp.log(abs(value))) < 1e13 for value in exact])
    points, exact = points[usable], exact[usable]
    phases = np.abs(points) + OPERATIONS[name].phase(-np.abs(points)).clip(0)
    # The phase of a Gaussian is quadratic.
    slack = np.abs(points) ** 2 if name.startswith("erf") else phases
    assert_compensated(operation(name, *map(number, orders), variable("x")), exact, 10 * slack, x=points)


@pytest.mark.parametrize("name", BESSEL)
@pytest.mark.parametrize(
    ("order", "sizes"),
    [
        (2, [1e-200]),
        (30.5, [1e-12]),
        (49, [1e-5]),
        (50, [1e-5]),
        (-200, [1]),
        (-200.3, [1]),
        (700.5, [3, 150]),
    ],
)
def test_bessel_functions_of_an_order_far_above_the_argument(name, order, sizes):
    points = np.outer(sizes, DIRECTIONS[:9:2] + DIRECTIONS[1::10]).ravel()
    exact = [reference(name)(order, mp.mpc(z)) for z in points]
    assert_compensated(operation(name, number(order), variable("x")), exact, 1e3, x=points)


@pytest.mark.parametrize(("name", "orders"), [call for call in CALLS if call[0] in FUNCTIONS], ids=str)
def test_every_function_at_an_argument_that_has_underflowed(name, orders):
    x, c = np.repeat([730.0, 800.0], 3), np.tile([1, -1, 0.6 + 0.8j], 2)
    call = operation(name, *map(number, orders), parse("c*exp(-x)", "f"))
    # mpmath's inverse functions subtract from 1.
    with mp.workdps(800 if name.startswith(("as", "ac", "at")) else 30):
        exact = np.array(
            [reference(name)(*orders, b * mp.exp(-a)) for a, b in zip(x, c.tolist(), strict=True)]
        )
    assert_compensated(call, exact[exact != 0], 3 * x[exact != 0], x=x[exact != 0], c=c[exact != 0])


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("exp(-x)*exp(x/4)*exp(x/4)*exp(x/4)*exp(x/4)", lambda x, a: 1),
        ("exp(-x)/sech(x/4)/sech(x/4)/sech(x/4)/sech(x/4)", lambda x, a: 1 / 16),
        ("exp(-x)*a*a*a*a", lambda x, a: mp.exp(-x) * a**4),
        ("exp(-x)*(a*a*a)", lambda x, a: mp.exp(-x) * a**3),
        ("exp(-x)*1e300", lambda x, a: mp.exp(-x) * 1e300),
        ("exp(-x)/(1/a/a/a)", lambda x, a: mp.exp(-x) * a**3),
        ("1/a/a/a/a*exp(x/2)*exp(x/2)", lambda x, a: mp.exp(x) / a**4),
        ("exp(-x)*x^30*x^30*x^30*x^30", lambda x, a: mp.exp(-x) * x**120),
        ("log(a*exp(60-x))", lambda x, a: mp.log(a) + 60 - x),
        ("tanh(exp(x)/a/a/a/a)", lambda x, a: mp.exp(x) / a**4),
        ("acot(exp(x))*exp(x)", lambda x, a: 1),
        ("acsch(sinh(x))*cosh(x)+acoth(exp(x))*exp(x)+acsc(-exp(x))*exp(x)", lambda x, a: 1),
        ("i^(i*x)*exp(pi*x/2)", lambda x, a: 1),
        ("(1+i)^((1-2i)*x)*sech(x)^2", lambda x, a: mp.mpc(1, 1) ** ((1 - 2j) * x) * mp.sech(x) ** 2),
        ("(-3)^(x+1)*3^(-x)", lambda x, a: -3),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_a_loss_is_mended_however_it_is_brought_back(text, exact):
    wanted = complex(exact(mp.mpf(800), mp.mpf(1e90)))
    assert value_of(text, x=800.0, a=1e90) == pytest.approx(wanted, rel=2e-12, abs=0)


def sech_transform(k):
    """∫ cos(kx) sech(x) dx."""
    return mp.pi * mp.sech(mp.pi * k / 2)


def mean_over_angles(function):
    return mp.quad(function, mp.linspace(0, mp.pi / 2, 5)) * 2 / mp.pi


@pytest.mark.parametrize(
    ("wave", "integral"),
    [
        ("cos(k*x)", sech_transform),
        ("sin(k*x)*tanh(x)", lambda k: k * sech_transform(k)),
        ("cosh(i*k*x)", sech_transform),
        ("sinc(k*x/pi)", lambda k: 2 / k * mp.atan(mp.sinh(mp.pi * k / 2))),
        ("besselj(0,k*x)", lambda k: mean_over_angles(lambda t: sech_transform(k * mp.sin(t)))),
        (
            "besselj(2,k*x)",
            lambda k: mean_over_angles(lambda t: mp.cos(2 * t) * sech_transform(k * mp.sin(t))),
        ),
        ("besseli(0,i*k*x)", lambda k: mean_over_angles(lambda t: sech_transform(k * mp.sin(t)))),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
@pytest.mark.parametrize("k", [0.3 + 0.99j, -0.1 - 0.985j])
def test_a_determinant_keeps_the_tail_of_a_growing_wave(wave, integral, k):
    """A scalar system has the determinant exp(−∫R)."""
    kernel = {"kind": "birman_schwinger", "A": [[-1]], "R": [[f"0.1*{wave}*sech(x)"]]}
    result = fredcore.determinant(kernel, {"k": k})
    assert result.converged
    assert abs(result.value - complex(mp.exp(-integral(mp.mpc(k)) / 10))) <= result.error.estimate


def test_a_determinant_keeps_the_tail_of_a_growing_error_function():
    """∫ x·erf(kx)·exp(−x²) dx = k/√(1 + k²), by parts."""
    kernel, k = {"kind": "birman_schwinger", "A": [[-1]], "R": [["0.1*x*erf(k*x)*exp(-x^2)"]]}, 0.002 + 0.998j
    result = fredcore.determinant(kernel, {"k": k})
    assert result.converged
    assert abs(result.value - np.exp(-0.1 * k / np.sqrt(1 + k * k))) <= result.error.estimate
