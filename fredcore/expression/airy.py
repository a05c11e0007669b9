"""The Airy functions Ai and Bi, which solve y″ = xy, and their derivatives, for any argument.

On the real line SciPy is slow beyond |x| = 10, loses two digits before that, and gives NaN past 1e6. So a
table of Taylor series serves the middle, and the asymptotic series of the NIST Digital Library of
Mathematical Functions (DLMF), 9.7, the rest.
"""

from decimal import Decimal, localcontext
from functools import cache
from math import factorial

import numpy as np
from scipy import special

from fredcore.arrays import Array
from fredcore.expression.elementary import above_cut, choose, is_complex
from fredcore.expression.special import Parts, choose_parts, combine, exponential_parts

AI, AI_PRIME, BI, BI_PRIME = range(4)

# At the right end Ai is 1e-290, and soon after it is zero.
_FIRST_X, _LAST_X, _ZERO_FROM = -32, 100, 110
_CELLS_PER_UNIT = 8
_TAYLOR_TERMS = 16
"""With cells of 1/8, so many terms reach rounding even at x = 100, where Ai changes fastest."""
_FEW = 500
_ASYMPTOTIC_TERMS = 10
"""These reach rounding beyond either end of the table."""

_FIRST_CELL, _LAST_CELL = _FIRST_X * _CELLS_PER_UNIT, _LAST_X * _CELLS_PER_UNIT
_AI_AT_ZERO = Decimal("0.355028053887817239260063186004")
_AI_SLOPE_AT_ZERO = Decimal("-0.258819403792806798405183560189")
_MARCHING_DIGITS = _MARCHING_TERMS = 26
"""Ten digits more than a double has, which the thousand steps of the table cannot use up."""


def airy(which: int, z: Array) -> Array:
    """Ai, Ai′, Bi or Bi′ at z, as `which` says."""
    if is_complex(z):
        value: Array = special.airy(above_cut(z))[which]
        return choose(z.imag == 0, airy(which, z.real), value) if not z.imag.all() else value
    inside = np.fmin(np.fmax(z, _FIRST_X), _LAST_X)
    if not (far := inside != z).any():
        return _from_table(which, inside)
    value = np.zeros(far.shape)
    value[~far] = _from_table(which, inside[~far])
    far = far & ~(z > _ZERO_FROM) if which < BI else far
    if far.any():
        mantissa, exponent = _far_parts(which, np.asarray(z)[far])
        value[far] = mantissa * np.exp(exponent)
    return value[()]


def airy_parts(which: int, z: Array) -> Parts:
    """(m, e) with the function's value m·exp(e), for a z at which that may be past the range of a double."""
    if not is_complex(z):
        far = z > _LAST_X
        mantissa, exponent = _growing_parts(which, z)
        return choose(far, mantissa, airy(which, z)), choose(far, exponent, 0.0)
    z = above_cut(z)
    falling, rising = _growing_parts(AI + which % 2, z), _growing_parts(BI + which % 2, z)
    # Ai gains its second exponential on the Stokes lines at ±2π/3, and Bi ∓ i·Ai has only one: DLMF 9.2.11.
    turn = choose(z.imag < 0, -1j, 1j)
    parts = combine((1, falling), (turn / 2 * (z.real < -np.abs(z) / 2), rising))
    if which >= BI:
        parts = combine((turn, parts), (1, rising))
    return choose_parts(np.abs(z) > -_FIRST_X, parts, (airy(which, z), np.zeros(())))


def phase(z: Array) -> Array:
    """|x|^(3/2) on the negative axis, which is 3/2 times the angle of the oscillation there; else 0."""
    return np.asarray(np.abs(np.minimum(z.real, 0)) ** 1.5)


def _from_table(which: int, x: Array) -> Array:
    cell = np.rint(x * _CELLS_PER_UNIT)
    offset = x - cell / _CELLS_PER_UNIT
    table, cells = _table(which), cell.astype(np.intp) - _FIRST_CELL
    # For many points, all the coefficients at once would not fit the processor's cache.
    coefficients = (
        (row[cells] for row in table[::-1]) if x.size > _FEW else iter(table.take(cells, axis=1)[::-1])
    )
    value: Array = next(coefficients)
    for coefficient in coefficients:
        value *= offset
        value += coefficient
    return value


