"""What the Fourier modes beyond a Galerkin matrix add to log det₂(I + zK), as a power series in z.

Eliminate the modes in order of frequency. The determinant is then the matrix's times the pivots of all the
modes beyond it (Schur's formula), and these fall only as a power if the diagonal is singular. But a mode
meets only those of nearly its own frequency, so its pivot comes from a small window of the matrix:
1/pivot = Σ (−z)ᵐ·(windowᵐ)₀₀. And the pivot is smooth in the logarithm of the frequency, so Gregory's formula
and Gauss's rule sum them all from a hundred or so. No zero of the determinant limits the series: it converges
while |zσ| < 1 at the frequencies that the matrix leaves out.
"""

from functools import cache
from itertools import pairwise

import numpy as np
from scipy.special import comb

from fredcore.arrays import Array, ComplexArray, FloatArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.numerics.graded_fourier import ORDER, composite_gauss, interpolation
from fredcore.progress import tick
from fredcore.solvers.dense.sampling.symbol import NODES_PER_UNIT, Symbol

_TERMS = 40
_GREGORY_NODES = 10
_TABLE_STEPS, _SUM_STEPS, _SUM_ORDER = (0.7, 0.8, 1.5, 2.5, 4.0, 7.0), (0.4, 0.8, 0.8, 1.5, 3.0), 10
"""The lengths of the panels of the symbol's table and of the sum, in the logarithm of the frequency."""
_SHARP_OCTAVES = 10
"""The highest frequency is so many octaves short of the inverse of the least distance from the diagonal."""
_LOWEST = np.pi * NODES_PER_UNIT / 2
"""Half the grid's highest frequency, in radians for each unit of the symbol's rule."""
_BLOCK_ENTRIES = 2**19


