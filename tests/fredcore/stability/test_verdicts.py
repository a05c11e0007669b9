"""Verdicts on pulses, fronts and linear problems, against theorems, closed forms and Fourier collocation."""

import numpy as np
import pytest

import fredcore
from tests.waves import FRONT, NLS, SHAPE, SOLITON, fourier_spectrum, listed, stability, wave

DARK = "i*u_t + u_xx/2 - abs(u)^2*u = 0"
KLEIN_GORDON = "u_tt = u_xx - u + abs(u)^2*u"


def gkdv(n):
    return wave(f"u_t + u^{n}*u_x + u_xxx = 0", f"({(n + 1) * (n + 2) / 2}*sech({n}*x/2)^2)^(1/{n})", speed=1)


def power_nls(s):
    shape = f"({(s + 1) / 2}*sech({s}*x)^2)^(1/(2*{s}))"
    return wave(f"i*u_t + u_xx/2 + abs(u)^(2*{s})*u = 0", shape, complex=True, frequency=0.5)


def ode(equation, **more):
    return {"kind": "ode", "unknowns": ["v"], "equations": [equation], **more}


NEUTRAL = {
    "dark soliton": wave(DARK, "0.6i + 0.8*tanh(0.8*x)", complex=True, frequency=-1, speed=0.6),
    "critical NLS": power_nls(2),
    "critical gKdV": gkdv(4),
    "gKdV with a root": gkdv(0.5),
    "sine-Gordon": wave("u_tt = u_xx - sin(u)", "4*atan(exp(x/0.8))", speed=0.6),
    "Klein-Gordon above 1/√2": wave(KLEIN_GORDON, "sqrt(2)*0.6*sech(0.6*x)", complex=True, frequency=0.8),
    "Cahn-Hilliard": wave("u_t = -dx(u_xx + u - u^3, 2)", "tanh(x/sqrt(2))"),
    "Camassa-Holm": wave(
        "u_t + 2*u_x - u_xxt + 3*u*u_x = 2*u_x*u_xx + u*u_xxx", "sech(x/3)^2", speed=3, solve=SHAPE
    ),
    "massive Thirring": wave(
        ["i*(u_t + u_x) + v + abs(v)^2*u = 0", "i*(v_t - v_x) + u + abs(u)^2*v = 0"],
        {"u": "0.8*sech(0.84*x - 0.5i)", "v": "-0.8*sech(0.84*x + 0.5i)"},
        complex=["u", "v"],
        frequency="-cos(1)",
        solve=SHAPE,
    ),
    "Zakharov": wave(
        ["i*u_t + u_xx = n*u", "n_tt - n_xx = dx(abs(u)^2, 2)"],
        {"u": "sqrt(2)*sech(x)", "n": "-2*sech(x)^2"},
        complex=True,
        frequency=1,
    ),
    "KdV-Burgers": wave("u_t + u*u_x + u_xxx = 0.3*u_xx", "1 - tanh(x/2)", speed=1, solve=SHAPE),
}
"""Each is known to be orbitally stable."""


@pytest.mark.parametrize("name", NEUTRAL)
def test_a_stable_wave_of_a_conservative_equation_is_neutral(name):
    result = stability(NEUTRAL[name])
    assert (result.verdict, result.essential_edge, result.growth_rate) == ("neutral", 0, None), result.reason
    assert result.searched.exhaustive
    assert np.abs(listed(result).real).max(initial=0) < 1e-7


@pytest.mark.parametrize(
    ("kernel", "growth"),
    [
        (wave("u_tt = u_xx - u + u^3", "sqrt(2)*sech(x)"), 3**0.5),
        (wave("u_t = u_xx - u + u^2", "1.5*sech(x/2)^2"), 1.25),
        (wave("u_t = u_xx - u + 9900*sech(x)^2*u", 0), 99**2 - 1),
        (wave("u_t = u_xx - u + 6*sech(x)^2*u + 2e4*sech(100*(x - 30))^2*u", 0), 1e4 - 1),
        (wave("u_t = u_xx + 2*dx(x > 0)*u - u/2", 0), 0.5),
        ({"kind": "catalog", "name": "hocking_stewartson"}, 15),
        (ode("v_xx - v = lambda*v", domain=[0, "inf"], conditions=["v_x(0) + 100*v(0) = 0"]), 1e4 - 1),
        (ode("v_xx + (2*sech(x)^2 - 1)*v + v/(lambda + 1) = lambda*v"), (5**0.5 - 1) / 2),
    ],
    ids=["klein-gordon", "spike", "deep", "narrow and far", "delta", "second_order", "wall", "rational"],
)
def test_the_growth_rate_of_an_eigenvalue(kernel, growth):
    result = stability(kernel)
    assert result.verdict == "unstable"
    assert (
        abs(result.growth_rate - growth)
        <= result.eigenvalues[0].error_estimate + 1e-15 * growth
        < 1e-7 * growth
    )
    assert result.leading_mode.eigenvalue == result.eigenvalues[0].location


