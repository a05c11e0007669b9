"""Kernels that are awkward along x = y, or along another curve."""

from cmath import cosh, exp, pi, sinh, sqrt
from math import cos, factorial, sin

import numpy as np
import pytest
from scipy import special

from fredcore.limits import Limits
from tests.fredcore.solvers.dense.solving import (
    LINE,
    UNIT,
    assert_converged,
    assert_covered,
    assert_gave_up,
    gauss_determinant,
    solve,
)

BRIDGE = "min(x,y)-x*y"


def exponential_covariance(length, z):
    rate = sqrt(1 + 2 * z)
    return exp(-length) * (cosh(rate * length) + (1 + z) / rate * sinh(rate * length))


@pytest.mark.parametrize(
    ("kernel", "domain", "z", "exact"),
    [
        ("min(x,y)", UNIT, 9, cosh(3)),
        (np.minimum, UNIT, 2 - 5j, cosh(sqrt(2 - 5j))),
        ("(x+y-abs(x-y))/2", UNIT, 3 + 4j, cosh(sqrt(3 + 4j))),
        ("x+y-max(x,y)-93", (93, 95), 1, cosh(2)),
        ("abs(x-y)+2*min(x,y)-x-y+1", UNIT, 2, 3),
        ("min(x,y)-1e5", (1e5, 1e5 + 1), 1, cosh(1)),
        (BRIDGE, UNIT, 2500, sinh(50) / 50),
        (BRIDGE, UNIT, -(pi**2), 0),
        ("exp(-abs(x-y))", (0, 30), 1 + 2j, exponential_covariance(30, 1 + 2j)),
        ("exp(-abs(x-y))*(abs(x)<1)*(abs(y)<1)", LINE, 3, exponential_covariance(2, 3)),
        ("min(x,y)*(x*y)^(-1/4)", UNIT, 1, special.hyp0f1(2 / 3, 4 / 9)),
        ("min(1-x,1-y)*((1-x)*(1-y))^(-3/4)", UNIT, 1, special.hyp0f1(2, 4)),
        ("exp(-2*abs(x-y))*sech(x-40)*sech(y-40)", LINE, -1 / 2, 1 / 3),
        ([["0", "min(x,y)"], ["2*min(x,y)", "min(x,y)"]], UNIT, 2, cosh(2) * cos(2**0.5)),
    ],
)
def test_kinks(kernel, domain, z, exact):
    assert_converged(solve(kernel, domain, z), exact)


@pytest.mark.parametrize(
    ("kernel", "domain", "z", "exact"),
    [
        ("where(x>y,exp(x*y),0)", UNIT, 30, 1),
        ("(x-y)/abs(x-y)", UNIT, 2, cosh(2)),
        (lambda x, y: np.sign(x - y), UNIT, 1j, cos(1)),
        ("sign(x-y)*((1-x)*(1-y))^(-1/4)", UNIT, 1, cosh(2)),
        ("sign(x-y)/sqrt((1+x^2)*(1+y^2))", LINE, 1, cosh(pi)),
        ([["0", "x>y"], ["x<y", "0"]], UNIT, 2, cos(2)),
    ],
)
def test_jumps_have_det2(kernel, domain, z, exact):
    evaluation = solve(kernel, domain, z, p=2)
    assert_converged(evaluation, exact)
    assert not evaluation.warnings


@pytest.mark.parametrize(("entries", "trace"), [("x>y", 0), ("x>=y", 1)])
def test_det1_of_a_jump_points_to_det2(entries, trace):
    evaluation = solve(entries, UNIT, 2)
    assert_converged(evaluation, exp(2 * trace))
    assert '"p": 2' in evaluation.warnings["not_trace_class"]


def test_the_diagonal_itself_has_measure_zero():
    assert_converged(solve("where(x==y,7,min(x,y))", UNIT), cosh(1))


