"""det₁(I + zM) = Π(1 + zλⱼ) and det₂ = det₁·exp(−z·tr M), by LU or by eigenvalues, with their sensitivity.

A change of size δ in zM moves each singular value σ of I + zM by at most δ, and so the determinant by at most
|det|·(Π(1 + δ/σ) − 1): Ipsen and Rehman, SIAM J. Matrix Anal. Appl. 30 (2008), 762–776. A "gain" is 1/σ. For
det₂ see Simon, Trace Ideals and Their Applications (2nd ed., AMS 2005), chapter 9.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import scipy

from fredcore.arrays import EPSILON, Array, ComplexArray, FloatArray, IntArray
from fredcore.evaluation import scale, split_exponential
from fredcore.numerics.linear_algebra import ShiftedLU, balanced, frobenius
from fredcore.solvers.dense.sampling.nystrom import Nystrom

GAINS = 8
"""How many of the resolvent's singular values an LU factorisation looks for."""
# An eigendecomposition costs about as much as this many LU factorisations, and more if it is large.
_HERMITIAN_COST, _GENERAL_COST = 5, 24
_COMPLEX_COST = 4
"""At a complex z the LU of a real matrix counts so many times."""
_SMALL_EIGENVALUE, _SERIES_TERMS = 0.03, 11
"""Factors with |zλ| below this are multiplied as a series for their logarithm; 0.03¹² is below rounding."""
_FIRST_ORDER = 1e-3
"""Below this relative change, the sum of δ/σ serves for the logarithm of the product."""
_MOST_UNSEEN_CHANGE = 0.1
"""If a singular value that was not found may change by this share of itself, no estimate is given."""
_SMALL_ROWS = 0.3
"""Trailing rows of zT with a norm below this raise the resolvent's norm by half at most."""


@dataclass(eq=False)
class Determinants:
    mantissas: ComplexArray
    exponents: IntArray
    gains: FloatArray
    """For each point, 1/σ − `common_gain` for the smallest singular values σ of I + zM."""
    unseen_gains: FloatArray
    """The largest gain that any other singular value can have."""
    rounding: FloatArray
    common_gain: float = 1.0
    """The gain of the many singular values near 1. A matrix of small rank has none."""

    @cached_property
    def _total_gains(self) -> FloatArray:
        return np.asarray(self.common_gain + self.gains.sum(axis=1))

    @property
    def scales(self) -> FloatArray:
        """The size of each value, or near a zero the size of the values around it."""
        return np.asarray(np.abs(self.mantissas) * (1 + self.gains).prod(axis=1).clip(max=1e300))

    def multiply_by_exponential(self, logarithms: Array) -> None:
        relative = self.rounding / np.abs(self.mantissas)
        _multiply(self, *split_exponential(logarithms))
        self.rounding = relative * np.abs(self.mantissas)

    def change(self, perturbations: FloatArray) -> FloatArray:
        """How far each value can move, on its mantissa's scale, if zM changes by a matrix of this size.

        Each singular value moves by at most that much, so this holds at a zero of any multiplicity.
        """
        growth = perturbations * self._total_gains
        if (large := np.flatnonzero(growth > _FIRST_ORDER)).size:
            sizes = perturbations[large]
            growth[large] = self.common_gain * sizes + np.log1p(sizes[:, None] * self.gains[large]).sum(
                axis=1
            )
            growth[large[sizes * self.unseen_gains[large] > _MOST_UNSEEN_CHANGE]] = np.inf
        return np.asarray(np.abs(self.mantissas) * np.expm1(growth))


