"""An infinite end of Y′ = F(x)Y: how far out to solve, and the solution exp(A·Δx)·Y beyond that."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from fredcore.arrays import EPSILON, Array, ComplexArray, FloatArray
from fredcore.numerics.legendre import gauss

_SPENT, _INVISIBLE = 40.0, 18.0
"""A solution that has decayed by e to these powers is below rounding, and below what is reported."""
_NEAR_THE_LIMIT = 0.5
"""In a tail, the real part of each exponent of F is within this share of that of the far field."""
_SHOWN = 1e-6
"""A solution that grows is shown as far as F − A is above this share of its largest."""
_STEP = 0.05
"""Between samples the fastest solution that is still visible changes by this share."""
_DOUBLINGS_IN_A_RUN, _MOST_RUNS = 7, 32
_NODES, _PHASE_OF_A_PIECE, _MOST_PIECES = 16, 12.0, 256
"""Gauss's rule for the integral over a tail."""


@dataclass(frozen=True)
class InfiniteEnd:
    direction: int
    far_field: Array
    admitted: ComplexArray
    """An orthonormal basis of the solutions that this end admits."""
    excluded: ComplexArray
    """Orthonormal rows that vanish on them."""

    @classmethod
    def of(cls, direction: int, far_field: Array, rows: Array) -> Self:
        """`rows` is this end's half of conditions that are orthonormal and do not couple the ends."""
        _, sizes, basis = np.linalg.svd(rows)
        return cls(direction, far_field, basis[sizes < 0.5].conj().T, basis[sizes > 0.5])

    @cached_property
    def _outwards(self) -> ComplexArray:
        """The far field on the admitted solutions, with the distance from the edge as its variable."""
        return np.asarray(self.direction * self.admitted.conj().T @ self.far_field @ self.admitted)

    @cached_property
    def _across(self) -> ComplexArray:
        """The same on what the conditions measure."""
        return np.asarray(self.direction * self.excluded @ self.far_field @ self.excluded.conj().T)

    @cached_property
    def decays(self) -> bool:
        """Whether all that it admits decays, and faster than the rest. A continuation may spoil either."""
        slowest = np.linalg.eigvals(self._outwards).real.max(initial=-np.inf)
        return bool(slowest < np.linalg.eigvals(self._across).real.min(initial=0))

    def cut(self, x: FloatArray, coefficients: Array) -> tuple[float, float]:
        """How far to solve, and how far to show the solution, from F at ascending places."""
        x, coefficients = x[:: self.direction], coefficients[:: self.direction]
        perturbation, sizes = np.abs(coefficients - self.far_field), np.abs(self.far_field)

        def past(matters: Array | np.bool_) -> float:
            """The place after the last at which that holds, but not before the largest perturbation."""
            last = np.flatnonzero(matters).max(initial=perturbation.max(axis=(1, 2)).argmax())
            return float(x[min(last + 1, len(x) - 1)])

        def exceeds(floor: Array | float) -> Array:
            return np.asarray((perturbation > floor).any(axis=(1, 2)))

        nearer = min if self.direction > 0 else max
        if not self.decays:
            # Rounding in F is magnified by all the growth up to the cut, so the rest is left to `correction`.
            solved = past(exceeds(np.sqrt(EPSILON) * sizes.max()))
            return solved, nearer(solved, past(exceeds(_SHOWN * perturbation.max())))
        limits = np.sort(np.linalg.eigvals(self.far_field).real)
        changes = np.abs(np.sort(np.linalg.eigvals(coefficients).real) - limits)
        tail = past((changes > _NEAR_THE_LIMIT * np.abs(limits)).any(axis=1))
        spent = tail + self.direction * _SPENT / ((1 - _NEAR_THE_LIMIT) * float(np.abs(limits).min()))
        return nearer(spent, past(exceeds(EPSILON * sizes[sizes > 0].min()))), self.direction * np.inf

    def correction(
        self, cut: float, edges: FloatArray, perturbation: Callable[[FloatArray], Array], ratios: Array
    ) -> Array:
        """X such that the conditions at the cut are those of the far field times I + X, to first order in R.

        With L·A = B·L, the admitted Y have L·Y(cut) = −∫ exp(−B·Δx)·L·R·Y dx, as in Born's approximation.
        `ratios` balance R as the far field is balanced, and `edges` are those of its panels.
        """
        distances = np.unique((self.direction * (edges - cut)).clip(0))
        (inner, right), (outer, left) = np.linalg.eig(self._outwards), np.linalg.eig(self._across)
        rates = inner - outer[:, None]
        if not rates.size or len(distances) < 2:
            return np.zeros_like(self.far_field)
        even = np.arange(_MOST_PIECES) * _PHASE_OF_A_PIECE / np.abs(rates).max()
        distances = np.union1d(distances, even[even < distances[-1]])
        halves, (nodes, weights) = np.diff(distances)[:, None] / 2, gauss(_NODES)
        steps = (distances[:-1, None] + halves * (nodes + 1)).ravel()
        coupling = np.linalg.solve(left, self.excluded) @ (
            ratios * perturbation(cut + self.direction * steps)
        )
        terms = np.exp(np.log(coupling @ (self.admitted @ right)) + steps[:, None, None] * rates)
        integral = self.direction * np.tensordot((halves * weights).ravel(), np.nan_to_num(terms), 1)
        return np.asarray(
            self.excluded.conj().T @ left @ integral @ np.linalg.solve(right, self.admitted.conj().T)
        )

    def steps(self) -> list[float]:
        """The step of each run of samples beyond the edge. Very slow decay is not followed to its end."""
        exponents, distance = np.linalg.eigvals(self._outwards), 0.0
        steps: list[float] = []
        while self.decays and len(steps) < _MOST_RUNS:
            if not len(visible := exponents[-exponents.real * distance < _INVISIBLE]):
                break
            steps.append(_STEP / float(np.abs(visible).max()))
            distance += steps[-1] * 2**_DOUBLINGS_IN_A_RUN
        return steps

    def beyond(self, steps: list[float], edge: float, solutions: Array) -> tuple[FloatArray, Array]:
        """Ascending places beyond the edge, and there the solutions that have these columns at it."""
        runs = [(self.admitted.conj().T @ solutions)[None]]
        for power in scipy.linalg.expm(np.multiply.outer(steps, self._outwards)) if steps else ():
            run = power @ runs[-1][-1:]
            for _ in range(_DOUBLINGS_IN_A_RUN):
                run, power = np.concatenate([run, power @ run]), power @ power
            runs.append(run)
        x = edge + self.direction * np.cumsum(np.repeat(steps, 2**_DOUBLINGS_IN_A_RUN))
        values = np.tensordot(self.admitted, np.concatenate(runs)[1:], (1, 1)).swapaxes(0, 1)
        return x[:: self.direction], values[:: self.direction]
