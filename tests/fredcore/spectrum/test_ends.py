"""Contours on problems with other ends than a pulse's, and across the essential spectrum."""

import json
import re

import numpy as np
import pytest
from scipy.special import ai_zeros, mathieu_a, mathieu_b

import fredcore
from fredcore import FredholmError
from tests.fredcore.jobs.requests import box, circle, contour_job, gas_shock, ode, track_job

MIXED = {"unknowns": "uv", "definitions": {"p": "u + 2*v", "q": "u - v"}}
BURGERS = ode("v_xx + dx(tanh(x/2)*v) = lambda*v")
BARRIER = ode("v_xx + (w^2 - 4*sech(x)^2)*v = 0")
RESONANCE = 15**0.5 / 2 - 0.5j
FROM_ABOVE = {"over": "w", "continue_from": {"w": 1j}}
FROM_THE_RIGHT = {"continue_from": {"lambda": 1}}
CHANNEL = ode("(U - c)*(v'' - v) = U''*v", ["v(-1) = v(1) = 0"], [-1, 1], definitions={"U": "1 - x^2"})


def rosen_morse(depth, step):
    return [(depth - n) ** 2 + step**2 / 4 / (depth - n) ** 2 for n in range(2)]


def dirac(mass):
    return ode(
        ["u_x = m*u - lambda*v", "v_x = lambda*u - m*v"], unknowns="uv", definitions={"m": f"{mass}*tanh(x)"}
    )


