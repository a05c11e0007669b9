"""Limits at infinity, against closed forms and against values in many digits."""

import math
import operator
import random

import mpmath as mp
import numpy as np
import pytest

from fredcore.expression import differentiate, evaluate, number, parse, walk
from fredcore.expression.asymptotes import NoLimitError, asymptote
from fredcore.profiles.periodic import Cycle
from fredcore.profiles.spline import Profile
from tests.fredcore.expression.references import UNARY, reference

VALUES = {"lambda": 0.3 + 0.7j, "a": 0.4, "k": 1.5}
LAMBDA, PI = VALUES["lambda"], math.pi
OPERATORS = {name: getattr(operator, name) for name in ("add", "sub", "neg", "mul", "pow")}
OPERATORS |= {"div": operator.truediv, "lt": lambda a, b: mp.mpf(mp.re(a) < mp.re(b))}
LINE = np.concatenate([np.linspace(-30, 30, 62), [-1e4, -800, 800, 1e4]])


def found(text, side, generic=("lambda",), profiles=None, **values):
    return asymptote([parse(text, "f", profiles=profiles)], side, VALUES | values, generic)


def value(node, **values):
    return evaluate([node], VALUES | values)[0]


def precisely(root, x):
    known = {}
    for node in walk([root]):
        if node.args:
            known[node] = (OPERATORS.get(node.op) or reference(node.op))(*(known[arg] for arg in node.args))
        else:
            known[node] = mp.mpmathify((VALUES | {"x": x})[node.name] if node.name else node.value)
    return known[root]


def assert_splits(root, result):
    values, limit = value(root, x=LINE), value(result.limits[0])
    sums = limit + value(result.deviations[0], x=LINE) + 0 * LINE
    is_off = ~(np.abs(values - sums) <= 1e-11 * (1 + np.abs(values) + abs(limit))) & np.isfinite(values)
    # There it may be the tree as written that has lost its digits.
    with mp.workdps(60):
        expected = [complex(precisely(root, x)) for x in LINE[is_off]]
    assert sums[is_off] == pytest.approx(expected, rel=1e-13, abs=1e-13)


LIMITS = [
    ("lambda - 6*sech(x)^2", LAMBDA, LAMBDA),
    ("1 - 3*tanh(x/sqrt(2))^2", -2, -2),
    ("2 - (sqrt(2)*tanh(x))^2", 0, 0),
    ("-3/(1+exp(x))^2 + 2*(1+a)/(1+exp(x)) - a", -0.6, -0.4),
    ("exp(x)/(1+exp(x))^2", 0, 0),
    ("exp(k*x - a)/(1+exp(k*x - a))", 0, 1),
    ("sinh(x)/cosh(x)", -1, 1),
    ("cosh(x + a)/cosh(x)", math.exp(-0.4), math.exp(0.4)),
    ("exp(0.1*x)^3/cosh(0.3*x)", 0, 2),
    ("tanh((x - 50)/0.01)", -1, 1),
    ("exp(x - 5000)/(1 + exp(x - 5000))", 0, 1),
    ("(lambda*x^2 + 1)/(2*x^2 + a)", LAMBDA / 2, LAMBDA / 2),
    ("x/sqrt(1 + x^2)", -1, 1),
    ("lambda + sqrt(x^2 + x + 1) - abs(x)", LAMBDA - 0.5, LAMBDA + 0.5),
    ("x^2*(1 - cos(1/x))", 0.5, 0.5),
    ("(1 + 1/x)^x", math.e, math.e),
    ("log(cosh(x)) - abs(x)", -math.log(2), -math.log(2)),
    ("log(1 + exp(x))/sqrt(1 + x^2)", 0, 1),
    ("cos(4*atan(exp(x)))", 1, 1),
    ("sin(4*atan(exp(x)))", 0, 0),
    ("atan(x) + acot(k*x)", -PI / 2, PI / 2),
    ("asin(tanh(x))", -PI / 2, PI / 2),
    ("erf(x) + a*erfc(k*x)", -0.2, 1),
    ("coth(x)", -1, 1),
    ("exp(-exp(-x))", 0, 1),
    ("exp(-(x - a)^2)*x^5", 0, 0),
    ("exp(tanh(x))", 1 / math.e, math.e),
    ("sqrt(2 + tanh(x))", 1, math.sqrt(3)),
    ("(1 + tanh(x))/(3 - tanh(k*x))", 0, 1),
    ("(1 + exp(x))*(1/(1 + exp(x)) + 1/(2 + exp(x)))", 1.5, 2),
    ("where(x < a, lambda - 1, lambda + sech(x))", LAMBDA - 1, LAMBDA),
    ("where(abs(x) < 1, 1/x, 2)", 2, 2),
    ("sign(x - k) + (x > 1)", -1, 2),
    ("min(x^2, 4) + max(tanh(x), 0)", 4, 5),
    ("1 + sech(x)*cos(3*x)", 1, 1),
    ("1 + lambda*sech(x)/(2 + cos(x))", 1, 1),
    ("1 + exp(lambda*sin(x))/(1 + x^2)", 1, 1),
    ("1 + sign(sin(x))*exp(-abs(x))", 1, 1),
    ("abs(exp(i*k*x)*(a + i*tanh(x)))^2", 1.16, 1.16),
    ("sin(x)^2 + cos(x)^2", 1, 1),
    ("1 + sinc(x)^2", 1, 1),
    ("sech(x)^(2/k) + a", 0.4, 0.4),
    ("besselk(1, 1 + abs(x))/besselk(0, 1 + abs(x))", 1, 1),
    ("besseli(1, x)/besseli(0, x)", -1, 1),
    ("abs(x)*(besselj(0, abs(x))^2 + bessely(0, abs(x))^2)", 2 / PI, 2 / PI),
    ("airyaiprime(x^2)/airyai(x^2)/sqrt(1 + x^2)", -1, -1),
    ("erfc(abs(x))*exp(x^2)*x", -(PI**-0.5), PI**-0.5),
    ("gamma(abs(x) + 1.5)/gamma(abs(x) + 1)/sqrt(1 + abs(x))", 1, 1),
    ("sqrt(-1 - i*sech(x))", -1j, -1j),
]


