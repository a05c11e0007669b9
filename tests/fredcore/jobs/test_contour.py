import json
import re
from dataclasses import replace

import numpy as np
import pytest

from fredcore.errors import FredholmError
from fredcore.limits import DEFAULT_LIMITS
from tests.fredcore.jobs.requests import (
    box,
    catalog,
    circle,
    contour_job,
    polygon,
    rank_one,
    result_of,
    well,
    well_with_energy,
)
from tests.reference import answer_in_process, assert_holds, cases

NLS = catalog("nls_sech")
TWO_LEVELS = well("6*sech(x)^2")


def assert_simple_zeros(result, expected):
    assert (result.winding_number, result.complete) == (len(expected), True)
    assert len(result.zeros) == len(expected)
    for zero, want in zip(result.zeros, sorted(expected, reverse=True), strict=True):
        assert (zero.multiplicity, zero.cluster_radius) == (1, 0)
        assert abs(zero.location - want) <= zero.error_estimate + 1e-15 * abs(want)
        assert zero.error_estimate < 1e-9 * max(1, abs(want))


def refusal(job):
    with pytest.raises(FredholmError) as caught:
        job.run()
    return caught.value


def spectrum_of(result):
    return np.concatenate(
        [np.array(curve.re) + 1j * np.array(curve.im) for curve in result.essential_spectrum]
    )


@pytest.mark.parametrize("case", cases("zeros"))
def test_reference_case(case):
    assert_holds(case, *answer_in_process(case["job"]))


def test_the_four_fold_zero_takes_few_evaluations():
    assert result_of(contour_job(NLS, circle(0.05, 0.25))).evaluations < 500


@pytest.mark.parametrize(
    ("kernel", "contour", "expected"),
    [
        (TWO_LEVELS, box(0.9999, 4.0001, -1, 1), [1, 4]),
        (TWO_LEVELS, box(1.0001, 3.9999, -1, 1), []),
        (TWO_LEVELS, box(5, 1e-8, 1, -1), [1, 4]),
        (TWO_LEVELS, box(0.5, 1e5, -1e5, 1e5), [1, 4]),
        (TWO_LEVELS, polygon(0.5, 2 + 1j, 5, 2 - 1j, 0.5), [1, 4]),
        (TWO_LEVELS, polygon(-5 + 0.01j, 0.01 + 0.01j, 0.01 - 0.01j, -5 - 0.01j, -5j, 5, 5j), [1, 4]),
        (well("24*25*sech(x)^2"), box(0.5, 600, -20, 20), np.arange(1, 25) ** 2),
        (well("0.001*1.001*sech(x)^2"), box(1e-8, 5, -1, 1), [1e-6]),
        (well(0), circle(2, 1), []),
        (well_with_energy("lambda^2"), box(0.1, 3, -2, 2), [1, 2]),
        (well_with_energy("exp(lambda)"), box(-1, 3, -2, 2), [0, np.log(4)]),
        (well_with_energy("sqrt(lambda)"), box(0.1, 20, -2, 2), [1, 16]),
        (well_with_energy("2+1/(lambda-1)"), box(1.1, 3, -1, 1), [1.5]),
        (rank_one("sqrt(lambda)-1.5"), circle(2, 1), [2.25]),
        (rank_one("sin(4*lambda)/lambda"), circle(0.2, 0.7), [np.pi / 4]),
    ],
)
def test_zeros_in_lambda(kernel, contour, expected):
    assert_simple_zeros(result_of(contour_job(kernel, contour)), expected)


@pytest.mark.parametrize(
    ("kernel", "over", "contour", "expected"),
    [
        (TWO_LEVELS, "z", circle(2, 1.9), [1 / 3, 1, 2, 10 / 3]),
        (well("l*(l+1)*sech(x)^2"), "l", box(0, 3.5, -1, 1), [1, 2, 3]),
        (well("6*sech(x)^2", "a"), "a", box(-6, 0.5, -1, 1), [-3, 0]),
    ],
)
def test_zeros_in_another_parameter(kernel, over, contour, expected):
    assert_simple_zeros(
        result_of(contour_job(kernel, contour, over=over, parameters={"lambda": 1})), expected
    )


