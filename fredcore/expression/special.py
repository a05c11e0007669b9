"""Special functions, mended where SciPy gives NaN or minds the sign of a zero.

Formulas are numbered as in the NIST Digital Library of Mathematical Functions (DLMF). Each `*_parts` function
returns (m, e) with value m·exp(e), for arguments at which the value itself is past the range of a double.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from scipy import special

from fredcore.arrays import Array
from fredcore.expression.elementary import above_cut, choose, cot, csc, is_complex

Parts = tuple[Array, Array]
Bessel = Callable[[Array, Array], Array]

# SciPy gives NaN from about 1e9 on; from here three terms of Hankel's series are exact.
HUGE_BESSEL_ARGUMENT = 1e8
# After so many terms of a zeta function's sum, these Bernoulli numbers give its tail to rounding.
_DIRECT_TERMS = 12
# From here on a few terms of the asymptotic series of Γ, Si and Ci are exact.
_LARGE = 150
_BERNOULLI = special.bernoulli(20)


def is_in_range(values: Array) -> Array:
    """Where a routine's values are too far from the ends of a double's range to have been spoilt by them."""
    size = np.abs(values)
    return np.asarray((size > 1e-290) & (size < 1e290))


def choose_parts(condition: Array, chosen: Parts, other: Parts) -> Parts:
    return choose(condition, chosen[0], other[0]), choose(condition, chosen[1], other[1])


def combine(*terms: tuple[Any, Parts]) -> Parts:
    """The sum of each weight times its parts. A term that is zero sets no scale for the others."""
    mantissas = [choose(weight == 0, 0.0, weight * mantissa) for weight, (mantissa, _) in terms]
    logs = [
        choose(mantissa == 0, -np.inf, term[1][1]) for mantissa, term in zip(mantissas, terms, strict=True)
    ]
    log = reduce(np.maximum, logs)
    shares = (own * choose(e == log, 1.0, np.exp(e - log)) for own, e in zip(mantissas, logs, strict=True))
    total = reduce(np.add, shares)
    return total, choose(total == 0, 0.0, log)


def exponential_parts(mantissa: Any, exponent: Array) -> Parts:
    """mantissa * exp(exponent), with the phase of a complex exponent moved to the mantissa."""
    if is_complex(exponent):
        return mantissa * np.exp(1j * exponent.imag), exponent.real
    return mantissa * np.ones_like(exponent), exponent


def whole_parts(mantissa: Any, log: Array) -> Parts:
    """mantissa * exp(log) with a whole exponent, so that sums of exponents are exact.

    A `log` of some thousands has lost three digits in a double, and is better given as a long double.
    """
    whole = np.rint(log)
    return mantissa * np.exp(np.nan_to_num(np.asarray(log - whole, float))), np.asarray(whole, float)[()]


def hyperbolic_parts(parity: int, exponent: int, z: Array) -> Parts:
    """cosh z (parity 1) or sinh z (parity −1), to the power `exponent`, which is 1 or −1."""
    side = choose(z.real < 0, -1.0, 1.0)
    mantissa = (1 + parity * np.exp(-2 * side * z)) / 2 * (side if parity < 0 else 1)
    return exponential_parts(mantissa**exponent, z * (side * exponent))


def circular_parts(parity: int, exponent: int, z: Array) -> Parts:
    """cos z (parity 1) or sin z (parity −1), to the power `exponent`, which is 1 or −1."""
    if not is_complex(z):
        return (np.cos(z) if parity > 0 else np.sin(z)) ** exponent, np.zeros(())
    mantissa, log = hyperbolic_parts(parity, exponent, 1j * z)
    return mantissa * (1 if parity > 0 else (-1j) ** exponent), log


def sinc_parts(z: Array) -> Parts:
    """sin(πz)/(πz), with the argument reduced exactly."""
    whole = np.rint(z.real)
    mantissa, log = circular_parts(-1, 1, np.pi * (z - whole))
    return choose(whole % 2, -mantissa, mantissa) / (np.pi * z), log


def erfc_parts(z: Array) -> Parts:
    """erfc z = erfcx(z) exp(−z²), except in the quarter-plane where it tends to 2."""
    steep = exponential_parts(special.erfcx(z), -z * z)
    return choose_parts(z.real > -np.abs(z.imag), steep, (special.erfc(z), np.zeros(())))


def erf_parts(z: Array) -> Parts:
    """erf z, which is −erfc z to rounding wherever it is huge."""
    mantissa, log = erfc_parts(z)
    return choose_parts(log > 100, (-mantissa, log), (special.erf(z), np.zeros(())))


def gamma_parts(z: Array) -> Parts:
    """Γ(z), through its logarithm."""
    if is_complex(z):
        return exponential_parts(1.0, special.loggamma(z))
    # SciPy's gammasgn is wrong below −2³¹.
    sign, long = choose((z < 0) & (np.floor(z) % 2 == 1), -1.0, 1.0), np.asarray(z, np.longdouble)
    series = np.log(2 * np.pi) / 2 + (1 / 12 - (1 / 360 - 1 / (1260 * z * z)) / (z * z)) / z
    stirling = (long - 0.5) * np.log(long) - long + series
    return whole_parts(sign, choose(z > _LARGE, stirling, special.gammaln(z)))


def erfi_parts(z: Array) -> Parts:
    mantissa, log = erf_parts(np.multiply(1j, z))
    return -1j * mantissa, log


def expm1_parts(z: Array) -> Parts:
    return combine((1, exponential_parts(1.0, z)), (-1, (np.ones(()), np.zeros(()))))


def log1p(z: Array) -> Array:
    """NumPy's loses the digits of a small complex argument."""
    return np.asarray(special.log1p(above_cut(z) if is_complex(z) or (z < -1).any() else z))[()]


