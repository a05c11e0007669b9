"""Operators whose eigenvalues are known in closed form. Each listed one is judged, and the worst counts."""

import math
from dataclasses import dataclass

import mpmath as mp
import numpy as np
from scipy.optimize import linear_sum_assignment

from benchmarks.calibration.problems import (
    REAL_LINE,
    exactly,
    expression,
    family,
    family_out_of_reach,
    family_that_takes_all_effort,
    similar,
    written,
)

KNOWN = 90
"""So many eigenvalues are given to the judge: more than any job asks for."""


@dataclass(frozen=True)
class KnownSpectrum:
    kernel: dict
    parameters: dict[str, complex]
    eigenvalues: list[mp.mpc]
    most: int = 40
    """The largest count to ask for."""

    def request(self, dice):
        """A job at a random count and tolerance, and the eigenvalues by falling modulus."""
        exact = sorted(map(mp.mpc, self.eigenvalues), key=abs, reverse=True)
        count, rtol = dice.randint(1, self.most), 10.0 ** -dice.randint(4, 12)
        parameters = {name: written(value) for name, value in self.parameters.items()}
        fields = {"count": count, "rtol": rtol, "atol": rtol * float(abs(exact[0])) / 1000}
        return {"type": "eigenvalues", "kernel": self.kernel, "parameters": parameters, **fields}, exact


def judge(outcome, exact):
    """The error and the estimate of the eigenvalue where their ratio is worst. One missed is an error too."""
    result = outcome.result
    listed = [each for each in result.eigenvalues for _ in range(each.multiplicity)]
    exact = [*exact, *[mp.mpc(0)] * (len(listed) + 1)]
    errors = np.array([[float(abs(each.location - value)) for value in exact] for each in listed])
    rows, columns = linear_sum_assignment(np.sqrt(errors)) if listed else ([], [])
    verdict = {"converged": result.converged, "notes": tuple(result.warnings), "slack": np.finfo(float).eps}
    left_out = max(abs(value) for position, value in enumerate(exact) if position not in columns)
    if result.remainder is not None and left_out > result.remainder * (1 + verdict["slack"]):
        return verdict | {"error": float(left_out / abs(exact[0])), "estimate": 0.0}
    pairs = [
        (
            errors[row, column] / abs(listed[row].location),
            listed[row].error_estimate / abs(listed[row].location),
        )
        for row, column in zip(rows, columns, strict=True)
    ]
    error, estimate = max(pairs, key=lambda pair: pair[0] / pair[1], default=(math.nan, math.inf))
    return verdict | {"error": error, "estimate": estimate}


def _interval(dice):
    """Parameters for c times a kernel on [a, b], and the exact c and length."""
    length = dice.spread(0.01, 100)
    start = dice.choice([0.0, length * dice.uniform(-3, 3), length * dice.uniform(10, 100)])
    parameters = {"c": dice.number(1e-6, 1e6), "a": start, "b": start + length}
    c, a, b = exactly(parameters, "c a b")
    return parameters, c, b - a


def _orders(first=1):
    return [mp.mpf(order) for order in range(first, first + KNOWN)]


def _brownian(dice):
    """Motion or bridge: the kernel without its factor c, the parameters, and the eigenvalues."""
    parameters, c, length = _interval(dice)
    if dice.chance(0.5):
        return "(min(x,y)-a)", parameters, [c * (length / (n - 0.5) / mp.pi) ** 2 for n in _orders()]
    return "(min(x,y)-a)*(b-max(x,y))/(b-a)", parameters, [c * (length / n / mp.pi) ** 2 for n in _orders()]


