"""det(I + zK) from one matrix of Kress's rule.

The eigenvalues of K fall only like n⁻³, and the matrix has its highest modes wrong. So only the lower
Fourier modes G of the matrix are kept, and the rest is restored from log det(I + zK) = −Σ tr (−zK)ᵐ/m.
tr K is 1 for every drum, and tr K² comes from a quadrature. Higher powers come from the symbol of K on
mode n, which for a curvature κ and a speed s is −k²κs³/2(n² − k²s²)^(3/2). The error falls like n⁻¹⁰.
"""

from typing import NamedTuple

import numpy as np
import scipy

from fredcore.arrays import EPSILON, Array, FloatArray
from fredcore.numerics.legendre import gauss
from fredcore.numerics.linear_algebra import frobenius
from fredcore.solvers.drum.layers import Layers

_KEPT = 0.75
"""The share of the modes that is kept. The others are what the kept ones couple to."""
_CANCELLING = 100
_SMALL = 0.1
"""Errors are estimated to first order, which needs them and the modes left out to be below this."""
_HARMLESS = 1e-11
"""So little rounding in tr K² is accepted, however many nodes there are."""


class Value(NamedTuple):
    logarithm: complex
    rounding: float
    """As a share of the value."""
    doubt: float
    """A further share, which more nodes would take away."""


class Section:
    """The lower modes of K for one k, which serve every z."""

    def __init__(self, layers: Layers, k: complex) -> None:
        layer = layers.double_layer(k)
        top = int(_KEPT * layers.count / 2)
        modes = np.arange(-top, top + 1)
        half = scipy.fft.ifft(layer.matrix, axis=1, overwrite_x=True)[:, modes]
        self._matrix = matrix = scipy.fft.fft(half, axis=0, overwrite_x=True)[modes]
        self._size = layer.size
        # Above the real axis the parts of the matrix cancel, and less so on more nodes.
        self._cancels = k.imag > 0 and not layer.size < _CANCELLING * (1 + frobenius(matrix))
        self._noise = (EPSILON + layers.curve.gap) * (4 + abs(k) * layers.diameter)
        symbol, weights = _symbol_beyond(top, layers, k)
        first = 1 - complex(np.trace(matrix))
        second, third, fourth = (complex((symbol**power).mean(axis=0) @ weights) for power in (2, 3, 4))
        # Far from the real axis tr K² is so large that the symbol tells more of its small remainder.
        self._trace_noise = self._noise * layer.size * layer.size
        if self._trace_noise < max(abs(second), _HARMLESS):
            second = layer.square_trace - complex((matrix * matrix.T).sum())
        else:
            self._trace_noise = 0.0
        self._largest_left_out = max(float(np.abs(symbol).max()), abs(second) ** 0.5)
        self._tail = np.array([0, first, -second / 2, third / 3, -fourth / 4])

    def determinant(self, z: complex) -> Value:
        tail = np.polynomial.polynomial.polyval(z, self._tail)
        shifted = z * self._matrix
        shifted.flat[:: len(shifted) + 1] += 1
        if not (np.isfinite(self._size) and np.isfinite(tail)):
            return Value(complex(np.nan), 0.0 if self._cancels else np.inf, np.inf)
        factors, pivots, _ = scipy.linalg.lapack.zgetrf(shifted.T, overwrite_a=True)
        size = 1 + abs(z) * self._size
        diagonal = factors.diagonal().copy()
        diagonal[diagonal == 0] = EPSILON * size
        np.fill_diagonal(factors, diagonal)
        swaps = np.count_nonzero(pivots != np.arange(len(pivots)))
        logarithm = np.log(diagonal).sum() + 1j * np.pi * (swaps % 2) + tail
        gain = 1 / max(scipy.linalg.lapack.zgecon(factors, 1.0)[0], 1e-300)
        of_matrix, of_trace = self._noise * size * gain, abs(z) * abs(z) * self._trace_noise
        rounding = EPSILON * (len(pivots) + abs(logarithm))
        doubt = 0.0 if max(abs(z) * self._largest_left_out, of_trace) < _SMALL else np.inf
        if self._noise * size > _SMALL:
            of_matrix = np.inf
        for part, is_curable in (of_matrix, self._cancels), (of_trace, self._trace_noise > _HARMLESS):
            rounding, doubt = (rounding, doubt + part) if is_curable else (rounding + part, doubt)
        return Value(complex(logarithm), rounding, doubt)


def _symbol_beyond(top: int, layers: Layers, k: complex) -> tuple[Array, FloatArray]:
    """The symbol at each node and some n, and weights for a sum over all |n| > top, as an integral in 1/n."""
    nodes, weights = gauss(8)
    n = 2 * (top + 0.5) / (1 + nodes)
    waves = (k * layers.speeds[:, None]) ** 2
    bends, gaps = (layers.curvatures * layers.speeds)[:, None], n**2 - waves
    return -waves * bends / (2 * gaps * np.sqrt(gaps)), weights * n**2 / (top + 0.5)