class HighModes:
    """The series for one piece."""

    def __init__(self, symbol: Symbol) -> None:
        self._count, first = symbol.count, symbol.count // 2 + 1
        self._width = min(first // 2, 32 + first // 6)
        sharp, detail = (
            float(octaves * np.log(2) - np.log(_LOWEST))
            for octaves in (min(symbol.octaves - _SHARP_OCTAVES, 0.8 * symbol.octaves), symbol.detail)
        )
        # The last three panels are alike, and show how the sum goes on. They are short where depth is scarce.
        last = float(np.clip(sharp / 12, 0.7, _SUM_STEPS[-1]))
        edges = _panel_edges(_SUM_STEPS, detail, sharp - 3 * last)
        edges = np.r_[edges, edges[-1] + last * np.arange(1, 4)]
        self._edges = _panel_edges(_TABLE_STEPS, detail, np.ceil(edges[-1]) + 1)
        ratios = np.exp(composite_gauss(self._edges, ORDER).nodes)
        table = symbol.at(_LOWEST * ratios)[: 1 if symbol.is_real else 2]
        self.scale = float(np.abs(table[:, ratios > 2]).sum(axis=(2, 4)).max()) or 1.0
        """About the largest symbol beyond the matrix. The series is in z times this."""
        shifts = np.arange(-self._width, self._width + 1)
        self._table = np.stack(
            [side[:, sign * shifts] for side, sign in zip(table, (1, -1), strict=False)], axis=1
        )
        self._table *= ratios[:, None, None, None, None] / self.scale
        sums = [_gregory() @ self._logarithms(first + np.arange(float(_GREGORY_NODES)))]
        for panel in pairwise(edges):
            nodes, weights = composite_gauss(np.array(panel), _SUM_ORDER)
            sums.append(first * np.exp(nodes) * weights @ self._logarithms(first * np.exp(nodes)))
        self._series, self._doubts = _with_tail(2 * np.real(sums) if symbol.is_real else np.array(sums))

    def __call__(self, z: ComplexArray) -> tuple[ComplexArray, FloatArray, FloatArray]:
        """The logarithm of the factor at each z, the error of cutting the series at its smallest terms, and
        that of the modes beyond the highest.
        """
        powers = np.vander(z * self.scale, _TERMS + 1, increasing=True)[:, 2:]
        terms = powers * self._series
        sizes = np.nan_to_num(np.abs(terms), nan=np.inf, posinf=np.inf)
        # A few terms in a row are looked at, since a kernel's symmetry may make some vanish.
        remainders = np.lib.stride_tricks.sliding_window_view(sizes, 4, axis=1).sum(axis=2)
        cuts = len(remainders.T) - 1 - remainders[:, ::-1].argmin(axis=1)
        kept = np.arange(_TERMS - 1) < cuts[:, None]
        doubts = np.where(kept, np.abs(powers) * self._doubts, 0).sum(axis=1)
        return np.where(kept, terms, 0).sum(axis=1), 4 * remainders.min(axis=1), doubts

    def _logarithms(self, modes: FloatArray) -> ComplexArray:
        """The terms from z² on of log pivot, with a row for each mode."""
        size = (self._width + 1) * self._table.shape[-1]
        blocks = np.array_split(modes, min(len(modes), len(modes) * size**2 // _BLOCK_ENTRIES + 1))
        return np.concatenate(
            [_log_pivots(self._windows(block), self._table.shape[-1]).sum(axis=1) for block in blocks]
        )

    def _windows(self, modes: FloatArray) -> ComplexArray:
        """The matrix between each mode and those just below it: (mode, sign, row, column)."""
        tick()
        below = np.arange(self._width + 1)
        ratios = (modes[:, None] - below) / (self._count / 4)
        weights = interpolation(self._edges, ORDER, np.log(ratios).ravel()) / ratios.reshape(-1, 1)
        used = weights.any(axis=0)
        weights, table = weights[:, used].reshape(*ratios.shape, -1), self._table[used]
        # Column l needs the coefficients l − j, for the rows j.
        bands = table[:, :, self._width + below[:, None] - below].transpose(2, 0, 1, 3, 4, 5)
        columns = weights.swapaxes(0, 1) @ bands.reshape(len(below), len(table), -1)
        windows = columns.reshape(len(below), len(modes), *bands.shape[2:]).transpose(1, 2, 3, 4, 0, 5)
        return np.asarray(windows.reshape(*windows.shape[:2], len(below) * table.shape[-1], -1))


def _panel_edges(steps: tuple[float, ...], detail: float, stop: float) -> FloatArray:
    """Panels of about these lengths. The third repeats through the `detail`, and the last to the `stop`."""
    repeats = np.ones(len(steps), int)
    repeats[2] += int(max(detail, 0.0) / steps[2])
    repeats[-1] += int(stop / steps[-1])
    edges = np.append(0.0, np.repeat(steps, repeats).cumsum())
    edges = edges[: np.searchsorted(edges, stop) + 1]
    return np.asarray(edges * stop / edges[-1])


def _log_pivots(windows: ComplexArray, size: int) -> ComplexArray:
    """The terms from z² on of −log det G(z), where G is the first block of (I + z·window)⁻¹."""
    norm = float(np.abs(windows[..., :size]).sum(axis=-2).max())
    if not np.isfinite(norm):
        detail = (
            "the kernel has no finite value somewhere beside its singular diagonal, as when a change of "
            "variable rounds x and y to one number. Write the distance as a multiple of abs(x - y)."
        )
        raise FredholmError(ProblemCode.NUMERICAL_FAILURE, detail, field="kernel")
    count = int(np.clip(-40 / np.log(np.clip(norm, 1e-300, 0.5)), 3, _TERMS))
    shape = (*windows.shape[:2], size, size)
    powers, quotients = np.zeros((count + 1, *shape), complex), np.zeros((count + 1, *shape), complex)
    columns = -windows[..., :size]
    for term in range(1, count + 1):
        powers[term] = columns[..., :size, :]
        # z·G′ = G·Q, and z·(log det G)′ = tr Q.
        quotients[term] = term * powers[term] - (powers[1:term] @ quotients[term - 1 : 0 : -1]).sum(axis=0)
        columns = -(windows @ columns)
    terms = np.zeros((*windows.shape[:2], _TERMS - 1), complex)
    terms[..., : count - 1] = -np.einsum("tmsaa->mst", quotients[2:]) / np.arange(2, count + 1)
    return terms


@cache
def _gregory() -> FloatArray:
    """Weights on f(0), f(1), … that give Σ f(k) − ∫f from 0 on: the series of 1/log(1 + Δ) − 1/Δ."""
    steps = np.arange(_GREGORY_NODES + 1)
    logarithm = np.tril((-1.0) ** (steps[:, None] - steps) / (np.abs(steps[:, None] - steps) + 1))
    coefficients, steps = np.linalg.inv(logarithm)[1:, 0], steps[:-1]
    return np.asarray(coefficients @ (comb(steps[:, None], steps) * (-1.0) ** (steps[:, None] - steps)))


def _with_tail(sums: Array) -> tuple[Array, FloatArray]:
    """The totals of the panels' sums, continued as geometric series, and the errors of that."""
    ratios = np.nan_to_num(sums[-2:] / sums[-3:-1], posinf=0, neginf=0)
    ratios = np.where(np.abs(ratios) < 0.999, ratios, 0)
    earlier, tail = sums[-2:] * ratios / (1 - ratios)
    slowest = np.abs(ratios).max(axis=0)
    return sums.sum(axis=0) + tail, 2 * np.abs(sums[-1] + tail - earlier) / (1 - slowest)
