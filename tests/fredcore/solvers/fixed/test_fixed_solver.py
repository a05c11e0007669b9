import numpy as np
import pytest
from scipy.special import erf

from fredcore import FredholmError, determinant, scan
from tests.fredcore.solvers.fixed.kernels import (
    BRIDGE,
    BRIDGE_AT_MINUS_30,
    codes,
    evans,
    expression,
    reflectionless,
    well,
)

SIZED = {
    "simpson": {"panels": 30},
    "adaptive_simpson": {"panels": 30},
    "trapezoid": {"nodes": 61},
    "gauss_legendre": {"nodes": 61},
    "clenshaw_curtis": {"nodes": 61},
}
METHODS = [pytest.param({"rule": rule, **size}, id=rule) for rule, size in SIZED.items()]
SIMPSON = {"rule": "simpson", "panels": 200}
GAUSS = {"rule": "gauss_legendre", "nodes": 40}
GAUSSIAN = expression("exp(-(x^2+y^2)/2)", "-inf", "inf")
GAUSS_NODES, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(6)


@pytest.mark.parametrize("p", [1, 2])
@pytest.mark.parametrize(
    ("method", "nodes", "weights"),
    [
        ({"rule": "trapezoid", "nodes": 3}, [0, 0.5, 1], [0.25, 0.5, 0.25]),
        ({"rule": "simpson", "panels": 2}, np.arange(5) / 4, np.array([1, 4, 2, 4, 1]) / 12),
        ({"rule": "simpson", "edges": [0, 0.4, 1]}, [0, 0.2, 0.4, 0.7, 1], np.array([2, 8, 5, 12, 3]) / 30),
        ({"rule": "clenshaw_curtis", "nodes": 4}, [0, 0.25, 0.75, 1], np.array([1, 8, 8, 1]) / 18),
        ({"rule": "gauss_legendre", "nodes": 6}, (GAUSS_NODES + 1) / 2, GAUSS_WEIGHTS / 2),
    ],
)
def test_the_value_is_that_of_exactly_the_matrix_asked_for(method, nodes, weights, p):
    matrix = (2 - 1j) * (np.minimum.outer(nodes, nodes) - np.outer(nodes, nodes)) * weights
    expected = np.linalg.det(np.eye(len(nodes)) + matrix) * np.exp((1 - p) * np.trace(matrix))
    result = determinant(BRIDGE, {"z": "2-i"}, p=p, method=method)
    assert result.value == pytest.approx(expected, abs=1e-14)
    assert (result.method.rule, result.method.nodes) == (method["rule"], len(nodes))


@pytest.mark.parametrize("method", METHODS)
def test_the_estimate_is_close_above_the_true_error(method):
    for kernel, parameters, exact in (
        (BRIDGE, {"z": -30}, BRIDGE_AT_MINUS_30),
        ("nls_sech", {"lambda": 1 + 1j}, evans(1 + 1j)),
    ):
        result = determinant(kernel, parameters, method=method)
        assert 1 <= result.error.estimate / abs(result.value - exact) <= 1.3
        assert not result.converged
        has_a_digit = result.error.estimate <= abs(result.value) / 10
        assert codes(result) == {"rule_too_coarse"} | (set() if has_a_digit else {"no_correct_digit"})


@pytest.mark.parametrize("method", METHODS)
def test_both_solvers_give_the_same_matrix_determinant(method):
    quick, dense = (
        determinant("nls_sech", {"lambda": 1 + 1j}, method=method | {"solver": solver})
        for solver in ("auto", "dense")
    )
    assert (quick.method.solver, dense.method.solver) == ("structured", "dense")
    assert quick.value == pytest.approx(dense.value, abs=1e-13)


def test_a_rule_that_is_fine_enough_converges_without_a_warning():
    result = determinant(GAUSSIAN, method=GAUSS)
    assert (result.converged, result.warnings) == (True, [])
    assert abs(result.value - 1 - np.sqrt(np.pi)) <= result.error.estimate


@pytest.mark.parametrize(
    ("method", "start", "stop"),
    [
        ({"rule": "trapezoid", "nodes": 9, "half_width": 1.5}, -1.5, 1.5),
        ({"rule": "simpson", "edges": [-1, 0.5, 2]}, -1, 2),
    ],
)
def test_the_estimate_is_split_into_truncation_and_quadrature(method, start, stop):
    result = determinant(GAUSSIAN, method=method)
    cut = 1 + np.sqrt(np.pi) * (erf(stop) - erf(start)) / 2
    assert result.method.interval == [start, stop]
    assert result.error.truncation == pytest.approx(1 + np.sqrt(np.pi) - cut, rel=1e-3)
    assert result.error.quadrature == pytest.approx(abs(result.value - cut), rel=1e-2)
    assert codes(result) == {"interval_too_short"}


