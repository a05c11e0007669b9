"""The reduced system has the eigenvalues of the equations as they were typed."""

import numpy as np
import pytest
from numpy import cos, cosh, pi, sin, sqrt, tan, tanh
from scipy.optimize import brentq

from fredcore.expression import evaluate, number, parse
from fredcore.operators.ode import describe
from fredcore.profiles import Profile
from tests.fredcore.operators.ode.shooting import distance_to_eigenvalue, problem_of, propagator, row_at

WALLS = ["v(0) = v(1) = 0"]
STEP = "where(x < 1/2, 1, 4)"
GRID = np.linspace(-20, 20, 401)
PULSE = {"u": Profile(GRID, 1 / cosh(GRID))}


def root(function, low, high):
    return brentq(function, low, high, xtol=1e-14)


def is_eigenvalue(problem, value, **options):
    return distance_to_eigenvalue(problem, value, **options) < 1e-8 * max(1, abs(value))


@pytest.mark.parametrize(
    "text",
    [
        "v'' + 2*sech(x)^2*v = lambda*v",
        "v_xx(x) + V(x)*v(x) - λ*v(x)",
        "-v″ = (V - lambda)*v",
        "dx(v, 2) = lambda*v - V*v",
        "(v')' + 2*T_x*v = lambda*v",
        "(v_x)_x + dx(2*T*v) - 2*T*v' = lambda*v",
        "w' + V*v = lambda*v",
        "cosh(x)*v_xx/3 = cosh(x)*(lambda - V)*v/3",
    ],
)
def test_every_spelling_gives_one_small_matrix(text):
    reduction = problem_of(text, V="2*sech(x)^2", T="tanh(x)", w="v_x").reduction
    assert reduction.variables == ("v", "v'")
    assert reduction.matrix.nodes == tuple(parse(entry, "") for entry in ("0", "1", "λ - 2*sech(x)^2", "0"))


@pytest.mark.parametrize(
    ("text", "last_row"),
    [
        ("dx(x^2*v_x)/x^2 + (k^2 - 2/x^2)*v", ["-k^2 + 2/x^2", "-(2/x)"]),
        ("x^2*v_xx + x*v_x + (k^2*x^2 - n^2)*v", ["-k^2 + n^2/x^2", "-(1/x)"]),
        ("dx((1 - x^2)*v_x) = k*(x^2 - 1)*v", ["-k", "2*x/(1 - x^2)"]),
        ("v_xx + 0.1*3*v_xxx - 0.3*v_xxx = k*(c - sech(x))*v", ["k*c - k*sech(x)", "0"]),
    ],
)
def test_factors_cancel_and_what_is_free_of_x_stands_apart(text, last_row):
    assert problem_of(text).reduction.matrix.entries[1] == tuple(parse(entry, "") for entry in last_row)


def test_euler_equation_with_a_variable_leading_coefficient():
    problem = problem_of("x*(x*y')' + lambda*y", ["y(1) = 0", "y'(b) = 0"], (1, "b"), "y")
    assert is_eigenvalue(problem, (pi / 2 / np.log(3)) ** 2, b=3.0)


def test_cantilever_with_a_mass_at_its_tip():
    ends = ["v(0) = v'(0) = 0", "M(1) = 0", "M_x(1) + m*v''''(1) = 0"]
    problem = problem_of("M'' = 2*lambda*v", ends, M="2*v''")

    def frequency(b):
        return 1 + cos(b) * cosh(b) + 0.35 * b * (cos(b) * np.sinh(b) - sin(b) * cosh(b))

    assert is_eigenvalue(problem, root(frequency, 1, 1.9) ** 4, m=0.7)


def test_bloch_conditions_couple_the_ends():
    ends = ["v(2*pi) = exp(i*xi)*v(0)", "v_x(pi + pi) = exp(i*xi)*v_x(0)"]
    assert is_eigenvalue(problem_of("v_xx + lambda*v", ends, (0, "2*pi")), (1 + 0.7 / (2 * pi)) ** 2, xi=0.7)


@pytest.mark.parametrize("bindings", [{"a": 0.0, "b": 2.0}, {"a": 3.0, "b": 1.0}])
def test_a_mass_matrix_may_have_a_zero_on_its_diagonal(bindings):
    equations = ["a*u'' + b*v'' + lambda*u", "b*u'' + a*v'' + lambda*v"]
    problem = problem_of(equations, ["u(0) = u(1) = v(0) = v(1) = 0"], unknowns="u v")
    assert is_eigenvalue(problem, pi**2 * (bindings["a"] - bindings["b"]), **bindings)


