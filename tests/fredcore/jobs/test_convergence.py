import numpy as np
import pytest

from fredcore import FredholmError, run
from fredcore.jobs import prepare_job
from tests.fredcore.solvers.fixed.kernels import BRIDGE, BRIDGE_AT_MINUS_30, codes, evans, expression

NLS = {"kind": "catalog", "name": "nls_sech"}


def request(kernel, parameters, method, vary, values):
    fields = {"kernel": kernel, "parameters": parameters, "method": method, "vary": vary, "values": values}
    return {"type": "convergence", **fields}


def study(*arguments):
    return run(request(*arguments))


def orders(result):
    return [row.order for row in result.rows]


@pytest.mark.parametrize("rule", ["simpson", "adaptive_simpson"])
@pytest.mark.parametrize(("spectral", "order"), [(0, 4), (1 + 1j, 2)])
def test_simpson_is_of_fourth_order_only_at_the_fourfold_zero(rule, spectral, order):
    result = study(NLS, {"lambda": spectral}, {"rule": rule, "half_width": 12}, "panels", [100, 200, 300])
    assert orders(result) == [None, pytest.approx(order, abs=0.05), pytest.approx(order, abs=0.05)]
    assert [row.nodes for row in result.rows] == [201, 401, 601]
    for row in result.rows:
        assert row.error == pytest.approx(abs(row.value - evans(spectral)), rel=1e-2)
    assert [line.partition(":")[0] for line in result.warnings] == ([] if spectral else ["no_correct_digit"])


def test_the_order_is_in_the_spacing_and_settings_may_come_in_any_sequence():
    result = study(BRIDGE, {"z": -30}, {"rule": "trapezoid"}, "nodes", [161, 81, 81, 321])
    assert orders(result) == [None, pytest.approx(2, abs=0.005), None, pytest.approx(2, abs=0.005)]
    assert result.reference.value == pytest.approx(BRIDGE_AT_MINUS_30, abs=1e-11)


def test_the_order_of_a_half_width_is_the_rate_of_decay():
    kernel = expression("exp(-1.5*(x+y))", 0, "inf")
    result = study(kernel, {}, {"rule": "gauss_legendre", "nodes": 30}, "half_width", [1, 2, 4.5])
    assert orders(result)[1:] == pytest.approx([3, 3], rel=1e-4)
    assert [row.error for row in result.rows] == pytest.approx(np.exp([-3, -6, -13.5]) / 3, rel=1e-4)


def test_no_order_is_read_from_rounding():
    result = study(expression("exp(x+y)"), {}, {"rule": "gauss_legendre"}, "nodes", [2, 4, 20, 30])
    assert [order is None for order in orders(result)] == [True, False, True, True]
    assert codes(result) == {"error_below_noise"}


def test_rows_better_than_the_tolerance_are_still_measured():
    job = request(NLS, {"lambda": 0}, {"rule": "simpson", "half_width": 7.32}, "panels", [250, 500, 1000])
    assert orders(run(job | {"atol": 1e-4}))[1:] == pytest.approx([4, 4], abs=0.01)


def test_a_floor_set_by_truncation_is_pointed_out():
    result = study(NLS, {"lambda": 1 + 1j}, {"rule": "simpson", "half_width": 3}, "panels", [200, 400])
    assert abs(result.rows[1].order) < 0.1
    assert codes(result) == {"truncation_floor"}


def test_a_setting_that_fails_leaves_the_other_rows():
    kernel = expression("abs(x*y)^(-1/4)", -1, 1)
    result = study(kernel, {}, {"rule": "gauss_legendre"}, "nodes", [10, 11, 20, 40])
    assert [row.value is None for row in result.rows] == [False, True, False, False]
    assert orders(result) == [None, None, None, pytest.approx(0.5, abs=0.05)]
    assert codes(result) == {"non_finite_kernel"}


@pytest.mark.parametrize(
    ("kernel", "parameters", "vary", "code"),
    [
        (BRIDGE, {}, "half_width", "invalid_spec"),
        (NLS, {"lambda": 2j}, "panels", "essential_spectrum"),
        (expression("(x*y)^(-1/4)"), {}, "panels", "non_finite_kernel"),
    ],
)
def test_a_study_with_nothing_to_show_fails(kernel, parameters, vary, code):
    with pytest.raises(FredholmError) as refusal:
        study(kernel, parameters, {"rule": "simpson", "panels": 4}, vary, [2, 4])
    assert refusal.value.code == code


def test_progress_is_reported_row_by_row():
    reports = []
    job = prepare_job(request(BRIDGE, {}, {"rule": "simpson"}, "panels", [2, 4]))
    job.run(monitor=lambda *report: reports.append(report))
    assert reports == [(0, 4), (1, 4), (2, 4), (4, 4)]
