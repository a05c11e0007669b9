"""Families of integral operators with infinitely many eigenvalues, or none."""

from dataclasses import replace

import mpmath as mp

from benchmarks.calibration import closed_forms
from benchmarks.calibration.problems import (
    REAL_LINE,
    Known,
    exactly,
    expression,
    family,
    family_out_of_reach,
    family_that_takes_all_effort,
    similar,
)


@family
def mehler(dice):
    ratio = dice.sign() * dice.uniform(0.1, 0.85) if dice.chance(0.7) else dice.polar(0.2, 0.6)
    rate = dice.spread(0.01, 100)
    parameters = {"r": ratio, "z": dice.number(0.1, 50), "k": rate, "c": dice.number(0.1, 300).real / rate}
    ratio, z = exactly(parameters, "r z")
    entries = "k*exp((4*r*s*t-(1+r^2)*(s^2+t^2))/(2*(1-r^2)))/sqrt(pi*(1-r^2))"
    kernel = expression(entries, REAL_LINE, definitions={"s": "k*(x-c)", "t": "k*(y-c)"})
    return Known(kernel, parameters, closed_forms.geometric_spectrum(z, ratio), z / (1 - ratio))


def _bridge(dice, strength):
    start = dice.uniform(-3, 3)
    parameters = {"a": start, "b": start + dice.spread(0.3, 10)}
    parameters["z"] = strength / (parameters["b"] - start) ** 2
    start, stop, z = exactly(parameters, "a b z")
    forms = [
        "(min(x,y)-a)*(b-max(x,y))/(b-a)",
        "where(x<y,(x-a)*(b-y),(y-a)*(b-x))/(b-a)",
        "(x+y-2*a-abs(x-y))/2-(x-a)*(y-a)/(b-a)",
    ]
    scaled = z * (stop - start) ** 2
    return Known(
        expression(dice.choice(forms), ["a", "b"]), parameters, closed_forms.bridge(scaled), scaled / 6
    )


@family
def greens_function(dice):
    return _bridge(dice, dice.number(0.3, 2000))


def _bridge_near_a_zero(dice):
    return _bridge(dice, -float((dice.randint(1, 8) * mp.pi) ** 2) + dice.number(1e-12, 1e-2))


@family
def greens_function_near_a_zero(dice):
    return replace(_bridge_near_a_zero(dice), trace=None)


@family_out_of_reach
def det2_near_a_zero(dice):
    """exp(−trace) is so large that the last bit of z can outweigh the tolerance."""
    return _bridge_near_a_zero(dice).as_det2()


@family
def greens_function_in_other_variables(dice):
    """The kink comes with an infinite or a singular end."""
    parameters = {"z": dice.number(0.3, 100), "m": dice.uniform(0.4, 2.5)}
    place, slope, domain = dice.choice(
        [
            ("{0}^m", "m*{0}^(m-1)", [0, 1]),
            ("(1+{0})^(-m)", "m*(1+{0})^(-m-1)", [0, "inf"]),
            ("exp(-m*{0})", "m*exp(-m*{0})", [0, "inf"]),
            ("1/2+atan(m*{0})/pi", "m/pi/(1+(m*{0})^2)", REAL_LINE),
        ]
    )
    definitions = {
        "s": place.format("x"),
        "t": place.format("y"),
        "j": f"{slope.format('x')}*{slope.format('y')}",
    }
    (z,) = exactly(parameters, "z")
    kernel = expression("(min(s,t)-s*t)*sqrt(j)", domain, definitions=definitions)
    return Known(kernel, parameters, closed_forms.bridge(z), z / 6)


@family
def greens_function_of_bessel(dice):
    parameters = {"z": dice.number(0.3, 200), "n": dice.uniform(0.1, 4)}
    z, order = exactly(parameters, "z n")
    kernel = expression("sqrt(x*y)*((min(x,y)/max(x,y))^n-(x*y)^n)/(2*n)", [0, 1])
    return Known(kernel, parameters, mp.hyp0f1(order + 1, z / 4), z / (4 * (order + 1)))


@family
def faint_kink(dice):
    """In the third derivative, as for a beam; or a tiny one on a smooth kernel."""
    if dice.chance(0.4):
        z = dice.number(1, 1e4)
        definitions = {"s": "min(x,y)", "t": "1-max(x,y)"}
        kernel = expression("s*t*(1-s^2-t^2)/6", [0, 1], definitions=definitions)
        root = mp.sqrt(-z)
        return Known(kernel, {"z": z}, closed_forms.bridge(root) * closed_forms.bridge(-root), mp.mpc(z) / 90)
    parameters = {"z": dice.number(0.3, 10), "c": dice.spread(1e-9, 1e-2)}
    z, share = exactly(parameters, "z c")
    value = closed_forms.bridge(z * share) * (1 + z / (2 + 2 * z * share / mp.pi**2))
    return Known(expression("sin(pi*x)*sin(pi*y)+c*(min(x,y)-x*y)", [0, 1]), parameters, value)


@family_that_takes_all_effort
def kink_off_the_diagonal(dice):
    z = dice.number(0.3, 30)
    value = mp.cosh(mp.sqrt(z) / 2) * mp.sinc(mp.sqrt(z) / 2)
    return Known(expression("min(x,1-y)-x*(1-y)", [0, 1]), {"z": z}, value)


@family
def exponential_covariance(dice):
    parameters = {"a": dice.polar(0.1, 10, angle=1.2), "s": dice.spread(0.3, 8), "z": dice.number(0.1, 5)}
    rate, length, z = exactly(parameters, "a s z")
    value = closed_forms.exponential_covariance(z, rate, length)
    return Known(expression("exp(-a*abs(x-y))", [0, "s"]), parameters, value, z * length)