def test_a_mass_matrix_is_inverted_where_each_of_its_entries_vanishes():
    equations = ["cos(x)*u' + sin(x)*v' = u", "cos(x)*v' - sin(x)*u' = 2*v"]
    matrix = problem_of(equations, unknowns="u v").reduction.matrix
    assert matrix({"x": 0.0}) == pytest.approx(np.diag([1, 2]))
    assert matrix({"x": pi / 2}) == pytest.approx(np.array([[0, -2], [1, 0]]))


def test_an_unknown_with_no_derivative_is_eliminated():
    problem = problem_of(["v_xx - w = lambda*v", "2*v - w = lambda*w"], WALLS, unknowns="v w")
    growth = np.linalg.eigvals([[-(pi**2), -1], [2, -1]]).max()
    assert is_eigenvalue(problem, growth)
    assert problem.reduction.chains == ((0, 1), ())
    assert row_at(problem.reduction.outputs[1], {"lambda": 3.0}, 0) == pytest.approx([0.5, 0])


def test_stokes_modes_in_primitive_variables():
    equations = ["lambda*u = u_xx - u - i*p", "lambda*v = v_xx - v - p_x", "i*u + v_x = 0"]
    problem = problem_of(equations, ["u(-1) = v(-1) = u(1) = v(1) = 0"], (-1, 1), "u v p")
    wavenumber = root(lambda q: q * tan(q) + tanh(1), 1.6, pi)
    assert problem.reduction.variables == ("u", "u'", "v", "p")
    assert is_eigenvalue(problem, -1 - wavenumber**2)


def test_a_constraint_that_must_be_differentiated_twice():
    equations = ["u'' + v'' + lambda*(u + v)", "u = x*v"]
    assert is_eigenvalue(problem_of(equations, WALLS, unknowns="u v"), 4 * pi**2)


@pytest.mark.parametrize("text", ["dx(p*v_x) + lambda*v", "p*v_xx + p_x*v_x + lambda*v", "F' + lambda*v"])
def test_the_flux_is_continuous_and_a_condition_on_the_slope_is_converted(text):
    problem = problem_of(text, ["v(0) = 0", "v_x(1) = v(1)"], p=STEP, F="where(x < 1/2, v', 4*v')")

    def mismatch(k):
        value, slope = sin(k / 2), k * cos(k / 2) / 4
        c, s = cos(k / 4), sin(k / 4)
        return slope * c - value * k / 2 * s - (value * c + slope * 2 / k * s)

    assert is_eigenvalue(problem, root(mismatch, 4, 7.5) ** 2, jumps=[0.5])


def test_a_stepped_column_buckles_at_timoshenkos_load():
    ends = ["v(0) = v'(0) = 0", "v''(1) = 0", "(EI*v'')'(1) + P*v'(1) = 0"]
    problem = problem_of("(EI*v'')'' + P*v''", ends, EI="where(x < 1/2, 4, 1)")
    load = root(lambda k: tan(k / 2) * tan(k / 4) - 2, 1, 3) ** 2
    assert is_eigenvalue(problem, load, jumps=[0.5], over="P")


def test_a_drift_that_jumps_keeps_the_current_continuous():
    problem = problem_of("v_xx + dx(2*sign(x)*v) = lambda*v", ["v(-1) = v(1) = 0"], (-1, 1))
    # The even mode is exp(−|x|)·sin(q(1 − |x|)), with no current at 0.
    assert is_eigenvalue(problem, -1 - root(lambda q: q * cos(q) - sin(q), 3.2, 4.7) ** 2, jumps=[0])


def test_a_jump_under_two_derivatives():
    # With w = v'' + a·v this is w'' = 0: w is linear, although v'' jumps.
    reduction = problem_of("v'''' + dx(a*v, 2)", a=STEP).reduction
    value, slope = sin(0.5), cos(0.5)
    expected = value * cos(1) + slope * sin(1) / 2
    assert propagator(reduction, {}, [0, 0.5, 1])[0, 1] == pytest.approx(expected, rel=1e-9)


def test_the_derivative_of_a_step_is_a_delta_function():
    problem = problem_of("v'' + 3*dx(x > 0)*v = lambda*v", ["v(-1) = v(1) = 0"], (-1, 1))
    assert is_eigenvalue(problem, root(lambda k: 2 * k - 3 * tanh(k), 0.5, 3) ** 2, jumps=[0])