@pytest.mark.parametrize("method", [GAUSS, {"rule": "auto"}])
@pytest.mark.parametrize(("domain", "interval"), [((-4, "inf"), [-4, 1.5]), (("-inf", 0.5), [-1.5, 0.5])])
def test_half_width_is_the_place_where_a_half_line_is_cut(domain, interval, method):
    result = determinant(expression("exp(-(x^2+y^2)/2)", *domain), method=method | {"half_width": 1.5})
    assert result.value == pytest.approx(1 + np.sqrt(np.pi) * np.diff(erf(interval))[0] / 2, abs=1e-10)
    assert result.error.truncation == pytest.approx(np.sqrt(np.pi) * (1 - erf(1.5)) / 2, rel=1e-3)
    assert (result.method.half_width, codes(result)) == (1.5, {"interval_too_short"})


@pytest.mark.parametrize(("half_width", "converged"), [(3, False), (20, True)])
def test_auto_with_a_half_width_is_judged_against_the_whole_line(half_width, converged):
    result = determinant(well("2*sech(x)^2"), {"lambda": 4}, method={"half_width": half_width})
    assert result.converged is converged
    assert abs(result.value - reflectionless(4)) <= result.error.estimate


@pytest.mark.parametrize("method", [GAUSS, {"rule": "auto"}])
def test_a_half_width_on_a_finite_domain_is_pointed_out(method):
    result = determinant(expression("x*y", 0, 3), method=method | {"half_width": 1})
    assert result.value == pytest.approx(10)
    assert codes(result) == {"half_width_unused"}


@pytest.mark.parametrize(
    ("kernel", "method", "field"),
    [
        (BRIDGE, {"rule": "simpson", "edges": [0, 0.5, 1.5]}, "method.edges"),
        (expression("exp(-x-y)", 0, "inf"), {"rule": "simpson", "edges": [-1, 5]}, "method.edges"),
        (expression("exp(-x-y)", 5, "inf"), SIMPSON | {"half_width": 5}, "method.half_width"),
        (GAUSSIAN, SIMPSON | {"half_width": 1.7e308}, "method.half_width"),
        (expression("exp(-x-y)", 5, "inf"), {"half_width": 2}, "method.half_width"),
    ],
)
def test_an_interval_that_does_not_fit_the_domain_is_refused(kernel, method, field):
    with pytest.raises(FredholmError) as refusal:
        determinant(kernel, method=method)
    assert (refusal.value.code, refusal.value.field) == ("invalid_spec", field)


@pytest.mark.parametrize(("centre", "width"), [(0, 1), (300, 0.01), (-40, 50)])
def test_without_a_half_width_the_interval_follows_the_pulse(centre, width):
    kernel = well(f"2/{width}^2*sech((x-({centre}))/{width})^2")
    result = determinant(kernel, {"lambda": 4 / width**2}, method={"rule": "trapezoid", "nodes": 20001})
    assert (np.array(result.method.interval) - centre) / width == pytest.approx([-16.5, 16.5], abs=2)
    assert abs(result.value - reflectionless(4)) <= result.error.estimate < 1e-6


def test_the_interval_holds_a_kernel_whose_diagonal_is_zero():
    kernel = expression("exp(-x^2-(y-30)^2)+exp(-y^2-(x-30)^2)", "-inf", "inf")
    result = determinant(kernel, method={"rule": "trapezoid", "nodes": 200})
    assert result.value == pytest.approx(1 - np.pi / 2, abs=1e-10)


def test_a_slow_tail_is_cut_early_and_reported():
    result = determinant(
        expression("1/(1+abs(x))/(1+abs(y))", 0, "inf"), method={"rule": "gauss_legendre", "nodes": 200}
    )
    assert result.error.truncation == pytest.approx(1 / (1 + result.method.interval[1]), rel=1e-2)
    assert codes(result) == {"interval_too_short"}


def test_the_value_does_not_depend_on_the_tolerance():
    values = {
        determinant("nls_sech", {"lambda": 1j + 1}, rtol=rtol, method=SIMPSON).value for rtol in (1e-2, 1e-12)
    }
    assert len(values) == 1