PROBLEMS = {
    "two fronts, mixed": (
        ode(
            [
                "p_xx + (8.75*sech(x)^2 + tanh(x))*p = lambda*p",
                "q_xx + (12*sech(x)^2 - 2*tanh(x))*q = lambda*q",
            ],
            **MIXED,
        ),
        box(2.05, 12, -1, 1),
        {},
        [*rosen_morse(2.5, 1), *rosen_morse(3, 2)],
    ),
    "a pole on a zero": (dirac(-2.5), box(-2.49, 2.49, -3, 3), {}, [0, 2, -2, 6**0.5, -(6**0.5)]),
    "hydrogen": (
        ode("-(v_xx + 2/x*v_x)/2 + 6/x^2*v - v/x = lambda*v", [], [0, "inf"]),
        box(-1, -0.015, -0.3, 0.3),
        {},
        [-1 / 32, -1 / 50],
    ),
    "soft coulomb": (ode("v_xx/2 + v/sqrt(x^2 + 2) = lambda*v"), box(0.3, 1, -1, 1), {}, [0.5]),
    "legendre": (ode("dx((1 - x^2)*v_x) + lambda*v", [], [-1, 1]), box(-1, 7, -1, 1), {}, [0, 2, 6]),
    "a pole that pi rounds off its end": (
        ode("dx(cos(x - pi/2)*v_x) + lambda*cos(x - pi/2)*v", [], [0, "pi"]),
        box(-1, 7, -1, 1),
        {},
        [0, 2, 6],
    ),
    "a pole that is rounded into the domain": (
        ode("dx((0.01 - (x - 0.1)^2)*v_x) + lambda*v", [], [0, 0.2]),
        box(-1, 7, -1, 1),
        {},
        [0, 2, 6],
    ),
    "a pole that is also 0/0": (
        ode(
            "v_xx + (30*(x*sech(x))^2 - 2*(x/sinh(x))^2 + (x*coth(x))^2 - x^2/sinh(x)^2)/x^2*v = lambda*v",
            [],
            [0, "inf"],
        ),
        box(1.5, 12, -1, 1),
        {},
        [2, 10],
    ),
    "tails like 1/x that cancel": (
        ode(
            "p_xx + 6*sech(x)^2*p = lambda*p", definitions={"p": "v*(0.3 + 0.7*x^2)^0.3/(1.1 + 0.9*x^2)^0.3"}
        ),
        box(0.3, 6, -1, 1),
        {},
        [1, 4],
    ),
    "double": (
        ode("v_xx + lambda*v", ["v(2*pi) = v(0)", "v_x(2*pi) = v_x(0)"], [0, "2*pi"]),
        box(-1, 5, -1, 1),
        {},
        [0, 1, 1, 4, 4],
    ),
    "far from the origin": (
        ode("v_xx + lambda*v = (x - 1e5)*v", ["v(1e5) = v(1e5 + 30) = 0"], [1e5, 1e5 + 30]),
        box(1, 5, -1, 1),
        {},
        -ai_zeros(2)[0],
    ),
    "kdv round the origin": (
        ode("lambda*v = v_x - v_xxx - dx(3*sech(x/2)^2*v)"),
        circle(0, 0.2),
        FROM_THE_RIGHT,
        [0, 0],
    ),
    "round a pole of the determinant": (
        BARRIER,
        box(-3, 3, -0.8, 0.5),
        FROM_ABOVE,
        [RESONANCE, -RESONANCE.conjugate()],
    ),
    "det2 of a resonance": (BARRIER, box(1, 3, -0.7, 0.5), {**FROM_ABOVE, "p": 2}, [RESONANCE]),
    "antibound state": (
        ode("v_xx + w^2*v", ["v_x(0) = 2*v(0)"], [0, "inf"]),
        circle(-2j, 1),
        FROM_ABOVE,
        [-2j],
    ),
}
LONG_PROBLEMS = {
    "mathieu": (
        ode("v_xx + (lambda - 50*cos(2*x))*v", ["v(pi) = v(0)", "v_x(pi) = v_x(0)"], [0, "pi"]),
        box(-50, 60, -1, 1),
        {},
        [*(mathieu_a(n, 25) for n in (0, 2, 4, 6)), *(mathieu_b(n, 25) for n in (2, 4, 6))],
    ),
    "threshold": (ode("v_xx + (w^2 + 2*sech(x)^2)*v"), box(-1, 1, -0.5, 1.5), FROM_ABOVE, [0, 1j]),
    "slab between two media": (
        ode("v_xx + w^2*where(x < 0, 1, where(x < 1, 9, 4))*v"),
        box(-3, 3, -1, 1),
        FROM_ABOVE,
        [0, *((n * np.pi + 0.5j * np.log(0.1)) / 3 for n in range(-2, 3))],
    ),
    "two barriers, mixed": (
        ode(["p_xx + (w^2 - 4*sech(x)^2)*p", "q_xx + (w^2 - 6*sech(x)^2)*q"], **MIXED),
        box(-3, 3, -0.7, 0.3),
        FROM_ABOVE,
        [sign * depth**0.5 / 2 - 0.5j for depth in (15, 23) for sign in (1, -1)],
    ),
    "a shock with an outgoing mode": (
        ode(["p_xx + dx(tanh(x/2)*p) = lambda*p", "q_xx - 2*q_x + sech(x)*p = lambda*q"], **MIXED),
        circle(0, 0.15),
        FROM_THE_RIGHT,
        [0],
    ),
    "a shock whose slow exponents cross at its zero": (
        gas_shock(0.2),
        circle(0, 0.02),
        {"continue_from": {"lambda": 0.1}},
        [0],
    ),
    # Its Evans function goes as λ³: Kapitula and Rubin, Nonlinearity 13 (2000), 77–112.
    "a dark soliton": (
        ode(["lambda*u = -v_xx/2 - sech(x)^2*v", "lambda*v = u_xx/2 - (2 - 3*sech(x)^2)*u"], unknowns="uv"),
        circle(0, 0.2),
        {"continue_from": {"lambda": 0.5}},
        [0, 0, 0],
    ),
    "coulomb tails, and a coupling whose own cancels": (
        ode(
            ["u_xx + 4/x*u + (1/3/(x + 1) - 1/(3*x + 1))*v = lambda*u", "v_xx + 6/x*v = lambda*v"],
            ["u(0) = v(0) = 0"],
            [0, "inf"],
            unknowns="uv",
        ),
        box(1.1, 10, -1, 1),
        {},
        [2.25, 4, 9],
    ),
    "two wells in a turning frame": (
        ode(
            ["p_xx + 6*sech(x)^2*p = lambda*p", "q_xx + 12*sech(x)^2*q = 2*lambda*q"],
            unknowns="uv",
            definitions={"p": "cos(t)*u + sin(t)*v", "q": "cos(t)*v - sin(t)*u", "t": "tanh(x)"},
        ),
        box(0.3, 6, -1, 1),
        {},
        [0.5, 1, 2, 4, 4.5],
    ),
    "a tail that doubles spoil": (
        ode("v_xx + (w^2 - 4*sin(2*atan(exp(x)))^2)*v"),
        box(1, 3, -0.7, -0.1),
        FROM_ABOVE,
        [RESONANCE],
    ),
    "vortex sheet": (
        ode("dx((sign(x) - c)^2*v_x) = (sign(x) - c)^2*v"),
        box(-0.5, 0.5, 0.1, 2),
        {"over": "c"},
        [1j],
    ),
}


