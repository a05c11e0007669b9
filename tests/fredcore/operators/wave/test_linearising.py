"""The determinant of a wave against closed forms, and against linearisations by hand."""

import numpy as np
import pytest

import fredcore
from tests.waves import FRONT, NLS, SHAPE, SOLITON, nls_evans, wave

POINT = 0.7 + 1.3j


def value(kernel, **more):
    result = fredcore.determinant(kernel, {"lambda": POINT}, **more)
    return result.value, result.error.estimate


def assert_covers(kernel, exact, within=1e-9, **more):
    found, estimate = value(kernel, **more)
    assert abs(found - exact) <= estimate + 1e-15 * abs(exact) <= within * max(1, abs(exact))


@pytest.mark.parametrize(
    "kernel",
    [
        SOLITON,
        wave("i*u_t + u_xx/2 + u^2*conj(u) = 0", "exp(0.4i)*sech(x - 3)", complex=True, frequency="1/2"),
        wave("i*dt(u) + u''/2 + (real(u)^2 + imag(u)^2)*u", "sech(x)", complex=True, frequency={"u": 0.5}),
        wave(NLS, "sech(x)*exp(0.7i*x)", complex=True, speed=0.7, frequency="0.5 + 0.7^2/2"),
        wave(NLS, "1.3*exp(-x^2)", complex=True, frequency=0.5, solve=SHAPE),
        wave(NLS, "sech(x)", complex=True, solve=["frequency"]),
        wave(
            ["p_t = -q_xx/2 + q/2 - P*q", "q_t = p_xx/2 - p/2 + P*p"],
            {"p": "sech(x)", "q": 0},
            definitions={"P": "p^2 + q^2"},
        ),
    ],
    ids=["as printed", "conj", "parts", "moving", "solved", "fitted", "real form"],
)
def test_every_way_to_write_the_soliton_gives_its_evans_function(kernel):
    if kernel.get("speed"):
        # The boost turns the perturbation by exp(icx), which keeps the zeros but not the normalisation.
        circle = {"shape": "circle", "center": 0, "radius": 0.3}
        (zero,) = fredcore.run({"type": "contour", "kernel": kernel, "contour": circle}).zeros
        assert (zero.multiplicity, zero.location) == (4, pytest.approx(0, abs=1e-9))
    else:
        assert_covers(kernel, nls_evans(POINT))


@pytest.mark.parametrize(
    "method", [{"solver": "dense"}, {"rule": "simpson", "panels": 400, "half_width": 15}]
)
def test_other_methods_take_a_wave(method):
    assert_covers(SOLITON, nls_evans(POINT), within=1e-3, method=method, rtol=1e-6)


@pytest.mark.parametrize(
    ("kernel", "by_hand"),
    [
        (
            wave("u_tt + 0.3*u_t = u_xx + 2*u - 2*u^3", "tanh(x)"),
            "(lambda^2 + 0.3*lambda)*v = v_xx + (2 - 6*tanh(x)^2)*v",
        ),
        (
            wave("u_t + u_x + u*u_x - u_xxt = 0", "3*sech(x/sqrt(8))^2", speed=2),
            "lambda*(v - v_xx) - v_x + 2*v_xxx + dx(3*sech(x/sqrt(8))^2*v) = 0",
        ),
        (
            wave("u_t = dx(where(abs(x) < 1, 1, 2)*u_x) + 3*sech(x)*sin(u)", "0"),
            "lambda*v = dx(where(abs(x) < 1, 1, 2)*v_x) + 3*sech(x)*v",
        ),
        (wave("u_t = u_xx + dx(x > 0)*u - u^3", "0"), "lambda*v = v_xx + dx(x > 0)*v"),
    ],
    ids=["damped", "mixed derivative", "flux", "delta"],
)
def test_against_a_linearisation_by_hand(kernel, by_hand):
    expected, error = value({"kind": "ode", "unknowns": ["v"], "equations": [by_hand]})
    found, estimate = value(kernel)
    assert abs(found - expected) <= error + estimate < 1e-9


def test_a_solved_quasilinear_wave():
    """The forcing makes T the solution."""
    forcing = "dx((1 + T^2)*dx(T))"
    equation = f"u_t = dx((1 + u^2)*u_x) - {forcing} + T - u"
    definitions = {"T": "0.8*sech(x)"}
    expected, error = value(wave(equation, "T", definitions=definitions))
    found, estimate = value(wave(equation, "0.5*exp(-x^2)", definitions=definitions, solve=SHAPE))
    assert abs(found - expected) <= error + estimate < 1e-8


