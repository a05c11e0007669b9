"""Orthogonal polynomials and Jacobi's functions, which take parameters, against mpmath."""

import mpmath as mp
import numpy as np
import pytest

import fredcore
from fredcore import FredholmError
from fredcore.expression import differentiate, evaluate, parse
from fredcore.expression.ball_arithmetic import Budget, Column, precise_values
from fredcore.expression.writing import write
from fredcore.profiles import Profile
from tests.fredcore.expression.references import reference, value_of

POINTS = np.array([0.3, -0.95, 7.5, -31.25, 0.4 + 0.3j, -2 + 5j, 3 - 11j, 0.9j])
CALLS = [
    *((name, (n,), ()) for name in ("hermite", "legendre") for n in (0, 1, 2, 37)),
    *(("laguerre", (n, a), ()) for n, a in ((0, 2), (1, -1), (6, 0.5), (30, 1 + 2j))),
    *(
        (f"jacobi{kind}", (), (m,))
        for kind in ("sn", "cn", "dn")
        for m in (0, 1e-12, 0.5, 1 - 2**-40, 1, 2.5, -3, 0.4 + 0.7j, 5 - 2j)
    ),
]


@pytest.mark.parametrize(("name", "before", "after"), CALLS, ids=str)
def test_values_and_derivatives_in_doubles_and_in_balls(name, before, after):
    tree = parse(f"{name}({', '.join(map(str, [*before, 'x', *after]))})", "f")
    trees = [tree, *(differentiate([tree], "x", "f", order=order)[0] for order in (1, 2))]
    with mp.workdps(40):
        rows = [list(mp.diffs(lambda x: reference(name)(*before, x, *after), mp.mpc(x), 2)) for x in POINTS]
    wanted = np.array(rows, complex)
    balls = precise_values(trees, {"x": Column.of(POINTS)}, Budget())
    np.testing.assert_allclose(balls, wanted, rtol=1e-14, atol=1e-30)
    for chosen, x in ((slice(4), POINTS[:4].real), (slice(None), POINTS)):
        found = np.stack(np.broadcast_arrays(x, *evaluate(trees, {"x": x}))[1:], axis=1)
        np.testing.assert_allclose(found, wanted[chosen], rtol=3e-12, atol=1e-30)
        assert np.isrealobj(found) or np.iscomplexobj([*x, *before, *after])


@pytest.mark.parametrize("n", [150, 400, 3000])
def test_a_hermite_function_whose_parts_overflow(n):
    x = np.array([0.25, 0.5, 0.9375, 1, 1.0625]) * round((2 * n) ** 0.5)
    with mp.workdps(30):
        norm = mp.sqrt(2**n * mp.factorial(n))
        wanted = np.array([mp.hermite(n, t) * mp.exp(-(mp.mpf(t) ** 2) / 2) / norm for t in x], float)
    text = "hermite(n,x)*exp(-x^2/2)/sqrt(2^n*gamma(n+1))"
    np.testing.assert_allclose(value_of(text, n=n, x=x), wanted, rtol=1e-13, atol=1e-14)
    columns = {"x": Column.of(x), "n": Column.of(np.full(len(x), float(n)))}
    np.testing.assert_allclose(
        precise_values([parse(text, "f")], columns, Budget())[:, 0], wanted, rtol=1e-15
    )


def test_degrees_broadcast_and_must_be_whole():
    values = value_of("hermite(n, x)", n=np.array([2, 0, 1.5, -1, 3]), x=np.array([[1.0], [2.0]]))
    np.testing.assert_array_equal(values, [[2, 1, np.nan, np.nan, -4], [14, 1, np.nan, np.nan, 40]])
    with pytest.raises(FredholmError, match=r"whole number .* legendre\(n, x\)"):
        parse("legendre(0.5, x)", "f")


