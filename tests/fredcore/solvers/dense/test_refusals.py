"""Kernels without a determinant, and limits on the effort."""

import numpy as np
import pytest

import fredcore
from fredcore.evaluation import Tolerance
from fredcore.limits import Limits
from tests.fredcore.solvers.dense.solving import (
    HALF_LINE,
    LINE,
    UNIT,
    assert_converged,
    assert_gave_up,
    product,
    solve,
)

AIRY = "(airyai(x)*airyaiprime(y)-airyaiprime(x)*airyai(y))/(x-y)"


@pytest.mark.parametrize("p", [1, 2])
@pytest.mark.parametrize(
    ("kernel", "domain", "end"),
    [
        ("exp(-(x-y)^2)", LINE, "-inf"),
        ("(x-y)*exp(-(x-y)^2)", HALF_LINE, "inf"),
        ("sin(x-y)/(x-y)", HALF_LINE, "inf"),
        ("x>y", HALF_LINE, "inf"),
        ("1/(x+y)", (1, np.inf), "inf"),
        ("exp(x+y)", LINE, "inf"),
        ("airyai(x+y)", LINE, "-inf"),
        (lambda x, y: np.cos(x) * np.cos(y), HALF_LINE, "inf"),
    ],
)
def test_no_decay_names_the_end(kernel, domain, end, p):
    failure = solve(kernel, domain, p=p).failures[0]
    assert failure.code == "no_decay"
    assert f"goes to {end}:" in failure.detail


@pytest.mark.parametrize(
    ("kernel", "domain", "p", "place"),
    [
        ("1/(x-y)", UNIT, 2, "|x - y|^-1"),
        ("abs(x-y)^(-1/2)", UNIT, 2, "|x - y|^-0.5"),
        ("(1-cos(x-y))/(x-y)^3", UNIT, 2, "|x - y|^-1"),
        ("1+besselk(0,100*abs(x-y))", UNIT, 1, '"p": 2'),
        ("1/(x-0.3)", UNIT, 1, "x = 0.3,"),
        ("1/sqrt(x*y)", UNIT, 1, "x = 0,"),
        ("1/(1-x*y)", UNIT, 2, "x = 1,"),
        ("tan(x)*tan(y)", (0, 2), 1, "x = 1.5707963"),
        ("gamma(x)*gamma(y)", (-1.5, -0.5), 1, "x = -1,"),
        ("1/(x-y-0.3)", UNIT, 1, "along a curve"),
        (lambda x, y: 1 / ((x - 0.3) * (y - 0.3)), UNIT, 1, "x = 0.3,"),
        (lambda x, y: np.sqrt(x) * np.sqrt(y), (-1, 1), 1, "= -0."),
    ],
)
def test_non_finite_kernel_names_the_place(kernel, domain, p, place):
    failure = solve(kernel, domain, p=p).failures[0]
    assert failure.code == "non_finite_kernel"
    assert place in failure.detail


def test_a_deep_tail_loses_every_digit_and_says_so():
    relative = Tolerance(1e-10, 0)
    evaluation = solve(AIRY, (-12, np.inf), -1, tolerance=relative)
    assert_gave_up(evaluation, 1.8510160902936434e-63, "rounding_limit", relative)


def test_empty_and_reversed_domains():
    evaluation = solve("1", (0, "s"), [-1, 0, 2], over="s")
    samples = evaluation.samples(Tolerance())
    assert samples.status_names == ["invalid_spec", "converged", "converged"]
    assert samples.values[1] == 1
    assert samples.values[2] == pytest.approx(3, rel=1e-14)


@pytest.mark.parametrize("limits", [Limits(nodes=100), Limits(dense_bytes=16 * 100**2)])
@pytest.mark.parametrize(
    ("kernel", "z", "exact"),
    [(product("cos(200*{t})"), 1e-2, 1.005 + np.sin(400) / 8e4), ("min(x,y)", -900, np.cos(30))],
)
def test_limits_bound_the_matrix(kernel, z, exact, limits):
    evaluation = solve(kernel, UNIT, z, limits=limits)
    assert_gave_up(evaluation, exact, "unresolved")
    assert evaluation.method["nodes"] <= 100


@pytest.mark.parametrize("kernel", ["x*y", "min(x,y)"])
def test_a_limit_too_small_for_any_estimate_is_refused(kernel):
    assert solve(kernel, UNIT, limits=Limits(nodes=5)).failures[0].code == "limit_exceeded"


@pytest.mark.parametrize(("cut", "integral"), [(2.0, 2 * np.tanh(2)), ((-1.0, 3.0), np.tanh(1) + np.tanh(3))])
def test_a_cut_operator_is_the_one_solved(cut, integral):
    assert_converged(solve(product("sech({t})"), LINE, cut=cut), 1 + integral)


def test_rounding_points_to_extended_precision_where_that_serves():
    warnings = fredcore.determinant("airy", {"s": -12}, atol=0).warnings
    assert any(line.startswith("rounding_limit") and "extended" in line for line in warnings)
