"""Derivatives against closed forms, which mpmath differentiates."""

import math

import mpmath as mp
import numpy as np
import pytest

import fredcore
from fredcore.jobs import prepare_job
from tests import known

EXTENDED = {"precision": "extended"}
STRING = {
    "kind": "ode",
    "unknowns": ["v"],
    "equations": ["v'' = lambda*v"],
    "domain": [0, "L"],
    "conditions": ["v(0) = 0", "v(L) = 0"],
}


def expression(entries, domain=(0, 1), **more):
    return {"kind": "expression", "entries": entries, "domain": list(domain), **more}


def rank_one(factor):
    """Its determinant is 1 + z·factor."""
    return expression(f"({factor})*3*x*y")


def slope(function, at, order=1):
    with mp.workdps(60):
        return complex(mp.diff(function, mp.mpmathify(at), order))


def well(point):
    return (mp.sqrt(point) - 1) / (mp.sqrt(point) + 1)


def check(kernel, parameters, orders, exact, converged=True, **more):
    result = fredcore.determinant(kernel, parameters, derivative=orders, **more)
    assert abs(result.value - exact) <= result.error.estimate + 2e-16 * abs(exact)
    assert result.converged == converged
    assert result.derivative == orders
    return result


def refusal(kernel, parameters, orders, **more):
    with pytest.raises(fredcore.FredholmError) as caught:
        fredcore.determinant(kernel, parameters, derivative=orders, **more)
    return caught.value


def test_the_density_of_tracy_and_widom():
    """The value is from Painlevé II."""
    assert check("airy", {"s": -2}, {"s": 1}, 0.4413818018617784).value.imag == 0


@pytest.mark.parametrize("order", [1, 3, pytest.param(30, marks=pytest.mark.long)])
def test_traces_keep_their_digits(order):
    exact = math.factorial(order) / math.factorial(2 * order + 1)
    check(expression("min(x,y) - x*y"), {"z": 0}, {"z": order}, exact, atol=0)


def test_at_a_zero_of_the_determinant():
    check(expression("min(x,y) - x*y"), {"z": -(math.pi**2)}, {"z": 1}, 1 / (2 * math.pi**2))


def test_at_a_double_zero():
    check(rank_one("cos(a)"), {"a": 0, "z": -1}, {"a": 2}, 1, atol=0)


def test_past_the_range_of_a_double():
    """det2 = (1 + z)·exp(−z)"""
    result = fredcore.determinant(rank_one(1), {"z": -2000}, p=2, derivative={"z": 2})
    assert (result.value, result.converged, result.phase) == (None, True, pytest.approx(math.pi))
    assert result.log_abs == pytest.approx(2000 + math.log(2001), abs=1e-10)


@pytest.mark.parametrize(("order", "exact"), [(1, -1), (2, 0), (3, 0), (4, 2 * math.pi**2 / 3)])
def test_the_gap_probability_on_an_empty_interval(order, exact):
    """It is 1 − s + π²s⁴/36 + …"""
    check("sine", {"s": 0}, {"s": order}, exact)


@pytest.mark.parametrize(
    ("kernel", "parameters", "name", "exact"),
    [
        (expression("min(x,y)", (0, "s")), {"s": 1.5}, "s", math.cosh(1.5)),
        (expression("2*exp(-x-y)", ("s", "inf")), {"s": 0.5}, "s", 16 / math.e),
        (expression("2*exp(x+y)", ("-inf", "s")), {"s": -0.5}, "s", 16 / math.e),
        (expression("exp((x+y)/2)", ("-s", "s^2")), {"s": 0.5}, "s", 25 * math.exp(0.25) - math.exp(-0.5)),
        (STRING, {"lambda": 4, "L": 0.75}, "L", 8 * math.sinh(1.5)),
    ],
)
def test_the_fourth_derivative_in_an_end(kernel, parameters, name, exact):
    check(kernel, parameters, {name: 4}, exact)


def test_a_breakpoint_that_moves():
    check(expression("where(x < b, exp(x), 0)", (0, 2), breakpoints=["b"]), {"b": 1}, {"b": 2}, math.e)


def test_a_mixed_derivative_of_a_matrix_kernel():
    """det = (1 + z·s)(1 + z·a·s²/2)"""
    kernel = expression([["1", "x*y"], ["0", "a*x"]], (0, "s"))
    check(kernel, {"s": 2, "a": 1j, "z": 0.3}, {"s": 1, "z": 2}, 12j)


