"""The monodromy operator to one accuracy. With U − U₀ = A·Bᵀ, the determinant is det(I + z·Bᵀ(U₀ − μ)⁻¹A)."""

from dataclasses import astuple, dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from fredcore.arrays import EPSILON, ComplexArray, FloatArray
from fredcore.operators.breather.stepping import Box
from fredcore.operators.wave import storage
from fredcore.progress import tick
from fredcore.solvers.monodromy.background import Background
from fredcore.solvers.monodromy.compression import Factors, compressed
from fredcore.solvers.monodromy.planning import FINEST, Planner, Resolution
from fredcore.solvers.monodromy.resolvent import Kernel, Resolvent, wavenumbers

_PROBES = 3
_IN_A_SEARCH = 150
"""About so many determinants find the zeros."""
_LOOSEST_BACKGROUND = 1e-6


class Value(NamedTuple):
    """The errors are shares of the value."""

    logarithm: complex
    rounding: float
    dropped: float
    """The rest of U − U₀, as a share of μ."""
    sensitivity: float
    """To a change in U − U₀ by a share of itself."""


@dataclass(frozen=True, eq=False)
class Level:
    plan: Resolution
    period: float
    factors: Factors
    background: ComplexArray
    """U₀ at the `k`."""
    background_errors: FloatArray

    @classmethod
    def computed(cls, background: Background, accuracy: float, is_whole: bool, below: "Level | None") -> Self:
        plan, carry = Planner(background).plan(accuracy, is_whole, below.plan if below else None)
        factors = compressed(carry, plan, background.evolution.size, background.motion.setting.problem.limits)
        k = wavenumbers(factors.left.shape[1], plan.stop - plan.start)
        # An eigenfunction falls to the root of the accuracy at the cut.
        tolerances = accuracy ** (1 - (not is_whole) * k[:, 0] / plan.cut) / 10
        matrices, errors = background.at(k, tolerances.clip(FINEST, _LOOSEST_BACKGROUND))
        return cls(plan, background.period, factors, matrices, errors)

    def packed(self) -> bytes:
        left, right, *numbers = self.factors
        arrays: list[ArrayLike] = [
            astuple(self.plan),
            [self.period, *numbers],
            left,
            right,
            self.background,
            self.background_errors,
        ]
        return storage.to_bytes(arrays)

    @classmethod
    def unpacked(cls, data: bytes) -> Self:
        plan, numbers, left, right, background, errors = storage.arrays_in(data)
        (start, stop, highest, cut, steps, accuracy, is_whole), (period, dropped, work) = (
            plan.tolist(),
            numbers.tolist(),
        )
        resolution = Resolution(start, stop, highest, cut, int(steps), accuracy, bool(is_whole))
        return cls(resolution, period, Factors(left, right, dropped, work), background, errors)

    @property
    def box(self) -> Box:
        """That of the factors."""
        return Box(self.plan.start, self.plan.stop, self.factors.left.shape[1])

    @property
    def k(self) -> FloatArray:
        return wavenumbers(self.box.count, self.box.width)

    @property
    def rank(self) -> int:
        return int(self.factors.left.shape[2])

    @property
    def nbytes(self) -> int:
        """With what it keeps for its determinants."""
        return 7 * self.factors.left.nbytes + 4 * self.background.nbytes

    @property
    def work_of_value(self) -> float:
        return (
            self.rank * (4 * self.factors.left.size + 3 * self.rank**2) + 1e3 * self.factors.left.size + 1e7
        )

    @property
    def work(self) -> float:
        """The operations to make it, and to search it for zeros. Those on matrices run at thrice the pace."""
        return self.factors.work + _IN_A_SEARCH * self.work_of_value / 3

    @cached_property
    def _resolvent(self) -> Resolvent:
        return Resolvent(self.background, self.background_errors, self.box.count)

    @cached_property
    def _left_modes(self) -> ComplexArray:
        """Shaped (modes, components, rank), of the box and as much again."""
        left = self.factors.left.transpose(1, 0, 2)
        return np.ascontiguousarray(scipy.fft.fft(left, 2 * len(left), axis=0))

    @cached_property
    def _right_rows(self) -> FloatArray:
        return np.ascontiguousarray(self.factors.right.transpose(2, 1, 0).reshape(self.rank, -1))

    def reduced(self, reciprocal: complex) -> tuple[ComplexArray, Kernel]:
        """Bᵀ(U₀ − μ)⁻¹A, for μ = 1/`reciprocal`. Raises OnSpectrumError."""
        tick()
        kernel = self._resolvent.at(reciprocal, max(self.plan.accuracy * 1e-3, 1e-13))
        spread = scipy.fft.ifft(kernel.symbol @ self._left_modes, axis=0, overwrite_x=True)[: self.box.count]
        parts = np.ascontiguousarray(spread).reshape(-1, self.rank).view(float)
        return (self._right_rows @ parts).view(complex), kernel

    def spread(self, reciprocal: complex, columns: ComplexArray, x: FloatArray) -> ComplexArray:
        """(U₀ − μ)⁻¹A·columns at places in the box. Shaped (places, components, columns)."""
        box, sources = self.box, self.factors.left.transpose(1, 0, 2) @ columns
        return self._resolvent.applied(reciprocal, sources, (x - box.start) / box.width * box.count)

    def value(self, reciprocal: complex, z: complex = 1, p: int = 1) -> Value:
        """At μ = 1/`reciprocal`. Raises OnSpectrumError."""
        reduced, kernel = self.reduced(reciprocal)
        reduced *= z
        trace, size = np.trace(reduced), float(np.linalg.norm(reduced))
        reduced[np.diag_indices(self.rank)] += 1
        triangles, pivots, _ = scipy.linalg.lapack.zgetrf(reduced.T, overwrite_a=True)
        swaps = np.count_nonzero(pivots != np.arange(self.rank)) % 2
        logarithm = np.log(np.diag(triangles)).sum() + 1j * np.pi * swaps - (p == 2) * trace
        probes = np.random.default_rng(0).normal(size=(self.rank, _PROBES)) + 0j
        # The Frobenius norm of (I + K)⁻¹ − I bounds the change in the logarithm, and random vectors show it.
        response = float(
            np.linalg.norm(scipy.linalg.lapack.zgetrs(triangles, pivots, probes)[0] - probes)
        ) / np.sqrt(_PROBES)
        sensitivity = 2 * response + (p == 2) * size
        rounding = EPSILON * (
            4 * (1 + size) * (1 + sensitivity)
            + self.rank
            + 4 * abs(logarithm.real if np.isfinite(logarithm) else 0)
        )
        dropped = abs(z * reciprocal) * self.factors.dropped
        return Value(complex(logarithm), rounding + kernel.error * sensitivity, dropped, sensitivity)
