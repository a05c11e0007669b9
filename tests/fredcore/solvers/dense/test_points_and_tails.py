"""Kernels that are awkward at some places, or far out."""

from math import gamma, pi, sin, sinh, sqrt

import numpy as np
import pytest

from fredcore.evaluation import Tolerance
from tests.fredcore.solvers.dense.solving import (
    HALF_LINE,
    LINE,
    UNIT,
    assert_converged,
    assert_gave_up,
    gauss_determinant,
    product,
    solve,
)

GAUSSIAN = sqrt(pi / 2)
# f, its domain, and the integral of its square
FACTORS = [
    ("{t}^(-0.47)", UNIT, 1 / 0.06),
    ("({t}-3)^(-0.45)", (3, 4), 10),
    ("(1-{t}^2)^(-1/4)", (-1, 1), pi),
    ("sin({t})^(-1/4)", (0, "pi"), gamma(1 / 4) / gamma(3 / 4) * sqrt(pi)),
    ("cot({t})^(1/4)", (0, "pi/2"), pi / sqrt(2)),
    ("(exp(1)-exp({t}))^(-1/4)*exp({t}/2)", UNIT, 2 * sqrt(np.e - 1)),
    ("(-log({t}))^(-1/4)", UNIT, sqrt(pi)),
    ("1+(2-{t})^(-1/3)", (1, 2), 7),
    ("log(1-{t})", UNIT, 2),
    ("abs({t}-0.3)^(-1/4)", UNIT, 2 * sqrt(0.3) + 2 * sqrt(0.7)),
    ("{t}^(-1/4)*exp(-{t}/2)", HALF_LINE, sqrt(pi)),
    ("(1+{t})^(-0.6)", HALF_LINE, 5),
    ("(1+{t}^2)^(-0.3)", LINE, sqrt(pi) * gamma(0.1) / gamma(0.6)),
    ("exp({t})", (-np.inf, 3), np.exp(6) / 2),
    ("exp(-({t}-1e6)^2)", LINE, GAUSSIAN),
    ("100*exp(-1e8*({t}-0.37)^2)", UNIT, GAUSSIAN),
    ("sech({t}/1e4)/100", LINE, 2),
    ("sech({t}-300)+sech(50*({t}+200))", LINE, 2.04),
    ("where(abs({t})<1.3,2,0)", LINE, 10.4),
    ("abs(sin({t}))*sech({t})", LINE, 1 - pi / sinh(pi)),
    ("cos(200*{t})", UNIT, 1 / 2 + sin(400) / 800),
    ("exp(0.9*{t})/cosh({t})", LINE, 1.8 * pi / sin(0.9 * pi)),
    ("0*{t}", LINE, 0),
]
FUNCTIONS = {
    "kink": (lambda t: abs(t - 0.3), UNIT, 0.37 / 3),
    "steps": (lambda t: np.floor(5 * t), UNIT, 6),
    "jump_behind_the_last_node": (lambda t: 1.0 * (t < 0.9999), UNIT, 0.9999),
    "jump_beside_an_edge": (lambda t: 1.0 + (t < 0.50001), UNIT, 2.50003),
    "far_pulse": (lambda t: np.exp(-((t - 500) ** 2)), LINE, GAUSSIAN),
    "pulse_on_a_slope": (
        lambda t: np.sqrt(t + 1e-3 * np.exp(-1e6 * (t - 2.37) ** 2)),
        (1, 3),
        4 + 1e-6 * sqrt(pi),
    ),
    "singular_end": (lambda t: t**-0.25, UNIT, 2),
    "slow_decay": (lambda t: (1 + t) ** -0.6, HALF_LINE, 5),
    "zero_times_infinity": (lambda t: np.exp(t) / (1 + np.exp(2 * t)), LINE, 1 / 2),
}


@pytest.mark.parametrize(("factor", "domain", "integral"), FACTORS, ids=[row[0] for row in FACTORS])
def test_formulas_need_no_hints(factor, domain, integral):
    assert_converged(solve(product(factor), domain, 0.7 + 0.2j), 1 + (0.7 + 0.2j) * integral)


@pytest.mark.parametrize(("factor", "domain", "integral"), FUNCTIONS.values(), ids=FUNCTIONS)
def test_python_functions_need_no_hints(factor, domain, integral):
    assert_converged(solve(lambda x, y: factor(x) * factor(y), domain), 1 + integral)


def test_a_python_function_is_called_only_inside_its_domain():
    def kernel(x, y):
        assert 0 <= min(np.min(x), np.min(y)) <= max(np.max(x), np.max(y)) <= 1
        return np.sin(np.pi * (x - y)) / (np.pi * (x - y))

    assert_converged(solve(kernel, UNIT, -1), 0.17021742137918522)


@pytest.mark.parametrize(
    ("entries", "domain", "exact"),
    [
        ("sech(x)^2", LINE, 3),
        ("exp(40*(x-y))", UNIT, 2),
        ("x^(-0.7)*y^0.7", UNIT, 2),
        ("exp(-(x-50)^2-(y+50)^2)+exp(-(x+50)^2-(y-50)^2)", LINE, 1 - pi / 2),
        ("sqrt(x*y)", (-1, 1), 2.5),
    ],
)
def test_rows_and_columns_may_differ(entries, domain, exact):
    assert_converged(solve(entries, domain), exact)


@pytest.mark.parametrize("z", [1e8, -1e17, 1e150j])
def test_a_small_rank_allows_any_z(z):
    assert_converged(solve("cos(x-y)", (0, "2*pi"), z), (1 + z * pi) ** 2)


def test_tails_are_cut_and_counted():
    loose = Tolerance(1e-4, 0)
    evaluation = solve(product("sech({t})"), LINE, tolerance=loose)
    assert_converged(evaluation, 3, loose)
    assert evaluation.truncation[0] > 0
    assert np.isfinite(evaluation.method["interval"]).all()


@pytest.mark.parametrize(
    ("kernel", "domain", "exact", "warning"),
    [
        (product("{t}^(-0.495)"), UNIT, 101, "singular_point"),
        (product("1/(sqrt({t})*log({t}))"), ("exp(1)", np.inf), 2, "slow_decay"),
        (product("sin({t})/{t}"), LINE, 1 + pi, "slow_decay"),
        (lambda x, y: ((1 - x) * (1 - y)) ** -0.25, UNIT, 3, "singular_point"),
        (lambda x, y: np.exp(-x - y).astype(np.float32), UNIT, 1.5 - np.exp(-2) / 2, "rounding_limit"),
        (
            lambda x, y: np.exp(0.985 * x) / np.cosh(x) * np.exp(0.985 * y) / np.cosh(y),
            LINE,
            1 + 1.97 * pi / sin(0.985 * pi),
            "kernel_overflow",
        ),
    ],
)
def test_what_is_out_of_reach_is_covered_and_explained(kernel, domain, exact, warning):
    assert_gave_up(solve(kernel, domain), exact, warning)


def test_the_laser_resonator_of_fox_and_li():
    def kernel(x, y):
        return np.sqrt(12j) * np.exp(-12j * np.pi * (x - y) ** 2)

    evaluation = solve("sqrt(12i)*exp(-12i*pi*(x-y)^2)", (-1, 1), 2)
    assert_converged(evaluation, gauss_determinant(kernel, -1, 1, 2, nodes=200))
