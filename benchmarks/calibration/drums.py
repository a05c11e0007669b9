"""Families of drums: the disc, written in many ways, and an ellipse at k = 0."""

import cmath
import math

import mpmath as mp

from benchmarks.calibration.problems import Known, exactly, family, family_that_takes_all_effort


def disc_determinant(k, z=1):
    """Of the unit disc, where I + K has the eigenvalue −iπk·Jₙ(k)·Hₙ′(k) on exp(int), and tr K = 1.

    By the Wronskian that is 2h/(h − j) for the logarithmic derivatives h of Hₙ and j of Jₙ, which come from
    the recurrences. Beyond them, an eigenvalue of K is −k²/2(n² − k²)^(3/2).
    """
    with mp.workdps(40 + int(abs(complex(k).imag))):
        k, z = mp.mpmathify(k), mp.mpmathify(z)
        count = 1000 + int(30 * abs(k))
        bessel = [mp.mpf(0)]
        for n in range(count + 40, 0, -1):
            bessel.append(1 / (2 * n / k - bessel[-1]))
        hankel, total = mp.hankel1(1, k) / mp.hankel1(0, k), z
        for n in range(count):
            change = z * (2 * (n / k - hankel) / (bessel[-1 - n] - hankel) - 1)
            total += (2 if n else 1) * (mp.log(1 + change) - change)
            hankel = 2 * (n + 1) / k - 1 / hankel
        rest = mp.quad(lambda u: u**4 / (1 - (k * u) ** 2) ** 3, [0, 1 / (count - mp.mpf(0.5))])
        return mp.exp(total - z**2 * k**4 / 4 * rest)


def _disc(dice, angle, wavenumber):
    radius = dice.spread(1e-3, 1e3)
    parameters = {
        "r": radius,
        "c": radius * dice.uniform(-1, 1) * dice.spread(1, 1e6),
        "k": wavenumber / radius,
        "z": dice.choice([1, dice.number(0.1, 5)]),
    }
    kernel = {
        "kind": "drum",
        "boundary": ["c + r*cos(s)", f"{dice.sign()}*r*sin(s) - c/3"],
        "definitions": {"s": f"{dice.uniform(0, 6)} + {angle}"},
    }
    radius, k, z = exactly(parameters, "r k z")
    return Known(kernel, parameters, disc_determinant(k * radius, z), trace=z)


def _uneven(dice):
    waves = dice.randint(1, 4)
    return dice.choice(["t", f"t + {dice.uniform(0, 0.8) / waves}*sin({waves}*t + 1)"])


def _near_axis(dice, most):
    return complex(dice.spread(0.01, most), dice.choice([0, dice.uniform(-1, 1)]))


@family
def disc_drum(dice):
    return _disc(dice, _uneven(dice), _near_axis(dice, 25))


@family
def disc_drum_in_pieces(dice):
    joint, there = dice.uniform(1.5, 4.5), dice.uniform(2, 4)
    pieces = f"where(t < {joint}, t*{there}/{joint}, 2*pi - (2*pi - t)*(2*pi - {there})/(2*pi - {joint}))"
    return _disc(dice, dice.choice([pieces, "t/2 + t^2/(4*pi)"]), _near_axis(dice, 6))


@family_that_takes_all_effort
def disc_drum_off_the_axis(dice):
    return _disc(dice, _uneven(dice), cmath.rect(dice.uniform(2, 12), dice.uniform(-math.pi, math.pi)))


@family
def elliptic_drum_at_rest(dice):
    """At k = 0 the eigenvalues of K are 1, and ±qⁿ for q = (1 − b)/(1 + b)."""
    parameters = {"b": dice.spread(0.1, 10), "k": 0, "z": dice.number(0.1, 3)}
    kernel = {"kind": "drum", "boundary": ["cos(s)", "b*sin(s)"], "definitions": {"s": _uneven(dice)}}
    b, z = exactly(parameters, "b z")
    square = ((1 - b) / (1 + b)) ** 2
    return Known(kernel, parameters, (1 + z) * mp.qp(z * z * square, square), trace=z)