def sinint(z: Array) -> Array:
    return np.asarray(special.sici(z)[0])[()]


def cosint(z: Array) -> Array:
    """Ci(z), which is cut along the negative axis as log z is."""
    return np.asarray(special.sici(above_cut(z) if is_complex(z) or (z < 0).any() else z)[1])[()]


def sici_parts(is_sine: bool, z: Array) -> Parts:
    """Si z or Ci z far from the real axis, where one exponential of DLMF 6.12 is all that is left."""
    side = choose(z.imag < 0, -1.0, 1.0)
    w, series = np.multiply(-1j * side, z), np.ones_like(z)
    for k in range(8, 0, -1):
        series = 1 + k * series / w
    mantissa = series / (2 * w) * (1j * side if is_sine else 1)
    return exponential_parts(choose(w.real > _LARGE, mantissa, np.nan), w)


def hankel_series(order: Array, step: Array) -> Array:
    """The sum of a_k(order) step^k of DLMF 10.17.1, for a tiny step."""
    term = total = np.ones_like(order * step)
    for k in range(1, 8):
        term = term * (4 * order**2 - (2 * k - 1) ** 2) * step / (8 * k)
        total = total + term
    return total


def _mend_huge(value: Array, z: Array, asymptotic: Callable[[], Array]) -> Array:
    huge = z.real > HUGE_BESSEL_ARGUMENT
    return choose(huge, asymptotic(), value) if huge.any() else value


def _hankel_wave(order: Array, z: Array, sign: int) -> Array:
    """H1 (sign 1) or H2 (sign -1) for a huge argument, without its factor exp(sign i z)."""
    turn = np.exp(-0.5j * sign * np.pi * (order + 0.5))
    wave: Array = np.sqrt(2 / (np.pi * z)) * turn * hankel_series(order, sign * 1j / z)
    return wave


def _standing_wave(order: Array, z: Array, weight: complex) -> Array:
    """weight * H1 + conj(weight) * H2, for a huge argument."""
    wave = weight * _hankel_wave(order, z, 1) * np.exp(1j * z)
    wave = wave + weight.conjugate() * _hankel_wave(order, z, -1) * np.exp(-1j * z)
    return choose(np.isinf(z), 0.0, wave if is_complex(z) else wave.real)


def _with_real_order(function: Bessel) -> Bessel:
    """SciPy has no complex orders, so they give NaN. Negative arguments lie above the cut."""

    def principal(order: Array, z: Array) -> Array:
        if is_complex(order):
            return choose(order.imag == 0, principal(order.real, z), np.nan)
        if is_complex(z) or (z < 0).any():
            z = above_cut(z)
        return function(order, z)

    return principal


