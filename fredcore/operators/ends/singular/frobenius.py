"""Frobenius's series for t·dZ/dt = A(t)·Z on [0, h], in τ = (t/h)^(1/q), with A fitted by a polynomial.

The solutions are Z(τ)·U(τ), where Z = Σ Zₖτᵏ and τ·dU/dτ = B(τ)·U. B is triangular with the exponents on
its diagonal, so det U is a power of τ. It takes up what would be a logarithm, or a small divisor, where two
chosen exponents differ by a whole number: Coddington and Levinson, Theory of Ordinary Differential Equations
(McGraw-Hill, 1955), chapter 4.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.polynomial.chebyshev import chebvander
from scipy.linalg.lapack import dgebal

from fredcore.arrays import EPSILON, Array, Bindings, FloatArray
from fredcore.operators.ends.singular.shearing import Shear

_DEGREE, _SAMPLES = 14, 22
_NODES = np.sin(np.pi / 2 * np.arange(1, _SAMPLES + 1) / _SAMPLES) ** 2
"""Chebyshev's points on [0, 1] but for 0, where A is known exactly."""
_MOST_TERMS, _TERMS_AT_ONCE = 160, 8
_NEAR_RESONANCE, _AT_RESONANCE = 0.25, 1e-9


class Fit(NamedTuple):
    """A(t) on the way from the end to `place`, for the components Zᵢ/balanceᵢ."""

    place: float
    balance: FloatArray
    residue: Array
    """A(0), shaped (points or 1, n, n)."""
    terms: Array
    """The coefficients of τ, τ², …, shaped (degree, points or 1, n, n)."""
    sizes: FloatArray
    """Of A − A(0), for each point; infinite where A is not finite."""
    misfits: FloatArray
    noise: float
    """The misfit that the rounding of A, and of the places, accounts for."""


@cache
def _to_powers() -> FloatArray:
    """From the coefficients of Chebyshev's polynomials on [0, 1] to those of powers."""
    columns = [Chebyshev.basis(k, domain=[0, 1]).convert(kind=Polynomial).coef for k in range(_DEGREE)]
    return np.array([np.pad(column, (0, _DEGREE - len(column))) for column in columns]).T


@np.errstate(all="ignore")
def fit(shear: Shear, reach: float, bindings: Bindings) -> Fit:
    """By least squares on [0, reach], so that the misfit shows the error."""
    x = shear.place + shear.inwards * reach * _NODES**shear.root
    x = x[x != shear.place]
    t = shear.inwards * (x - shear.place)
    tau, residue = (t / t[-1]) ** (1 / shear.root), shear.residue(bindings)
    changes = shear.sheared(x, bindings) - residue
    is_finite = np.isfinite(changes).all(axis=(0, 2, 3))
    changes[:, ~is_finite] = 0
    residue = np.where(np.isfinite(residue), residue, 0)
    largest = np.abs(changes).max(axis=(0, 1)) + np.abs(residue).max(axis=0) + np.eye(shear.matrix.size)
    balance = dgebal(largest, scale=1, permute=0)[3]
    balance = balance / balance[0]
    changes, residue = (part * (balance / balance[:, None]) for part in (changes, residue))
    # Near an end other than 0, a factor such as 1 − x² has lost digits.
    weights = (1 + abs(shear.place) / t[-1]) / (1 + abs(shear.place) / t)
    design = (weights * tau)[:, None] * chebvander(2 * tau - 1, _DEGREE - 1)
    samples = weights[:, None] * changes.reshape(len(t), -1)
    inverse = np.linalg.pinv(design, rcond=1e-13)
    coefficients = inverse @ samples
    misfits = samples - design @ coefficients
    coefficients += inverse @ misfits
    misfits = np.abs(samples - design @ coefficients).reshape(changes.shape).max(axis=(0, 2, 3))
    terms = (_to_powers() @ coefficients).reshape(_DEGREE, *changes.shape[1:])
    sizes = np.where(is_finite, np.abs(changes).max(axis=0).sum(axis=-1).max(axis=-1), np.inf)
    noise = EPSILON * (1 + float(np.abs(residue).max())) * (1 + abs(shear.place) / t[-1])
    return Fit(float(x[-1]), balance, residue, terms, sizes, misfits, noise)