def _periodic(dice):
    parameters, c, length = _interval(dice)
    parameters["s"] = dice.spread(1, 30)
    values = [c * length * mp.besseli(n, parameters["s"]) for n in range(-KNOWN // 2, KNOWN // 2)]
    return "exp(s*cos(2*pi*(x-y)/(b-a)))", parameters, values


@family
def eigenvalues_brownian(dice):
    text, parameters, values = _brownian(dice)
    return KnownSpectrum(expression(f"c*{text}", ["a", "b"]), parameters, values, most=60)


@family
def eigenvalues_ornstein_uhlenbeck(dice):
    parameters, c, length = _interval(dice)
    parameters["k"] = dice.spread(0.1, 100) / float(length)
    rate = parameters["k"] * length

    def frequency(n):
        bracket = (n - 1) * mp.pi + 1e-9, n * mp.pi
        return mp.findroot(lambda w: w - 2 * mp.atan(rate / w) - (n - 1) * mp.pi, bracket, solver="anderson")

    values = [2 * c * length * rate / (rate**2 + frequency(n) ** 2) for n in _orders()[:45]]
    return KnownSpectrum(expression("c*exp(-k*abs(x-y))", ["a", "b"]), parameters, values)


@family
def eigenvalues_mehler(dice):
    """Hermite functions. For a complex r the operator is normal, but not self-adjoint."""
    parameters = {"r": dice.number(0.6, 0.8), "m": dice.uniform(-20, 20), "w": dice.spread(0.01, 100)}
    r, w = exactly(parameters, "r w")
    text = "exp(-((1+r^2)*(u^2+v^2)-4*r*u*v)/(2*(1-r^2)))"
    kernel = expression(text, REAL_LINE, definitions={"u": "x/w-m", "v": "y/w-m"})
    return KnownSpectrum(kernel, parameters, [w * mp.sqrt(mp.pi * (1 - r**2)) * r**n for n in _orders(0)], 25)


@family_out_of_reach
def eigenvalues_periodic(dice):
    """Double eigenvalues, which soon sink into rounding."""
    text, parameters, values = _periodic(dice)
    return KnownSpectrum(expression(f"c*{text}", ["a", "b"]), parameters, values)


@family
def eigenvalues_similar(dice):
    """g(x)·K(x, y)/g(y)"""
    text, parameters, values = dice.choice([_brownian, _periodic])(dice)
    weight = dice.choice(["exp(t*{}/(b-a))", "(1.2+sin(t*{}/(b-a)))", "exp(i*t*{}/(b-a))"])
    text = f"c*{weight.format('(x-a)')}*{text}/{weight.format('(y-a)')}"
    most = 7 if "s" in parameters else 30
    return KnownSpectrum(expression(text, ["a", "b"]), parameters | {"t": dice.spread(1, 30)}, values, most)


@family_out_of_reach
def eigenvalues_matrix(dice):
    """A triangular matrix times a kernel, in another basis. With d = 1 each eigenvalue is a Jordan block."""
    text, parameters, values = dice.choice([_brownian, _periodic])(dice)
    parameters["d"] = dice.choice([1.0, -1.0, 1 + dice.spread(1e-9, 1e-2), dice.number(0.2, 3)])
    entries = {(0, 0): f"c*{text}", (1, 1): f"d*c*{text}", (0, 1): f"{dice.randint(0, 3)}*c*{text}"}
    values += [parameters["d"] * value for value in values]
    return KnownSpectrum(expression(similar(dice.unimodular(2), entries), ["a", "b"]), parameters, values, 20)


@family
def eigenvalues_jump(dice):
    """1 below the diagonal and q above it: f′ = (1 − q)·f/λ, with f(a) = q·f(b)."""
    parameters, c, length = _interval(dice)
    parameters["q"] = q = dice.choice([-1.0, dice.number(1e-3, 0.8)])
    turns = range(-KNOWN // 2, KNOWN // 2)
    values = [c * length * (1 - mp.mpc(q)) / (2j * mp.pi * n - mp.log(q)) for n in turns]
    return KnownSpectrum(expression("c*where(x>y, 1, q)", ["a", "b"]), parameters, values, 30)


@family
def eigenvalues_poschl_teller(dice):
    """The Birman–Schwinger kernel of sech²x, on the whole line."""
    parameters = {"k": dice.spread(0.2, 5), "m": dice.uniform(-10, 10)}
    weight = dice.choice(["sech(x-m)*sech(y-m)", "sech(y-m)^2"])
    values = [1 / ((parameters["k"] + n) * (parameters["k"] + n + 1)) for n in _orders(0)]
    return KnownSpectrum(expression(f"exp(-k*abs(x-y))/(2*k)*{weight}", REAL_LINE), parameters, values, 15)


@family
def eigenvalues_logarithm(dice):
    """On a circle, or with Chebyshev's weight on an interval."""
    parameters, c, length = _interval(dice)
    if dice.chance(0.5):
        parameters |= {"a": 0.0, "b": 2.0 ** dice.randint(-5, 5)}
        values = [-c * parameters["b"] / (2 * n) for n in _orders() for _ in "+-"]
        return KnownSpectrum(
            expression("c*log(abs(2*sin(pi*(x-y)/(b-a))))", ["a", "b"]), parameters, values, 20
        )
    values = [c * mp.pi * mp.log(length / 4), *(-c * mp.pi / n for n in _orders())]
    return KnownSpectrum(expression("c*log(abs(x-y))/sqrt((y-a)*(b-y))", ["a", "b"]), parameters, values, 20)


@family
def eigenvalues_power(dice):
    """|x − y|^−g has Gegenbauer's polynomials: Pólya and Szegő, J. reine angew. Math. 165 (1931), 4–49."""
    g = dice.choice([-1, 1, 1]) * dice.randint(3, 27) / 32
    values = [mp.pi * mp.gamma(n + g) / (mp.gamma(g) * mp.cospi(g / 2) * mp.factorial(n)) for n in _orders(0)]
    kernel = expression("abs(x-y)^(-g)*((1-y)*(1+y))^((g-1)/2)", [-1, 1])
    return KnownSpectrum(kernel, {"g": g}, values, 12)


@family_that_takes_all_effort
def eigenvalues_off_diagonal(dice):
    """A jump or a kink along x + y = a + b, which no mesh follows."""
    parameters, c, length = _interval(dice)
    weight = dice.choice(["1", "(1.2+sin(9*(x-a)/(b-a)))/(1.2+sin(9*(y-a)/(b-a)))"])
    if dice.chance(0.5):
        text, values = (
            "where(x+y<a+b, 1, 0)",
            [-c * length * (-1) ** n / (n - 0.5) / mp.pi for n in _orders()],
        )
    else:
        text = "min(x-a,b-y)*min(b-x,y-a)/(b-a)"
        values = [-c * (-1) ** n * (length / n / mp.pi) ** 2 for n in _orders()]
    return KnownSpectrum(expression(f"c*{weight}*{text}", ["a", "b"]), parameters, values, 10)
