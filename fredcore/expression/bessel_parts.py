"""Bessel functions past the range of a double, by their argument or their order: (m, e) for m·exp(e).

All come from I and K in the right half-plane. Formulas are numbered as in the NIST Digital Library of
Mathematical Functions (DLMF).
"""

from functools import cache

import numpy as np
from numpy.polynomial import Polynomial
from scipy import special

from fredcore.arrays import Array
from fredcore.expression.elementary import above_cut, choose
from fredcore.expression.special import (
    HUGE_BESSEL_ARGUMENT,
    Parts,
    choose_parts,
    combine,
    exponential_parts,
    hankel_series,
    is_in_range,
)

_DEBYE_ORDER, _DEBYE_TERMS = 50, 9
"""From this order on, so many terms reach rounding. A lower order leaves the range only for |z| < 1e-4."""


def besseli(order: Array, z: Array) -> Parts:
    """I_order(z), by DLMF 10.34.1."""
    turns, w = _to_right(z)
    return combine((_half_turns(turns * order), _modified(order, w)[0]))


def besselk(order: Array, z: Array) -> Parts:
    """K_order(z), by DLMF 10.34.2."""
    turns, w = _to_right(z)
    first, second = _modified(order, w)
    return combine((_half_turns(-turns * order), second), (-1j * np.pi * turns, first))


def besselj(order: Array, z: Array) -> Parts:
    """J_order(z)."""
    return _cylinder(order, z, 1, 0)


def bessely(order: Array, z: Array) -> Parts:
    """Y_order(z)."""
    return _cylinder(order, z, 0, 1)


def hankel1(order: Array, z: Array) -> Parts:
    """H⁽¹⁾_order(z)."""
    return _cylinder(order, z, 1, 1j)


def spherical_j(order: Array, z: Array) -> Parts:
    """jₙ(z), by DLMF 10.47.3."""
    return combine((np.sqrt(np.pi / 2) / np.sqrt(above_cut(z)), besselj(order + 0.5, z)))


def _cylinder(order: Array, z: Array, of_j: complex, of_y: complex) -> Parts:
    """of_j·J + of_y·Y, by DLMF 10.27.6 and 10.27.11."""
    side = choose(z.imag < 0, -1.0, 1.0)
    first, second = _modified(order, side * z * -1j)
    turn = _half_turns(side * order / 2)
    return combine(((of_j + 1j * side * of_y) * turn, first), (-2 / np.pi * of_y / turn, second))


def _to_right(z: Array) -> tuple[Array, Array]:
    """m and w with z = w·exp(mπi) and Re w ≥ 0."""
    return choose(z.real < 0, choose(z.imag < 0, -1.0, 1.0), 0.0), choose(z.real < 0, -z, z)


def _half_turns(count: Array) -> Array:
    """exp(πi·count), exact for a whole or half count, where a term that it weighs must vanish."""
    degrees = 180 * np.fmod(count.real, 2)
    return choose(count.imag == 0, special.cosdg(degrees) + 1j * special.sindg(degrees), np.nan)


def _modified(order: Array, w: Array) -> tuple[Parts, Parts]:
    """I and K for Re w ≥ 0. A negative order is reached by DLMF 10.27.2."""
    size, w = choose(order.imag == 0, np.abs(order), np.nan), above_cut(w)
    first, second = (special.ive(size, w), w.real), exponential_parts(special.kve(size, w), -w)
    lost = ~(is_in_range(first[0]) & is_in_range(second[0]))
    huge = np.abs(w) > np.maximum(HUGE_BESSEL_ARGUMENT, 100 * size**2)
    for where, expansion in (
        (huge, _for_huge_argument),
        (lost & ~huge & (size >= _DEBYE_ORDER), _for_large_order),
        (lost & (np.abs(w) < 1) & (size > 0) & (size < _DEBYE_ORDER), _for_tiny_argument),
    ):
        if where.any():
            new = expansion(size, w)
            first, second = choose_parts(where, new[0], first), choose_parts(where, new[1], second)
    weight = choose(order.real < 0, 2 / np.pi * _half_turns(size).imag, 0.0)
    return combine((1, first), (weight, second)), second


def _for_huge_argument(order: Array, w: Array) -> tuple[Parts, Parts]:
    """DLMF 10.40.5 and 10.40.2."""
    second = exponential_parts(hankel_series(order, 1 / w) * np.sqrt(np.pi / 2 / w), -w)
    growing = exponential_parts(hankel_series(order, -1 / w) / np.sqrt(2 * np.pi * w), w)
    turn = _half_turns(choose(w.imag < 0, -1.0, 1.0) * (order + 0.5))
    return combine((1, growing), (turn / np.pi, second)), second


def _for_tiny_argument(order: Array, w: Array) -> tuple[Parts, Parts]:
    """Two terms of each power series. Where the second of K's is singular, it is also below rounding."""
    exponent, square = order * np.log(w / 2) - special.gammaln(order + 1), w * w / 4
    return (
        exponential_parts(1 + square / (order + 1), exponent),
        exponential_parts((1 - square / np.maximum(order - 1, 1)) / (2 * order), -exponent),
    )


def _for_large_order(order: Array, w: Array) -> tuple[Parts, Parts]:
    """Debye's expansions, DLMF 10.41.3 and 10.41.4."""
    root = np.sqrt(order**2 + w**2)
    exponent = root + order * np.log(w / (order + root))
    terms = [polynomial(order / root) / order**k for k, polynomial in enumerate(_debye_polynomials())]
    even, odd = sum(terms[::2]), sum(terms[1::2])
    return (
        exponential_parts((even + odd) / np.sqrt(2 * np.pi * root), exponent),
        exponential_parts((even - odd) * np.sqrt(np.pi / (2 * root)), -exponent),
    )


@cache
def _debye_polynomials() -> list[Polynomial]:
    """U_k of DLMF 10.41.9."""
    found = [Polynomial([1.0])]
    while len(found) < _DEBYE_TERMS:
        last = found[-1]
        found.append(
            Polynomial([0, 0, 0.5, 0, -0.5]) * last.deriv() + (Polynomial([1, 0, -5]) * last).integ() / 8
        )
    return found
