"""The monodromy matrices U₀(k) of a wave's background. Their eigenvalues are its essential spectrum."""

from functools import cached_property

import numpy as np

from fredcore.arrays import EPSILON, ComplexArray, FloatArray
from fredcore.operators.breather import Motion
from fredcore.operators.breather.evolution import Evolution
from fredcore.operators.breather.propagation import uniform

_LADDER = np.geomspace(1e-2, 1e4, 145)
"""Wavenumbers, in those of the wave."""
_FIRST_STEPS, _MOST_STEPS = 16, 4096


class Background:
    def __init__(self, motion: Motion, evolution: Evolution) -> None:
        self.motion, self.evolution, self.period = motion, evolution, motion.period
        self.k = _LADDER / motion.setting.survey.length
        self._tables: dict[int, FloatArray] = {}

    def _rest(self, steps: int) -> FloatArray:
        if steps not in self._tables:
            self._tables[steps] = self.motion.rest(
                self.evolution, self.motion.setting.clock(self.period, steps)
            )
        return self._tables[steps]

    @cached_property
    def _first_steps(self) -> int:
        return max(_FIRST_STEPS, self.motion.least(1e-3)[2])

    @property
    def is_steady(self) -> bool:
        return len(self._rest(self._first_steps)) == 1

    def mean_symbol(self, k: FloatArray, departure: FloatArray | float = 0.0) -> ComplexArray:
        """Over a period. Short waves feel only that, since they change faster than the coefficients."""
        clock = self.motion.setting.clock(self.period, self._first_steps)
        mean = np.average(clock.means(self._rest(self._first_steps)), 0, clock.counts * clock.lengths)
        return self.evolution.symbol(k, self.motion.rates, mean + departure)

    @cached_property
    def _rates(self) -> ComplexArray:
        return np.linalg.eigvals(self.mean_symbol(self.k)).astype(complex)

    @cached_property
    def _growths(self) -> FloatArray:
        """In one period, without what may be rounding."""
        real, noise = self._rates.real, 1e-10 * np.abs(self._rates)
        return np.asarray(self.period * np.where(np.abs(real) > noise, real, 0).max(axis=1))

    @property
    def is_ill_posed(self) -> bool:
        decade = len(_LADDER) // 6
        return bool(self._growths[-1] > max(1, 3 * self._growths[:-decade].max()))

    def holds_still(self, departure: FloatArray) -> bool:
        """Whether this departure of the entries moves a rate that stays bounded for the shortest waves.

        Such waves neither die nor leave, so each place has a spectrum of its own.
        """
        changes = []
        for k in self.k[-1] * np.array([[0.1], [1]]):
            own, other = (np.linalg.eigvals(self.mean_symbol(k, each))[0] for each in (0.0, departure))
            bounded = own[
                np.abs(np.subtract.outer(own, self._rates[-1 - len(_LADDER) // 3])).min(axis=1)
                <= 0.1 * np.abs(own) + 1e-9 / self.period
            ]
            changes.append(np.abs(np.subtract.outer(bounded, other)).min(axis=1).max(initial=0))
        return bool(changes[1] > max(0.5 * changes[0], 1e-6 / self.period))

    def damped_from(self, share: float) -> float:
        """The wavenumber beyond which a period leaves less than this share. Infinite if there is none."""
        is_alive = self._growths > np.log(share) + min(self._growths.max(), 0)
        return np.inf if is_alive[-1] else float(self.k[np.flatnonzero(is_alive)[-1] + 1])

    def free_from(self, rate: float) -> float:
        """The wavenumber from which waves change faster than that, and so cannot be bound. 0 if none does."""
        sizes = np.abs(self._rates).max(axis=1)
        return float(self.k[np.argmax(sizes > sizes[0] + rate)] * (sizes.max() > sizes[0] + rate))

    def at(self, k: FloatArray, tolerances: FloatArray) -> tuple[ComplexArray, FloatArray]:
        """U₀ for rows of wavenumbers, and the error of each row. A row takes the same steps throughout."""
        motion, size, steps = self.motion, self.evolution.size, self._first_steps

        def matrices(rows: FloatArray) -> ComplexArray:
            clock = motion.setting.clock(self.period, steps)
            found = uniform(self.evolution, motion.rates, clock, rows.ravel(), self._rest(steps))
            return found.reshape(*rows.shape, size, size)

        found, errors = matrices(k), np.full(len(k), 0 if self.is_steady else np.inf)
        most = min(_MOST_STEPS, motion.setting.problem.limits.breather_steps // 1.25)
        while (is_open := ~(errors <= tolerances)).any() and (steps := 2 * steps) <= most:
            finer = matrices(k[is_open])
            sizes = np.abs(finer).max(axis=(1, 2, 3))
            # Twice the steps leave a 256th of the error, once that is small.
            errors[is_open] = np.abs(finer - found[is_open]).max(axis=(1, 2, 3)) / np.maximum(sizes, 1) / 16
            found[is_open] = finer
        turns = self.period * np.abs(self.mean_symbol(k.ravel())).reshape(len(k), -1).max(axis=1)
        rounding = 4 * EPSILON * (1 + turns) * np.abs(found).max(axis=(1, 2, 3))
        return found, np.nan_to_num(errors + rounding, nan=np.inf, posinf=np.inf)