class Factoriser:
    """The determinants of one matrix: by LU for a few z, and by its eigenvalues for many."""

    def __init__(self, nystrom: Nystrom, p: int) -> None:
        self.lost = nystrom.lost
        self._jumps, self._noise = nystrom.jumps, nystrom.noise
        self._matrix, self._order = balanced(nystrom.matrix), len(nystrom.matrix)
        self._is_real = not np.iscomplexobj(self._matrix)
        diagonal = np.diagonal(self._matrix)
        self._size, self._trace_size = frobenius(self._matrix), float(np.abs(diagonal).sum())
        # With the jump's factor divided out, and the trace, what is left is det2.
        modified = complex(self._jumps.sum() - diagonal.sum())
        regular = 0 if nystrom.written_trace is None else modified + nystrom.written_trace
        self._trace_term = modified if p == 2 else regular
        self._asked = 0
        self._spectrum: _Spectrum | None = None

    def __call__(self, z: ComplexArray) -> Determinants:
        self._asked += len(z) + (_COMPLEX_COST - 1) * int(np.count_nonzero(z.imag)) * self._is_real
        if (
            self._spectrum is None
            and self._asked > _HERMITIAN_COST
            and (self._is_hermitian or self._asked > _GENERAL_COST + self._order // 20)
        ):
            self._spectrum = _Spectrum(self._matrix, self._is_hermitian)
            del self._matrix
        found = self._spectrum(z) if self._spectrum else _by_elimination(self._matrix, z)
        if len(self._jumps):
            mantissas, exponents, _ = eigenvalue_product(self._jumps, z)
            _multiply(found, 1 / mantissas, -exponents)
        if self._trace_term:
            _multiply(found, *split_exponential(z * self._trace_term))
        if self._is_real:
            found.mantissas.imag[z.imag == 0] = 0.0
        found.rounding = self.rounding(found, np.abs(z))
        return found

    def rounding(self, found: Determinants, z: FloatArray) -> FloatArray:
        """The rounding error of each value, for these |z|."""
        relative, change = rounding_of(
            self._order, z * self._size, z * self._trace_size, z * abs(self._trace_term)
        )
        return np.asarray(relative * np.abs(found.mantissas) + found.change(change + z * self._noise))

    @cached_property
    def _is_hermitian(self) -> bool:
        """Whether the matrix is Hermitian, but for a part that a determinant feels only to second order.

        A symmetric kernel times a positive weight becomes so by a diagonal similarity, which is then made.
        """
        matrix, allowed = self._matrix, self._noise + 8 * EPSILON * self._size
        if frobenius(matrix - matrix.conj().T) <= allowed:
            return True
        heaviest = np.abs(np.diagonal(matrix)).argmax()
        scales = np.sqrt(np.abs(matrix[heaviest] / matrix[:, heaviest]))
        matrix = matrix * scales[:, None] / scales
        if is_similar := frobenius(matrix - matrix.conj().T) <= allowed:
            self._matrix = matrix
        return is_similar


def rounding_of(
    order: int, sizes: FloatArray, traces: FloatArray, exponents: FloatArray | float
) -> tuple[FloatArray, FloatArray]:
    """What rounding does to det(I + zM)·exp(t): a relative error, and the size of a change in zM.

    The arguments are ‖zM‖, Σ|zMᵢᵢ| and |t|. The constants are empirical: benchmarks/calibration holds them.
    """
    # Errors that all entries share scale each eigenvalue, and those on the diagonal may share a sign.
    shared = 12 * np.minimum(np.maximum(sizes, traces), order) + 2 * traces + 16 * exponents
    # Independent errors largely cancel.
    independent = 2 + 12 * np.minimum(sizes, 1) + 3 / order**0.25 * sizes
    return EPSILON * (order / 4 + 2 * math.sqrt(order) + shared), EPSILON * independent


def _multiply(found: Determinants, mantissas: Array, exponents: IntArray) -> None:
    found.mantissas, shifts = _normalised(found.mantissas * mantissas)
    found.exponents = found.exponents + exponents + shifts


def _normalised(values: Array) -> tuple[Array, IntArray]:
    exponents = np.frexp(np.abs(values))[1].astype(np.int64)
    return scale(values, -exponents), exponents


@cache
def _probes(order: int) -> FloatArray:
    return np.random.default_rng(0).standard_normal((order, min(order, GAINS)))


def _by_elimination(matrix: Array, z: ComplexArray) -> Determinants:
    rows = [_eliminate(matrix, point if point.imag else point.real) for point in z.tolist()]
    mantissas, exponents, gains = (np.array(column) for column in zip(*rows, strict=True))
    unseen = gains[:, -1] * (len(matrix) > GAINS)
    return Determinants(mantissas.astype(complex), exponents, gains, unseen, np.zeros(len(z)))


def _eliminate(matrix: Array, z: complex) -> tuple[complex, int, FloatArray]:
    factors = ShiftedLU(matrix, z)
    pivots, powers = _normalised(factors.pivots)
    mantissa, exponent = 1 + 0j, int(powers.sum())
    for start in range(0, len(pivots), 512):
        mantissa *= complex(pivots[start : start + 512].prod())
        power = math.frexp(abs(mantissa))[1]
        mantissa, exponent = mantissa * 2.0**-power, exponent + power
    # One step of subspace iteration, on R − I so that the many singular values near 1 do not crowd it.
    probes = _probes(len(matrix))
    image = factors.solve(probes) - probes
    if np.isfinite(image).all():
        image = factors.solve(np.linalg.qr(image)[0].conj(), transposed=True)
    if not np.isfinite(image).all():
        return mantissa, exponent, np.full(image.shape[1], np.inf)
    return mantissa, exponent, np.maximum(np.linalg.svd(image, compute_uv=False) - 1, 0)


def eigenvalue_product(eigenvalues: Array, z: ComplexArray) -> tuple[ComplexArray, IntArray, FloatArray]:
    """Π(1 + zλ), and the sizes of those factors that are not near 1, with a row for each z."""
    z_max = float(np.abs(z).max())
    small = np.abs(eigenvalues) * z_max < _SMALL_EIGENVALUE
    orders = np.arange(1, _SERIES_TERMS + 1)
    series = -(np.vander(-z_max * eigenvalues[small], _SERIES_TERMS + 1).sum(axis=0)[:-1]) / orders[::-1]
    mantissas, exponents = split_exponential(np.polyval(np.r_[series, 0], z / (z_max or 1)))
    factors = 1 + eigenvalues[~small, None] * z
    factors[factors == 0] = EPSILON**2
    sizes = np.abs(factors)
    group = max(1, int(500 / max(np.log2(sizes.max(initial=2.0)), -np.log2(sizes.min(initial=0.5)))))
    for start in range(0, len(factors), group):
        mantissas, powers = _normalised(mantissas * factors[start : start + group].prod(axis=0))
        exponents = exponents + powers
    return mantissas, exponents, sizes.T


class _Spectrum:
    def __init__(self, matrix: Array, is_hermitian: bool) -> None:
        self._triangle: Array | None = None
        if is_hermitian:
            self._eigenvalues: Array = scipy.linalg.eigvalsh((matrix + matrix.conj().T) / 2, overwrite_a=True)
        else:
            triangle, basis = scipy.linalg.schur(matrix, overwrite_a=True)
            # The real form takes a third of the time, and has blocks of order two on its diagonal.
            self._triangle = (
                triangle if np.iscomplexobj(triangle) else scipy.linalg.rsf2csf(triangle, basis)[0]
            )
            self._eigenvalues = np.diagonal(self._triangle)
            self._tail_norms = np.sqrt(np.cumsum(np.linalg.norm(self._triangle, axis=1)[::-1] ** 2))[::-1]

    def __call__(self, z: ComplexArray) -> Determinants:
        mantissas, exponents, sizes = eigenvalue_product(self._eigenvalues, z)
        gains = np.maximum(1 / sizes - 1, 0)
        if self._triangle is not None:
            gains = np.column_stack([gains, np.zeros(len(z))])
            largest = (np.arange(len(z)), gains.argmax(axis=1))
            gains[largest] = np.maximum(gains[largest], self._resolvent_norms(self._triangle, z) - 1)
        return Determinants(mantissas, exponents, gains, np.zeros(len(z)), np.zeros(len(z)))

    def _resolvent_norms(self, triangle: Array, z: ComplexArray) -> FloatArray:
        """‖(I + zT)⁻¹‖, of which eigenvalues say little if T is far from normal. Small rows count as zero."""
        rank = int(np.count_nonzero(self._tail_norms * np.abs(z).max() > _SMALL_ROWS))
        small = np.zeros((rank + 1, rank + 1), complex)
        small[:rank, :rank] = triangle[:rank, :rank]
        small[:rank, rank] = np.linalg.norm(triangle[:rank, rank:], axis=1)
        image = _back_substitute(small, z, np.tile(_probes(rank + 1)[:, :1] + 0j, len(z)))
        image /= np.linalg.norm(image, axis=0)
        stretched = _back_substitute(small.conj().T[::-1, ::-1].copy(), z.conj(), image[::-1].copy())
        return np.asarray(np.linalg.norm(stretched, axis=0))


def _back_substitute(triangle: ComplexArray, z: ComplexArray, columns: ComplexArray) -> ComplexArray:
    """Solves (I + zT) x = column in place, with its own z for each column."""
    for row in reversed(range(len(triangle))):
        pivots = 1 + z * triangle[row, row]
        columns[row] -= z * (triangle[row, row + 1 :] @ columns[row + 1 :])
        columns[row] /= np.where(pivots == 0, EPSILON**2, pivots)
    return columns