@pytest.mark.parametrize(("text", "left", "right"), LIMITS)
def test_limits(text, left, right):
    for side, expected in ((-1, left), (1, right)):
        if text.startswith("sqrt(-1"):
            # The value on the cut is +i. Either the limit from below is found, or none.
            with pytest.raises(NoLimitError):
                found(text, side)
            continue
        result = found(text, side)
        assert value(result.limits[0]) == pytest.approx(expected, rel=1e-14)
        assert (result.limits[0] is number(0)) == (expected == 0)
        assert "lambda" not in result.decided_by
        assert_splits(parse(text, "f"), result)


@pytest.mark.parametrize(
    ("text", "left", "right"),
    [
        ("lambda + 2/x - k*(k+1)/x^2", 2, 2),
        ("1/sqrt(1 + x^2)", -1, 1),
        ("a*tanh(x)/x", -0.4, 0.4),
        ("lambda*x/(1 + x^2)", LAMBDA, LAMBDA),
        ("sqrt(x^2 + 1) - abs(x)", -0.5, 0.5),
        ("atan(x)", -1, -1),
        ("besselk(1, abs(x))/besselk(0, abs(x))", -0.5, 0.5),
        ("(lambda + 2/x)^2", 4 * LAMBDA, 4 * LAMBDA),
        ("exp(-abs(x))/x + abs(x)^-1.5 + log(abs(x))/x^2", 0, 0),
    ],
)
def test_coulomb_tails(text, left, right):
    for side, expected in ((-1, left), (1, right)):
        assert value(found(text, side).coulomb[0]) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("lambda - x^2", "grows"),
        ("log(x)", "grows"),
        ("log(log(x))", "grows"),
        ("x*sin(x)", "grows"),
        ("exp(exp(x^2))", "grows"),
        ("1e-30*x + 1", "grows"),
        ("lambda + cos(x)", "oscillates"),
        ("1/(2 + cos(x))", "oscillates"),
        ("tan(x)", "oscillates"),
        ("sin(log(x))", "oscillates"),
        ("where(sin(x) > 0, 1, 2)", "oscillates"),
        ("1/sqrt(x)", "slow"),
        ("sin(x)/x", "slow"),
        ("log(x)/x", "slow"),
        ("1/log(x)", "slow"),
        ("besselj(0, x)", "slow"),
        ("abs(sin(x))/x", "slow"),
    ],
)
def test_no_limit(text, reason):
    with pytest.raises(NoLimitError) as caught:
        asymptote([parse("sech(x)", "f"), parse(text, "f")], 1, VALUES, ["lambda"])
    assert (caught.value.position, caught.value.reason) == (1, reason)


@pytest.mark.parametrize("text", ["lambda*tanh(x)", "(lambda - 1)*tanh(x) + 1", "max(lambda - 9, 0)*tanh(x)"])
def test_no_accident_of_a_generic_value_is_used(text):
    result = found(text, 1, **{"lambda": 0.0})
    assert not result.decided_by
    assert value(result.limits[0], **{"lambda": 20}) == value(parse(text, "f"), x=99.0, **{"lambda": 20})


@pytest.mark.parametrize(
    ("text", "k", "limit"),
    [
        ("tanh(k*x)", -2, -1),
        ("tanh(k*x)", 0, 0),
        ("exp(-k*x)", 0, 1),
        ("1 + k*x", 0, 1),
        ("tanh(x) > k", 2, 0),
    ],
)
def test_a_generic_value_that_decides_is_named(text, k, limit):
    result = found(text, 1, ["k"], k=k)
    assert value(result.limits[0], k=k) == limit
    assert "k" in result.decided_by


def test_a_refusal_names_the_values_that_it_rests_on():
    with pytest.raises(NoLimitError) as caught:
        found("exp(-k*x)", 1, ["k"], k=-1)
    assert caught.value.decided_by == {"k"}


