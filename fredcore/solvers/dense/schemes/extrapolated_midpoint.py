"""For a kink or a jump on the diagonal: midpoint rules d(h) = d + c₁h² + c₂h⁴ + …, extrapolated to h = 0.

Gauss's rule would converge only as n⁻² (Bornemann, Math. Comp. 79 (2010), 871–915). On an even mesh the
diagonal runs through the nodes, so the Euler–Maclaurin formula holds on each side of it.
"""

from collections.abc import Sequence

import numpy as np

from fredcore.arrays import ComplexArray, FloatArray, IntArray
from fredcore.evaluation import Evaluation, Tolerance, scale
from fredcore.numerics.legendre import midpoint
from fredcore.numerics.richardson import limit_weights
from fredcore.solvers.dense.schemes.scheme import FIRST_DIGIT, LEAST_LEVELS, Scheme, is_finished, remainder

_MIDPOINTS = (2, 4, 6, *(base << power for power in range(12) for base in (8, 12)))
"""Nodes in a panel: even, so that none is its centre, and so far apart that rounding is amplified little."""
_TRUSTED_LOGARITHM = 1e-2
"""A limit of logarithms counts only if it has two digits."""


class ExtrapolatedMidpoint(Scheme):
    description = "midpoint rule on adaptive panels, extrapolated over the diagonal kink"

    def evaluate(self, z: ComplexArray, tolerance: Tolerance) -> tuple[Evaluation, FloatArray]:
        counts = [count for count in _MIDPOINTS if count * len(self.refined.mesh) <= self._most_nodes]
        result, from_mesh = Evaluation.blank(z), np.zeros(len(z))
        pending = np.arange(len(z))
        mantissas, rounding = np.zeros((len(counts), len(z)), complex), np.zeros((len(counts), len(z)))
        exponents = np.zeros((len(counts), len(z)), np.int64)
        for level, count in enumerate(counts):
            found = self._level(midpoint(count))(z[pending])
            mantissas[level, pending], exponents[level, pending] = found.mantissas, found.exponents
            rounding[level, pending] = found.rounding
            if level + 1 < LEAST_LEVELS:
                continue
            known = np.s_[: level + 1, pending]
            shifts = exponents[known] - found.exponents
            levels = scale(mantissas[known], shifts)
            values, errors, noise = _extrapolate(counts[: level + 1], levels, scale(rounding[known], shifts))
            part = _at_limit(self._with_mesh_errors(z[pending], found, count), values)
            # Levels that disagree in their first digit say nothing, however small they all are. Those that
            # still grow are not nearing a zero, so the values around it are no measure for them.
            grows = np.abs(levels[-1]) > 2 * np.abs(levels[-3:-1]).max(axis=0)
            scales = np.where(grows, np.abs(found.mantissas), found.scales)
            errors[errors > FIRST_DIGIT * scales + 10 * noise] = np.inf
            from_mesh[pending] = part.truncation + part.quadrature
            part.rounding += noise
            settled = part.errors
            part.quadrature += errors
            result.put(pending, part)
            # Sparse nodes can agree on a wrong value, so the levels go on to half the mesh's own order.
            finished = is_finished(part, errors, settled, tolerance) & (count >= self.refined.order // 2)
            if not len(pending := pending[~finished]):
                break
        return result, from_mesh


def _at_limit(finest: Evaluation, values: ComplexArray) -> Evaluation:
    """The finest level's evaluation, moved to the extrapolated values."""
    # Near a zero the errors do not shrink with the value.
    growth = np.fmax(np.abs(values / finest.mantissas), 1)
    for errors in (finest.truncation, finest.quadrature, finest.rounding):
        errors *= growth
    finest.mantissas = np.where(np.isfinite(values), values, finest.mantissas)
    return finest


def _extrapolate(
    counts: Sequence[int], values: ComplexArray, rounding: FloatArray
) -> tuple[ComplexArray, FloatArray, FloatArray]:
    """The limits, their errors and their rounding, from a row of values for each count of nodes in a panel.

    Far from the origin in z the error sits in the exponent and logarithms converge much sooner; near a zero
    they do not converge at all. Each point takes the better of the two.
    """
    coefficients = limit_weights(tuple(counts))[:, -LEAST_LEVELS:].T
    used = coefficients.any(axis=0)
    coefficients, values, rounding = coefficients[:, used], values[used], rounding[used]
    finest, amplifier = values[-1], np.abs(coefficients[-1])
    plain = finest + coefficients @ np.nan_to_num(values - finest, nan=1e300, posinf=1e300, neginf=1e300)
    plain_noise = amplifier @ rounding
    plain_error = remainder(plain, plain_noise)
    logarithmic = finest * np.exp(coefficients @ _unwound(np.log(values / finest), np.array(counts)[used]))
    logarithmic_noise = np.abs(logarithmic[-1]) * (amplifier @ (rounding / np.abs(values)))
    logarithmic_error = remainder(logarithmic, logarithmic_noise)
    # Logarithms that run off to minus infinity give values that agree, at zero.
    better = (logarithmic_error + logarithmic_noise < plain_error + plain_noise) & (
        logarithmic_error < _TRUSTED_LOGARITHM * np.abs(logarithmic[-1])
    )
    return (
        np.where(better, logarithmic[-1], plain[-1]),
        np.where(better, logarithmic_error, plain_error),
        np.where(better, logarithmic_noise, plain_noise),
    )


def _unwound(logarithms: ComplexArray, counts: IntArray) -> ComplexArray:
    """The logarithms, each on the branch to which the two finer levels point."""
    squares = 1 / counts**2
    for level in reversed(range(len(counts) - 2)):
        slope = (logarithms[level + 1] - logarithms[level + 2]).imag / (
            squares[level + 1] - squares[level + 2]
        )
        expected = logarithms[level + 1].imag + slope * (squares[level] - squares[level + 1])
        logarithms[level] += 2j * np.pi * np.rint((expected - logarithms[level].imag) / (2 * np.pi))
    return logarithms
