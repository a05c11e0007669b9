"""Jacobi's elliptic functions and the complete integral K, for any complex argument and parameter m = k².

SciPy's take only a real argument and 0 ≤ m ≤ 1, and lose their digits near m = 1. Formulas are numbered as in
the NIST Digital Library of Mathematical Functions (DLMF).
"""

import math

import numpy as np
from scipy import special

from fredcore.arrays import Array
from fredcore.expression.elementary import choose, is_complex, sech, sqrt

SN, CN, DN = range(3)
_MOST_STEPS = 20
"""The means agree after 13 steps, from any two doubles."""
_SERIES_RADIUS = 0.7


def _means(complement: Array) -> tuple[Array, Array]:
    """K and E/K at m = 1 − complement, by the arithmetic–geometric mean (19.8.5 and 19.8.6)."""
    a, b, ratio = np.ones_like(complement), sqrt(complement), (1 + complement) / 2
    for step in range(_MOST_STEPS):
        half_gap = (a - b) / 2
        a, b, ratio = (a + b) / 2, sqrt(a) * sqrt(b), ratio - 2.0**step * half_gap**2
        if not (np.abs(half_gap) > 1e-9 * np.abs(a)).any():
            break
    return choose(complement == 0, np.inf, np.pi / (2 * a)), ratio


def ellipk(m: Array) -> Array:
    """K(m), which is cut from 1 to ∞."""
    if not is_complex(m) and not (m > 1).any():
        return np.asarray(special.ellipk(m))[()]
    return _means(1 - m)[0]


def ellipk_derivative(order: Array, m: Array) -> Array:
    """Of a whole order ≥ 1: by the hypergeometric series near 0, and else by K's differential equation."""
    n, near = int(order), np.abs(m) < _SERIES_RADIUS
    factor = np.pi / 2 * special.poch(0.5, n) ** 2 / math.factorial(n)
    series = factor * special.hyp2f1(n + 0.5, n + 0.5, n + 1, choose(near, m, 0.0))
    before, ratio = _means(1 - m)
    last = before * (ratio - (1 - m)) / (2 * m) / (1 - m)
    for k in range(1, n):
        before, last = last, ((k - 0.5) ** 2 * before - k * (1 - 2 * m) * last) / m / (1 - m)
    return choose(near, series, last)


def jacobi(which: int, m: Array, u: Array) -> Array:
    """sn, cn or dn, by the descending Landen transformation (22.7.1 to 22.7.3) to a sine and a cosine."""
    v, flips = _nearest_real_axis(m, u)
    moduli: list[tuple[Array, Array]] = []
    square, complement = m, sqrt(choose(m == 1, 1.0, 1 - m))
    # Off the real axis a sine is large, and the modulus must be smaller before it can be dropped.
    least = 1e-17 * np.exp(-2 * np.abs(v.imag) * (1 + np.abs(m)))
    while len(moduli) < _MOST_STEPS and (np.abs(square) > least).any():
        k = choose(m == 1, 0.0, square / (1 + complement) ** 2)
        moduli.append((k, 2 * complement / (1 + complement)))
        v, square = v * (1 + complement) / 2, k * k
        complement = 2 * sqrt(complement) / (1 + complement)
    sn, cn, dn = np.sin(v), np.cos(v), np.ones_like(v)
    for k, rest in reversed(moduli):
        # 1 − k·sn² is written with `rest` = 1 − k, so that dn keeps its digits where it is small.
        divisor = choose(k.real < 0, 1 + k - k * cn * cn, 1 + k * sn * sn)
        sn, cn, dn = (1 + k) * sn / divisor, cn * dn / divisor, (rest + k * cn * cn) / divisor
    value = sn if which == SN else flips * (cn if which == CN else dn)
    if (m == 1).any():
        value = choose(m == 1, np.tanh(u) if which == SN else sech(u), value)
    return np.asarray(value if is_complex(u) or is_complex(m) else value.real)[()]


def _nearest_real_axis(m: Array, u: Array) -> tuple[Array, Array]:
    """u less a multiple of 2iK′, and the sign by which that changes cn and dn (table 22.4.3)."""
    if not (is_complex(u) or is_complex(m) or (m > 1).any()):
        return u, np.ones(())
    quarter, step = _means(1 - m)[0], 2j * _means(m)[0]
    count = np.nan_to_num(np.rint((u / quarter).imag / (step / quarter).imag), posinf=0, neginf=0)
    return choose(count == 0, u, u - count * step), 1 - 2 * (count % 2)
