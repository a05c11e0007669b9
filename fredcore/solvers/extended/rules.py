"""Quadrature rules on (0, 1) in ball arithmetic. Call them within `working_precision`.

Gauss's nodes are FLINT's (Johansson and Mezzarobba, SIAM J. Sci. Comput. 40 (2018), C726–C747). The tanh-sinh
rule is that of Takahasi and Mori, Publ. RIMS 9 (1974), 721–741.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from flint import arb, arb_poly, ctx
from scipy import special

from fredcore.arrays import Array

_STEP_OF_PRECISION = 128
"""A rule is kept at the next multiple of this many bits, so that nearby precisions share it."""


class BallRule(NamedTuple):
    """Arrays of `arb`. The nodes are exact, so that a kernel is never asked for its range over a ball."""

    nodes: Array
    weights: Array

    @classmethod
    def of(cls, pairs: list[tuple[arb, arb]]) -> "BallRule":
        table = np.array([(node.mid(), weight.mid()) for node, weight in pairs], object).reshape(-1, 2)
        return cls(table[:, 0], table[:, 1])

    def on(self, start: arb, stop: arb) -> "BallRule":
        length = stop - start
        return self.of([(start + length * node, length * weight) for node, weight in zip(*self, strict=True)])


def gauss_rule(count: int, power: float = 0.0) -> BallRule:
    """The rule that is exact for x^power times a polynomial of degree 2·count − 1, where power > −1."""
    return _gauss_rule(count, power, -(-ctx.prec // _STEP_OF_PRECISION) * _STEP_OF_PRECISION)


@lru_cache(maxsize=256)
def _gauss_rule(count: int, power: float, bits: int) -> BallRule:
    if power:
        return _jacobi_rule(count, power, bits)
    with ctx.workprec(bits):
        roots = [arb.legendre_p_root(count, index, weight=True) for index in range(count)]
        return BallRule.of([((1 - root) / 2, weight / 2) for root, weight in roots])


def _jacobi_rule(count: int, power: float, bits: int) -> BallRule:
    """Newton's method on the polynomial, and Christoffel's weights without their factor x^power."""
    pairs = []
    # The polynomial's terms cancel, by some bits for each degree.
    with ctx.workprec(bits + 4 * count + 64), np.errstate(all="ignore"):
        exponent = arb(power)
        term, terms = arb(1), [arb(1)]
        for degree in range(count):
            term *= (
                (degree - count) * (count + exponent + 1 + degree) / ((exponent + 1 + degree) * (degree + 1))
            )
            terms.append(term)
        polynomial = arb_poly(terms) * ((exponent + 1).rising(count) / arb.fac_ui(count))
        slope = polynomial.derivative()
        for guess in special.roots_jacobi(count, 0, power)[0].tolist():
            node = (1 + arb(guess)) / 2
            for _ in range((bits // 16).bit_length() + 1):
                node = (node - polynomial(node) / slope(node)).mid()
            pairs.append((node, 1 / (node ** (exponent + 1) * (1 - node) * slope(node) ** 2)))
        return BallRule.of(pairs)


def tanh_sinh_rule(step: float, reach: tuple[float, float], start: arb, stop: arb, unit: arb) -> BallRule:
    """For an integrand that is singular at the ends. Towards an infinite one, `unit` is its scale of length.

    The rule is the trapezoidal one with that `step`, over `reach`, in a variable that runs over the line.
    """
    pairs = []
    for index in range(int(np.ceil(reach[0] / step)), int(reach[1] / step) + 1):
        t = index * arb(step)
        growth, rate = (arb.pi() * t.sinh()).exp(), step * arb.pi() * t.cosh()
        if start.is_finite() and stop.is_finite():
            origin, offset = (start, growth / (1 + growth)) if index < 0 else (stop, -1 / (1 + growth))
            offset, weight = (stop - start) * offset, (stop - start) * rate * growth / (1 + growth) ** 2
        else:
            origin, offset = (start, unit * growth) if start.is_finite() else (stop, -unit / growth)
            weight = rate * abs(offset)
        # The sum is exact, or a node would lose its distance from the end.
        with ctx.workprec(2 * ctx.prec + int(5 * abs(np.sinh(index * step)))):
            pairs.append((origin + offset.mid(), weight))
    return BallRule.of(pairs)