@family
def greens_function_on_the_line(dice):
    parameters = {
        "lambda": dice.polar(0.1, 20, angle=2.5),
        "v": dice.number(0.2, 12),
        "c": dice.uniform(-30, 30),
    }
    spectral, depth = exactly(parameters, "lambda v")
    kappa = mp.sqrt(spectral)
    entries = "-v*sech(x-c)*sech(y-c)*exp(-sqrt(lambda)*abs(x-y))/(2*sqrt(lambda))"
    value = closed_forms.sech_squared_well(depth, kappa)
    return Known(expression(entries, REAL_LINE), parameters, value, -depth / kappa)


@family
def greens_function_with_steps(dice):
    parameters = {"k": dice.polar(0.3, 3, angle=1.2), "c": dice.uniform(0.05, 1.95)}
    parameters |= {"v": dice.number(0.3, 8), "w": dice.number(0.3, 8)}
    kappa, place, left, right = exactly(parameters, "k c v w")
    kernel = expression("-exp(-k*abs(x-y))/(2*k)*where(y<c,v,w)", [0, 2])
    return Known(kernel, parameters, *closed_forms.stepped_well([(place, left), (2 - place, right)], kappa))


@family
def matrix_mixture(dice):
    """Four kernels on [0, 1], as the diagonal of a triangular matrix in a random basis."""
    parameters = {"z": dice.number(0.3, 20)}
    (z,), rate = exactly(parameters, "z"), dice.uniform(0.5, 4)
    blocks = [
        ("min(x,y)-x*y", closed_forms.bridge(z), z / 6),
        ("min(x,y)", mp.cosh(mp.sqrt(z)), z / 2),
        (f"exp(-{rate}*abs(x-y))", closed_forms.exponential_covariance(z, mp.mpf(rate), 1), z),
        ("exp(x-y)", 1 + z, z),
    ]
    texts, values, traces = zip(*dice.sample(blocks, dice.randint(2, 4)), strict=True)
    entries = {(row, row): text for row, text in enumerate(texts)} | {(0, 1): "cos(3*x*y)"}
    kernel = expression(similar(dice.unimodular(len(texts)), entries), [0, 1])
    return Known(kernel, parameters, mp.fprod(values), mp.fsum(traces))


@family
def volterra(dice):
    """Volterra operators, most with a rank-one part added, which gives them eigenvalues."""
    parameters = {"z": dice.number(0.2, 3), "s": dice.spread(0.3, 3), "c": dice.number(0.1, 2)}
    if dice.chance(0.25):
        kernel = expression("where(y<=x,cos(c*x*y)+x,0)", [0, "s"])
        return Known(kernel, parameters, mp.mpf(1), fields={"p": 2})
    parameters |= {"a": dice.number(0.2, 1.5), "b": dice.number(0.2, 1.5)}
    z, length, below, above = exactly(parameters, "z s a b")
    step = dice.choice(["where(x>y,a,b)", "((a+b)/2+(a-b)/2*sign(x-y))"])
    growth = -mp.expm1(-z * (below - above) * length) / (below - above)
    value = (1 + above * growth) * mp.exp(-z * above * length)
    return Known(expression(f"{step}*exp(c*(x-y))", [0, "s"]), parameters, value, fields={"p": 2})


def _hard_edge(order, length):
    """The gap probability of the Bessel kernel of whole order is a Toeplitz determinant."""
    entries = (
        "(sqrt(x)*besselj(n+1,sqrt(x))*besselj(n,sqrt(y))-sqrt(y)*besselj(n+1,sqrt(y))*besselj(n,sqrt(x)))"
    )
    bessel = [mp.besseli(index, mp.sqrt(length)) for index in range(order)]
    toeplitz = [[bessel[abs(row - column)] for column in range(order)] for row in range(order)]
    value = mp.exp(-mp.mpf(length) / 4) * (mp.det(mp.matrix(toeplitz)) if order else 1)
    return Known(expression(f"{entries}/(2*(x-y))", [0, "s"]), {"n": order, "s": length, "z": -1}, value)


@family
def bessel_hard_edge(dice):
    return _hard_edge(dice.randint(0, 4), dice.spread(0.1, 150))


@family_out_of_reach
def deep_distribution_tail(dice):
    return replace(_hard_edge(dice.randint(0, 2), dice.spread(60, 1500)), fields={"atol": 0})


def _poisson(dice, ratio, z):
    start = dice.uniform(-5, 5)
    kernel = expression("(1-r^2)/(2*pi*((1-r)^2+4*r*sin((x-y)/2)^2))", [start, f"{start}+2*pi"])
    parameters = {"r": ratio, "z": z}
    ratio, z = exactly(parameters, "r z")
    value = closed_forms.geometric_spectrum(z, ratio) ** 2 / (1 + z)
    return Known(kernel, parameters, value, z * (1 + ratio) / (1 - ratio))


@family
def nearly_singular_diagonal(dice):
    return _poisson(dice, 1 - dice.spread(0.06, 0.7), dice.number(0.05, 3))


@family
def beyond_a_double(dice):
    """Too large as det₁, and too small as det₂."""
    if dice.chance(0.5):
        return replace(_poisson(dice, dice.uniform(0.8, 0.88), dice.spread(1e5, 1e6)), trace=None)
    parameters = {"z": dice.spread(500, 3000), "r": dice.uniform(0.3, 0.6)}
    z, ratio = exactly(parameters, "z r")
    kernel = expression("exp((4*r*x*y-(1+r^2)*(x^2+y^2))/(2*(1-r^2)))/sqrt(pi*(1-r^2))", REAL_LINE)
    value = closed_forms.geometric_spectrum(z, ratio) * mp.exp(-z / (1 - ratio))
    return Known(kernel, parameters, value, fields={"p": 2, "atol": 0})
