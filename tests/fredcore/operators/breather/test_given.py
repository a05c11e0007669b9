"""Waves with a period that are given as formulas, and what is refused."""

import numpy as np
import pytest

import fredcore
from fredcore.jobs import prepare_job
from fredcore.jobs.waves import WaveResult
from fredcore.limits import Limits
from tests.breathers import POINT, WELL, rectangle
from tests.waves import FRONT, NLS, wave

SINE_GORDON = wave("u_tt = u_xx - sin(u)", "4*atan(0.75*sin(0.8*t)*sech(0.6*x))", period="2*pi/0.8")
TWO_SOLITONS = "4*(cosh(3*x) + 3*exp(4i*t)*cosh(x))/(cosh(4*x) + 4*cosh(2*x) + 3*cos(4*t))"
BOUND_PAIR = wave(NLS, TWO_SOLITONS, complex=True, frequency=0.5, period="pi/2")
MODIFIED_KDV = wave(
    "u_t + 6*u^2*u_x + u_xxx = 0",
    "2*dx(atan(0.5*sin(x - 2.5*t)*sech(x/2)))",
    speed=-2.75,
    period="2*pi/2.5",
)
DRIVEN = "i*u_t + u_xx + 2*abs(u)^2*u = 0.45*exp(2i*t)*conj(u) - 0.25i*u"
LOCKED = {"definitions": {"theta": "asin(0.25/0.45)/2", "A": "sqrt(1 + 0.45*cos(2*theta))"}, "complex": True}


def breather_of(kernel):
    return prepare_job({"type": "stability", "kernel": kernel}).function().problem.operator.breather


@pytest.mark.parametrize(
    ("kernel", "symmetries"),
    [
        (SINE_GORDON, 2),
        (BOUND_PAIR, 3),
        (BOUND_PAIR | {"frequency": 4.5, "shape": {"u": f"exp(-4i*t)*{TWO_SOLITONS}"}}, 3),
        (MODIFIED_KDV, 2),
        (wave(DRIVEN, "A*exp(i*(t - theta))*sech(A*x)", period="2*pi", **LOCKED), 1),
        (wave(DRIVEN, "A*exp(-i*theta)*sech(A*x)", period=0.3, frequency=1, **LOCKED), 1),
        (wave("dt((2 + cos(t))*u) = u_xx - u + 2*sech(x)^2*u", "sech(x)/(2 + cos(t))", period="2*pi"), 1),
        (wave("u_t = u_xx - u + 2*sech(x - 3*t)^2*u - 3*u_x", "sech(x)", speed=3, period=1), 1),
        (WELL, 0),
    ],
)
def test_an_exact_wave_is_accepted_with_its_symmetries(kernel, symmetries):
    breather = breather_of(kernel)
    assert (breather.residual < 1e-13, breather.symmetries, breather.warnings) == (True, symmetries, {})


def test_a_result_shows_the_wave_through_its_period():
    found = WaveResult.of(breather_of(SINE_GORDON))
    x, t = np.array(found.x), np.array([[each.t] for each in found.snapshots])
    values = np.array([each.components[0].re for each in found.snapshots])
    assert np.abs(values - 4 * np.arctan(0.75 * np.sin(0.8 * t) / np.cosh(0.6 * x))).max() < 1e-14
    assert (t[0, 0], 2 * t[-1, 0] - t[-2, 0]) == (0, pytest.approx(found.period))
    assert np.abs(values[:, [0, -1]]).max() < 1e-3
    assert found.linearised == ["dt(u) = u_t", "dt(u_t) = u'' - cos(u0)*u"]


def test_a_period_and_a_frequency_are_fitted_to_a_formula():
    found = breather_of(
        BOUND_PAIR | {"period": 1.5, "frequency": 0.6, "solve": ["period", "frequency"]}
    ).shown
    assert (found.period, found.rates[1]) == pytest.approx((np.pi / 2, 0.5), abs=1e-12)


def test_a_formula_with_rounded_constants_is_allowed_for():
    rough = breather_of(SINE_GORDON | {"shape": {"u": "4*atan(0.7500001*sin(0.8*t)*sech(0.6*x))"}})
    assert 1e-7 < rough.doubt < 1e-5
    assert [*rough.warnings] == ["inexact_wave"]


