"""Families with a logarithm or a power of |x − y| on the diagonal.

Most are convolutions on a circle, whose eigenvalues are Fourier coefficients. The solver knows nothing of the
period, and meets them also under changes of variable that make them no convolutions.
"""

import math
from dataclasses import replace
from itertools import pairwise

import mpmath as mp

from benchmarks.calibration.problems import (
    REAL_LINE,
    Known,
    exactly,
    expression,
    family,
    family_out_of_reach,
    similar,
)

DET2 = {"p": 2}


def harmonic_product(z):
    """Π (1 + z/n)·exp(−z/n) over n ≥ 1, by Weierstrass's formula."""
    return mp.exp(-mp.euler * z) * mp.rgamma(1 + z)


def chord_determinant(power, z, twist=0):
    """det₂ for (2·sin(t/2))^power·exp(i·twist·(t − π)), with t = x − y modulo 2π.

    The eigenvalues are Cauchy's beta integrals (DLMF 5.12.6). The far ones are summed by Stirling's series
    for their ratio of gammas (5.11.8), and Hurwitz's zeta function.
    """
    power, z, twist = map(mp.mpmathify, (power, z, twist))
    half, size = power / 2, 2 * z * mp.gamma(power + 1)
    count = 40 + int(abs(30 * size) ** (1 / (1 + power)))
    total = mp.mpf(1)
    for n in range(1 - count, count):
        term = mp.pi * size * (-1) ** n * mp.rgamma(half + 1 + n - twist) * mp.rgamma(half + 1 - n + twist)
        total *= (1 + term) * mp.exp(-term)
    stirling = [-mp.bernpoly(2 * k + 1, -half) / (k * (2 * k + 1)) for k in range(1, 7)]
    for m in range(2, 20):
        series = [mp.mpf(1)]
        for j in range(1, 7):
            series.append(m * sum(k * stirling[k - 1] * series[j - k] for k in range(1, j + 1)) / j)
        for shift in (twist, -twist):
            tail = sum(c * mp.zeta(m * (1 + power) + 2 * j, count - shift) for j, c in enumerate(series))
            total *= mp.exp(-((size * mp.sinpi(half + shift)) ** m) * tail / m)
    return total


