import numpy as np
import pytest
import scipy
from numpy.polynomial import Legendre
from scipy.optimize import brentq
from scipy.special import eval_genlaguerre, eval_legendre, iv, jv, jvp

from fredcore import FredholmError
from tests.fredcore.eigenfunctions.judging import assert_spans, basis_at, sech
from tests.fredcore.jobs.requests import gas_shock


def ode(equations, domain=("-inf", "inf"), conditions=(), unknowns=("v",), **definitions):
    fields = {"equations": equations.split(";"), "domain": list(domain), "conditions": list(conditions)}
    return {"kind": "ode", "unknowns": list(unknowns), "definitions": definitions, **fields}


def clamped(*ends):
    return [f"{name}({end}) = 0" for end in ends for name in ("v", "v_x")]


PERIODIC = ["v(2*pi) = v(0)", "v_x(2*pi) = v_x(0)"]
NAGUMO = ode("v_xx + sqrt(2)/10*v_x + (2.8*U - 3*U^2 - 0.4)*v = lambda*v", U="1/(1 + exp(x/sqrt(2)))")
BESSEL = brentq(lambda k: jv(0.3, k), 14, 17, xtol=1e-14)
PLATE = brentq(lambda k: jv(0, k) * iv(1, k) + jv(1, k) * iv(0, k), 5, 7, xtol=1e-14)
STRING = brentq(lambda k: 2 * np.cos(k) - k * np.sin(k), 6.3, 7, xtol=1e-14)

CASES = {
    "a front": (NAGUMO, 0, lambda x: sech(x / 8**0.5) ** 2),
    "a kink's shape mode": (ode("v_xx + (2 - 6*tanh(x)^2)*v = lambda*v"), -3, lambda x: sech(x) * np.tanh(x)),
    "a Dirac mass": (
        ode("u_x = m*u - lambda*v; v_x = lambda*u - m*v", unknowns=("u", "v"), m="2.5*tanh(x)"),
        0,
        lambda x: [0 * x, sech(x) ** 2.5],
    ),
    "a delta function": (ode("v_xx + 2*dx(x > 0)*v = lambda*v"), 1, lambda x: np.exp(-np.abs(x))),
    "a narrow well between distant walls": (
        ode(
            "v_xx + where(abs(x) < 1e-9, 2*k^2, 0)*v = lambda*v",
            (-1, 1),
            ["v(-1) = 0", "v(1) = 0"],
            k="pi/4e-9",
        ),
        (np.pi / 4e-9) ** 2,
        lambda x: (
            np.cos(np.pi / 4 * (1e9 * x).clip(-1, 1)) * np.exp(-np.pi / 4 * (1e9 * np.abs(x) - 1).clip(0))
        ),
    ),
    "Robin": (
        ode("v_xx + 2*sech(x)^2*v = lambda*v", (0, "inf"), ["v_x(0) + 1.5*v(0) = 0"]),
        4,
        lambda x: np.exp(-2 * x) * (2 + np.tanh(x)),
    ),
    "a left half-line": (
        ode("v_xx = lambda*v", ("-inf", 3), ["v_x(3) = 2*v(3)"]),
        4,
        lambda x: np.exp(2 * x),
    ),
    "the eigenvalue in a condition": (
        ode("v_xx + lambda*v = 0", (0, 1), ["v(0) = 0", "v_x(1) = lambda*v(1)/2"]),
        STRING**2,
        lambda x: np.sin(STRING * x),
    ),
    "an interface": (
        ode("dx(v_x/p) + lambda*p*v = 0", (0, 2), ["v(0) = 0", "v(2) = 0"], p="where(x < 1, 1, 2)"),
        (2 * np.pi / 3) ** 2,
        lambda x: np.sin(2 * np.pi / 3 * np.maximum(x, 2 * x - 1)),
    ),
    "Bloch": (
        ode(
            "v_xx + (cos(x) - sin(x)^2)*v + 0.6i*sin(x)*v = lambda*v",
            (0, "2*pi"),
            ["v(2*pi) = exp(0.6i*pi)*v(0)", "v_x(2*pi) = exp(0.6i*pi)*v_x(0)"],
        ),
        -0.09,
        lambda x: np.exp(0.3j * x + np.cos(x)),
    ),
    "a constant": (ode("v_xx = lambda*v", (0, "2*pi"), PERIODIC), 0, np.ones_like),
    "a high mode of a beam": (
        ode("dx(v, 4) = lambda*v", (0, 1), ["v(0) = 0", "v_xx(0) = 0", "v(1) = 0", "v_xx(1) = 0"]),
        (30 * np.pi) ** 4,
        lambda x: [np.sin(30 * np.pi * x), 30 * np.pi * np.cos(30 * np.pi * x)],
    ),
    "a boundary layer": (
        ode("v_xx + 200*v_x = lambda*v", (0, 1), ["v(0) = 0", "v(1) = 0"]),
        -1e4 - 4 * np.pi**2,
        lambda x: np.exp(-100 * x) * np.sin(2 * np.pi * x),
    ),
    "hydrogen": (
        ode("v_xx + 2/x*v_x + (2/x - 2/x^2)*v = lambda*v", (0, "inf")),
        1 / 64,
        lambda x: x * np.exp(-x / 8) * eval_genlaguerre(6, 3, x / 4),
    ),
    "Bessel": (
        ode("v_xx + v_x/x - 0.09/x^2*v + lambda*v = 0", (0, 1), ["v(1) = 0"]),
        BESSEL**2,
        lambda x: [jv(0.3, BESSEL * x), BESSEL * jvp(0.3, BESSEL * x)],
    ),
    "Legendre": (ode("dx((1 - x^2)*v_x) + lambda*v = 0", (-1, 1)), 30, lambda x: eval_legendre(5, x)),
    "a plate": (
        ode("dx(w, 2) + dx(w)/x = lambda*v", (0, 1), clamped(1), w="v_xx + v_x/x"),
        PLATE**4,
        lambda x: [
            PLATE**order
            * (
                jvp(0, PLATE * x, order) / jv(0, PLATE)
                - scipy.special.ivp(0, PLATE * x, order) / iv(0, PLATE)
            )
            for order in range(4)
        ],
    ),
    "an unknown that is no variable": (
        ode("u_x = v; w = x*v; v_x + lambda*u = 0", (0, 1), ["u(0) = 0", "u(1) = 0"], ("w", "u", "v")),
        np.pi**2,
        lambda x: [x * np.cos(np.pi * x), np.sin(np.pi * x) / np.pi, np.cos(np.pi * x)],
    ),
}


