"""Special functions, mended where SciPy gives NaN or minds the sign of a zero.

Each `*_parts` function returns (m, e) with value m * exp(e), for arguments at which the
value itself is beyond the range of a double.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from fredcore.arrays import Array
from fredcore.expression.elementary import above_cut, choose, is_complex, real_if_possible

Parts = tuple[Array, Array]
Bessel = Callable[[Array, Array], Array]

# SciPy gives NaN from about 1e9 on; from here three terms of Hankel's series are exact.
_HUGE_BESSEL_ARGUMENT = 1e8


def exponential_parts(mantissa: Any, exponent: Array) -> Parts:
    """mantissa * exp(exponent), with the phase of a complex exponent moved to the mantissa."""
    if is_complex(exponent):
        return mantissa * np.exp(1j * exponent.imag), exponent.real
    return mantissa * np.ones_like(exponent), exponent


def erfc_parts(z: Array) -> Parts:
    """erfc z = erfcx(z) exp(-z^2) in the right half-plane."""
    right = z.real > 0
    mantissa = choose(right, special.erfcx(z), special.erfc(z))
    return exponential_parts(mantissa, choose(right, -z * z, 0.0))


def gamma_parts(z: Array) -> Parts:
    """Through its logarithm."""
    if is_complex(z):
        return exponential_parts(1.0, special.loggamma(z))
    return special.gammasgn(z), special.gammaln(z)


def _hankel_series(order: Array, step: Array) -> Array:
    """The sum of a_k(order) step^k of DLMF 10.17.1, for a tiny step."""
    term = total = np.ones_like(order * step)
    for k in range(1, 8):
        term = term * (4 * order**2 - (2 * k - 1) ** 2) * step / (8 * k)
        total = total + term
    return total


def _mend_huge(value: Array, z: Array, asymptotic: Callable[[], Array]) -> Array:
    huge = z.real > _HUGE_BESSEL_ARGUMENT
    return choose(huge, asymptotic(), value) if huge.any() else value


def _hankel_wave(order: Array, z: Array, sign: int) -> Array:
    """H1 (sign 1) or H2 (sign -1) for a huge argument, without its factor exp(sign i z)."""
    turn = np.exp(-0.5j * sign * np.pi * (order + 0.5))
    wave: Array = np.sqrt(2 / (np.pi * z)) * turn * _hankel_series(order, sign * 1j / z)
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
    """J. The quick routines lose the phase as the argument grows."""
    quick = _low_order(order, z, special.j0, special.j1, 30)
    if quick is not None:
        return quick
    return _mend_huge(special.jv(order, z), z, lambda: _standing_wave(order, z, 0.5))


@_with_real_order
def bessely(order: Array, z: Array) -> Array:
    """Y."""
    quick = _low_order(order, z, special.y0, special.y1, 30)
    if quick is not None:
        return quick
    return _mend_huge(special.yv(order, z), z, lambda: _standing_wave(order, z, -0.5j))


@_entire_for_whole_order
def besseli(order: Array, z: Array) -> Array:
    """I."""
    quick = _low_order(order, z, special.i0, special.i1, 700)
    return special.iv(order, z) if quick is None else quick


@_with_real_order
def besselk(order: Array, z: Array) -> Array:
    """K."""
    quick = _low_order(order, z, special.k0, special.k1, np.inf)
    if quick is not None:
        return quick
    return _mend_huge(special.kv(order, z), z, lambda: np.zeros_like(z))


@_with_real_order
def hankel1(order: Array, z: Array) -> Array:
    """J + iY."""
    return _mend_huge(
        special.hankel1(order, z),
        z,
        lambda: _standing_wave(order, z, 0.5) + 1j * _standing_wave(order, z, -0.5j),
    )


@_entire_for_whole_order
def _scaled_besseli(order: Array, z: Array) -> Array:
    def asymptotic() -> Array:
        series = _hankel_series(order, -1 / z) / np.sqrt(2 * np.pi * z)
        return real_if_possible(series * np.exp(z - z.real))

    return _mend_huge(special.ive(order, z), z, asymptotic)


@_with_real_order
def _scaled_besselk(order: Array, z: Array) -> Array:
    return _mend_huge(
        special.kve(order, z), z, lambda: _hankel_series(order, 1 / z) * np.sqrt(np.pi / (2 * z))
    )


def besseli_parts(order: Array, z: Array) -> Parts:
    """I grows like exp|Re z|."""
    return _scaled_besseli(order, z), np.abs(z.real)


def besselk_parts(order: Array, z: Array) -> Parts:
    """K decays like exp(-z)."""
    return exponential_parts(_scaled_besselk(order, z), -z)