@pytest.mark.parametrize(
    ("kernel", "code", "field", "says"),
    [
        (SINE_GORDON | {"period": 7}, "not_a_solution", "kernel.period", "misses its start"),
        (BOUND_PAIR | {"frequency": 0.6}, "not_a_solution", "kernel.equations[0]", "the residual is"),
        (wave("u_t = u_xx + cos(t)*u", 0, period=6.2832), "invalid_spec", "kernel.period", "do not repeat"),
        (
            wave(DRIVEN, 0, period=1, complex=True, frequency=0.3),
            "invalid_spec",
            "kernel.period",
            "in the frame",
        ),
        (
            wave("u_t = u_xx + cos(t)*u", 0, period=6, solve="period"),
            "invalid_spec",
            "kernel.solve",
            "fix the period",
        ),
        (
            wave("u_t = (2.5*sech(x) - 2)*u", 0, period=1),
            "invalid_spec",
            "kernel.equations",
            "continuous spectrum",
        ),
        (
            wave("dt(dx(x > sin(t))*u) = u_xx", 0, period="2*pi"),
            "invalid_spec",
            "kernel.equations[0]",
            "delta function",
        ),
        (
            wave("u_t = u_xx + 1000*u", 0, period=1),
            "numerical_failure",
            "kernel.period",
            "grows by more than",
        ),
        (WELL | {"period": -1}, "invalid_spec", "kernel.period", "positive"),
        (WELL | {"period": "t"}, "invalid_spec", "kernel.period", "cannot hold t"),
        (WELL | {"wavelength": 2}, "invalid_spec", "kernel.period", "not in both"),
        (WELL | {"settle": 2}, "invalid_spec", "kernel.settle", "only a guess"),
        (WELL | {"settle": -2, "solve": "shape"}, "invalid_spec", "kernel.settle", "positive"),
        (WELL | {"settle": 1e9, "solve": "shape"}, "limit_exceeded", "kernel.settle", "settling_periods"),
        (wave(NLS, "sech(x)", complex=True, settle=2), "invalid_spec", "kernel.settle", "`period`"),
        (wave(NLS, "sech(x)", complex=True, solve="period"), "invalid_spec", "kernel.period", "first guess"),
        (wave("u_t = cos(t)*u", 0), "invalid_spec", "kernel.equations[0]", "give its `period`"),
        (wave("u_xt = sin(u)", 0, period=1), "invalid_spec", "kernel.equations", "every wavenumber"),
        (wave("u_t^2 = u_xx", 0, period=1), "invalid_spec", "kernel.equations[0]", "linear in the highest"),
        (
            wave(["u_t = u_xx + n", "n - n_xx = u"], {"u": 0, "n": 0}, period=1),
            "invalid_spec",
            "kernel.equations",
            "n has none",
        ),
        (wave("u_t = u_xx + dx(x > 0)*u", 0, period=1), "invalid_spec", "kernel.equations", "delta function"),
        (wave("u_t = u_xx + cos(x + 2*pi*t)*u", 0, period=1), "no_decay", "kernel.equations", "no limit"),
        (FRONT | {"definitions": {"a": 0.3}, "period": 1}, "invalid_spec", "kernel.period", "one background"),
        (
            wave("u_t = u_xx + where(abs(x) < 1, 2, 0)*u - u", 0, period=1),
            "limit_exceeded",
            "kernel",
            "jumps in x",
        ),
    ],
)
def test_a_refusal_names_its_cause(kernel, code, field, says):
    with pytest.raises(fredcore.FredholmError) as refusal:
        prepare_job({"type": "stability", "kernel": kernel}, Limits(breather_modes=512)).run()
    assert (refusal.value.code, refusal.value.field) == (code, field)
    assert says in refusal.value.detail


@pytest.mark.parametrize(
    ("more", "field"),
    [
        ({"bound": True}, "bound"),
        ({"continue_from": {"lambda": 3}}, "continue_from"),
        ({"method": {"solver": "dense"}}, "method"),
        ({"method": {"rule": "simpson", "panels": 10}}, "method"),
        ({"type": "convergence", "method": {"rule": "simpson"}, "vary": "panels", "values": [4, 8]}, "type"),
        ({"type": "contour", "over": "T", "contour": rectangle([1, 2], [-1, 1])}, "over"),
    ],
)
def test_what_a_period_rules_out_is_refused_at_once(more, field):
    job = {"type": "determinant", "kernel": WELL | {"period": "T"}, "parameters": {"lambda": POINT, "T": 1}}
    with pytest.raises(fredcore.FredholmError) as refusal:
        prepare_job(job | more)
    assert refusal.value.field == field
