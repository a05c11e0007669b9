"""Kernels whose mass no sample of a first mesh meets."""

import numpy as np
import pytest
from scipy import special

from fredcore.evaluation import Tolerance
from fredcore.limits import Limits
from tests.fredcore.solvers.dense.solving import (
    HALF_LINE,
    LINE,
    UNIT,
    assert_converged,
    assert_covered,
    gauss_determinant,
    product,
    solve,
)

Z = 0.3
SHAPES = {
    "exp(-Q)": lambda q: np.exp(-q),
    "2^(-2*Q)": lambda q: 4.0**-q,
    "sech(Q)": lambda q: 1 / np.cosh(q),
    "log(1+exp(-Q))": lambda q: np.log1p(np.exp(-q)),
    "erfc(Q)": special.erfc,
    "airyai(Q)": lambda q: special.airy(q)[0],
    "atan(exp(-Q))": lambda q: np.arctan(np.exp(-q)),
    "(1+Q/20)^(-20)": lambda q: (1 + q / 20) ** -20,
}


def pair(shape, a, b, width):
    """A bump at (a, b) and its mirror image, which are no products f(x)·g(y)."""

    def bump(x, y):
        u, v = f"(({x}-({a}))/{width})", f"(({y}-({b}))/{width})"
        return shape.replace("Q", f"({u}^2+{u}*{v}+{v}^2)")

    return f"({bump('x', 'y')}+{bump('y', 'x')})/{width}"


def determinant_of_pair(shape):
    """The kernel is [[0, B], [B, 0]], with B the same wherever the bumps lie."""
    values = (
        gauss_determinant(lambda u, v: SHAPES[shape](u * u + u * v + v * v), -9, 9, z, 300) for z in (Z, -Z)
    )
    return np.prod(list(values))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("domain", "place"), [(UNIT, (0.21, 0.77, 0.002)), (LINE, (200, -200, 1))])
def test_bumps_off_the_diagonal(shape, domain, place):
    assert_converged(solve(pair(shape, *place), domain, Z), determinant_of_pair(shape))


def test_bumps_in_a_tail():
    assert_converged(solve(pair("exp(-Q)", 30, 1500, 0.5), HALF_LINE, Z), determinant_of_pair("exp(-Q)"))


def test_bumps_in_one_entry_of_a_matrix():
    entries = [["x*y", 0], [0, pair("exp(-Q)", 0.21, 0.77, 0.002)]]
    assert_converged(solve(entries, UNIT, Z), (1 + Z / 3) * determinant_of_pair("exp(-Q)"))


@pytest.mark.parametrize("height", [1e-2, 1e-4])
def test_faint_bumps_count_as_far_as_they_change_the_value(height):
    bumps = "exp(-(x+y)^2/4)*(exp(-(x-y-400)^2/4)+exp(-(x-y+400)^2/4))/sqrt(pi)"
    evaluation = solve(f"exp(-x^2-y^2)+{height}*{bumps}", LINE, Z)
    assert_converged(evaluation, (1 + Z * np.sqrt(np.pi / 2)) * (1 - (Z * height) ** 2))


def test_bumps_scanned_by_their_distance():
    bumps = "exp(-(x+y)^2/4)*(exp(-(x-y-d)^2/4)+exp(-(x-y+d)^2/4))/sqrt(pi)"
    assert_converged(solve(bumps, LINE, [30, 400, 5e3], over="d", z=Z), 1 - Z**2)


def test_a_ridge_too_narrow_for_any_mesh_is_not_converged():
    """It is nearly the reflection f(x) → f(1 − x), with so many eigenvalues ±1 that the value underflows."""
    evaluation = solve("exp(-((x+y-1)/1e-6)^2)/(1e-6*sqrt(pi))", UNIT, Z, limits=Limits(dense_bytes=2**22))
    assert_covered(evaluation, 0)
    assert "unresolved" in evaluation.warnings


def test_the_rounded_place_of_a_far_jump_is_in_the_estimate():
    """Doubles put the jump 2e-11 from 10⁶ + 0.3."""
    step = "where({t}-1e6<0.3,1,0)"
    assert_covered(solve(f"{step.format(t='x')}*{step.format(t='y')}", (10**6, 10**6 + 1)), 1.3)


def test_a_small_plateau_among_many_false_suspects():
    """Two squares of side 1/8, on whose four diagonals lie long, thin boxes that only seem to meet them."""
    squares = "+".join(f"(abs(x+y-210.375)+abs(x-y{sign}195)<1/8)" for sign in "+-")
    loose = Tolerance(rtol=1e-5)
    assert_converged(solve(f"10*({squares})", LINE, tolerance=loose), 1 - (10 / 8) ** 2, loose)


def test_a_far_kink_is_placed_to_the_last_bit():
    kink = "exp(-max({t}+3000.7,-2*({t}+3000.7))*512)"
    assert_converged(solve(f"512*{product(kink)}", LINE), 1 + 1 / 2 + 1 / 4)


def test_a_far_kink_that_no_double_can_place_is_in_the_estimate():
    assert_covered(solve(f"3*512*{product('exp(-512*abs(3*{t}-9000.1))')}", LINE), 2)
