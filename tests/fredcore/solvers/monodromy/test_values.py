"""The determinant of a wave with a period."""

import mpmath as mp
import numpy as np
import pytest

import fredcore
from benchmarks.calibration.closed_forms import sech_squared_monodromy
from fredcore.jobs import prepare_job
from fredcore.limits import Limits
from fredcore.solvers.monodromy import Level, ladder
from tests.breathers import POINT, VALUE, WELL, contour
from tests.waves import wave


def assert_right(result, exact):
    assert result.converged, result
    assert abs(result.value - exact) <= result.error.estimate + 1e-15 * abs(exact)


def closed_form(spectral, period=1):
    return complex(sech_squared_monodromy(mp.mpf(1), mp.mpmathify(spectral), period))


@pytest.mark.parametrize(
    "equation",
    [
        "u_t = u_xx + 2*sech(x)^2*u + 3*cos(2*pi*t)*u",
        "u_t = (1 + 0.8*cos(2*pi*t))*(u_xx + 2*sech(x)^2*u)",
        "u_t = where(sin(2*pi*t + 1) > 0, 1.5, 0.5)*(u_xx + 2*sech(x)^2*u)",
        "u_t = u_xx - 2*pi*cos(2*pi*t)*u_x + 2*sech(x - sin(2*pi*t))^2*u",
        "u_t = u_xx + 2*u/cosh(x)^2",
        "u_t = u_xx + 2*(x/(x*cosh(x)))^2*u",
        "3*u_t/(2 + sech(x)) = 3*(u_xx + 2*sech(x - 40)^2*u)/(2 + sech(x))",
    ],
)
def test_a_well_in_disguise_keeps_its_value(equation):
    result = fredcore.determinant(wave(equation, 0, period=1), {"lambda": POINT})
    assert_right(result, VALUE)
    assert result.method.solver == "monodromy"


def test_a_brief_kick_is_not_stepped_over():
    """It multiplies u by exp(0.5·sech²x), to first order in its length. Then the trace of K is elementary."""
    kick = "0.5*sqrt(pi)*400*exp(-(400*sin(pi*(t - 0.31)))^2)"
    kernel = wave(f"u_t = u_xx + {kick}*sech(x)^2*u", 0, period=1)
    trace = -np.exp(-12) * mp.quad(lambda x: mp.expm1(mp.sech(x) ** 2 / 2), [-20, 0, 20]) / np.sqrt(4 * np.pi)
    result = fredcore.determinant(kernel, {"lambda": 12}, rtol=1e-4)
    assert result.value.real - 1 == pytest.approx(float(trace), rel=1e-2)


def test_two_unknowns_give_a_product():
    kernel = wave("u_t = u_xx + 2*sech(x)^2*u + 0.3i*u", 0, complex=True, period=1)
    exact = closed_form(POINT + 0.3j) * closed_form(POINT - 0.3j)
    assert_right(fredcore.determinant(kernel, {"lambda": POINT}), exact)


@pytest.mark.parametrize("spectral", [1e-3, -1 + 1e-4j, -3 + 1j, 0.3 + 40j, 2000])
def test_the_line_is_whole_even_beside_the_essential_spectrum(spectral):
    """Krein's formula for a reflectionless well, with its integral cut at the logarithm's peak."""

    def term(k):
        return mp.log(1 - mp.exp(-k * k - spectral)) * 2 / (mp.pi * (1 + k * k))

    peak = mp.sqrt(max(-spectral.real, 0))
    places = sorted(
        {abs(peak + side * mp.mpf(4) ** -power) for side in (-1, 1) for power in range(9)} | {0, peak, 9}
    )
    exact = complex((1 - mp.exp(1 - spectral)) * mp.exp(-mp.quad(term, places)))
    assert_right(fredcore.determinant(WELL, {"lambda": spectral}, rtol=1e-8), exact)


