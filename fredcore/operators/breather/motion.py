"""What the linearised equations need of a wave with a period, whether it was given or solved for."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from fredcore.arrays import Array, FloatArray, Interval
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.operators.breather.evolution import Evolution
from fredcore.operators.breather.formula import KnownShape
from fredcore.operators.breather.propagation import Propagator
from fredcore.operators.breather.setting import Setting
from fredcore.operators.breather.stepping import FLAT, Box, Clock

_STEADY, _ROUNDING = 1e-13, 1e-15
_TIMES_AT_ONCE = 2**15
"""Times places."""


@dataclass(frozen=True, eq=False)
class Motion(ABC):
    setting: Setting
    rates: FloatArray
    period: float

    @abstractmethod
    def _table(self, evolution: Evolution, box: Box, clock: Clock) -> FloatArray: ...

    @abstractmethod
    def states(self, x: FloatArray, count: int) -> tuple[FloatArray, FloatArray]:
        """So many times through a period, and the states then, shaped (times, components, x) and unscaled."""

    @abstractmethod
    def tangents(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The state at t = 0, and its derivatives in x and t, at places that end on the background."""

    @abstractmethod
    def least(self, share: float) -> tuple[Interval, float, int]:
        """The reach, the wavenumber and the steps that the wave itself needs."""

    def rounding(self, steps: int) -> float:
        """The share of a perturbation that so many steps lose. Their exponentials err alike."""
        return _ROUNDING * steps

    def rest(self, evolution: Evolution, clock: Clock) -> FloatArray:
        """The entries of the background at each stage, or one row if they are steady."""
        table = self.table(evolution, FLAT, clock)[..., 0]
        is_steady = np.ptp(table, axis=0).max(initial=0) <= _STEADY * max(
            np.abs(table).max(initial=0), 1 / self.period
        )
        return table[:1] if is_steady else table

    def table(self, evolution: Evolution, box: Box, clock: Clock) -> FloatArray:
        """The entries of these equations, shaped (stages, entries, places). Raises FredholmError.

        Those of an orbit are NaN if the steps are too long for it.
        """
        require_room(self.setting, box, clock)
        return self._table(evolution, box, clock)

    def propagator(self, evolution: Evolution, box: Box, clock: Clock) -> Propagator:
        table, rest = self.table(evolution, box, clock), self.rest(evolution, clock)
        return Propagator(evolution, self.rates, box, clock, table, rest)


def require_room(setting: Setting, box: Box, clock: Clock) -> None:
    limits, evolution = setting.problem.limits, setting.evolution
    limits.require("breather_modes", box.count, "kernel")
    rows = max(len(evolution.entries), len(evolution.inputs))
    limits.require("dense_bytes", 8 * rows * box.count * len(clock.times), "kernel")


@dataclass(frozen=True, eq=False)
class GivenMotion(Motion):
    shape: KnownShape

    def _table(self, evolution: Evolution, box: Box, clock: Clock) -> FloatArray:
        def at(times: FloatArray) -> Array:
            return evolution.table(box.x, times, self.shape.jets(evolution.inputs, box.x, times, self.rates))

        if len(table := at(clock.times[:2])) > 1:
            table, count = np.empty((len(clock.times), *table.shape[1:])), _TIMES_AT_ONCE // box.count + 1
            for first in range(0, len(table), count):
                # The runs through a step share some of their times.
                distinct, stages = np.unique(clock.times[first : first + count], return_inverse=True)
                table[first : first + count] = at(distinct)[stages]
        if not (is_finite := np.isfinite(table.sum(axis=(0, 1)))).all():
            where = "on its background" if box is FLAT else f"at x = {box.x[is_finite.argmin()]:.6g}"
            detail = f"linearised about the wave, a coefficient has no finite value {where}."
            raise FredholmError(ProblemCode.NON_FINITE_KERNEL, detail, field="kernel.equations")
        return table

    def states(self, x: FloatArray, count: int) -> tuple[FloatArray, FloatArray]:
        times = self.period * np.arange(count) / count
        return times, np.nan_to_num(self.shape.states(x, times, self.rates))

    def tangents(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        x = np.concatenate([-FLAT.x, self.setting.survey.core, FLAT.x])
        values, slopes, change = (
            np.nan_to_num(self.shape.states(x, np.zeros(1), self.rates, *orders)[0])
            for orders in ((0, 0), (1, 0), (0, 1))
        )
        turn = np.tensordot(self.rates[1:], self.setting.evolution.system.turns, 1)
        return values, slopes, change + self.rates[0] * slopes - turn @ values

    def least(self, share: float) -> tuple[Interval, float, int]:
        return self.setting.survey.reach(share), 0.0, self.setting.fewest_steps