QUICK = {"a front", "a delta function", "Robin", "an interface", "Bloch", "a constant", "hydrogen"}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=() if name in QUICK else pytest.mark.long) for name in CASES]
)
def test_closed_forms(name):
    kernel, location, exact = CASES[name]
    assert_spans(basis_at(kernel, location), exact)


def test_a_periodic_problem_has_both_waves():
    basis = basis_at(ode("v_xx = lambda*v", (0, "2*pi"), PERIODIC), -9, multiplicity=2)
    assert_spans(basis, lambda x: np.cos(3 * x), lambda x: np.sin(3 * x))
    assert (basis.x[0][[0, -1]] == [0, 2 * np.pi]).all()


@pytest.mark.parametrize("well", ["sech(x)^2", "(1 - tanh(x)^2)"])
def test_a_resonance_is_shown_over_the_reach_of_its_barrier(well):
    w = (15**0.5 - 1j) / 2
    basis = basis_at(ode(f"v_xx + (w^2 - 4*{well})*v = 0"), w, over="w", continue_from={"w": "2+1i"})
    assert_spans(basis, lambda x: np.exp(1j * w * np.logaddexp(x, -x)))
    assert 5 < basis.x[0][-1] < 12


def test_the_double_zero_of_kdv_inside_the_essential_spectrum_has_one_member():
    kernel = ode("v_x - dx(v, 3) - dx(3*sech(x/2)^2*v) = lambda*v")
    basis = basis_at(kernel, 0, multiplicity=2, continue_from={"lambda": 1})
    assert_spans(basis, lambda x: sech(x / 2) ** 2 * np.tanh(x / 2))


@pytest.mark.long
def test_orr_sommerfeld_against_galerkins_method():
    x, weights = np.polynomial.legendre.leggauss(140)
    # Twice integrated Legendre polynomials are clamped, and keep the matrices well conditioned.
    shapes = [Legendre.basis(degree).integ(2, lbnd=-1) for degree in range(2, 130, 2)]
    v, v_xx = (np.array([shape.deriv(order)(x) for shape in shapes]) for order in (0, 2))
    w, iRe = v_xx - v, 1e4j
    stiffness = (w * weights) @ w.T - iRe * (v * weights) @ ((1 - x * x) * w + 2 * v).T
    speeds, vectors = scipy.linalg.eig(stiffness, -iRe * (v * weights) @ w.T)
    unstable = np.where(np.abs(speeds) < 1, speeds.imag, -1).argmax()
    mode = sum(shape * weight for shape, weight in zip(shapes, vectors[:, unstable], strict=True))

    kernel = ode("dx(w, 2) - w = 1e4i*((1 - x^2 - c)*w + 2*v)", (-1, 1), clamped(-1, 1), w="v_xx - v")
    basis = basis_at(kernel, speeds[unstable], over="c")
    assert basis.names[:2] == ("v", "v'")
    assert_spans(basis, lambda x: [mode(x), mode.deriv()(x)])


@pytest.mark.parametrize("error", [1e-17, 1e-12, pytest.param(1e-9, marks=pytest.mark.long)])
def test_a_shock_has_its_translation_where_two_exponents_cross(error):
    basis = basis_at(gas_shock(0.2), 0, error=error, continue_from={"lambda": 0.1})
    assert_spans(basis, lambda x: [sech(0.4 * x) ** 2] * 2)


def test_a_branch_point_has_no_eigenfunction():
    with pytest.raises(FredholmError, match="branch point"):
        basis_at(ode("v_xx + 2*sech(x)^2*v = lambda*v"), 0, error=0, continue_from={"lambda": 1})