def test_an_oscillatory_instability():
    equation = "i*u_t + u_xx + 2*abs(u)^2*u - u = 0.45*conj(u) - 0.25i*u"
    result = stability(wave(equation, "1.2*exp(-0.3i)*sech(1.2*x)", complex=True, solve=SHAPE))

    def rate(d, p, q):
        factor = 2 * (p**2 + q**2) - 1
        return -d(q, 2) - (factor + 0.45) * q - 0.25 * p, d(p, 2) + (factor - 0.45) * p - 0.25 * q

    expected = fourier_spectrum(rate, result.wave, 40, 501)
    assert np.abs(listed(result)[:2, None] - expected[expected.real > 0.01]).min(axis=1) == pytest.approx(
        0, abs=1e-5
    )
    assert result.reason.startswith("Unstable: the pair of eigenvalues 0.0737")
    assert result.essential_edge == pytest.approx(-0.25)


def test_a_pair_that_leaves_a_band_edge_far_up_the_axis():
    """The well binds v at λ = ∓299i, and its gain of 0.3 beats the damping of 0.1 only there."""
    equations = ["u_t = u_xx - u", "i*v_t + v_xx - 300*v + 2*sech(x)^2*v = i*(0.3*sech(x)^2 - 0.1)*v"]
    result = stability(wave(equations, {"u": 0, "v": 0}, complex=["v"]))
    level = (np.sqrt(1 + 4 * (2 - 0.3j)) - 1) / 2
    assert np.abs(listed(result) - (1j * (level**2 - 300) - 0.1)).min() < 1e-8
    assert result.verdict == "unstable"


def test_an_eigenvalue_that_the_zero_of_translation_would_hide():
    """Two kinks that a tilt ε holds apart move at λ = 6ε, to first order."""
    result = stability(
        wave("u_t = u_xx + u - u^3 + 1e-4", "tanh((x + 4)/1.4)*tanh((4 - x)/1.4)", solve=SHAPE)
    )
    assert result.growth_rate == pytest.approx(6e-4, rel=1e-3)


def test_stable_lists_all_right_of_half_the_edge():
    """A sech² well of depth l(l + 1) has λ = (l − m)² − 20."""
    result = stability(wave("u_t = u_xx - 20*u + 20*sech(x)^2*u - u^3", 0))
    assert (result.verdict, result.symmetries, result.essential_edge) == ("stable", 0, pytest.approx(-20))
    assert listed(result) == pytest.approx([16 - 20])
    assert result.searched.region.points.real.min() < -10


def test_a_zero_that_no_symmetry_explains_is_not_stable():
    result = stability(wave("u_t = u_xx - u + 2*sech(x)^2*u - u^3", 0))
    assert result.verdict == "neutral"
    assert "no symmetry" in result.reason


def test_the_symmetries_of_two_coupled_fields_are_found():
    equations = [f"i*{name}_t + {name}_xx/2 + (abs(u)^2 + abs(v)^2)*{name} = 0" for name in "uv"]
    shape = {"u": "0.6*sech(x)", "v": "0.8*sech(x)"}
    result = stability(wave(equations, shape, complex=["u", "v"], frequency=0.5))
    assert (result.verdict, result.symmetries, len(listed(result))) == ("neutral", 4, 6)


def test_a_damped_kink_is_stable_though_its_equation_is_hyperbolic():
    kernel = wave(
        "u_tt + 0.2*u_t = u_xx - sin(u) + 0.1", "4*atan(exp(-x))", speed=0.3, solve=["shape", "speed"]
    )
    result = stability(kernel)
    assert (result.verdict, result.essential_edge) == ("stable", pytest.approx(-0.1))


@pytest.mark.parametrize(
    ("kernel", "edge"),
    [
        (wave(NLS, 1, complex=True, frequency=1), 1),
        (wave("u_t = 0.2*u - u - 2*u_xx - u_xxxx - u^3", 0), 0.2),
        (wave("u_t = -u - 3e-3*u_xx - 1e-6*u_xxxx", 0), 1.25),
        (
            wave(
                ["u_t = u_x + 0.002*v", "i*v_t + i*v_x + 40*v = 0.002i*u"],
                {"u": 0, "v": 0},
                complex=["u", "v"],
            ),
            0.002,
        ),
        (wave(["u_t = u_xx - u + w", "w_t = (1.5*sech(x - 0.3) - 1)*w"], {"u": 0, "w": 0}), 0.5),
    ],
    ids=["modulational", "turing", "short waves", "narrow bubble", "no diffusion"],
)
def test_unstable_essential_spectrum(kernel, edge):
    result = stability(kernel)
    assert result.verdict == "unstable"
    assert result.growth_rate == result.essential_edge == pytest.approx(edge, rel=1e-6)