@pytest.mark.parametrize("flow", ["max(-1, min(1, x))", "where(abs(x) < h, x/h, sign(x))"])
def test_rayleighs_broken_line_profile(flow):
    ends = ["v'(-2) = k*v(-2)", "v'(2) = -k*v(2)"]
    problem = problem_of("(U - c)*(v'' - k^2*v) - U''*v", ends, (-2, 2), U=flow)
    speed = sqrt((1 - 0.8) ** 2 - np.exp(-1.6) + 0j) / 0.8
    assert is_eigenvalue(problem, speed, jumps=[-1, 1], over="c", k=0.4, h=1.0)


def test_two_fluids_share_their_stresses():
    equations = [
        "dx(mu*(u_x + i*v)) - 2*mu*u - i*p = 0",
        "dx(2*mu*v_x) - p_x + i*mu*(u_x + i*v) = 0",
        "i*u + v_x = 0",
    ]
    reduction = problem_of(equations, unknowns="u v p", mu=STEP).reduction

    def fields(x, mu):
        """u, v, shear and normal stress of the four Stokes flows, from v = exp(±x) and x·exp(±x)."""
        powers = [(s, n) for s in (1, -1) for n in (0, 1)]
        v = [np.array([s**k * (x + k * s) ** n * np.exp(s * x) for s, n in powers]) for k in range(4)]
        return np.array([1j * v[1], v[0], 1j * mu * (v[2] + v[0]), mu * (3 * v[1] - v[3])]), mu * (
            v[3] - v[1]
        )

    below = np.array([1, 2, 3, 4])
    above = np.linalg.solve(fields(0.5, 4)[0], fields(0.5, 1)[0] @ below)
    rows = [[row_at(row, {}, x) for row in reduction.outputs] for x in (0, 0.25, 1)]
    carried = [propagator(reduction, {}, places) for places in ([0], [0, 0.25], [0, 0.5, 1])]
    measured = np.vstack([np.array(row) @ across for row, across in zip(rows, carried, strict=True)])
    exact = [np.vstack([fields(x, mu)[0][:2], fields(x, mu)[1]]) for x, mu in ((0, 1), (0.25, 1), (1, 4))]
    expected = np.concatenate([exact[0] @ below, exact[1] @ below, exact[2] @ above])
    assert measured @ np.linalg.lstsq(measured, expected)[0] == pytest.approx(expected, rel=1e-8)


def test_a_profile_inside_dx_is_not_differentiated():
    reduction = problem_of("v_xxx + dx(6*u(x)*v) = lambda*v", profiles=PULSE).reduction
    assert describe(reduction)["variables"] == ["v", "v'", "v'' + 6*u(x)*v"]
    assert describe(reduction)["matrix"] == [["0", "1", "0"], ["-6*u(x)", "0", "1"], ["lambda", "0", "0"]]


def test_a_third_derivative_of_a_profile_is_moved_onto_the_unknown():
    sampled, exact = (
        problem_of("v'' + dx(u, 3)*v", **given).reduction for given in ({"profiles": PULSE}, {"u": "sech(x)"})
    )
    assert propagator(sampled, {}, [0, 1])[0, 1] == pytest.approx(propagator(exact, {}, [0, 1])[0, 1], 1e-6)


def test_decay_at_infinity_needs_no_condition():
    (condition,) = problem_of("v'' = v", ["v'(0) = v(inf) = 0"], (0, "inf")).reduction.conditions
    assert (condition.left, condition.right) == ((number(0), number(1)), None)


def test_the_description_reads_back():
    text = "(2 - i)*v''' - (-a)^3*v''/(b - x)^-2 - (0 < x < 1)*2^-x*v' = (a - (b - u'(x)))*v/(-b*a)"
    reduction = problem_of(text, ["v(0) = a*v'(1)"], profiles=PULSE).reduction
    described, at = describe(reduction), {"x": 0.3, "a": 1.5, "b": -0.7}
    entries = [parse(entry, "", profiles=PULSE) for row in described["matrix"] for entry in row]
    assert evaluate(entries, at) == pytest.approx(reduction.matrix(at).ravel(), rel=1e-14)
    again = problem_of(text, described["conditions"], profiles=PULSE).reduction
    assert again.conditions == reduction.conditions


def test_the_description_of_a_huge_tree_is_cut():
    doubling = {f"d{j + 1}": f"sin(d{j}) + cos(d{j})" for j in range(60)}
    entry = describe(problem_of("v' = d60*v", d0="x", **doubling).reduction)["matrix"][0][0]
    assert len(entry) < 2100
    assert entry.endswith("...")