def even_determinant(eigenvalue, z, start):
    """det₂ from the eigenvalues of the modes ±n, which have an expansion in 1/n well before n = `start`."""

    def logarithm(n):
        term = z * eigenvalue(int(n))
        return mp.log1p(term) - term

    head = logarithm(0) + 2 * mp.fsum(logarithm(n) for n in range(1, start))
    counts = range(start, 3 * start, start // 7)
    sums = [head]
    for first, last in pairwise(counts):
        sums.append(sums[-1] + 2 * mp.fsum(logarithm(n) for n in range(first, last)))
    weights = (mp.fprod(mp.mpf(n) / (n - other) for other in counts if other != n) for n in counts)
    return mp.exp(mp.fdot(weights, sums))


def abel_determinant(order, z):
    """det₂ for the fractional integral of that order on [0, 1], plus 1: by Mittag-Leffler's function."""
    with mp.workdps(100):
        order, z = mp.mpmathify(order), mp.mpmathify(z)
        return (1 + z * mp.fsum((-z) ** n * mp.rgamma(order * n + 2) for n in range(600))) * mp.exp(-z)


def on_a_circle(dice, entries):
    """A kernel written in the chord r, times the element of arc w, in one of several coordinates."""
    start = dice.choice((0, 0, round(dice.uniform(-9, 9), 2)))
    period, bend = [start, f"{start}+2*pi"], round(dice.uniform(0.05, 0.4), 2)
    length = 2.0 ** dice.randint(-12, 12)
    chord, arc, domain = dice.choice(
        [
            ("abs(2*sin((x-y)/2))", "1", period),
            ("sqrt(2-2*cos(x-y))", "exp(sin(x)-sin(y))", period),
            ("sqrt((cos(x)-cos(y))^2+(sin(x)-sin(y))^2)", "1", period),
            (f"abs(2*sin(pi*(x-y)/{length}))", f"2*pi/{length}", [0, length]),
            (f"abs(2*sin((x-y+{bend}*(sin(x)-sin(y)))/2))", f"1+{bend}*cos(y)", period),
            ("2*abs(x-y)/sqrt((1+x^2)*(1+y^2))", "2/(1+y^2)", REAL_LINE),
        ]
    )
    more = {"breakpoints": [start + 2]} if domain is period and dice.chance(0.2) else {}
    return expression(entries, domain, definitions={"r": chord, "w": arc}, **more)


@family
def logarithmic_diagonal(dice):
    z, constant = dice.number(0.02, 8), dice.uniform(-1, 1)
    mean = 2 * mp.pi * z * mp.mpf(constant)
    value = harmonic_product(mp.pi * z) ** 2 * (1 + mean) * mp.exp(-mean)
    return Known(on_a_circle(dice, "(c-log(r))*w"), {"z": z, "c": constant}, value, fields=DET2)


def _chebyshev(dice, z):
    entries, domain = dice.choice(
        [
            ("-log(abs(x-y))/sqrt(1-y^2)", [-1, 1]),
            ("-log((x-y)^2)/2/((1-x^2)*(1-y^2))^0.25", [-1, 1]),
            ("-log(2*sqrt((x-y)^2))/sqrt(y*(1-y))", [0, 1]),
            ("-log(abs(cos(x)-cos(y)))", [0, "pi"]),
        ]
    )
    mean = mp.pi * z * mp.log(2)
    value = harmonic_product(mp.pi * z) * (1 + mean) * mp.exp(-mean)
    return Known(expression(entries, domain), {"z": z}, value, fields=DET2)


@family
def logarithm_with_chebyshev_weight(dice):
    return _chebyshev(dice, dice.number(0.05, 5))


@family_out_of_reach
def logarithm_beside_a_zero(dice):
    return _chebyshev(dice, -dice.randint(1, 9) / math.pi + dice.number(1e-12, 1e-2))


@family
def power_of_the_distance(dice):
    power = dice.uniform(-0.48, 0) if dice.chance(0.4) else dice.spread(0.03, 5)
    z = dice.number(0.02, 1 if power < 0 else 3)
    known = Known(on_a_circle(dice, "r^g*w"), {"z": z, "g": power}, chord_determinant(power, z))
    # A cusp vanishes on the diagonal, so its two determinants are equal.
    return replace(known, fields=DET2) if power < 0 else replace(known, trace=0)


@family
def unequal_sides(dice):
    parameters = {"g": dice.uniform(-0.4, 1.5), "m": dice.uniform(-1, 1), "z": dice.number(0.02, 1)}
    kernel = expression("abs(2*sin((x-y)/2))^g*exp(i*m*(x-y-pi*sign(x-y)))", [0, "2*pi"])
    return Known(kernel, parameters, chord_determinant(*exactly(parameters, "g z m")), fields=DET2)


@family
def abel(dice):
    order, start = dice.uniform(0.55, 2.5), dice.randint(-50, 50)
    z = dice.number(0.1, 4 * order**4 + 2)
    side = dice.choice(
        ("where(x>y, (x-y)^(a-1), 0)", "(y>x)*abs(x-y)^(a-1)", "(1+sign(x-y))/2*abs(x-y)^(a-1)")
    )
    kernel, value = expression(f"1+{side}/gamma(a)", [start, start + 1]), abel_determinant(order, z)
    if order < 1.03:
        return Known(kernel, {"z": z, "a": order}, value, fields=DET2)
    return Known(kernel, {"z": z, "a": order}, value * mp.exp(z), mp.mpmathify(z))


@family
def layer_potentials(dice):
    parameters = {"k": dice.spread(0.2, 6), "z": dice.number(0.1, 2)}
    k, z = exactly(parameters, "k z")
    entries, eigenvalue = dice.choice(
        [
            ("besselk(0,k*r)*w/(2*pi)", lambda n: mp.besseli(n, k) * mp.besselk(n, k)),
            ("i/4*hankel1(0,k*r)*w", lambda n: 0.5j * mp.pi * mp.besselj(n, k) * mp.hankel1(n, k)),
            (
                "-i/4*k*r*hankel1(1,k*r)*w",
                lambda n: 1j * mp.pi * k * mp.besselj(n, k, 1) * mp.hankel1(n, k) - 1,
            ),
        ]
    )
    return Known(on_a_circle(dice, entries), parameters, even_determinant(eigenvalue, z, 42), fields=DET2)


@family
def singular_matrix(dice):
    power, z = dice.uniform(-0.3, 1.5), dice.number(0.05, 1)
    entries = {(0, 0): "-log(r)*w", (1, 1): "r^g*w", (0, 1): "r^2*log(r)*w"}
    kernel = on_a_circle(dice, similar(dice.unimodular(2), entries))
    value = harmonic_product(mp.pi * z) ** 2 * chord_determinant(power, z)
    return Known(kernel, {"z": z, "g": power}, value, fields=DET2)