def test_the_estimate_includes_the_error_of_a_fixed_rule():
    method = {"rule": "simpson", "panels": 200, "half_width": 10}
    result = result_of(contour_job(TWO_LEVELS, box(0.5, 5, -1, 1), method=method))
    for zero, want in zip(result.zeros, [4, 1], strict=True):
        assert 1e-5 < abs(zero.location - want) <= zero.error_estimate < 0.1


def test_a_coarse_profile_widens_the_estimates_and_keeps_the_zeros():
    x = np.linspace(-14, 14, 71)
    kernel = well("6*u(x)^2") | {"profiles": {"u": {"x": x.tolist(), "values": (1 / np.cosh(x)).tolist()}}}
    result = result_of(contour_job(kernel, box(0.5, 5, -1, 1)))
    assert result.evaluations < 300
    for zero, want in zip(result.zeros, [4, 1], strict=True):
        assert abs(zero.location - want) <= zero.error_estimate < 0.05


def test_a_profile_too_coarse_for_a_count_is_named_as_the_cause():
    x = np.linspace(-14, 14, 15)
    kernel = well("6*u(x)^2") | {"profiles": {"u": {"x": x.tolist(), "values": (1 / np.cosh(x)).tolist()}}}
    assert "profile u" in refusal(contour_job(kernel, circle(4, 0.1))).detail


def test_the_first_samples_run_counter_clockwise_and_are_the_determinant():
    outcome = contour_job(TWO_LEVELS, polygon(0.5, 2 + 1j, 5, 2 - 1j)).run()
    rim = outcome.samples[: outcome.result.boundary_count]
    assert np.angle(np.roll(rim.points - 2, -1) / (rim.points - 2)).sum() == pytest.approx(2 * np.pi)
    root = np.sqrt(outcome.samples.points)
    exact = (root - 1) * (root - 2) / ((root + 1) * (root + 2))
    assert np.all(np.abs(outcome.samples.values - exact) <= outcome.samples.error_estimates + 1e-15)
    assert set(outcome.samples.status_names) == {"converged"}


@pytest.mark.parametrize(
    ("kernel", "contour", "place"),
    [
        (NLS, circle(0.5 + 0.5j, 0.5), 0.5j),
        (NLS, circle(1 + 3j, 1), 3j),
        (NLS, circle(1 + 3j, 1 + 1e-9), 3j),
        (NLS, circle(0.1j, 0.400001), 0.5j),
        (NLS, polygon(1 + 1j, 2 + 1j, 2 + 2j, 1 + 2j, 1 + 1.50001j, -1e-5 + 1.5j, 1 + 1.5j), 1.5j),
        (TWO_LEVELS, box(-1, 5, -1, 1.3), -1),
        (TWO_LEVELS, box(0, 5, -1, 1.3), 0),
        (catalog("zakharov_shabat"), circle(0.3 + 1j, 1.0000001), 0.3),
        (well_with_energy("2+0.001/(lambda-1)"), circle(1.2, 1), 1),
    ],
)
def test_the_essential_spectrum_is_refused_with_its_place_and_a_way_out(kernel, contour, place):
    error = refusal(contour_job(kernel, contour))
    assert error.code == "essential_spectrum"
    assert abs(error.location - place) < 1e-3
    assert result_of(contour_job(kernel, json.loads(re.search(r"\{.*\}", error.detail)[0]))).complete


@pytest.mark.parametrize(
    ("contour", "count"),
    [(circle(0, 0.5 - 1e-7), 4), (circle(1 + 3j, 1 - 1e-7), 0), (box(1e-6, 5, 0.3, 5), 0)],
)
def test_a_contour_may_come_very_near_the_essential_spectrum(contour, count):
    assert result_of(contour_job(NLS, contour)).winding_number == count


def test_fixed_parameters_on_the_essential_spectrum_are_blamed():
    error = refusal(contour_job(TWO_LEVELS, circle(2, 1), over="z", parameters={"lambda": -1}))
    assert (error.code, error.field) == ("essential_spectrum", "parameters")


def test_curves_of_the_essential_spectrum_reach_its_edges():
    result = result_of(contour_job(NLS, box(0.05, 2, -2, 2)))
    spectrum = spectrum_of(result)
    assert len(result.essential_spectrum) == 2
    assert np.abs(spectrum.real).max() < 1e-9
    assert spectrum.imag[spectrum.imag > 0].min() == pytest.approx(0.5)
    assert spectrum.imag[spectrum.imag < 0].max() == pytest.approx(-0.5)
    assert min(spectrum.imag.max(), -spectrum.imag.min()) > 5


