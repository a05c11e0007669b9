"""The polynomial through a function's values on a stencil, and its derivatives with their error estimates."""

import math

import numpy as np

from fredcore.arrays import EPSILON, Array, BoolArray, ComplexArray, FloatArray, IntArray
from fredcore.evaluation import Evaluation, scale
from fredcore.solvers.derivatives.stencils import Circle, Stencil
from fredcore.solvers.derivatives.values import Section, Table

_ABOVE_THE_TAIL = 3
"""A coefficient is visible if it is so many times the largest of the last quarter."""
_HIDDEN = 4
"""Aliasing and noise may hide so many times that largest one in each coefficient that is kept."""
_NOISE_WITHOUT_ESTIMATE = 1e-8
_TRUNCATION, _QUADRATURE, _ROUNDING, _SAMPLING = range(4)


class Interpolant:
    """One polynomial for each row of a section. All sizes are on the scale of that row's exponent."""

    def __init__(self, section: Section, stencil: Stencil, *, is_entire: bool) -> None:
        self.section, self.stencil = section, stencil
        nodes, witnesses = stencil.nodes, stencil.witnesses[: 1 if is_entire else None]
        table = section.at(np.concatenate([nodes, witnesses]))
        values, self.exponents = table.values[:, : len(nodes)], table.exponents
        self.values: ComplexArray = values
        self.has_values: BoolArray = np.asarray(np.isfinite(table.values).all(axis=1))
        self.largest: FloatArray = np.abs(table.values).max(axis=1)
        self.errors = table.errors[..., : len(nodes)].copy()
        self.errors[_ROUNDING] += 2 * EPSILON * np.abs(values)
        self.at_centre: ComplexArray = table.values[:, len(nodes)]
        self.error_at_centre: FloatArray = table.errors[..., len(nodes)].sum(axis=0)
        self._coefficients = _coefficients(stencil, values)
        self.sizes: FloatArray = np.abs(self._coefficients)
        # On a circle these are also the negative powers, which a singularity inside would give.
        self.tail: FloatArray = (
            self.sizes[:, -(stencil.count // 4) :].max(axis=1) + EPSILON * self.largest / 8
        )
        self.noise = self._noise(values)
        at_witnesses = Table(table.values[:, len(nodes) :], self.exponents, table.errors[..., len(nodes) :])
        misses = np.abs(self._coefficients @ stencil.basis(witnesses, 0).T - at_witnesses.values)
        self.is_resolved: BoolArray = self.has_values & (self.tail <= self.noise)
        self.is_contradicted: BoolArray = self.is_resolved & (misses > self._leeway(at_witnesses)).any(axis=1)
        self.is_resolved &= ~self.is_contradicted
        self.tail = np.maximum(self.tail, misses.max(axis=1) / stencil.count)
        visible = self.sizes > _ABOVE_THE_TAIL * self.tail[:, None]
        self.degrees: IntArray = (visible * np.arange(len(nodes))).max(axis=1)
        """The last visible coefficient."""

    def _noise(self, values: ComplexArray) -> FloatArray:
        """The largest coefficient that the errors of the values can explain. A profile's error is smooth."""
        errors = self.errors[:_SAMPLING].sum(axis=0)
        errors = np.where(np.isfinite(errors), errors, _NOISE_WITHOUT_ESTIMATE * np.abs(values))
        # A few nodes beside a singularity have large errors, which must not excuse that singularity.
        typical = np.median(errors / (np.abs(values) + 1e-300), axis=1) * self.largest
        return np.asarray(np.minimum(2 * errors.mean(axis=1), 20 * typical) + 2 * EPSILON * self.largest)

    def _leeway(self, table: Table) -> FloatArray:
        """How far these values may lie from the polynomials."""
        return np.asarray(4 * self.noise[:, None] + table.errors[:_SAMPLING].sum(axis=0))

    def gives(self, rows: IntArray, points: ComplexArray, found: Evaluation) -> BoolArray:
        """Whether each row's polynomial has the value that was found at its point."""
        shifts = found.exponents - self.exponents[rows]
        own = (self._coefficients[rows] * self.stencil.basis(points, 0)).sum(axis=1)
        leeway = 4 * self.noise[rows] + scale(found.errors - found.sampling, shifts)
        return np.asarray(
            np.isfinite(found.mantissas) & ~(np.abs(own - scale(found.mantissas, shifts)) > leeway)
        )

    def derivative(self, rows: IntArray, points: ComplexArray, order: int) -> tuple[Evaluation, FloatArray]:
        """Of each row's polynomial at its point; for order 0, the change from the centre of a circle.

        Also gives the part of each estimate that more nodes may remove.
        """
        stencil, modes = self.stencil, np.arange(self.sizes.shape[1])
        basis = stencil.basis(points, order) * (modes > 0)
        # Coefficients that are only noise would add nothing but their error.
        is_kept = modes <= np.maximum(self.degrees[rows, None], order) + 2
        kept, gains = basis * is_kept, np.abs(basis)
        weights = np.abs(kept @ stencil.transform)
        parts = np.nan_to_num((weights * self.errors[:, rows]).sum(axis=2), nan=np.inf, posinf=np.inf)
        unseen = (gains * np.where(is_kept, _HIDDEN * self.tail[rows, None], 2 * self.sizes[rows])).sum(
            axis=1
        )
        aliasing = np.maximum(unseen - parts[_ROUNDING], 0)
        if not isinstance(stencil, Circle):
            parts[_ROUNDING] = np.fmin(
                parts[_ROUNDING], (np.abs(kept) * self._smooth_rounding()[rows]).sum(axis=1)
            )
        parts[_QUADRATURE] += aliasing
        parts[_ROUNDING] += unseen - aliasing
        values = (self._coefficients[rows] * kept).sum(axis=1)
        parts[_ROUNDING] += (order + 2) * EPSILON * np.abs(values)
        factor, power = self.factor(order)
        parts *= abs(factor)
        result = Evaluation(points, values * factor, self.exponents[rows] + power, *parts)
        result.method = self.section.method
        return result, aliasing * abs(factor)

    def factor(self, order: int) -> tuple[complex, int]:
        """order!/unit^order, as a mantissa and an exponent."""
        size, power = math.frexp(self.stencil.size)
        bits = math.factorial(order).bit_length()
        factor, shift = math.frexp(math.factorial(order) / 2**bits / size**order)
        return factor / (self.stencil.unit / self.stencil.size) ** order, bits + shift - power * order

    def _smooth_rounding(self) -> FloatArray:
        """A bound for each coefficient on the rounding that varies too slowly to show in the tail.

        The rest differs from node to node, and the tail measures it. To take all the estimated rounding for
        that kind, with the worst signs, would cost a segment two digits that it has.
        """
        envelope = np.maximum.accumulate(self.sizes[:, ::-1], axis=1)[:, ::-1] / self.largest[:, None]
        shape = np.fmax(envelope, 0.5 ** np.arange(self.sizes.shape[1]))
        return np.asarray(2 * self.errors[_ROUNDING].max(axis=1)[:, None] * shape)


def _coefficients(stencil: Stencil, values: ComplexArray) -> Array:
    """For the nodes as they were rounded, which matters where the stencil is far smaller than its centre."""
    at_nodes, transform = stencil.basis(stencil.nodes, 0).T, stencil.transform.T
    coefficients = np.zeros_like(values)
    coefficients[:, 0] = values.mean(axis=1)
    for _ in range(3):
        coefficients += (values - coefficients @ at_nodes) @ transform
    return coefficients
