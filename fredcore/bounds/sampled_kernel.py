"""The kernel K(x, y) of which the theorems speak, for either kind of operator."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from fredcore.arrays import Array, Bindings, FloatArray
from fredcore.operators import Operator
from fredcore.operators.factored_kernel import FactoredKernel, polar_factors


class SampledKernel(NamedTuple):
    table: Callable[[FloatArray, FloatArray], Array]
    """K at every pair of these x and y, shaped (x, y, k, k)."""
    size: int
    factorisation: Literal["polar", "one_sided"] | None = None


def kernels_of(operator: Operator, bindings: Bindings, inside: float) -> list[SampledKernel]:
    """Kernels with this operator's determinant and its Nyström determinants. The first is the paper's."""
    if operator.system is None:
        # A Python function shows its size only when called.
        size = operator.values(np.array([inside]), np.array([inside]), bindings).shape[-1]
        return [SampledKernel(lambda x, y: operator.values(x[:, None], y[None, :], bindings), size)]
    kernel = FactoredKernel(operator.system, bindings)
    size = len(kernel.columns)

    def perturbation(x: FloatArray) -> Array:
        values = kernel.perturbation(x)
        return np.where(np.isfinite(values), values, 0.0)

    def polar(x: FloatArray, y: FloatArray) -> Array:
        return kernel.table(polar_factors(perturbation(x))[1], x, y, polar_factors(perturbation(y))[0])

    def one_sided(x: FloatArray, y: FloatArray) -> Array:
        return kernel.table(np.broadcast_to(np.eye(size), (len(x), size, size)), x, y, perturbation(y))

    return [SampledKernel(polar, size, "polar"), SampledKernel(one_sided, size, "one_sided")]