def test_the_new_names_are_functions_only_before_a_bracket_and_a_profile_wins():
    assert value_of("hermite*hermite(1, erfi)", hermite=3, erfi=2) == 12
    profile = Profile(np.arange(9.0), np.arange(9.0), "zero")
    tree = parse("jacobicn(x)", "f", profiles={"jacobicn": profile})
    assert evaluate([tree], {"x": 2.5})[0] == pytest.approx(2.5)


def test_jacobis_functions_are_written_and_hinted_with_the_parameter_last():
    assert write([parse("jacobisn(x, m)", "f")], {}, 99) == ["jacobisn(x, m)"]
    for text in ("sn(x, m)", "jacobisn(x)"):
        with pytest.raises(FredholmError, match=r"write jacobisn\(x, m\)"):
            parse(text, "f")


def test_the_band_edges_of_lames_equation():
    """With 2m·sn² they are m, 1 and 1 + m, and only dn has the period 2K."""
    kernel = {
        "kind": "ode",
        "unknowns": ["v"],
        "equations": ["-v'' + 2*m*jacobisn(x, m)^2*v = lambda*v"],
        "domain": [0, "2*ellipk(m)"],
        "conditions": ["v(0) = 0", "v(2*ellipk(m)) = 0"],
    }
    circle = {"shape": "circle", "center": 1.5, "radius": 1}
    result = fredcore.run({"type": "contour", "kernel": kernel, "contour": circle, "parameters": {"m": 0.7}})
    assert [zero.location for zero in result.zeros] == pytest.approx([1.7], abs=1e-9)


@pytest.mark.parametrize("n", [3, pytest.param(400, marks=pytest.mark.long)])
def test_a_hermite_function_has_norm_one(n):
    entries = "hermite(n,x)*hermite(n,y)*exp(-(x^2+y^2)/2)/(sqrt(pi)*2^n*gamma(n+1))"
    kernel = {"kind": "expression", "entries": entries, "domain": [0, "inf"]}
    result = fredcore.determinant(kernel, {"n": n})
    assert result.converged
    assert abs(result.value - 1.5) <= result.error.estimate


@pytest.mark.parametrize(
    ("text", "integral"),
    [
        (
            "(sinint(x) - pi/2*tanh(x))^2*sech(x)",
            lambda x: (mp.si(x) - mp.pi / 2 * mp.tanh(x)) ** 2 * mp.sech(x),
        ),
        ("erfi(x)*x*exp(-2*x^2)", lambda x: mp.erfi(x) * x * mp.exp(-2 * x * x)),
        ("log1p(exp(-x^2)) - expm1(-sech(x))", lambda x: mp.log1p(mp.exp(-x * x)) - mp.expm1(-mp.sech(x))),
        ("jacobicn(x, 0.5)*sech(x)^2", lambda x: mp.ellipfun("cn", x, m=0.5) * mp.sech(x) ** 2),
        ("laguerre(3, 1, x^2)*exp(-x^2)", lambda x: mp.laguerre(3, 1, x * x) * mp.exp(-x * x)),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_coefficients_of_a_system(text, integral):
    """A scalar system has the determinant exp(−∫R)."""
    result = fredcore.determinant({"kind": "birman_schwinger", "A": [[-1]], "R": [[text]]})
    wanted = complex(mp.exp(-2 * mp.quad(integral, np.linspace(0, 40, 21), method="gauss-legendre")))
    assert result.converged
    assert abs(result.value - wanted) <= result.error.estimate + 1e-15


def test_a_cnoidal_wave_solves_kdv_and_its_translation_is_a_zero():
    kernel = {
        "kind": "wave",
        "unknowns": ["u"],
        "equations": ["u_t + 6*u*u_x + u_xxx = 0"],
        "shape": {"u": "2*m*jacobicn(x, m)^2"},
        "speed": "8*m - 4",
        "wavelength": "2*ellipk(m)",
    }
    at_zero, beside = (fredcore.determinant(kernel, {"m": 0.8, "lambda": value}) for value in (0, 1))
    assert beside.converged
    assert abs(at_zero.value) < 1e-10 * abs(beside.value)
