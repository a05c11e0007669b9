"""Families of kernels that are written with `sum` and `integral`."""

import mpmath as mp

from benchmarks.calibration import closed_forms
from benchmarks.calibration.problems import REAL_LINE, Known, exactly, expression, family, family_out_of_reach


@family
def mercer_series(dice):
    """Σ 2·sin·sin/(mπ)^(2p) has the eigenvalues (mπ)^(−2p), and a kink on its diagonal."""
    power, start = dice.randint(1, 3), dice.uniform(-3, 3)
    parameters = {"a": start, "h": dice.spread(0.3, 10), "z": dice.number(0.3, 30) ** power}
    (z,) = exactly(parameters, "z")
    term = dice.choice(["2*sin(m*u)*sin(m*v)", "2*cos(m*u)*cos(m*v)", "(cos(m*(u-v))-cos(m*(u+v)))"])
    kernel = expression(
        f"sum({term}/(m*pi)^{2 * power}, m, 1, inf)/h",
        ["a", "a+h"],
        definitions={"u": "pi*(x-a)/h", "v": "pi*(y-a)/h"},
    )
    value = mp.fprod(closed_forms.bridge(-mp.root(-z, power, k)) for k in range(power))
    return Known(kernel, parameters, value, z * mp.zeta(2 * power) / mp.pi ** (2 * power))


@family
def hermite_series(dice):
    """The Hermite functions are orthonormal, so the eigenvalues are the series' coefficients."""
    count = dice.randint(1, 40)
    parameters = {"q": dice.number(0.3, 1), "z": dice.number(0.1, 5), "n": count, "c": dice.uniform(-30, 30)}
    ratio, z = exactly(parameters, "q z")
    entries = "exp(-(s^2+t^2)/2)/sqrt(pi)*sum(q^m*hermite(m,s)*hermite(m,t)/(2^m*gamma(m+1)), m, 0, n-1)"
    kernel = expression(entries, REAL_LINE, definitions={"s": "x-c", "t": "y-c"})
    terms = [z * ratio**m for m in range(count)]
    return Known(kernel, parameters, mp.fprod(1 + term for term in terms), mp.fsum(terms))


@family
def sum_over_images(dice):
    """The heat kernel of a circle."""
    parameters = {"t": dice.spread(0.003, 3), "z": dice.number(0.1, 20)}
    time, z = exactly(parameters, "t z")
    terms = [z * mp.exp(-((mp.pi * k) ** 2) * time) for k in range(-70, 71)]
    kernel = expression("sum(exp(-(x-y+m)^2/t), m, -inf, inf)/sqrt(pi*t)", [0, 1])
    return Known(kernel, parameters, mp.fprod(1 + term for term in terms), mp.fsum(terms))


@family
def kinks_from_an_integral(dice):
    """Brownian motion's covariance min(x, y), written in three ways, and its square."""
    parameters = {"b": dice.spread(0.3, 5), "z": dice.number(0.1, 10)}
    length, z = exactly(parameters, "b z")
    if dice.chance(0.3):
        kernel = expression("integral(min(x,r)*min(r,y), r, 0, b)", [0, "b"])
        root = length * mp.root(-z, 4)
        return Known(kernel, parameters, mp.cos(root) * mp.cosh(root), z * length**4 / 6)
    forms = [
        "integral((r<x)*(r<y), r, 0, b)",
        "integral(1/sqrt(r), r, 0, min(x,y))^2/4",
        "integral(sin(r*x)*sin(r*y)/r^2, r, 0, inf)*2/pi",
    ]
    kernel = expression(dice.choice(forms), [0, "b"])
    return Known(kernel, parameters, mp.cosh(length * mp.sqrt(z)), z * length**2 / 2)


@family
def fourier_integral(dice):
    parameters = {"a": dice.spread(0.2, 5), "b": dice.spread(0.3, 3), "z": dice.number(0.1, 10)}
    rate, length, z = exactly(parameters, "a b z")
    wave = dice.choice(["cos(r*(x-y))", "exp(i*r*(x-y))"])
    kernel = expression(f"integral({wave}/(a^2+r^2), r, -inf, inf)*a/pi", [0, "b"])
    return Known(kernel, parameters, closed_forms.exponential_covariance(z, rate, length), z * length)


@family
def integral_of_a_far_pulse(dice):
    """A convolution of Gaussians, which is Mehler's kernel."""
    parameters = {"q": dice.uniform(0.1, 0.7), "z": dice.number(0.1, 20), "c": dice.number(1, 1000).real}
    ratio, z = exactly(parameters, "q z")
    definitions = {
        name: f"exp((4*sqrt(q)*{at}*(r-c)-(1+q)*({at}^2+(r-c)^2))/(2*(1-q)))"
        for name, at in (("f", "x"), ("g", "y"))
    }
    kernel = expression("integral(f*g, r, -inf, inf)/(pi*(1-q))", REAL_LINE, definitions=definitions)
    return Known(kernel, parameters, closed_forms.geometric_spectrum(z, ratio), z / (1 - ratio))


@family
def integral_with_singular_ends(dice):
    """Of rank one, with the trace B(a, b)·∫ (1 + x·a/(a + b)) dx."""
    parameters = {"a": dice.uniform(0.15, 3), "b": dice.uniform(0.15, 3), "z": dice.number(0.1, 20)}
    a, b, z = exactly(parameters, "a b z")
    kernel = expression("integral(r^(a-1)*(1-r)^(b-1)*(1+r*x)*exp(x-y), r, 0, 1)", [0, 1])
    trace = z * mp.beta(a, b) * (1 + a / (a + b) / 2)
    return Known(kernel, parameters, 1 + trace, trace)


@family_out_of_reach
def inner_error_that_dominates(dice):
    """Rank-one kernels whose series or integral cannot be had to rounding."""
    parameters = {"a": dice.uniform(0.02, 0.05), "z": dice.number(0.01, 1)}
    a, z = exactly(parameters, "a z")
    entries, trace = dice.choice(
        [
            ("integral(r^(a-1)*(1+x)*y, r, 0, 1)", 5 / (6 * a)),
            ("integral((1+x)*y/(1+r)^(1+a), r, 0, inf)", 5 / (6 * a)),
            ("sum(x*y*abs(sin(m*pi/2))/m^(2+a), m, 1, inf)", mp.zeta(2 + a) * (1 - 2 ** (-2 - a)) / 3),
        ]
    )
    return Known(expression(entries, [0, 1]), parameters, 1 + z * trace, z * trace)