@cache
def _table(which: int) -> Array:
    """Taylor coefficients about each cell's centre, from y'' = x y."""
    centres = np.arange(_FIRST_CELL, _LAST_CELL + 1) / _CELLS_PER_UNIT
    value, slope = _values_at_centres(second_kind=which >= BI).T
    rows = [np.zeros_like(value), value, slope]
    for k in range(2, _TAYLOR_TERMS + 1):
        rows.append((centres * rows[-2] + rows[-3]) / (k * (k - 1)))
    series = np.array(rows[1:])
    if which in (AI_PRIME, BI_PRIME):
        return np.asarray(series[1:] * np.arange(1, _TAYLOR_TERMS + 1)[:, None])
    return series[:-1]


@cache
def _values_at_centres(*, second_kind: bool) -> Array:
    """Value and slope, marched in extra digits and always in the direction of growth."""
    with localcontext(prec=_MARCHING_DIGITS):
        if second_kind:
            start = _AI_AT_ZERO * Decimal(3).sqrt(), -_AI_SLOPE_AT_ZERO * Decimal(3).sqrt()
            states = _march(*start, range(0, _FIRST_CELL, -1))[:0:-1] + _march(*start, range(_LAST_CELL))
        else:
            # Whatever it starts as, four units further left it is a multiple of Ai.
            cells = range(_LAST_CELL + 4 * _CELLS_PER_UNIT, _FIRST_CELL, -1)
            states = _march(Decimal(1), Decimal(-10), cells)[::-1][: _LAST_CELL - _FIRST_CELL + 1]
            scale = _AI_AT_ZERO / states[-_FIRST_CELL][0]
            states = [(value * scale, slope * scale) for value, slope in states]
    return np.array(states, float)


def _march(value: Decimal, slope: Decimal, cells: range) -> list[tuple[Decimal, Decimal]]:
    step = Decimal(cells.step) / _CELLS_PER_UNIT
    weights = [step**3 / (k * (k - 1)) for k in range(2, _MARCHING_TERMS)]
    states = [(value, slope)]
    for cell in cells:
        series = [Decimal(0), value, slope * step]
        for weight in weights:
            series.append((cell * cells.step * series[-2] + series[-3]) * weight)
        value = sum(series, Decimal(0))
        slope = sum((k * term for k, term in enumerate(series[1:])), Decimal(0)) / step
        states.append((value, slope))
    return states


@cache
def _asymptotic_coefficients(*, derivative: bool) -> Array:
    """u_k or v_k of DLMF 9.7.2, highest first."""
    u = [
        np.prod(np.arange(2.0 * k + 1, 6 * k, 2)) / (216.0**k * factorial(k))
        for k in range(_ASYMPTOTIC_TERMS)
    ]
    k = np.arange(_ASYMPTOTIC_TERMS)
    return np.asarray(np.array(u) * ((6 * k + 1) / (1 - 6 * k) if derivative else 1))[::-1]


def _far_parts(which: int, x: Array) -> Parts:
    mantissa, exponent = _growing_parts(which, np.abs(x))
    negative = x < 0
    if negative.any():
        mantissa[negative], exponent[negative] = _oscillating(which, -x[negative]), 0.0
    mantissa[x == np.inf] = 1.0
    return mantissa, exponent


def _growing_parts(which: int, z: Array) -> Parts:
    """(m, e) of the one exponential that leads far along the positive axis, by DLMF 9.7.5 to 9.7.8."""
    derivative = which in (AI_PRIME, BI_PRIME)
    root = np.sqrt(z)
    exponent = (2 / 3 if which >= BI else -2 / 3) * z * root
    series = np.polyval(_asymptotic_coefficients(derivative=derivative), 1 / exponent)
    factor = (0.5, -0.5, 1.0, 1.0)[which] / np.sqrt(np.pi)
    return exponential_parts(factor * series * np.sqrt(root if derivative else 1 / root), exponent)


def _oscillating(which: int, x: Array) -> Array:
    """The value at -x: DLMF 9.7.9 to 9.7.12, as parts of one complex wave."""
    derivative = which in (AI_PRIME, BI_PRIME)
    root = np.sqrt(x)
    zeta = 2 / 3 * x * root
    series = np.polyval(_asymptotic_coefficients(derivative=derivative), -1j / zeta)
    wave = series * np.exp(1j * (zeta - np.pi / 4)) * (1, -1j, 1j, 1)[which]
    value = wave.real * np.sqrt((root if derivative else 1 / root) / np.pi)
    return value if derivative else choose(np.isinf(x), 0.0, value)
