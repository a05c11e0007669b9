"""The symbol σ(τ, ξ) = ∫K(τ, τ + u)·exp(iξu) du of a kernel on a stretched piece, and its Galerkin matrix.

K takes exp(iξτ) to σ(τ, ξ)·exp(iξτ). So one table of K, on a grid in τ and a rule graded towards u = 0, gives
the matrix between Fourier modes of any frequency, whatever the kernel does on the diagonal.
"""

from typing import NamedTuple

import numpy as np

from fredcore.arrays import EPSILON, Array, ComplexArray, FloatArray
from fredcore.numerics.graded_fourier import (
    ORDER,
    composite_gauss,
    fourier_weights,
    graded_rule,
    innermost_weights,
    octave_edges,
)
from fredcore.numerics.legendre import gauss, legendre_transform
from fredcore.operators.kernel import Kernel
from fredcore.progress import tick
from fredcore.solvers.dense.sampling.beside_diagonal import finite_values, held_apart
from fredcore.solvers.dense.sampling.noise import CLUSTER, noise_of
from fredcore.solvers.dense.sampling.stretched import Stretched

NODES_PER_UNIT = 8
"""The unit of the rule in u is so many spacings of the grid in τ."""
_PROBED_OCTAVES = np.arange(4, 221, 4)
_PROBES = np.array([-1.37, -0.61, 0.13, 0.57, 1.41])
"""The values of τ at which the diagonal is approached."""
_LEAST_OCTAVES = 24
_GHOST = 1e-11
_ALGEBRAIC = 10
"""Coefficients that fall by less than this over six degrees are those of a kink or a jump."""
_RESOLVED = 1e-14
_NOISY = 1e-3
"""The diagonal is approached no further once the noise is this share of the change in the values."""
_BLOCK_ENTRIES = 2**16


class Approach(NamedTuple):
    """How near to the diagonal a kernel has to be followed, and can be."""

    octaves: int
    clean_octaves: int
    """So near to it the values are not yet noise."""
    detail: int
    """So near to it the kernel is more than a sum of powers and logarithms, as if it held a narrow ridge."""
    power: float
    """The power of u with which it changes there; 0 for a logarithm."""


def stretched_values(kernel: Kernel, piece: Stretched, tau: FloatArray, steps: FloatArray) -> Array:
    """K(φ(τ), φ(τ + steps)), without the factors of the map."""
    x, y = piece.points(tau), piece.points(tau + steps)
    return finite_values(kernel, *held_apart(x, y, piece.distances(tau, steps), bounded=piece.is_bounded))


