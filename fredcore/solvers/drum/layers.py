"""The layer potentials of Δ + k² on equally spaced nodes of a closed curve, by Kress's rule.

With r = |x − y| and the outward normal n, the kernel of K = −2D is −(i/2)·kr·H₁(kr) times the lean
n(y)·(x − y)·|y′|/r². Its logarithm, that of r², has the factor kr·J₁(kr)/2π times the lean.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy
from numpy.polynomial.chebyshev import chebpts1, chebvander

from fredcore.arrays import ComplexArray, FloatArray
from fredcore.numerics.kress import KressRule, kress_rule
from fredcore.operators.closed_curve import PERIOD, ClosedCurve

_ORDER = 21
_WIDEST = 5.0
"""On distances that span so many radians and at most a factor 2, `_ORDER` terms reach rounding."""
_TABLE_NODES = chebpts1(_ORDER)
_TO_COEFFICIENTS = np.linalg.inv(chebvander(_TABLE_NODES, _ORDER - 1))
_MOST_STORED = 250_000
"""Up to so many pairs of nodes, their Chebyshev polynomials are kept from one k to the next."""
_LOCAL_FROM = 3.0
"""Once J₁ grows by this many e-folds across the drum while H₁ falls, their cancelling would cost digits."""


class DoubleLayer(NamedTuple):
    matrix: ComplexArray
    """Of K, acting on values at the nodes."""
    square_trace: complex
    """tr K² of the operator itself, to the accuracy of the rule."""
    size: float
    """The Frobenius norm that the matrix would have if its parts did not cancel."""


class Layers:
    """It keeps all that does not depend on k, so one serves a whole contour."""

    def __init__(self, curve: ClosedCurve, count: int) -> None:
        self.curve, self.count, self.step = curve, count, PERIOD / count
        self.tau = (np.arange(count) + 0.5) * self.step
        tangents, self.speeds, self.curvatures = curve.at(self.tau)
        # Each node is paired with those up to half way round.
        ahead = (np.arange(count)[:, None] + np.arange(count // 2)) % count
        chords = np.cumsum(curve.steps(count)[ahead], axis=1).ravel()
        pairs = np.argsort(np.abs(chords))
        first, apart = np.divmod(pairs, count // 2)
        pairs, first, apart = (
            each[(apart + 1 < count // 2) | (first < count // 2)] for each in (pairs, first, apart + 1)
        )
        second, chords = (first + apart) % count, chords[pairs]
        self._distances, self._apart = np.abs(chords), apart
        self._pair_of = np.zeros((count, count), np.intp)
        self._pair_of[first, second] = self._pair_of[second, first] = np.arange(len(pairs))
        self._leans = np.zeros((count, count))
        self._leans[first, second] = (tangents[second] / chords).imag * -self.speeds[second]
        self._leans[second, first] = (tangents[first] / chords).imag * self.speeds[first]
        forth, back = self._leans[first, second], self._leans[second, first]
        self._mutual, self._lean_squares = 2 * self.step * forth * back, self.step**2 * (forth**2 + back**2)
        self._diagonal = self.step * self.curvatures * self.speeds / PERIOD
        self._rules: dict[bool, KressRule] = {}
        self.diameter = float(self._distances[-1])
        self.crowding = self.step * float(np.abs(self._leans).max())
        """About the nodes' spacing over the width of the narrowest neck, gap or bend."""
        self.narrowest = self.tau[np.abs(self._leans).max(axis=0).argmax(keepdims=True)]
        """The τ of that place."""

    def double_layer(self, k: complex) -> DoubleLayer:
        """For a k whose wavelength spans at least four nodes."""
        values, is_local = self._radial(k), k.imag * self.diameter > _LOCAL_FROM
        (hankel, bessel), rule = values.T, self._rule(is_local)
        if is_local:
            # Where it has no weight, J₁ may have overflowed.
            bessel[rule.corrections == 0] = 0
        size = np.sqrt((self._lean_squares @ values.view(np.float64) ** 2).sum())
        correction = rule.corrections * bessel
        entries = self.step * hankel + correction
        matrix = entries.take(self._pair_of)
        matrix *= self._leans
        np.fill_diagonal(matrix, self._diagonal)
        terms = hankel * (entries + correction) + rule.square_corrections * bessel * bessel
        # A pairwise sum: a dot product would lose the many tiny terms.
        square_trace = (terms * self._mutual).sum() + self._diagonal @ self._diagonal
        return DoubleLayer(matrix, complex(square_trace), float(size))

    def single_layer(self, k: float) -> ComplexArray:
        """The matrix from a density per unit of τ to the values of ∫ (i/4)·H₀(kr)·density."""
        rule, phases = kress_rule(self.count), k * self._distances
        weights = 0.25j * self.step - rule.corrections[self._apart] / (4 * np.pi)
        by_pair = weights * scipy.special.j0(phases) - self.step / 4 * scipy.special.y0(phases)
        matrix = by_pair[self._pair_of]
        smooth = 0.25j - (np.euler_gamma + np.log(k * self.speeds / 2)) / PERIOD
        np.fill_diagonal(matrix, self.step * smooth - rule.corrections[0] / (4 * np.pi))
        return np.asarray(matrix)

    def _rule(self, is_local: bool) -> KressRule:
        """For each pair. The corrections for ℓ² allow for the ℓ that the kernel's value holds already."""
        if is_local not in self._rules:
            logarithms, once, twice = kress_rule(self.count, is_local=is_local)
            weights = logarithms, once, twice - 2 * once * logarithms
            self._rules[is_local] = KressRule(*(each[self._apart] for each in weights))
        return self._rules[is_local]

    def _radial(self, k: complex) -> ComplexArray:
        """−(i/2)·kr·H₁(kr) and kr·J₁(kr)/2π for each pair, from a table: the functions are slow."""
        edges = self._edges
        phases = k * (edges[:-1, None] + np.diff(edges)[:, None] * (_TABLE_NODES + 1) / 2)
        is_tiny = np.abs(phases) < 1e-100
        hankel = np.where(is_tiny, -1 / np.pi, -0.5j * phases * scipy.special.hankel1(1, phases))
        table = np.stack([hankel, phases * scipy.special.jv(1, phases) / PERIOD], axis=-1)
        coefficients = _TO_COEFFICIENTS @ table.view(np.float64)
        values = np.empty((len(self._distances), 4))
        for (part, basis), panel in zip(self._stored_bases or self._bases(), coefficients, strict=True):
            np.matmul(basis, panel, out=values[part])
        return values.view(np.complex128)

    @cached_property
    def _edges(self) -> FloatArray:
        widest = _WIDEST * 4 * self.curve.top_speed / self.count
        edges = [float(self._distances[0])]
        while edges[-1] <= self.diameter:
            edges.append(edges[-1] + min(edges[-1], widest))
        return np.array(edges)

    @cached_property
    def _stored_bases(self) -> list[tuple[slice, FloatArray]]:
        return list(self._bases()) if len(self._distances) <= _MOST_STORED else []

    def _bases(self) -> Iterator[tuple[slice, FloatArray]]:
        cuts = pairwise(np.searchsorted(self._distances, self._edges))
        for (start, stop), (low, high) in zip(cuts, pairwise(self._edges), strict=True):
            places = (2 * self._distances[start:stop] - low - high) / (high - low)
            yield slice(start, stop), chebvander(places, _ORDER - 1)