class Series(NamedTuple):
    terms: Array
    """The Zₖ, shaped (points, terms, n, count)."""
    couplings: dict[int, Array]
    """The Bₖ that are not 0, shaped (points or 1, count, count)."""
    errors: FloatArray
    """From rounding, and from the terms that were left out."""
    logarithms: FloatArray
    """The coefficient of a logarithm that no chosen solution can take up. It should be 0."""


def series(fitted: Fit, root: int, frames: Array, exponents: Array, count: int) -> Series:
    """`frames` and `exponents` are those of a `Choice` for each of `fitted.residue`."""
    degree, points, size, _ = fitted.terms.shape
    start, exponents, residue = frames[..., :count], root * exponents, root * fitted.residue
    triangle = np.triu(start.conj().mT @ residue @ start, 1)
    couplings = {0: triangle + exponents[:, :count, None] * np.eye(count)}
    # Side by side with the highest first, so that one product sums over all earlier terms.
    stacked = root * fitted.terms[::-1].transpose(1, 2, 0, 3).reshape(points, size, degree * size)
    terms = np.zeros((points, degree + _TERMS_AT_ONCE, size, count), np.result_type(stacked, frames))
    terms[:, 0] = start
    logarithms = np.zeros(points)
    for k in range(1, _MOST_TERMS):
        if k == terms.shape[1]:
            if np.abs(terms[:, -2 * root :]).max(initial=0) < EPSILON / 8:
                break
            terms = np.concatenate([terms, np.zeros_like(terms[:, :_TERMS_AT_ONCE])], axis=1)
        used = min(k, degree)
        forcing = stacked[..., -used * size :] @ terms[:, k - used : k].reshape(points, used * size, count)
        for order, coupling in couplings.items():
            forcing -= terms[:, k - order] @ coupling if order else 0
        for column in range(count):
            right = forcing[..., column, None]
            if column:
                right = right - terms[:, k, :, :column] @ triangle[:, :column, column, None]
            step = _step(residue, start, exponents, k + exponents[:, column], right)
            terms[:, k, :, column] = step.term
            logarithms = np.maximum(logarithms, step.logarithm)
            if step.coupling is not None:
                couplings.setdefault(k, np.zeros((points, count, count), terms.dtype))[..., column] = (
                    step.coupling
                )
    sizes = np.abs(terms).max(axis=(2, 3), initial=0)
    return Series(
        terms, couplings, EPSILON * sizes.sum(axis=1) + sizes[:, -2 * root :].sum(axis=1), logarithms
    )


class _Step(NamedTuple):
    term: Array
    coupling: Array | None = None
    logarithm: FloatArray | float = 0.0


def _step(residue: Array, start: Array, exponents: Array, power: Array, right: Array) -> _Step:
    """Solves (power − A(0))·z + start·b = right, with b = 0 unless the power is near a chosen exponent."""
    count, distances = start.shape[-1], np.abs(exponents - power[:, None])
    matrix = power[:, None, None] * np.eye(residue.shape[-1]) - residue
    if distances.min() >= _NEAR_RESONANCE:
        return _Step((np.linalg.inv(matrix) @ right)[..., 0])
    # At the exponent of a solution that was passed over for its logarithm, b ≠ 0 would bring that one in.
    is_passed = distances[:, count:].min(axis=1, initial=np.inf) < _AT_RESONANCE
    near = start * ((distances[:, :count] < _NEAR_RESONANCE) & ~is_passed[:, None])[:, None]
    # The part of z along those solutions is made 0, and b takes its place among the unknowns.
    along = near @ near.conj().mT
    matrix = matrix - matrix @ along + along
    solution = np.linalg.pinv(matrix, rcond=1e-13) @ right
    logarithm = np.abs(matrix @ solution - right).max(axis=(1, 2)) * is_passed
    coupling = (near.conj().mT @ solution)[..., 0] if near.any() else None
    return _Step((solution - along @ solution)[..., 0], coupling, logarithm)