def _entire_for_whole_order(function: Bessel) -> Bessel:
    """J and I of whole order are even or odd, and so real on the negative axis too."""
    general = _with_real_order(function)

    def reflected(order: Array, z: Array) -> Array:
        negative = z.real < 0
        if is_complex(order) or not negative.any() or (order != np.rint(order)).any():
            return general(order, z)
        value = general(order, choose(negative, -z, z))
        return choose(negative & (order % 2 == 1), -value, value)

    return reflected


def _low_order(order: Array, z: Array, zeroth: Any, first: Any, largest: float) -> Array | None:
    """Orders 0 and 1 have routines of their own, ten times quicker than the general one."""
    if order.ndim or is_complex(z) or order not in (0, 1) or (z > largest).any():
        return None
    value: Array = first(z) if order else zeroth(z)
    return value


@_entire_for_whole_order
def besselj(order: Array, z: Array) -> Array:
    """J_order(z). The routines for orders 0 and 1 lose the phase as z grows, so they serve only a small z."""
    quick = _low_order(order, z, special.j0, special.j1, 30)
    if quick is not None:
        return quick
    return _mend_huge(special.jv(order, z), z, lambda: _standing_wave(order, z, 0.5))


@_with_real_order
def bessely(order: Array, z: Array) -> Array:
    """Y_order(z), the Bessel function of the second kind."""
    quick = _low_order(order, z, special.y0, special.y1, 30)
    if quick is not None:
        return quick
    return _mend_huge(special.yv(order, z), z, lambda: _standing_wave(order, z, -0.5j))


@_entire_for_whole_order
def besseli(order: Array, z: Array) -> Array:
    """I_order(z), the modified Bessel function of the first kind."""
    quick = _low_order(order, z, special.i0, special.i1, 700)
    return special.iv(order, z) if quick is None else quick


@_with_real_order
def besselk(order: Array, z: Array) -> Array:
    """K_order(z), the modified Bessel function of the second kind."""
    quick = _low_order(order, z, special.k0, special.k1, np.inf)
    if quick is not None:
        return quick
    return _mend_huge(special.kv(order, z), z, lambda: np.zeros_like(z))


@_with_real_order
def hankel1(order: Array, z: Array) -> Array:
    """H⁽¹⁾_order(z) = J + iY, the Hankel function of the first kind."""
    return _mend_huge(
        special.hankel1(order, z),
        z,
        lambda: choose(np.isinf(z), 0j, _hankel_wave(order, z, 1) * np.exp(1j * z)),
    )


def spherical_j(order: Array, z: Array) -> Array:
    """The spherical Bessel function jₙ(z) of DLMF 10.47.3, for a whole order n ≥ 0."""
    value: Array = special.spherical_jn(int(order), z)
    return value


def polygamma(order: Array, z: Array) -> Array:
    """ψ⁽ⁿ⁾(z), for a whole order n ≥ 0. SciPy's own takes no complex argument.

    The left half-plane is reached by the reflection formula, DLMF 5.15.6.
    """
    if not (n := int(order)):
        digamma: Array = special.psi(z)
        return digamma
    left = z.real < 0.5
    right = (-1) ** (n + 1) * math.factorial(n) * _hurwitz_zeta(n + 1, choose(left, 1 - z, z))
    # The n-th derivative of cot is −csc² times this polynomial in cot.
    factor = Polynomial([1.0])
    for _ in range(n - 1):
        factor = (Polynomial([-1, 0, -1]) * factor).deriv()
    angle = np.pi * (z - np.rint(z.real))
    return choose(left, (-1) ** n * right + np.pi ** (n + 1) * csc(angle) ** 2 * factor(cot(angle)), right)


def _hurwitz_zeta(power: int, z: Array) -> Array:
    """Σ (z + k)^(−power) over k ≥ 0, for Re z > 0, by the Euler–Maclaurin formula (DLMF 2.10.1)."""
    count = _DIRECT_TERMS + power
    inverse = 1 / (z + count)
    tail = 1 / ((power - 1) * inverse) + 0.5
    for k in range(2, len(_BERNOULLI), 2):
        tail = tail + _BERNOULLI[k] / math.factorial(k) * special.poch(power, k - 1) * inverse ** (k - 1)
    return np.asarray(tail * inverse**power + sum((1 / (z + k)) ** power for k in reversed(range(count))))[()]
