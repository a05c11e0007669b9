"""Analytic kernels on one panel, and all that it must leave to a mesh."""

import numpy as np
import pytest
from scipy import integrate, special

from fredcore.codes import ProblemCode
from fredcore.evaluation import Tolerance
from fredcore.limits import Limits
from fredcore.operators.features.analytic_formula import AnalyticFormula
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

AIRY = "(airyai(x+t)*airyaiprime(y+t)-airyai(y+t)*airyaiprime(x+t))/(x-y)"
BESSEL = (
    "(sqrt(x)*besselj(a+1,sqrt(x))*besselj(a,sqrt(y))"
    "-besselj(a,sqrt(x))*sqrt(y)*besselj(a+1,sqrt(y)))/2/(x-y)"
)


def is_on_one_panel(evaluation):
    return "one panel" in evaluation.method["scheme"]


def assert_quick(evaluation, exact):
    assert_converged(evaluation, exact)
    assert is_on_one_panel(evaluation)


@pytest.mark.parametrize(("start", "shift"), [(-2, 0), (0, -2), (-5.3, 3.3)])
def test_tracy_widom_however_it_is_shifted(start, shift):
    # The square of the Hankel operator Ai(x + y + s) is the Airy kernel's.
    exact = np.prod(
        [gauss_determinant(lambda x, y: special.airy(x + y - 2)[0], 0, 13, z, 40) for z in (1, -1)]
    )
    evaluation = solve(AIRY, (start, np.inf), -1, t=shift)
    assert_quick(evaluation, exact)


def test_the_hard_edge_in_the_root_of_x():
    ends = np.array([0.5, 4, 20])
    assert_quick(solve(BESSEL, (0, "s"), ends, over="s", a=0, z=-1), np.exp(-ends / 4))
    exact = np.exp(-ends / 4) * special.i0(np.sqrt(ends))
    assert_quick(solve(BESSEL, (0, "s"), ends, over="s", a=1, z=-1), exact)


def test_any_power_at_zero():
    powers = np.array([-0.25, 0.3, 0.5, 1, 2.7])
    assert_quick(solve("x^a*y^a", UNIT, powers, over="a"), 1 + 1 / (2 * powers + 1))


@pytest.mark.parametrize("p", [1, 2])
@pytest.mark.parametrize("z", [1, -0.3, 2 - 5j])
def test_mehlers_kernel_on_the_whole_line(z, p):
    # Its eigenvalues are √π/4ⁿ.
    shifted = z * np.sqrt(np.pi) * 0.25 ** np.arange(40)
    entries = "exp((16*x*y-17*(x^2+y^2))/30)*4/sqrt(15)"
    assert_quick(solve(entries, LINE, z, p=p), np.prod((1 + shifted) * np.exp(-shifted * (p - 1))))


def test_a_left_tail():
    assert_quick(solve("exp(3*(x+y))", (-np.inf, 0.4)), 1 + np.exp(2.4) / 6)


def test_a_denominator_that_is_not_the_distance():
    exact = gauss_determinant(lambda x, y: 1 + 2 * np.cos(x - y), 0, 2, -0.1)
    assert_quick(solve("sin(1.5*(x-y))/sin((x-y)/2)", (0, 2), -0.1), exact)


def test_values_of_a_parameter_share_their_tables(monkeypatch):
    tables, table = [], AnalyticFormula.table
    monkeypatch.setattr(AnalyticFormula, "table", lambda *args: tables.append(1) or table(*args))
    rates = np.r_[np.linspace(0.1, 5, 30), 2 + np.exp(1j * np.arange(30))]
    exact = [gauss_determinant(lambda x, y, a=a: np.exp(-a * (x - y) ** 2), -1, 1, nodes=30) for a in rates]
    assert_quick(solve("exp(-a*(x-y)^2)", (-1, 1), rates, over="a"), exact)
    assert len(tables) < 8


def test_a_scan_leaves_only_its_hard_points_to_meshes():
    rates = np.array([1, 1e8, 3, -1 / 0.3**2, 0.1])
    evaluation = solve(product("1/(1+a*{t}^2)"), UNIT, rates, over="a")
    assert [error.code for error in evaluation.failures.values()] == [ProblemCode.NON_FINITE_KERNEL]
    samples, roots = evaluation.samples(Tolerance())[rates > 0], np.sqrt(rates[rates > 0])
    exact = 1 + (1 / (1 + roots**2) + np.arctan(roots) / roots) / 2
    assert np.all(np.abs(samples.values - exact) <= samples.error_estimates)
    assert set(samples.status_names) == {"converged"}