@pytest.mark.parametrize(
    "name", [*PROBLEMS, *(pytest.param(name, marks=pytest.mark.long) for name in LONG_PROBLEMS)]
)
def test_the_zeros_are_the_eigenvalues(name):
    kernel, contour, fields, exact = (PROBLEMS | LONG_PROBLEMS)[name]
    result = contour_job(kernel, contour, **fields).run().result
    assert result.complete
    assert result.winding_number == len(exact)
    for zero in result.zeros:
        distances = np.abs(np.array(exact) - zero.location)
        assert np.count_nonzero(distances <= zero.error_estimate + 1e-13) == zero.multiplicity
        assert zero.error_estimate < 1e-8


def test_the_samples_of_a_contour_are_those_of_a_grid():
    samples = contour_job(dirac(2.5), circle(0.1, 1)).run().samples[:20]
    scan = fredcore.scan(dirac(2.5), samples.points)
    assert (np.abs(samples.values - scan.values) <= samples.error_estimates + scan.error_estimates).all()


def test_a_track_passes_from_a_front_through_a_pulse():
    kernel = ode("v_xx + (8.75*sech(x)^2 + b*tanh(x))*v = lambda*v")
    for step in track_job(kernel, circle(6, 1), "b", [-1, 0, 1]).run().result.steps:
        assert [zero.location for zero in step.zeros] == pytest.approx(
            rosen_morse(2.5, step.value)[:1], abs=1e-9
        )


def test_the_spectra_of_both_ends_are_drawn():
    kernel = ode("v_xx + v_x + tanh(x)*v = lambda*v")
    curves = contour_job(kernel, circle(3, 1.5)).run().result.essential_spectrum
    points = np.concatenate([curve.points for curve in curves])
    assert set(np.round(points.real + points.imag**2, 6)) == {-1, 1}


def refusal(kernel, contour, **fields):
    with pytest.raises(FredholmError) as caught:
        contour_job(kernel, contour, **fields).run()
    return caught.value


@pytest.mark.parametrize(
    ("kernel", "contour", "over", "zeros"),
    [(BURGERS, circle(0, 0.1), "lambda", [0]), (BARRIER, box(1, 3, -0.7, 0.1), "w", [RESONANCE])],
)
def test_the_continuation_that_a_refusal_offers_works(kernel, contour, over, zeros):
    start = json.loads(
        re.search(rf"set {over} to (\S+) in continue_from", refusal(kernel, contour, over=over).detail)[1]
    )
    result = contour_job(kernel, contour, over=over, continue_from={over: start}).run().result
    assert [zero.location for zero in result.zeros] == pytest.approx(zeros, abs=1e-9)


def test_no_continuation_is_offered_round_a_branch_point():
    error = refusal(ode("v_xx + 2*sech(x)^2*v = lambda*v"), circle(0, 0.5))
    assert (error.code, "continue_from" in error.detail) == ("essential_spectrum", False)


@pytest.mark.parametrize("contour", [circle(-0.5, 0.1), pytest.param(circle(0, 0.4), marks=pytest.mark.long)])
def test_a_branch_point_is_named(contour):
    error = refusal(BURGERS, contour, **FROM_THE_RIGHT)
    assert (error.code, error.location) == ("not_analytic", pytest.approx(-0.25))


@pytest.mark.parametrize(
    ("kernel", "contour", "fields", "code", "words"),
    [
        (BARRIER, box(1, 3, -1.7, -0.1), FROM_ABOVE, "essential_spectrum", "past the reach.*rate of 1.8"),
        (BARRIER, circle(0, 0.5), {**FROM_ABOVE, "p": 2}, "not_analytic", "Ask for p: 1"),
        (BURGERS, circle(-0.12, 0.05), {}, "essential_spectrum", "whole region"),
        (CHANNEL, box(0.2, 0.6, -0.1, 0.1), {"over": "c"}, "essential_spectrum", "continuous spectrum"),
        (CHANNEL, box(0.3001, 0.3002, -0.1, 0.1), {"over": "c"}, "essential_spectrum", "continuous spectrum"),
    ],
)
def test_a_contour_with_no_count_says_why(kernel, contour, fields, code, words):
    error = refusal(kernel, contour, **fields)
    assert error.code == code
    assert re.search(words, error.detail)