def approach(kernel: Kernel, piece: Stretched) -> Approach:
    tau = _PROBES[:, None, None, None]
    steps = np.multiply.outer([-1.0, 1.0], np.outer(2.0**-_PROBED_OCTAVES, CLUSTER))
    values = stretched_values(kernel, piece, tau, steps) * piece.slopes(tau)[..., None, None]
    sizes = np.abs(values[:, :, :, 0]).max(axis=(0, 1, 3, 4))
    changes = np.abs(np.diff(values[:, :, :, 0], axis=2)).max(axis=(0, 1, 3, 4))
    noise, distances = noise_of(values).max(axis=(0, 1))[1:], 2.0 ** -_PROBED_OCTAVES[1:]
    scales = np.maximum.accumulate(sizes[1:] * np.sqrt(distances)).clip(min=1e-300)
    # Rounding makes steps, between which the values have no noise and no slope either.
    slopes = np.abs(values[:, :, 1:, -1] - values[:, :, 1:, 0]).max(axis=(0, 1, 3, 4))
    spoilt = (noise > _NOISY * changes) | (slopes < 1e-5 * changes)
    # Where a 0/0 is of second order, as in a double layer, rounding leaves a smooth pole of about ε/(x − y).
    is_ghost = np.abs(np.diff(np.log2(changes), append=0.0) - 4) < 1
    spoilt |= is_ghost & (changes * distances < _GHOST * scales[_LEAST_OCTAVES // 4])
    spoilt &= changes > 1e3 * EPSILON * sizes[1:]
    clean = int(np.argmax(np.r_[(spoilt & (distances < 1e-6)), True]))
    scale = float(scales[clean - 1])
    # What lies nearer counts through its integral, and through that of its square.
    matters = distances * changes / scale * np.maximum(changes / scale, 1) > EPSILON / 100
    last = min(int(np.flatnonzero(np.r_[True, matters[:clean]])[-1]) + 3, clean)
    power = np.log2(changes[max(last - 4, 0)] / changes[max(last - 3, 1)]) / 4
    octaves = max(int(_PROBED_OCTAVES[last]), _LEAST_OCTAVES)
    detail = _detail(kernel, piece, octaves, scale, noise)
    return Approach(
        octaves, int(_PROBED_OCTAVES[clean]), detail, float(np.clip(np.nan_to_num(power), -0.5, 1))
    )


def _detail(kernel: Kernel, piece: Stretched, octaves: int, scale: float, noise: FloatArray) -> int:
    """The depth of the deepest long panel in log u that does not resolve the kernel."""
    edges, tau = np.array(octave_edges(octaves)), _PROBES[:, None, None]
    steps = np.outer([-1.0, 1.0], 2.0 ** -composite_gauss(edges, ORDER).nodes)
    values = stretched_values(kernel, piece, tau, steps) * piece.slopes(tau)[..., None, None]
    values = np.moveaxis(values, 2, -1).reshape(-1, len(edges) - 1, ORDER) * np.sqrt(gauss(ORDER).weights)
    tails = np.abs(values @ legendre_transform(ORDER)[-2:].T).max(axis=(0, 2))
    is_rough = (tails * 2.0 ** -edges[:-1] > _RESOLVED * scale) & (np.diff(edges) > 3)
    is_rough &= tails > np.interp(edges[1:], _PROBED_OCTAVES[1:], np.fmax.accumulate(noise))
    return int(edges[1:][is_rough].max(initial=0))


class Symbol:
    """The symbol on a grid of `count` = 2n + 1 points. Frequencies are counted in modes of the period."""

    def __init__(self, kernel: Kernel, piece: Stretched, count: int, near: Approach) -> None:
        self.count, self.detail, self._edges = count, near.detail, octave_edges(near.octaves, near.detail)
        self.octaves = self._edges[-1]
        self._unit = NODES_PER_UNIT * piece.period / count
        tau = piece.grid(count)[:, None]
        # The columns are followed until they, and not only their squares, have died out.
        lowest, highest = piece.span(2.0)
        self._length = int((highest - lowest + piece.period) / 2 / self._unit) + 2
        self._nodes, self._weights = graded_rule(self._edges, self._length)
        self._innermost = innermost_weights(self._edges, near.power)
        steps = np.outer([1.0, -1.0], self._unit * self._nodes)[:, None]
        sides, rows, columns = np.nonzero((lowest < tau + steps) & (tau + steps < highest))
        self._table: Array = np.zeros((2, count, len(self._nodes), kernel.size, kernel.size))
        for block in np.array_split(np.arange(len(rows)), len(rows) * kernel.size**2 // _BLOCK_ENTRIES + 1):
            tick()
            here, step = tau[rows[block], 0], steps[sides[block], 0, columns[block]]
            factors = np.nan_to_num(piece.factors(here, 1) * piece.factors(here + step, -1), posinf=0.0)
            values = stretched_values(kernel, piece, here, step) * (self._unit * factors)[:, None, None]
            self._table = self._table.astype(np.result_type(self._table, values), copy=False)
            self._table[sides[block], rows[block], columns[block]] = values
        self.is_real = not np.iscomplexobj(self._table)
        # An entry acts through the way back, which is faint where either point is near an end.
        slopes = (
            piece.slopes(tau),
            np.nan_to_num(piece.slopes((tau + steps[..., ::ORDER]).clip(*piece.span()))),
        )
        returns = np.sqrt(slopes[0] * slopes[1]) / slopes[0][count // 2]
        self.roughness = float((self._defects() * returns.clip(max=1)).sum() * piece.period / count)
        """The size of what the rule in u leaves unresolved, such as a kink along another curve."""

    def _defects(self) -> FloatArray:
        """The last Legendre coefficients of each panel in u, with credit for decay: (side, τ, panel)."""
        shares = self._weights.reshape(-1, ORDER) / np.sqrt(gauss(ORDER).weights)
        panels = np.moveaxis(self._table, 2, -1).reshape(2, self.count, -1, *shares.shape) * shares
        sizes = np.abs(panels @ legendre_transform(ORDER)[-9:].T).max(axis=2)
        earlier, last = sizes[..., :3].max(axis=-1), sizes[..., -3:].max(axis=-1)
        return np.asarray(last * np.minimum(1, _ALGEBRAIC * last / np.maximum(earlier, 1e-300)) ** 2)

    def galerkin(self) -> Array:
        """The projection of K on the modes −n to n, as a matrix on the grid: (count, k, count, k)."""
        modes = np.fft.fftfreq(self.count, 1 / self.count).round().astype(int)
        half = self.count // 2
        phases = np.outer(np.arange(half + 1) * 2 * np.pi * NODES_PER_UNIT / self.count, self._nodes)
        rising, falling = self._coefficients(self._weights * np.exp(1j * phases))
        shifts = modes[:, None] - modes
        entries = np.concatenate([rising, falling[:0:-1]])[np.arange(self.count), shifts % self.count]
        entries[np.abs(shifts) > half] = 0.0
        blocks = np.fft.fft(np.fft.ifft(entries, axis=0), axis=1).transpose(0, 2, 1, 3)
        return blocks.real if self.is_real else blocks

    def at(self, frequencies: FloatArray) -> ComplexArray:
        """The Fourier coefficients in τ of σ(τ, ±ξ), shaped (sign, ξ, coefficient, k, k).

        The `frequencies` are in radians for each unit of the rule.
        """
        return self._coefficients(fourier_weights(frequencies, self._edges, self._length))

    def _coefficients(self, weights: ComplexArray) -> ComplexArray:
        weights[:, :ORDER] += self._innermost
        ahead, behind = self._table
        even = np.tensordot(weights.real, ahead + behind, (1, 1))
        odd = 1j * np.tensordot(weights.imag, ahead - behind, (1, 1))
        return np.fft.fft(np.stack([even + odd, even - odd]), axis=2) / self.count