@pytest.mark.parametrize(
    ("pulse", "mass"),
    [
        ("exp(-1e8*({t}-0.3)^2)", np.sqrt(np.pi) * 1e-4),
        ("exp(-1e6*{t})", 1e-6),
        ("sech(1e5*({t}-0.3))", np.pi * 1e-5),
        ("tanh(1e5*({t}-0.3))-tanh(1e5*({t}-0.3001))", 2e-4),
        ("1e-16/(1e-16+({t}-0.3)^2)", np.pi * 1e-8),
        ("{t}^1000000", 1 / 1000001),
        ("{t}^a", 1 / 1000001.5),
        ("(1-({t}-0.3)^2)^a", special.beta(0.5, 1000001.5)),
    ],
)
@pytest.mark.parametrize("name", "xy")
def test_a_pulse_between_the_nodes_is_left_to_a_mesh(pulse, mass, name):
    entries = f"(1+({pulse.format(t=name)}))*exp(0*{'xy'.replace(name, '')})"
    evaluation = solve(entries, UNIT, a=1000000.5)
    assert_covered(evaluation, 2 + mass)
    assert evaluation.errors[0] < mass / 100


@pytest.mark.parametrize(
    ("far", "mass"),
    [
        ("exp(-({t}-1500)^2)", np.sqrt(np.pi / 2)),
        ("sech({t}-3e5)", 2),
        ("exp(3000*{t}-2250000)*exp(-{t}^2)", np.sqrt(np.pi / 2)),
        ("1e-4/(1+{t})", 1e-8),
    ],
)
def test_mass_far_out_is_not_cut_off(far, mass):
    evaluation = solve(f"exp(-x-y)+{product(far)}", HALF_LINE)
    overlap = 1e-4 * np.e * special.exp1(1) if mass < 1 else 0
    assert_covered(evaluation, 1.5 * (1 + mass) - overlap**2)
    assert evaluation.errors[0] < mass / 100


def test_a_narrow_pulse_that_a_wide_one_makes_far_out_is_not_cut_off():
    def squared(t):
        # 1 − sech u = 2·sinh²(u/2)/cosh u
        gap = 2 * np.sinh(t / 1400) ** 2 / np.cosh(t / 700)
        return (np.exp(-(t + 2292) / 1000) / (1 + 1e12 * gap**2)) ** 2

    mass = integrate.quad(squared, -100, 100, points=[-3, 0, 3], epsrel=1e-12)[0]
    far = product("exp(-{t}/1000)/(1+1e12*(1-sech(({t}-2292)/700))^2)")
    assert_covered(solve(f"exp(-x-y)+{far}", HALF_LINE, tolerance=Tolerance(1e-6)), 1.5 * (1 + mass))


@pytest.mark.parametrize(
    ("entries", "domain", "code"),
    [
        ("exp(-x-y)+1e-40", HALF_LINE, ProblemCode.NO_DECAY),
        ("cos(x+y)/(x-y)", UNIT, ProblemCode.NON_FINITE_KERNEL),
        ("1+1e-9*(x*y)^(-0.6)", UNIT, ProblemCode.NON_FINITE_KERNEL),
    ],
)
def test_what_has_no_determinant_is_refused(entries, domain, code):
    assert solve(entries, domain).failures[0].code == code


def test_a_faint_power_that_rises_towards_zero_is_left_to_a_mesh():
    assert not is_on_one_panel(solve("1+1e-22*(x*y)^(-0.6)", UNIT))


def test_digits_that_a_formula_loses_are_mended():
    evaluation = solve("(1e4+exp(x*y))-1e4", UNIT, -0.5)
    assert_converged(evaluation, exact := gauss_determinant(lambda x, y: np.exp(x * y), 0, 1, -0.5, 12))
    assert not is_on_one_panel(evaluation)
    assert_quick(solve("exp(x*y)", UNIT, -0.5), exact)


def test_a_zero_of_the_determinant_has_an_estimate():
    assert_converged(solve("cos(x-y)", (0, np.pi), -2 / np.pi), 0)


def test_the_limit_on_nodes_holds():
    assert solve("exp(x*y)", UNIT, limits=Limits(nodes=24)).method["nodes"] <= 24