@pytest.mark.parametrize(
    "text",
    [
        "lambda - 2*tanh(x)",
        "lambda - a*tanh(x)^2",
        "(lambda + tanh(x))/k",
        "lambda + 1/(1 + exp(x))^2",
        "lambda + exp(x)/(1 + exp(x))",
        "lambda + 1/(1 + exp(x))*(1 - 1/(1 + exp(x)))",
        "lambda + cos(4*atan(exp(x)))",
        "lambda + erf(x/4) + erfc(x/5)",
        "lambda + coth(x)",
        "lambda + sqrt(2 + tanh(x)) + exp(tanh(x))",
        "lambda + sinh(x)/cosh(x) + cosh(x + 1)/cosh(x - 1)",
        "lambda + log(cosh(k*(x + 1))/cosh(k*x - a))",
        "lambda + (3 + tanh(x))^0.7 + log(2 + tanh(x))",
        "lambda + asin(tanh(x)) + 3*acos(tanh(x))",
        "where(x < 0, lambda - 1, lambda + tanh(x)) + sech(x)",
        "lambda + atan(x^13)",
        "(lambda*x^14 + lambda + 1)/(1 + x^14)",
    ],
)
@pytest.mark.parametrize("side", [-1, 1])
def test_deviations_keep_their_digits_and_lose_lambda(text, side):
    root, result = parse(text, "f"), found(text, side)
    assert "lambda" not in result.deviations[0].names
    with mp.workdps(400):
        expected = complex(precisely(root, 40 * side) - precisely(root, mp.mpf(1e30) * side))
    assert value(result.deviations[0], x=40.0 * side) == pytest.approx(expected, rel=1e-12, abs=0)
    assert_splits(root, result)


@pytest.mark.parametrize("text", ["lambda - k*(k+1)*sech(x)^2", "lambda - 3*(a*tanh(k*x))^2"])
def test_both_ends_of_a_pulse_give_the_same_small_trees(text):
    left, right = found(text, -1), found(text, 1)
    assert (left.limits, left.deviations) == (right.limits, right.deviations)
    assert len(walk(left.deviations)) <= len(walk([parse(text, "f")])) + 1


def test_a_constant_that_is_not_finite_is_left_to_the_solver():
    assert found("sech(x)/a", 1, a=0).limits == (number(0),)
    assert value(found("tanh(-1/a*x)", 1, a=0).limits[0]) == -1


def test_profiles():
    x = np.linspace(-9, 9, 50)
    profiles = {"u": Profile(x, np.tanh(x), "constant"), "v": Profile(x, np.cos(x)), "w": Cycle(x, np.cos(x))}
    for side in (-1, 1):
        result = found("u(-2*x) + u'(x) + v(x) + w(x)*sech(x)", side, profiles=profiles)
        assert value(result.limits[0]) == -side * np.tanh(9)
    with pytest.raises(NoLimitError, match="oscillates"):
        found("w(x)", 1, profiles=profiles)


def random_tree(rng, depth):
    if not depth:
        return rng.choice(["x", "x", "k*x", "(a - x)", "tanh(x)", "exp(x)", "1/(1+x^2)", "a", "2", "lambda"])
    first, second = (random_tree(rng, rng.randrange(depth)) for _ in range(2))
    if rng.random() < 0.45:
        return (
            f"{rng.choice(UNARY if rng.random() < 0.4 else ['tanh', 'sech', 'exp', 'atan', 'sqrt'])}({first})"
        )
    return rng.choice(["({} + {})", "({} - {})", "({}*{})", "({}/({}))", "({})^2", "max({}, {})"]).format(
        first, second
    )


def check_random_trees(seeds):
    """Returns the number of limits that were compared."""
    compared = 0
    for seed in seeds:
        rng = random.Random(seed)
        root, side = parse(random_tree(rng, 4), "f"), rng.choice([-1, 1])
        if "x" not in root.names:
            continue
        if rng.random() < 0.2:
            (root,) = differentiate([root], "x", "f")
        try:
            result = asymptote([root], side, VALUES, ["lambda"])
        except NoLimitError:
            continue
        x = side * np.array([30, 1e3, 1e5, 1e7])
        limit, coulomb = value(result.limits[0]), value(result.coulomb[0])
        errors = np.abs(value(root, x=x) - limit - coulomb / x) * np.abs(x)
        if np.isfinite(errors).all():
            assert errors.min() < 0.03 * (1 + abs(limit) + abs(coulomb)), seed
            compared += 1
    return compared


def test_random_trees():
    assert check_random_trees(range(300)) > 100


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("x^2/sqrt(x^2 + 2)^2", -2e-60),
        ("3 - 3*x^2/(x^2 + 1)", 3e-60),
    ],
)
def test_an_algebraic_deviation_keeps_its_digits(text, exact):
    assert value(found(text, 1).deviations[0], x=1e30) == pytest.approx(exact, rel=1e-14, abs=0)
