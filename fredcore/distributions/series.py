"""The chances of fewer than k points and of k or more, in ball arithmetic, from the Taylor series of E[t^N].

The second is found by subtraction, for which more bits pay. For a spacing the two are E[max(k − N, 0)] and
E[max(N − k, 0)]. Call these within `working_precision`.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from flint import arb, arb_mat, arb_poly, arb_series, ctx

from fredcore.arrays import Array
from fredcore.distributions.laws import Law
from fredcore.progress import tick

_MOST_BY_TRACES = 4
"""Coefficients. Each cancels by the resolvent's digits, so more come from the characteristic polynomial."""
_COST_IN_PYTHON = 8
"""Of a multiplication that passes through it, beside one within a matrix."""


class Determinant:
    """w ↦ det(I − wK) for a power series w, where K is a matrix of exact numbers."""

    def __init__(self, matrix: arb_mat, k: int) -> None:
        self._matrix, self._bits, self.size = matrix, ctx.prec, matrix.nrows()
        self._by_traces = k <= _MOST_BY_TRACES

    def __call__(self, w: arb_series, length: int) -> arb_series:
        if self._by_traces:
            return self._near_constant(w, length)
        value = arb_series([], prec=length)
        for coefficient in self._polynomial().coeffs():
            value = value * w + coefficient
        return value

    def _near_constant(self, w: arb_series, length: int) -> arb_series:
        """det(I − (c + v)K) = det(I − cK)·exp(−Σ vᵐ·tr Rᵐ/m), with R = (I − cK)⁻¹K."""
        shifted, exponent = 1 - self._matrix * w[0], arb_series([], prec=length)
        if length > 1:
            resolvent = shifted.solve(self._matrix, nonstop=True)
            step = arb_series([0, *w.coeffs()[1:]], prec=length)
            for power in range(1, length):
                exponent -= step**power * ((resolvent**power).trace() / power)
        return exponent.exp() * shifted.det()

    def _polynomial(self) -> arb_poly:
        """det(xI − K), by expanding along the last column of each leading block of the Hessenberg form."""
        matrix, leading = self._hessenberg, [arb_poly([1])]
        for column in range(self.size):
            polynomial, chain = leading[-1] * arb_poly([-matrix[column, column], 1]), arb(1)
            for row in reversed(range(column)):
                chain *= matrix[row + 1, row]
                polynomial -= leading[row] * (chain * matrix[row, column])
            leading.append(polynomial)
        return leading[-1]

    @cached_property
    def _hessenberg(self) -> Array:
        """By elimination with pivoting (Wilkinson, The Algebraic Eigenvalue Problem, Oxford 1965, chapter 6).

        Its rounding is no larger than the matrix's own errors. FLINT's polynomial takes a time that is
        quartic in the size, and its radii grow by hundreds of digits.
        """
        matrix, midpoints = np.array(self._matrix.tolist(), object), np.frompyfunc(arb.mid, 1, 1)
        with ctx.workprec(self._bits):
            for below in range(1, self.size - 1):
                tick()
                column = matrix[below:, below - 1] = midpoints(matrix[below:, below - 1])
                pair = [below, below + int(np.abs(column).argmax())]
                matrix[pair] = matrix[pair[::-1]]
                matrix[:, pair] = matrix[:, pair[::-1]]
                if matrix[below, below - 1] != 0:
                    factors = midpoints(matrix[below + 1 :, below - 1] / matrix[below, below - 1])
                    matrix[below + 1 :, below:] -= np.outer(factors, matrix[below, below:])
                    matrix[:, below] += matrix[:, below + 1 :] @ factors
        return np.asarray(midpoints(matrix))


def multiplications_for(law: Law, size: int) -> float:
    """About how many `chances_in_balls` takes, for matrices of so many rows."""
    return len(law.kernels) * (_COST_IN_PYTHON if law.k > _MOST_BY_TRACES else 2 * law.k) * size**3


def chances_in_balls(law: Law, determinants: Sequence[Determinant]) -> tuple[arb, arb]:
    """Fewer, and more."""
    cap, ctx.cap = ctx.cap, max(law.k, 2)
    try:
        chances = _coefficients(law, determinants, 0, law.k)
        if not law.is_spacing:
            fewer = sum(chances, arb(0))
            return fewer, 1 - fewer
        fewer = sum(((law.k - count) * chance for count, chance in enumerate(chances)), arb(0))
        # The mean is that of these very matrices, or their own error would be all that is left.
        return fewer, fewer - law.k + _coefficients(law, determinants, 1, 2)[1]
    finally:
        ctx.cap = cap


def _coefficients(law: Law, determinants: Sequence[Determinant], centre: int, length: int) -> list[arb]:
    total = arb_series([], prec=length)
    for weight, factors in law.generating(arb_series([centre, 1], prec=length)):
        product = weight * arb_series([1], prec=length)
        for position, w in factors:
            product *= determinants[position](w, length)
        total += product
    return [total[degree] for degree in range(length)]
