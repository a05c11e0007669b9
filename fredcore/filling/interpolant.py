"""An analytic function on a tile, as exp(q)·p for polynomials p and q, from its values on the edge.

If f is analytic on the tile, so is f·exp(−q) − p, and by the maximum principle that is largest on the edge,
where it is measured. q takes out the growth of |f|, so that the bound is a relative one where |f| varies
widely. Unlike a logarithm, it leaves the zeros of f to p.
"""

from dataclasses import dataclass

import numpy as np

from fredcore.arrays import EPSILON, Array, BoolArray, ComplexArray, FloatArray
from fredcore.evaluation import LOG_2, Samples, Tolerance, scale, split_exponential
from fredcore.filling.tile import NODES, TERMS, Tile

MAGNIFICATION = 5.0
"""A bound on the fit's Lebesgue constant: how far it can magnify the errors of the values."""
_MISFIT_SAFETY = 8.0
"""The error between the nodes, and of the terms that they cannot tell apart, beside that at them."""
_EXCESS_SAFETY = 100.0
"""A misfit beyond the nodes' own errors may be a faint singularity nearby, and far larger between them."""
FEWEST_DIGITS = 1e-4
"""A filled value has this relative error at most, so that its phase and logarithm hold whatever atol is."""
_GROWTH_TERMS = (2, 4, 8)
_NARROW_RANGE = 30
_GROWTH_CUTOFF = 1e-3
"""On a thin tile |f| says little of the phase of f, and what it says more faintly than this is dropped."""
_PLAIN_EXPONENT = 400
"""Up to this power of two, values need no exponent of their own."""


def serves(errors: FloatArray, mantissas: Array, exponents: Array, tolerance: Tolerance) -> BoolArray:
    """Whether values with these errors may stand in a grid."""
    has_digits = errors <= FEWEST_DIGITS * np.abs(mantissas)
    return np.asarray(has_digits & tolerance.is_met(errors, mantissas, exponents))


@dataclass(frozen=True)
class Interpolant:
    tile: Tile
    coefficients: Array
    growth: Array
    """The coefficients of q; none if it is zero."""
    exponent: int
    """All values are also multiplied by two to this power."""
    error: float
    """A bound on |f·exp(−q) − p| over the tile, on the scale of p."""

    @classmethod
    def through(cls, tile: Tile, samples: Samples) -> "Interpolant":
        """From finite values at the tile's nodes."""
        logs = np.maximum(samples.log_abs, np.log(samples.errors + 1e-300) + samples.exponents * LOG_2)[
            :NODES
        ]
        exponent = round(logs.max() / LOG_2)
        exponent *= abs(exponent) > _PLAIN_EXPONENT or logs.min() < -_PLAIN_EXPONENT * LOG_2
        growths = [np.empty(0)]
        if np.ptp(logs) > np.log(_NARROW_RANGE):
            growths += [_harmonic_fit(tile, logs - exponent * LOG_2, terms) for terms in _GROWTH_TERMS]
        fits = [cls._fitted(tile, samples, growth, exponent) for growth in growths]
        return min(fits, key=cls._typical_log_error)

    @classmethod
    def _fitted(cls, tile: Tile, samples: Samples, growth: Array, exponent: int) -> "Interpolant":
        shape, basis = tile.shape, tile.shape.basis
        factors, powers = split_exponential(-(basis[:, : len(growth)] @ growth))
        shifts = samples.exponents - exponent + powers
        values = scale(samples.mantissas * factors, shifts)
        errors = scale(samples.errors * np.abs(factors), shifts)
        size = np.abs(values).max()
        weights = shape.orthonormal.conj().T @ values[:NODES]
        tails = np.sqrt(np.cumsum(np.abs(weights[::-1] / size) ** 2))[::-1]
        # Terms that hold less than the misfit of the whole series are noise.
        floor = np.linalg.norm(shape.misfit(values[:NODES] / size)) + 4 * EPSILON
        terms = max(np.count_nonzero(tails > floor), 1)
        coefficients = shape.to_basis[:terms, :terms] @ weights[:terms]
        misfit = np.abs(basis[:, :terms] @ coefficients - values).max()
        # A point's place in the tile is rounded too, and by Markov's inequality that counts degree² times.
        gains = 4 + np.arange(TERMS) ** 2 * (1 + abs(tile.center / tile.axis))
        own, of_growth = (
            EPSILON * np.abs(each) @ (gains * shape.largest)[: len(each)] for each in (coefficients, growth)
        )
        error = _MISFIT_SAFETY * misfit + MAGNIFICATION * errors.max() + own
        error += _EXCESS_SAFETY * max(misfit - errors.max(), 0)
        error += (of_growth + 4 * EPSILON * np.abs(powers).max()) * size
        return cls(tile, coefficients, growth, exponent, float(error) if np.isfinite(error) else np.inf)

    def _typical_log_error(self) -> float:
        """The mean over the edge. A factor exp(q) takes time, so it must gain a factor of two."""
        growth = self.tile.shape.basis[:NODES, : len(self.growth)] @ self.growth
        return float(np.log(self.error) + growth.real.mean() + LOG_2 * bool(len(self.growth)))

    def __call__(self, points: ComplexArray, tolerance: Tolerance) -> tuple[Samples, BoolArray]:
        """The values at points of the tile, and which of them may stand in a grid."""
        local, shape, count = self.tile.local(points), self.tile.shape, len(points)
        mantissas, errors = shape.polynomial(self.coefficients, local), np.broadcast_to(self.error, count)
        exponents = np.array([self.exponent])
        if len(self.growth):
            factors, powers = split_exponential(shape.polynomial(self.growth, local))
            mantissas, errors = mantissas * factors, self.error * np.abs(factors)
            exponents = exponents + powers if powers.any() else exponents
        samples = Samples(
            points, mantissas, np.broadcast_to(exponents, count), errors, np.zeros(count, np.uint8)
        )
        return samples, serves(errors, mantissas, exponents, tolerance)


def _harmonic_fit(tile: Tile, logs: FloatArray, terms: int) -> Array:
    """The coefficients of a polynomial whose real part is near these values at the nodes."""
    largest = tile.shape.largest[:terms]
    basis = tile.shape.basis[:NODES, :terms] / largest
    if not np.iscomplexobj(basis):
        return np.asarray(np.linalg.lstsq(basis, logs)[0] / largest)
    parts = np.linalg.lstsq(np.hstack([basis.real, -basis.imag]), logs, _GROWTH_CUTOFF)[0]
    return np.asarray((parts[:terms] + 1j * parts[terms:]) / largest)