@pytest.mark.parametrize(
    ("energy", "formula", "contour", "reached"),
    [
        ("exp(lambda)", np.exp, box(-1, 3, -2, 2), [np.pi * 1j, 3 - np.pi * 1j]),
        ("lambda^2+1", lambda w: w**2 + 1, circle(2, 1.5), [1j, -3j]),
        ("2+1/(lambda-1)", lambda w: 2 + 1 / (w - 1), box(1.1, 3, -1, 1), [0.5, 0.75, 1]),
    ],
)
def test_curves_where_lambda_enters_non_linearly(energy, formula, contour, reached):
    spectrum = spectrum_of(result_of(contour_job(well_with_energy(energy), contour)))
    assert np.abs(np.sqrt(formula(spectrum)).real).max() < 1e-5
    assert np.abs(spectrum[:, None] - reached).min(axis=0).max() < 0.2


def test_curves_over_another_parameter():
    job = contour_job(well("6*sech(x)^2", "a"), box(-6, 0.5, -1, 1), over="a", parameters={"lambda": 1})
    spectrum = spectrum_of(result_of(job))
    assert spectrum.real.min() == pytest.approx(1)
    assert np.abs(spectrum.imag).max() < 1e-9


@pytest.mark.parametrize(
    ("kernel", "contour", "place"),
    [
        (rank_one("(lambda-0.2)/(lambda-0.3)"), circle(0, 1), 0.3),
        (rank_one("1+1e-13/(lambda-0.3)"), circle(0, 1), 0.3),
        (rank_one("1/(lambda-1)"), circle(0, 1), 1),
        (rank_one("1+1/(2*lambda-x)"), circle(0, 1), None),
        (rank_one("3+real(lambda)"), circle(0, 1), None),
        (well("6*sech(x)^2/(lambda-2)"), box(0.5, 5, -1, 1), 2),
        (well_with_energy("sqrt(lambda)"), box(-1, 20, -2, 2.1), -1),
        (well("abs(lambda)*sech(x)^2"), circle(2, 1), None),
    ],
)
def test_what_is_not_analytic_is_refused(kernel, contour, place):
    error = refusal(contour_job(kernel, contour))
    assert error.code == "not_analytic"
    assert place is None or abs(error.location - place) < 1e-6


def test_a_kernel_that_fails_everywhere_keeps_its_own_reason():
    assert refusal(contour_job(well("cos(x)"), circle(3, 1))).code == "no_decay"


def test_the_limit_on_evaluations_holds():
    with pytest.raises(FredholmError) as caught:
        result_of(contour_job(NLS, circle(0.05, 0.25)), replace(DEFAULT_LIMITS, contour_evaluations=25))
    assert caught.value.code == "limit_exceeded"


def test_progress_only_grows_and_ends_complete():
    reports = []
    result = result_of(contour_job(NLS, circle(0.05, 0.25)), monitor=lambda *report: reports.append(report))
    assert [done for done, _ in reports] == sorted(done for done, _ in reports)
    assert all(done < total for done, total in reports[:-1])
    assert reports[-1] == (result.evaluations, result.evaluations)


def test_a_monitor_can_cancel():
    def cancel(done, total):
        if done > 40:
            raise FredholmError("cancelled", "by its owner.")

    with pytest.raises(FredholmError, match="by its owner"):
        result_of(contour_job(NLS, circle(0.05, 0.25)), monitor=cancel)


@pytest.mark.parametrize(
    "contour", [box(0.25, 1000, -1, 1), box(0.5, 910, -500, 500), circle(475.25, 474.75)]
)
def test_thirty_bound_states_take_few_evaluations(contour):
    job = contour_job(catalog("poschl_teller"), contour, parameters={"l": 30})
    outcome = job.run()
    result, rim = outcome.result, outcome.samples[: outcome.result.boundary_count]
    for zero, level in zip(result.zeros, range(30, 0, -1), strict=True):
        assert abs(zero.location - level**2) <= zero.error_estimate < 1e-10 * level**2
    assert len(outcome.samples) <= result.evaluations < 600
    assert set(rim.status_names) == {"converged"}
    assert np.angle(np.roll(rim.mantissas, -1) / rim.mantissas).sum() == pytest.approx(60 * np.pi)