def test_a_train_takes_blochs_phase():
    """For u_t = u_xx about 0, λ = −((ξ + 2πn)/L)²."""
    rectangle = {"shape": "rectangle", "re": [-3, 1], "im": [-1, 1]}
    kernel = wave("u_t = u_xx - u^3", 0, wavelength=4)
    result = fredcore.run(
        {"type": "contour", "kernel": kernel, "parameters": {"xi": 1}, "contour": rectangle}
    )
    expected = [-((1 / 4) ** 2), -(((1 - 2 * np.pi) / 4) ** 2)]
    assert [zero.location for zero in result.zeros] == pytest.approx(expected, abs=1e-9)


def test_the_result_shows_the_linearised_equations():
    result = fredcore.determinant(wave("u_t + 6*u*u_x + u_xxx = 0", "sech(x/2)^2/2", speed=1), {"lambda": 1})
    assert result.wave.linearised == ["lambda*u = -u''' - (-1 + 6*u0)*u' - 6*u0'*u"]


def test_a_grid_over_a_parameter_of_the_wave():
    kernel = wave(NLS, "1.1*k*sech(k*x)", complex=True, frequency="k^2/2", solve=SHAPE)
    result = fredcore.scan(kernel, [1, 2, 3], {"lambda": POINT}, over="k")
    assert np.all(np.abs(result.values - nls_evans(POINT / result.points**2)) <= result.error_estimates)
    assert result.converged.all()


def refusal(kernel, **fields):
    with pytest.raises(fredcore.FredholmError) as caught:
        fredcore.run({"type": "stability", "kernel": kernel, **fields})
    return caught.value


@pytest.mark.parametrize(
    ("kernel", "code", "field", "words"),
    [
        (wave("u_t = u_xx + t*u", 0), "invalid_spec", "kernel.equations[0]", "steady in its frame"),
        (wave("u_t = lambda*u_xx", 0), "invalid_spec", "kernel.equations[0]", "growth rate"),
        (wave("u_xx = u - u^3", "sech(x)"), "invalid_spec", "kernel.equations", "no derivative in time"),
        (wave("u_t = u_xx + u(x - 1)", 0), "invalid_spec", "kernel.equations[0]", "at x alone"),
        (wave("u_t = u_xx + a*u", 0), "invalid_spec", "kernel.equations[0]", "'a' has no value"),
        (wave(NLS, "sech(x)"), "invalid_spec", "kernel.equations", "under `complex`"),
        (wave("u_t = u_xx", "i*sech(x)"), "invalid_spec", "kernel.shape.u", "u is real"),
        (wave("u_t = u_xx", "u"), "invalid_spec", "kernel.shape.u", "cannot hold an unknown"),
        (wave("u_t = u_xx + x*u", 0, speed=1), "invalid_spec", "kernel.speed", "hold x"),
        (wave("u_t = u_xx", 0, frequency=1), "invalid_spec", "kernel.frequency", "only a complex unknown"),
        (SOLITON | {"speed": "1 + i"}, "invalid_spec", "kernel.speed", "must be real"),
        (SOLITON | {"speed": "x"}, "invalid_spec", "kernel.speed", "cannot hold x"),
        (SOLITON | {"shape": {}}, "invalid_spec", "kernel.shape", 'one for "u"'),
        (SOLITON | {"complex": ["w"]}, "invalid_spec", "kernel.complex", "no unknown"),
        (SOLITON | {"wavelength": -1}, "invalid_spec", "kernel.wavelength", "positive"),
        (
            wave("u_t = u_xx + cos(x)*u", 0, wavelength=5),
            "invalid_spec",
            "kernel.wavelength",
            "do not repeat",
        ),
        (wave("u_t + u*u_x = 0", "-sign(x)"), "invalid_spec", "kernel.shape", "delta function"),
        (
            wave(
                ["a_t = 0.01*a_xx - a + a^2/h", "0.5*h_t = h_xx - h + 10*a^2"],
                {"a": "0.55*sech(5*x)^2", "h": "0.35*sech(x)"},
                solve=SHAPE,
            ),
            "no_decay",
            "kernel.equations",
            "singular at the wave's background",
        ),
        (wave("u_t = u_xx", "sin(x)"), "no_decay", "kernel.shape", "`wavelength`"),
        (wave("u_t = u_xx + cos(x)*u", 0), "no_decay", "kernel.equations", "need limits"),
        (wave("u_t = dx(u^9*sin(u), 33)", 0), "limit_exceeded", "kernel.equations[0]", "matrix_size"),
    ],
)
def test_bad_input_names_its_cause(kernel, code, field, words):
    error = refusal(kernel)
    assert (error.code, error.field) == (code, field)
    assert words in error.detail


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        (
            {"type": "contour", "over": "a", "contour": {"shape": "circle", "center": 0.3, "radius": 0.1}},
            "over",
        ),
        ({"type": "determinant", "continue_from": {"a": 0.2}}, "continue_from.a"),
        ({"type": "determinant", "bound": True}, "bound"),
    ],
)
def test_what_a_front_cannot_be_asked(fields, field):
    assert refusal(FRONT, parameters={"lambda": 1, "a": 0.3}, **fields).field == field
