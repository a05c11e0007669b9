"""Whole jobs, typed as books print them, against their frequency equations."""

import numpy as np
import pytest
from numpy import cos, cosh, pi, sin, sqrt
from scipy import special
from scipy.optimize import brentq

from fredcore.errors import FredholmError
from fredcore.jobs import prepare_job
from fredcore.jobs.keys import job_key


def roots(function, low, high):
    x = np.linspace(low, high, 400)
    changes = np.flatnonzero(np.diff(np.sign(function(x))))
    return [brentq(function, x[j], x[j + 1], xtol=1e-14) for j in changes]


def kernel(unknowns, equations, conditions=(), domain=("-inf", "inf"), **definitions):
    return {
        "kind": "ode",
        "unknowns": unknowns.split(),
        "equations": equations,
        "conditions": list(conditions),
        "domain": list(domain),
        "definitions": definitions,
    }


def solve(kind, kernel, **fields):
    return prepare_job({"type": kind, "kernel": kernel, **fields}).run().result


TIMOSHENKO = ["dx(30*(w_x - phi)) + s*w", "phi_xx + 30*(w_x - phi) + s*phi/100"]
CONVECTION = [
    "s*u/7 = -2i*p + u'' - 4*u",
    "s*w/7 = -p' + w'' - 4*w + 1000*T",
    "2i*u + w' = 0",
    "s*T = w + T'' - 4*T",
]
PIPE = ["s*u = -p' + u'' + u'/x - u/x^2 - u", "s*w = -i*p + w'' + w'/x - w", "dx(x*u)/x + i*w = 0"]
LAYER = {"mu": "where(x < 1, 1, 6)", "rho": "where(x < 1, 1, 1.5)"}
PROBLEMS = {
    "cantilever": (
        kernel("y", "y'''' = s^4*y", ["y(0) = y'(0) = 0", "y''(1) = y'''(1) = 0"], (0, 1)),
        (1, 12),
        roots(lambda b: cos(b) + 1 / cosh(b), 1, 12),
    ),
    "column under its own weight": (
        kernel("y", "y'''' + s*((1 - x)*y')'", ["y(0) = y'(0) = y''(1) = y'''(1) = 0"], (0, 1)),
        (1, 60),
        roots(lambda load: special.jv(-1 / 3, sqrt(load) / 1.5), 1, 60),
    ),
    "Timoshenko beam": (
        kernel("w phi", TIMOSHENKO, ["w(0) = w(1) = phi'(0) = phi'(1) = 0"], (0, 1)),
        (1, 900),
        [
            min(np.linalg.eigvals([[30 * k**2, -30 * k], [-3000 * k, 100 * (k**2 + 30)]]))
            for k in (pi, 2 * pi)
        ],
    ),
    "string with a bead": (
        kernel("y", "y'' + s^2*(1 + dx(x > 1/2))*y", ["y(0) = y(1) = 0"], (0, 1)),
        (0.5, 7),
        [2 * pi, *roots(lambda k: 2 * cos(k / 2) - k * sin(k / 2), 0.5, 7)],
    ),
    "convection between free walls": (
        kernel("u w p T", CONVECTION, ["u'(0) = w(0) = T(0) = 0", "u'(1) = w(1) = T(1) = 0"], (0, 1)),
        (-20, 30),
        [max(np.linalg.eigvals([[-7 * (pi**2 + 4), 28_000 / (pi**2 + 4)], [1, -(pi**2) - 4]]))],
    ),
    "Stokes modes of a pipe": (
        kernel("u w p", PIPE, ["u(1) = w(1) = 0"], (0, 1)),
        (-90, -2),
        [
            -1 - q**2
            for q in roots(lambda q: q * special.j0(q) * special.i1(1) - special.j1(q) * special.i0(1), 1, 9)
        ],
    ),
    "Love waves": (
        kernel("v", "dx(mu*v_x) + (100*rho - mu*s^2)*v", ["v_x(0) = 0"], (0, "inf"), **LAYER),
        (5.1, 9.99),
        [sqrt(100 - q**2) for q in roots(lambda q: q * sin(q) - 6 * sqrt(75 - q**2) * cos(q), 0.5, 8.6)],
    ),
    "Rayleigh-Taylor": (
        kernel("w", "dx(rho*w_x) - rho*w = -12/s^2*rho_x*w", rho="where(x > 0, 2, 1)"),
        (1.2, 3),
        [2],
    ),
    "standing FitzHugh-Nagumo": (
        kernel("u w", ["u_xx + (6*sech(x)^2 - 1)*u - w = s*u", "(u - 2*w)/10 = s*w"]),
        (0.5, 4),
        [max(np.linalg.eigvals([[3, -1], [0.1, -0.2]]))],
    ),
    "Dirac-Coulomb": (
        kernel("G F", ["G' = G/x + (s + 1 + Z/x)*F", "F' = -F/x - (s - 1 + Z/x)*G"], (), (0, "inf"), Z=0.5),
        (0.5, 0.975),
        [1 / sqrt(1 + (0.5 / (n + sqrt(0.75))) ** 2) for n in (0, 1)],
    ),
    "spherical harmonics": (
        kernel("y", "(sin(x)*y')'/sin(x) + (s - 4/sin(x)^2)*y", (), (0, "pi")),
        (1, 25),
        [6, 12, 20],
    ),
}


@pytest.mark.long
@pytest.mark.parametrize("name", PROBLEMS)
def test_eigenvalues(name):
    problem, span, expected = PROBLEMS[name]
    box = {"shape": "rectangle", "re": list(span), "im": [-0.2, 0.2]}
    zeros = solve("contour", problem, over="s", contour=box).zeros
    found = sorted((complex(zero.location) for zero in zeros), key=lambda place: place.real)
    assert found == pytest.approx(sorted(expected), rel=1e-9)


def test_a_parameter_that_cancels_may_still_be_given():
    problem = kernel("v", "v'' = dx(level + x)*v", ["v(0) = v(1) = 0"], (0, 1))
    assert abs(solve("determinant", problem, parameters={"level": 5}).value) == pytest.approx(np.sinh(1))


@pytest.mark.parametrize("text", ["(x - lambda)*v'' = v", "(x - 0.25)*lambda*v'' = v"])
def test_a_job_refuses_a_leading_coefficient_that_vanishes(text):
    with pytest.raises(FredholmError, match=r"equations\[0\]: the leading coefficient vanishes at x = 0\.25"):
        solve("determinant", kernel("v", text, ["v(0) = v(1) = 0"], (0, 1)), parameters={"lambda": 0.25})


def test_the_cache_tells_unknowns_apart_but_not_spellings():
    first, respelt, renamed = (
        job_key(
            prepare_job({"type": "determinant", "kernel": kernel(name, text), "parameters": {"lambda": 1}})
        )
        for name, text in (("v", "v'' = lambda*v"), ("v", "lambda*v - v_xx"), ("u", "u'' = lambda*u"))
    )
    assert first == respelt != renamed