@pytest.mark.parametrize("method", [SIMPSON, {"rule": "adaptive_simpson", "panels": 40}])
@pytest.mark.parametrize(
    ("over", "fixed", "points"),
    [("lambda", {"k": 1}, [0.3, 900 + 50j, -4 + 0.1j]), ("k", {"lambda": 2}, [0.2, 1, 7])],
)
def test_a_value_does_not_depend_on_the_rest_of_the_scan(method, over, fixed, points):
    kernel = well("2*k^2*sech(k*x)^2")
    together = scan(kernel, points, fixed, over=over, method=method).values
    alone = [determinant(kernel, fixed | {over: point}, method=method).value for point in points]
    assert together == pytest.approx(alone, rel=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_a_scan_may_move_the_domain(method):
    result = scan(expression("exp(x-y)", 0, "s"), [2, 0, -1, 0.5], over="s", method=method)
    assert result.statuses.tolist() == ["converged", "converged", "invalid_spec", "converged"]
    assert result.values[[0, 1, 3]] == pytest.approx([3, 1, 1.5])


def test_a_scan_moves_a_half_line_past_its_cut():
    starts = np.array([-1, 2, 40])
    result = scan(
        expression("exp(-(x+y)/2)", "s", "inf"), starts, over="s", method=GAUSS | {"half_width": 35}
    )
    assert result.statuses.tolist() == ["converged", "converged", "invalid_spec"]
    assert result.values[:2] == pytest.approx(1 + np.exp(-starts[:2]), abs=1e-12)


def test_a_point_on_the_essential_spectrum_leaves_the_others():
    result = scan("nls_sech", [0.2j, 2j, 1], method=SIMPSON)
    assert result.statuses.tolist() == ["not_converged", "essential_spectrum", "not_converged"]


def test_a_node_on_a_singular_end_is_refused_with_the_remedy():
    kernel = expression("(x*y)^(-1/4)")
    with pytest.raises(FredholmError, match=r"integrable singularity.*x = 0.*gauss_legendre") as refusal:
        determinant(kernel, method=SIMPSON)
    assert refusal.value.code == "non_finite_kernel"
    result = determinant(kernel, method=GAUSS)
    assert abs(result.value - 3) <= result.error.estimate < 0.03


def test_a_pole_is_not_called_integrable():
    with pytest.raises(FredholmError) as refusal:
        determinant(expression("1/(x-y)^2"), method=SIMPSON)
    assert refusal.value.code == "non_finite_kernel"
    assert "integrable singularity" not in refusal.value.detail


def test_a_kernel_that_does_not_decay_has_a_value_only_where_the_user_cuts_it():
    kernel = expression("cos(x-y)", "-inf", "inf")
    with pytest.raises(FredholmError) as refusal:
        determinant(kernel, method=GAUSS)
    assert refusal.value.code == "no_decay"
    result = determinant(kernel, method=GAUSS | {"half_width": "pi"})
    assert result.value == pytest.approx((1 + np.pi) ** 2)
    assert (result.error.estimate, result.converged) == (None, False)
    assert codes(result) == {"no_reference", "no_correct_digit"}


@pytest.mark.parametrize("count", [61, 91])
def test_the_error_of_coarse_samples_is_carried_over(count):
    x = np.linspace(-15, 15, count)
    kernel = well("2*u(x)^2") | {"profiles": {"u": {"x": x.tolist(), "values": (1 / np.cosh(x)).tolist()}}}
    result = determinant(kernel, {"lambda": 4}, method={"rule": "simpson", "panels": 50000})
    assert abs(result.value - reflectionless(4)) <= result.error.estimate < 2 * result.error.sampling
    assert {"coarse_samples", "rough_reference"} <= codes(result)


def test_det1_of_a_jump_still_warns():
    assert "not_trace_class" in codes(determinant(expression("where(x>y,1,0.5)"), method=GAUSS))


def test_a_value_past_a_double_has_a_relative_estimate():
    result = determinant(well("-9e4*sech(x)^2"), {"lambda": 1}, method={"rule": "simpson", "panels": 10**6})
    # |Γ(3/2 + ib)|² = (1/4 + b²)·π/cosh(πb)
    exact = np.pi * np.sqrt(9e4 - 0.25) - np.log(2 * np.pi * 9e4)
    assert result.value is None
    assert 0.9 < result.error.relative / abs(np.expm1(result.log_abs - exact)) < 1.3