@pytest.mark.parametrize("method", [{}, pytest.param(EXTENDED, marks=pytest.mark.long)])
def test_a_derivative_far_below_the_determinant(method):
    kernel = expression("2*exp(-x-y)", ("s", "inf"))
    check(kernel, {"s": 40}, {"s": 1}, -2 * math.exp(-80), atol=0, method=method)


@pytest.mark.parametrize(
    ("point", "order", "converged"),
    [(2 + 1j, 3, True), (1, 10, True), (1e-8, 1, False), (-1 + 1e-6j, 3, False)],
)
def test_in_lambda(point, order, converged):
    result = check(known.well(), {"lambda": point}, {"lambda": order}, slope(well, point, order), converged)
    assert result.error.relative < 1e-5
    assert converged or result.warnings


def test_continued_onto_the_essential_spectrum():
    exact = slope(lambda at: (1j * mp.sqrt(-at) - 1) / (1j * mp.sqrt(-at) + 1), -1, 2)
    check(known.well(), {"lambda": -1}, {"lambda": 2}, exact, continue_from={"lambda": -1 + 1j})


@pytest.mark.long
def test_in_the_speed_of_a_wave():
    """The Evans function of a KdV soliton."""

    def evans(speed):
        stable = mp.findroot(lambda root: root**3 - speed * root + 0.5, -1.5)
        return ((stable + mp.sqrt(speed)) / (stable - mp.sqrt(speed))) ** 2

    kernel = {
        "kind": "wave",
        "unknowns": ["u"],
        "equations": ["u_t + 6*u*u_x + u_xxx = 0"],
        "shape": {"u": "c/2*sech(sqrt(c)*x/2)^2"},
        "speed": "c",
    }
    check(kernel, {"lambda": 0.5, "c": 1.5}, {"c": 1}, slope(evans, 1.5))


def test_the_error_of_a_profile_carries_over():
    result = check(known.sampled_well(301), {"lambda": 2}, {"lambda": 1}, slope(well, 2), converged=False)
    assert result.error.sampling > result.error.estimate / 2
    assert result.warnings[0].startswith("coarse_samples")


def test_a_fixed_rule_gives_the_derivative_of_its_own_matrix():
    """With one Gauss node the determinant is 1 + s·exp(s/2), and the true one is exp(s)."""
    method = {"rule": "gauss_legendre", "nodes": 1}
    result = check(expression("exp(x)", (0, "s")), {"s": 1}, {"s": 1}, math.e, converged=False, method=method)
    assert result.value == pytest.approx(1.5 * math.exp(0.5), rel=1e-12)
    assert result.warnings[0].startswith("rule_too_coarse")


@pytest.mark.parametrize(
    ("factor", "at", "order", "exact"),
    [
        ("exp(1e6*a)", 0, 3, 1e18),
        ("exp(1e6*a)", 1e-6, 1, 1e6 * math.e),
        ("exp(a/1e6)", 1e6, 3, 1e-18 * math.e),
        ("exp(a - 1e6)", 1e6, 2, 1),
        ("tanh(1e6*a)*sech(1e6*a)", 0, 1, 1e6),
        ("exp(abs(a))", -1e-9, 3, -math.exp(1e-9)),
        ("where(a < 1, sin(a), 0)", 0.999, 4, math.sin(0.999)),
        ("sqrt(a)", -4, 1, -0.25j),
        ("conj(a)^2", 1j, 1, -2j),
    ],
)
def test_a_parameter_of_any_scale_or_form(factor, at, order, exact):
    check(rank_one(factor), {"a": at}, {"a": order}, exact, atol=0)


@pytest.mark.long
@pytest.mark.parametrize(
    ("factor", "order", "method"),
    [
        ("abs(a)", 1, {}),
        ("abs(a)", 1, EXTENDED),
        ("abs(a)^3", 3, {}),
        ("a < 0", 1, {}),
        ("sign(a) < 0.5", 1, {}),
        ("sqrt(a)", 1, {}),
    ],
)
def test_there_is_no_derivative_at_a_kink(factor, order, method):
    assert refusal(rank_one(factor), {"a": 0}, {"a": order}, method=method).code == "not_analytic"


@pytest.mark.long
def test_a_faint_kink_nearby_is_no_kink_at_the_point():
    b, kernel = -5.488e-4, expression("where(x < b, exp(x)*(1 + abs(x)*x^3), 0)", (-2, 2), breakpoints=["b"])
    exact = slope(lambda x: mp.exp(x) * (1 - x**4), b, 2)
    check(kernel, {"b": b}, {"b": 3}, exact, converged=False, rtol=1e-8)


