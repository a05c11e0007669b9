"""An infinite end of Y′ = F(x)Y: how far out to solve, and the solution exp(A·Δx)·Y beyond that."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from fredcore.arrays import EPSILON, Array, ComplexArray, FloatArray

_SPENT, _INVISIBLE = 40.0, 18.0
"""A solution that has decayed by e to these powers is below rounding, and below what is reported."""
_NEAR_THE_LIMIT = 0.5
"""In a tail, the real part of each exponent of F is within this share of that of the far field."""
_SHOWN = 1e-6
"""A solution that grows is shown as far as F − A is above this share of its largest."""
_STEP = 0.05
"""Between samples the fastest solution that is still visible changes by this share."""
_DOUBLINGS_IN_A_RUN, _MOST_RUNS = 7, 32


@dataclass(frozen=True)
class InfiniteEnd:
    direction: int
    far_field: Array
    admitted: ComplexArray
    """An orthonormal basis of the solutions that this end admits."""

    @classmethod
    def of(cls, direction: int, far_field: Array, rows: Array) -> Self:
        """`rows` is this end's half of conditions that are orthonormal and do not couple the ends."""
        _, sizes, basis = np.linalg.svd(rows)
        return cls(direction, far_field, basis[sizes < 0.5].conj().T)

    @cached_property
    def _outwards(self) -> ComplexArray:
        """The far field on the admitted solutions, with the distance from the edge as its variable."""
        return np.asarray(self.direction * self.admitted.conj().T @ self.far_field @ self.admitted)

    @cached_property
    def decays(self) -> bool:
        """Whether all that it admits decays. A continuation across the essential spectrum may grow."""
        return bool((np.linalg.eigvals(self._outwards).real < 0).all())

    def cut(self, x: FloatArray, coefficients: Array) -> tuple[float, float]:
        """How far to solve, and how far to show the solution, from F at ascending places."""
        x, coefficients = x[:: self.direction], coefficients[:: self.direction]
        perturbation, sizes = np.abs(coefficients - self.far_field), np.abs(self.far_field)

        def past(matters: Array) -> float:
            """The place after the last at which that holds, but not before the largest perturbation."""
            last = np.flatnonzero(matters).max(initial=perturbation.max(axis=(1, 2)).argmax())
            return float(x[min(last + 1, len(x) - 1)])

        def exceeds(floor: Array | float) -> Array:
            return np.asarray((perturbation > floor).any(axis=(1, 2)))

        nearer = min if self.direction > 0 else max
        if not self.decays:
            # Rounding in F is magnified by all the growth up to the cut, so that is made as soon as F is A.
            solved = past(exceeds(4 * EPSILON * sizes.max()))
            return solved, nearer(solved, past(exceeds(_SHOWN * perturbation.max())))
        limits = np.sort(np.linalg.eigvals(self.far_field).real)
        changes = np.abs(np.sort(np.linalg.eigvals(coefficients).real) - limits)
        tail = past((changes > _NEAR_THE_LIMIT * np.abs(limits)).any(axis=1))
        spent = tail + self.direction * _SPENT / ((1 - _NEAR_THE_LIMIT) * float(np.abs(limits).min()))
        return nearer(spent, past(exceeds(EPSILON * sizes[sizes > 0].min()))), self.direction * np.inf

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
