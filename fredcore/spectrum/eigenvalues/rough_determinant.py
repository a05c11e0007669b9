"""det_p(I + zK) to a few digits, for a kernel with a kink, from all the eigenvalues of its two matrices.

log det₂ = Σ (log(1 + zλ) − zλ), of which the eigenvalues that a matrix lacks make up mostly the term in z².
So that term is taken from tr K² itself. What is left falls as the fifth power of the number of nodes.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fredcore.arrays import EPSILON, Array, ComplexArray
from fredcore.evaluation import Evaluation, split_exponential
from fredcore.numerics.legendre import gauss
from fredcore.numerics.offset_points import OffsetPoints
from fredcore.progress import tick
from fredcore.solvers.dense.sampling.diagonal import Form
from fredcore.solvers.dense.sampling.nystrom import assemble
from fredcore.solvers.dense.sampling.product_integration import product_matrix
from fredcore.spectrum.eigenvalues.search import Spectrum

_SAFETY = 1.5
"""The gap between the two orders is about three times the error of the higher."""
_ROUNDING = 256 * EPSILON
_POINTS_AT_ONCE = 256
_RING: ComplexArray = np.exp(2j * np.pi * (np.arange(8) + 0.5) / 8) + 0j
_WORST, _WORST_TRACE = 0.18, 1e-4
"""The relative errors at the largest z up to which it serves: in all, and from the traces."""


@dataclass(frozen=True)
class RoughDeterminant:
    spectrum: Spectrum
    traces: ComplexArray
    """tr K, or 0 for det₂, and tr K²: a row for each of the two orders."""

    @classmethod
    def of(cls, spectrum: Spectrum, p: int, z_max: float) -> Self | None:
        """None unless it has a digit or more out to that |z|."""
        matrices = spectrum.matrices
        if matrices.refiner.diagonal.form is not Form.KINK or matrices.is_unchecked or matrices.is_rough:
            return None
        traces = np.array([_traces(spectrum, order) for order in spectrum.orders]) * [p == 1, 1]
        found = cls(spectrum, traces)
        gaps = np.subtract(*found._logarithms(z_max * _RING))
        is_good = np.abs(traces[1] - traces[0]) @ [z_max, z_max**2] < _WORST_TRACE
        return found if is_good and _SAFETY * np.abs(np.expm1(gaps)).max() < _WORST else None

    def __call__(self, z: ComplexArray) -> Evaluation:
        coarse, fine = self._logarithms(z)
        result, sizes = Evaluation.blank(z), np.abs(z)
        result.mantissas, result.exponents = split_exponential(fine)
        own = sum(
            each.multiplicity * sizes * each.error / np.abs(1 + z * each.location)
            for each in self.spectrum.wanted
        )
        # The traces are trusted only as far as they were required to agree.
        relative = _SAFETY * np.abs(np.expm1(coarse - fine)) + own + _WORST_TRACE
        result.quadrature = np.abs(result.mantissas) * np.expm1(relative)
        eigenvalues = sizes * np.linalg.norm(self.spectrum.everything[1])
        result.rounding = np.abs(result.mantissas) * _ROUNDING * (1 + eigenvalues) ** 2
        return result

    def _logarithms(self, z: ComplexArray) -> list[ComplexArray]:
        blocks, found = np.array_split(z, len(z) // _POINTS_AT_ONCE + 1), []
        for values, (first, second) in zip(self.spectrum.everything, self.traces, strict=True):
            sums = np.concatenate([np.log(1 + block[:, None] * values).sum(axis=1) for block in blocks])
            found.append(sums + z * (first - values.sum()) - z**2 / 2 * (second - values @ values))
        return found


def _traces(spectrum: Spectrum, order: int) -> tuple[complex, complex]:
    """tr K on the mesh that resolves it, light panels and all, and tr K² = ∬ tr K(x, y)·K(y, x) dx dy."""
    tick()
    refiner = spectrum.matrices.refiner
    kernel, mesh, rule = refiner.kernel, refiner.mesh, gauss(order)
    points, weights = mesh.quadrature(rule)

    def squares(x: OffsetPoints, y: OffsetPoints) -> Array:
        return np.asarray(
            np.einsum("...ab,...ba->...", kernel.values(x, y), kernel.values(y, x))[..., None, None]
        )

    square = product_matrix(replace(kernel, values=squares, size=1), mesh, order)
    first = np.trace(assemble(kernel, points, weights, refiner.diagonal).matrix)
    return complex(first), complex(np.sqrt(weights) @ square @ np.sqrt(weights))