def test_a_python_function_need_not_take_complex_parameters():
    check(lambda x, y, a: 3 * math.exp(a) * x * y, {"a": 1}, {"a": 3}, math.e, domain=(0, 1), rtol=1e-9)


def test_a_python_function_is_never_called_outside_its_domain():
    def kernel(x, y):
        assert np.min(x) >= 0
        return np.exp(x) + 0 * y

    check(kernel, {"s": 0}, {"s": 1}, 1, domain=(0, "s"), rtol=1e-9)


@pytest.mark.parametrize(
    ("orders", "exact"), [({"s": 4}, 2 * math.pi**2 / 3), ({"s": 4, "z": 2}, 4 * math.pi**2 / 3)]
)
def test_extended_precision_at_the_end_of_the_range(orders, exact):
    check("sine", {"s": 0}, orders, exact, method=EXTENDED, rtol=1e-14, atol=0)


def covered(scan, exact):
    return scan.converged.all() and (np.abs(scan.values - exact) <= scan.error_estimates).all()


def test_a_grid_over_the_same_parameter():
    s = np.linspace(0, 12, 100)
    assert covered(fredcore.scan("bessel", s, over="s", derivative={"s": 1}), -np.exp(-s / 4) / 4)


def test_a_grid_over_another_parameter():
    z = np.linspace(0.5, 9, 60)
    scan = fredcore.scan(
        expression("min(x,y)", (0, "s")), z, {"s": 1}, over="z", derivative={"s": 1}, rtol=1e-8
    )
    assert covered(scan, np.sqrt(z) * np.sinh(np.sqrt(z)))


def test_a_grid_with_mirror_images_and_essential_spectrum():
    points = np.linspace(-1.1, 2.9, 5) + 1j * np.linspace(-1, 1, 5)[:, None]
    scan, kappa = fredcore.scan(known.well(), points, derivative={"lambda": 1}), np.sqrt(points)
    on_cut = (points.imag == 0) & (points.real < 0)
    assert (scan.statuses == np.where(on_cut, "essential_spectrum", "converged")).all()
    assert (np.abs(scan.values - 1 / (kappa * (kappa + 1) ** 2)) <= scan.error_estimates)[~on_cut].all()


def test_a_real_operator_can_have_a_derivative_that_is_not():
    kernel = known.well() | {"M": "(2 + 1i*a)*sech(x)^2"}
    above, below = fredcore.scan(kernel, [2 + 1j, 2 - 1j], {"a": 0}, derivative={"a": 1}).values
    assert below == pytest.approx(-above.conjugate())


def test_a_kink_fails_only_its_own_point():
    a = np.linspace(-1, 1, 9)
    scan = fredcore.scan(rank_one("abs(a)"), a, over="a", derivative={"a": 1})
    assert (scan.converged == (a != 0)).all()
    assert scan.values[a != 0] == pytest.approx(np.sign(a[a != 0]))


@pytest.mark.parametrize(
    ("orders", "more", "code", "field"),
    [
        ({"S": 1}, {}, "invalid_spec", "derivative.S"),
        ({"s": -1}, {}, "invalid_spec", "derivative.s"),
        ({"s": 1.5}, {}, "invalid_spec", "derivative.s"),
        ({"z": 101}, {}, "limit_exceeded", "derivative"),
        ({"z": 1}, {"bound": True}, "invalid_spec", "bound"),
    ],
)
def test_bad_requests(orders, more, code, field):
    error = refusal("sine", {}, orders, **more)
    assert (error.code, error.field) == (code, field)


def test_equations_with_walls_have_no_z():
    assert "no operator K" in refusal(STRING, {"lambda": 1, "L": 1}, {"z": 1}).detail


def test_the_summary_names_the_derivative():
    prepared = prepare_job(
        {
            "type": "determinant",
            "kernel": rank_one("a^2"),
            "parameters": {"a": 1},
            "derivative": {"z": 1, "a": 2},
        }
    )
    first = next(iter(prepared.job_type.summary(prepared.run().result, 1)))
    assert first.startswith("d^3 det/da^2 dz = 2")


def test_a_monitor_can_stop_the_work_between_values():
    calls = []

    def monitor(done, total):
        calls.append(done)
        if len(calls) > 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        prepare_job(known.determinant(derivative={"lambda": 1})).run(monitor)
