"""Frobenius's series for t·dZ/dt = A(t)·Z on [0, h], in τ = (t/h)^(1/q), with A fitted by a polynomial.

The solutions are Z(τ)·U(τ), where Z = Σ Zₖτᵏ and τ·dU/dτ = B(τ)·U. B is triangular with the exponents on
its diagonal, so det U is a power of τ. It takes up what would be a logarithm, or a small divisor, where two
chosen exponents differ by a whole number: Coddington and Levinson, Theory of Ordinary Differential Equations
(McGraw-Hill, 1955), chapter 4.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.polynomial.chebyshev import chebvander

from fredcore.arrays import EPSILON, Array, Bindings, FloatArray, IntArray
from fredcore.operators.ends.singular.exponents import balancing
from fredcore.operators.ends.singular.shearing import Shear

_DEGREE, _SAMPLES = 14, 22
_NODES = np.sin(np.pi / 2 * np.arange(1, _SAMPLES + 1) / _SAMPLES) ** 2
"""Chebyshev's points on [0, 1] but for 0, where A is known exactly."""
_BITS = 12
_MOST_TERMS, _TERMS_AT_ONCE = 400, 8
_NEAR_RESONANCE, _AT_RESONANCE = 0.25, 1e-9


class Fit(NamedTuple):
    """A(t) on the way from the end to `place`, for the components Zᵢ/balanceᵢ."""

    place: float
    balance: FloatArray
    residue: Array
    """A(0), shaped (points or 1, n, n)."""
    rows: IntArray
    columns: IntArray
    """Of the entries that vary."""
    terms: Array
    """Their coefficients of τ, τ², …, shaped (degree, entries, points or 1)."""
    sizes: FloatArray
    """Of A − A(0), for each point; infinite where A is not finite."""
    misfits: FloatArray
    """Their effect on ∫ A dt/t."""
    noise: float
    """The rounding of A(0)."""


@cache
def _to_powers() -> FloatArray:
    """From the coefficients of Chebyshev's polynomials on [0, 1] to those of powers."""
    columns = [Chebyshev.basis(k, domain=[0, 1]).convert(kind=Polynomial).coef for k in range(_DEGREE)]
    return np.array([np.pad(column, (0, _DEGREE - len(column))) for column in columns]).T


class _Design(NamedTuple):
    """Least squares by polynomials in τ that vanish at 0."""

    x: FloatArray
    basis: FloatArray
    """Orthonormal, by rising degree."""
    to_powers: FloatArray
    weights: FloatArray
    """The size of each sample's share in ∫ (A − A(0)) dt/t."""