@pytest.mark.parametrize(
    "kernel",
    [
        wave("u_t = -u_xx - u + u^3", "tanh(x/sqrt(2))"),
        wave("u_tt = u_xx + u_xxxx + dx(u^2, 2)", "4.5*sech(sqrt(3)*x/2)^2", speed=2),
        wave("u_t = u_xx + 1e-8*u_xxxx - u", 0),
        wave("u_t = dx((1 - 2*sech(x)^2)*u_x) - u", 0),
        wave("u_t = -u_xx - u", "sin(x)", wavelength="2*pi"),
    ],
    ids=["backward heat", "bad boussinesq", "faint", "local", "train"],
)
def test_an_ill_posed_equation_is_named(kernel):
    result = stability(kernel)
    assert (result.verdict, result.growth_rate, result.essential_edge) == ("unstable", None, None)
    assert "ill-posed" in result.reason


WALLS = {"domain": [0, 3], "conditions": ["v(0) = 0", "v(3) = 0"]}


def test_a_finite_interval_has_no_essential_spectrum():
    result = stability(ode("v_xx = lambda*v", **WALLS))
    assert (result.verdict, result.essential_edge, result.essential_spectrum) == ("stable", None, [])


@pytest.mark.parametrize(
    ("kernel", "more", "words"),
    [
        (ode("v_xx = lambda^2*v", **WALLS), {}, "still reflected"),
        (ode("v_xx + 2/x*v_x + (exp(-x) - 1)*v = lambda*v", domain=[0, "inf"]), {}, "an end is singular"),
        (ode("v_xx + (sech(x)^2 - 1)*v*exp(-lambda) = lambda*v"), {}, "inside a function"),
        (SOLITON, {"margin": 1e-9}, "past the margin"),
        (
            wave(
                "i*u_t + u_xx/2 - u/2 + abs(u)^2*u = 2e-5*conj(u) - 1e-5i*u",
                "exp(-0.26i)*sech(x)",
                complex=True,
                solve=SHAPE,
            ),
            {},
            "too weak",
        ),
    ],
)
def test_what_is_not_shown_is_undecided(kernel, more, words):
    result = stability(kernel, **more)
    assert result.verdict == "undecided"
    assert words in result.reason


def test_growth_below_a_given_margin_is_not_ruled_out():
    assert stability(gkdv(4.05)).verdict == "unstable"
    result = stability(gkdv(4.05), margin=0.1)
    assert (result.verdict, result.margin) == ("neutral", 0.1)
    assert "right of Re λ = 0.1," in result.reason


@pytest.mark.parametrize(("width", "time", "height"), [(1e-6, 1e-9, 1e8), (1e7, 1e10, 1e-8)])
def test_nothing_depends_on_the_units(width, time, height):
    equation = f"{time}*u_t = {width}^2*u_xx + u*(1 - u/{height})*(u/{height} - 0.3)"
    plain = stability(FRONT, {"a": 0.3})
    result = stability(wave(equation, f"{height}*(1 - tanh(x/{width}/2))/2", solve=["shape", "speed"]))
    assert result.verdict == "stable"
    assert result.wave.speed == pytest.approx(0.2 * 2**0.5 * width / time, rel=1e-11)
    assert (result.essential_edge * time, result.margin * time) == pytest.approx((-0.3, plain.margin))
    assert result.eigenvalues[0].error_estimate * time < 1e-9


def test_eigenfunctions_on_request():
    result = stability(wave("u_tt = u_xx + 2*u - 2*u^3", "tanh(x)"), eigenfunctions=True)
    for zero in result.eigenvalues:
        (function,) = zero.eigenfunctions
        x, sizes = np.array(function.x), np.abs(function.components[0].values)
        expected = 1 / np.cosh(x) ** 2 if zero.multiplicity == 2 else np.abs(np.tanh(x)) / np.cosh(x)
        assert sizes == pytest.approx(expected / expected.max(), abs=1e-7)


@pytest.mark.parametrize(
    ("request_", "field"),
    [
        ({"kernel": {"kind": "catalog", "name": "airy"}, "parameters": {"s": 0}}, "kernel"),
        ({"kernel": ode("v_xx = k*v"), "parameters": {"k": 1}}, "kernel"),
        ({"kernel": SOLITON, "parameters": {"z": 2}}, "parameters.z"),
        ({"kernel": SOLITON, "margin": 0}, "margin"),
    ],
)
def test_what_has_no_verdict_is_refused(request_, field):
    with pytest.raises(fredcore.FredholmError) as caught:
        fredcore.run({"type": "stability", **request_})
    assert (caught.value.code, caught.value.field) == ("invalid_spec", field)