def test_coarse_levels_are_not_believed_for_being_small():
    z = 700.0
    evaluation = solve(BRIDGE, UNIT, z, p=2)
    assert_converged(evaluation, sinh(sqrt(z)) / sqrt(z) * exp(-z / 6))


def remainder(order, step, sign):
    """What is left of cos, sin or exp after their first terms, over the first power that is left."""
    return lambda x, y: sum(sign**n * (x - y) ** (step * n) / factorial(order + step * n) for n in range(25))


@pytest.mark.parametrize(
    ("kernel", "series", "length"),
    [
        ("sin(x-y)/(x-y)", remainder(1, 2, -1), 3),
        ("(1-cos(x-y))/(x-y)^2", remainder(2, 2, -1), 3),
        ("(1-cos(x-y))/(x-y)^2", remainder(2, 2, -1), 1e-6),
        ("where(x==y,1/2,(1-cos(x-y))/(x-y)^2)", remainder(2, 2, -1), 3),
        ("(cos(x-y)-1+(x-y)^2/2)/(x-y)^4", remainder(4, 2, -1), 2),
        ("(exp(x)-exp(y)*(1+x-y))/(x-y)^2/exp(y)", remainder(2, 1, 1), 2),
        (lambda x, y: (1 - np.cos(x - y)) / (x - y) ** 2, remainder(2, 2, -1), 3),
        (lambda x, y: (x - y - np.sin(x - y)) / (x - y) ** 3, remainder(3, 2, -1), 2),
    ],
)
def test_removable_singularities_keep_their_digits(kernel, series, length):
    assert_converged(solve(kernel, (0, length), 1 / length), gauss_determinant(series, 0, length, 1 / length))


def test_cancellation_noise_is_counted_as_rounding():
    evaluation = solve(lambda x, y: (1 - np.cos(x - y)) / (x - y) ** 2, (0, 0.01), 100)
    assert_gave_up(evaluation, gauss_determinant(remainder(2, 2, -1), 0, 0.01, 100), "rounding_limit")


def test_removable_singularity_with_a_singular_end():
    def in_square_roots(u, v):
        return 2 * remainder(2, 2, -1)(u**2, v**2)

    assert_converged(
        solve("(1-cos(x-y))/(x-y)^2*(x*y)^(-1/4)", UNIT), gauss_determinant(in_square_roots, 0, 1)
    )


def test_removable_singularity_off_the_diagonal():
    def even_part(x, y):
        return np.sinc((x - y) / np.pi) + np.sinc((x + y) / np.pi)

    assert_converged(solve("sin(x-y)/(x-y)+sin(x+y)/(x+y)", (-1, 1)), gauss_determinant(even_part, -1, 1))


def test_removable_singularity_at_a_point():
    def kernel(x, y):
        return remainder(2, 1, 1)(x, 0) * remainder(2, 1, 1)(y, 0)

    assert_converged(solve("(exp(x)-1-x)*(exp(y)-1-y)/(x*y)^2", (-1, 2)), gauss_determinant(kernel, -1, 2))


def test_removable_singularity_on_the_anti_diagonal():
    def kernel(x, y):
        return np.sinc((x + y) / pi) * np.sinc((x - y) / pi)

    evaluation = solve("(sin(x)^2-sin(y)^2)/(x^2-y^2)", (-2, 2), 0.4)
    assert_converged(evaluation, gauss_determinant(kernel, -2, 2, 0.4))


def test_a_jump_along_another_curve():
    assert_gave_up(solve("x+y<1", UNIT), cos(1 / 2) + sin(1 / 2), "kink_off_diagonal")


def test_a_ridge_too_narrow_for_any_node():
    # Its eigenvalues are tiny, so two terms of log det = tr K − tr K²/2 + … are nearly all of it.
    assert_covered(solve("exp(-1e10*(x-y)^2)", UNIT, limits=Limits(nodes=500)), exp(1 - sqrt(pi / 2e10) / 2))