@lru_cache(maxsize=256)
def _design(place: float, inwards: int, root: int, reach: float) -> _Design:
    t = reach * _NODES**root
    # At places with few bits a factor such as 1 − x² is exact, however near its zero.
    steps = np.maximum(np.ldexp(1.0, np.frexp(t)[1] - _BITS), np.spacing(abs(place)))
    x = np.unique(np.rint((place + inwards * t) / steps) * steps)[::inwards]
    x = x[inwards * (x - place) > 0]
    t, degree = inwards * (x - place), min(_DEGREE, 2 * len(x) // 3)
    tau = (t / t[-1]) ** (1 / root)
    basis, triangle = np.linalg.qr(tau[:, None] * chebvander(2 * tau - 1, degree - 1))
    to_powers = _to_powers()[:degree, :degree] @ np.linalg.inv(triangle)
    return _Design(x, basis, to_powers, np.abs(root / np.arange(1, degree + 1) @ to_powers @ basis.T))


@np.errstate(all="ignore")
def fit(shear: Shear, reach: float, bindings: Bindings) -> Fit:
    """By least squares on [0, reach], so that the misfit shows the error."""
    design, residue = _design(shear.place, shear.inwards, shear.root, reach), shear.residue(bindings)
    rows, columns = np.nonzero(shear.matrix.pattern)
    starts = (residue + np.diag(shear.powers))[:, rows, columns].T
    changes = shear.sheared(design.x, bindings) - starts[:, None]
    sizes = np.abs(changes).max(axis=1)
    is_finite = np.isfinite(sizes).all(axis=0)
    if not is_finite.all():
        changes[..., ~is_finite], sizes[:, ~is_finite] = 0, 0
        residue, starts = (np.where(np.isfinite(part), part, 0) for part in (residue, starts))
    largest = np.abs(residue).max(axis=0)
    largest[rows, columns] += sizes.max(axis=1)
    balance = balancing(largest)
    residue, ratios = residue * (balance / balance[:, None]), (balance[columns] / balance[rows])[:, None]

    parts = design.basis.T @ changes
    # Without the degrees that are only rounding, a power of t is exact and its series is quick.
    is_clear = (np.abs(parts) > (2 * EPSILON * (sizes + np.abs(starts)))[:, None]).any(axis=2)
    is_kept = np.logical_or.accumulate(is_clear[:, ::-1], axis=1)[:, ::-1]
    parts *= is_kept[..., None]
    misfits = (design.weights @ np.abs(changes - design.basis @ parts) * ratios).max(axis=0)
    varies, degree = is_kept[:, 0], int(is_kept.any(axis=0).sum())
    terms = design.to_powers[:degree, :degree] @ (parts[varies, :degree] * ratios[varies, None])
    row_sums = np.eye(shear.matrix.size)[:, rows] @ (sizes * ratios)
    return Fit(
        place=float(design.x[-1]),
        balance=balance,
        residue=residue,
        rows=rows[varies],
        columns=columns[varies],
        terms=terms.swapaxes(0, 1),
        sizes=np.where(is_finite, row_sums.max(axis=0), np.inf),
        misfits=misfits,
        noise=EPSILON * (1 + float(np.abs(residue).max())),
    )


class Series(NamedTuple):
    terms: Array
    """The Zₖ, shaped (terms, count, n, points)."""
    couplings: dict[int, Array]
    """The Bₖ that are not 0, shaped (count, count, points or 1)."""
    errors: FloatArray
    """From the terms that were left out."""
    logarithms: FloatArray
    """The coefficient of a logarithm that no chosen solution can take up. It should be 0."""


def series(fitted: Fit, root: int, frames: Array, exponents: Array, count: int) -> Series:
    """`frames` and `exponents` are those of a `Choice` for each of `fitted.residue`."""
    (degree, _, points), size = fitted.terms.shape, frames.shape[-1]
    start, exponents, residue = frames[..., :count], root * exponents, root * fitted.residue
    triangle = np.moveaxis(np.triu(start.conj().mT @ residue @ start, 1), 0, -1)
    couplings = {0: triangle + np.eye(count)[..., None] * exponents.T[:count]}
    backwards, to_rows = root * fitted.terms[::-1], np.eye(size)[:, fitted.rows]
    terms = np.zeros((1, count, size, points), np.result_type(backwards, frames))
    terms[0], logarithms = start.T, np.zeros(points)
    # A power of t among the entries of A leaves gaps of its own length between the terms.
    window = max(degree, 1)
    while len(terms) < _MOST_TERMS and _tail(terms, window).max() >= EPSILON:
        orders = np.arange(len(terms), len(terms) + _TERMS_AT_ONCE)
        powers = orders[:, None, None] + exponents.T[:count]
        gaps = np.abs(powers[..., None] - exponents)
        is_near = gaps.min(axis=(2, 3)) < _NEAR_RESONANCE
        matrices = powers[..., None, None] * np.eye(size) - residue
        inverses = np.linalg.inv(np.where(is_near[..., None, None, None], np.eye(size), matrices))
        terms = np.concatenate([terms, np.zeros_like(terms, shape=(len(orders), *terms.shape[1:]))])
        for at, k in enumerate(orders.tolist()):
            used = min(k, degree)
            earlier = terms[k - used : k, :, fitted.columns]
            forcing = to_rows @ np.einsum("jep,jcep->cep", backwards[degree - used :], earlier)
            for column, right in enumerate(forcing):
                for order, coupling in couplings.items() if column else ():
                    right -= (terms[k - order, :column] * coupling[:column, column, None]).sum(axis=0)
                if not is_near[at, column]:
                    terms[k, column] = _times(inverses[at, column], right)
                    continue
                step = _resonant(matrices[at, column], start, gaps[at, column], right)
                terms[k, column], logarithms = step.term, np.maximum(logarithms, step.logarithm)
                if step.coupling.any():
                    blank = np.zeros((count, count, points), terms.dtype)
                    couplings.setdefault(k, blank)[:, column] = step.coupling
    return Series(terms, couplings, _tail(terms, window), logarithms)


def _tail(terms: Array, length: int) -> FloatArray:
    return np.asarray(np.abs(terms[-length:]).max(axis=(0, 1, 2), initial=0))


def _times(matrices: Array, vectors: Array) -> Array:
    """Matrices (points or 1, rows, n) times vectors (n, points)."""
    return np.asarray(
        matrices[0] @ vectors if len(matrices) == 1 else np.einsum("prn,np->rp", matrices, vectors)
    )


class _Step(NamedTuple):
    term: Array
    coupling: Array
    logarithm: FloatArray


def _resonant(matrix: Array, start: Array, gaps: FloatArray, right: Array) -> _Step:
    """Solves matrix·z + start·b = right, with b only for the exponents whose `gaps` from here are small."""
    count = start.shape[-1]
    # At the exponent of a solution that was passed over for its logarithm, b ≠ 0 would bring that one in.
    is_passed = gaps[:, count:].min(axis=1, initial=np.inf) < _AT_RESONANCE
    near = start * ((gaps[:, :count] < _NEAR_RESONANCE) & ~is_passed[:, None])[:, None]
    # The part of z along those solutions is made 0, and b takes its place among the unknowns.
    along = near @ near.conj().mT
    matrix = matrix - matrix @ along + along
    solution = _times(np.linalg.pinv(matrix, rcond=1e-13), right)
    logarithm = np.abs(_times(matrix, solution) - right).max(axis=0) * is_passed
    return _Step(solution - _times(along, solution), _times(near.conj().mT, solution), logarithm)