def test_z_and_det2():
    """The trace is the slope at z = 0."""
    step = 1e-3
    slopes = [
        fredcore.determinant(WELL, {"lambda": POINT, "z": step * 1j**turn}).value / 1j**turn
        for turn in range(4)
    ]
    second = fredcore.determinant(WELL, {"lambda": POINT}, p=2)
    assert second.value == pytest.approx(VALUE * np.exp(-np.mean(slopes) / step), rel=1e-8)


def test_a_grid_shares_one_monodromy_operator_and_marks_the_essential_spectrum(monkeypatch):
    made, compute = [], Level.computed
    monkeypatch.setattr(Level, "computed", lambda *given: made.append(given[1]) or compute(*given))
    ladder._kept.clear()
    points = [POINT, POINT.conjugate(), -1, -2 + 2j * np.pi, 2]
    grid = {"shape": "points", "points": points}
    result = fredcore.run({"type": "grid", "kernel": WELL, "grid": grid, "rtol": 1e-6})
    assert list(result.statuses) == ["converged"] * 2 + ["essential_spectrum"] * 2 + ["converged"]
    exact = [VALUE, VALUE.conjugate(), closed_form(2)]
    assert (np.abs(result.values[[0, 1, 4]] - exact) <= result.error_estimates[[0, 1, 4]]).all()
    assert len(made) == len(set(made)) > 1


def test_without_dissipation_there_is_no_value():
    kernel = wave("u_t = i*u_xx + 2i*sech(x)^2*u", 0, complex=True, period=1)
    with pytest.raises(fredcore.FredholmError, match="trace class") as refusal:
        fredcore.determinant(kernel, {"lambda": 1}, p=2)
    assert refusal.value.code == "no_determinant"
    with pytest.raises(fredcore.FredholmError, match="trace class"):
        fredcore.run({"type": "grid", "kernel": kernel, "grid": {"shape": "points", "points": [1, 2]}})


def test_a_limit_on_work_leaves_an_honest_estimate_and_says_so():
    job = {"type": "determinant", "kernel": WELL, "parameters": {"lambda": POINT}}
    result = prepare_job(job, Limits(monodromy_work=1)).run().result
    assert (result.converged, "monodromy_work" in result.warnings[0]) == (False, True)
    assert abs(result.value - VALUE) < result.error.estimate < 1e-3


@pytest.mark.parametrize("limit", ["breather_modes", "breather_steps", "monodromy_rank", "dense_bytes"])
def test_a_limit_that_leaves_no_estimate_is_named(limit):
    job = {"type": "determinant", "kernel": WELL, "parameters": {"lambda": POINT}}
    with pytest.raises(fredcore.FredholmError, match=limit) as refusal:
        prepare_job(job, Limits(**{limit: 3})).run()
    assert refusal.value.code == "limit_exceeded"


def test_coarse_samples_show_in_the_estimates():
    x = np.linspace(-16, 16, 161)
    profiles = {"V": {"x": x, "values": 2 / np.cosh(x) ** 2}}
    kernel = wave("u_t = u_xx + V(x)*u", 0, period=1, profiles=profiles)
    result = fredcore.determinant(kernel, {"lambda": POINT}, rtol=1e-7)
    assert abs(result.value - VALUE) <= result.error.estimate < 1e-3
    assert result.error.sampling > 0
    (zero,) = contour(kernel, [0.5, 2], [-1, 1], rtol=1e-7).zeros
    assert abs(zero.location - 1) <= zero.error_estimate < 1e-3


def test_long_work_reports_rising_progress_and_can_be_stopped():
    job, seen = prepare_job({"type": "stability", "kernel": WELL | {"period": 0.9}}), []

    def monitor(done, total):
        seen.append((done, total))
        if len(seen) >= 30:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        job.run(monitor)
    assert len(seen) == 30
    assert all(done < total for done, total in seen)
    assert sorted(seen) == seen
    assert_right(fredcore.determinant(WELL | {"period": 0.9}, {"lambda": POINT}), closed_form(POINT, 0.9))
