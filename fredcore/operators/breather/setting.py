"""A wave with a period as it was given, for one value of each parameter, with its equations of motion."""

from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise

import numpy as np

from fredcore.arrays import Array, FloatArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError, format_number
from fredcore.expression import differentiate, free_names
from fredcore.expression.program import Program
from fredcore.operators.breather.evolution import Evolution, FirstOrder, are_alike, sampled
from fredcore.operators.breather.formula import KnownShape
from fredcore.operators.breather.reduction import first_order, in_frame
from fredcore.operators.breather.stepping import Clock
from fredcore.operators.breather.survey import TIMES, Survey, breaks_of
from fredcore.operators.ode.algebra import Algebra
from fredcore.operators.wave.frame import Frame, cannot_travel
from fredcore.operators.wave.jets import Jet, jets_in, piecewise
from fredcore.operators.wave.reading import WaveProblem
from fredcore.operators.wave.symmetries import Symmetries

_INSTANTS, _PLACES = 8192, 6
_REPEATS = 1e-9
"""The share by which the equations may differ after one period."""


class Setting(Frame):
    """Raises FredholmError if the equations allow no wave of this kind."""

    def __init__(self, problem: WaveProblem, parameters: Mapping[str, complex]) -> None:
        super().__init__(problem, parameters)
        assert problem.period is not None, "only a wave with a period has a setting"
        self.period = self._positive(problem.period, "period")
        self.settle = self._reals([problem.settle], "settle")[0] and self._positive(problem.settle, "settle")
        problem.limits.require("settling_periods", int(min(self.settle / self.period, 1e18)), "kernel.settle")
        self.algebra = Algebra(problem.limits, "kernel.equations")
        system = first_order(self.real, self.algebra)
        self.shape = KnownShape(system, self.real.shapes, self.algebra)
        shapes = piecewise(self.real.shapes, self.algebra)
        self.survey = Survey.of(shapes, system, self.period, self.algebra)
        trials = self.survey.trials(self._sizes(system), self.period)
        if self.rates.any():
            at_rest, system = system, in_frame(system, self.rates, trials, self.algebra)
            if self.rates[0] and system.sides != at_rest.sides:
                self.survey = Survey.of(shapes, system, self.period, self.algebra)
        self.trials, self.evolution = trials, Evolution(system, trials, self.algebra)
        self._require_period(system)
        self._breaks = breaks_of(system.sides, self.period)
        if self.is_free[0] and self.evolution.holds_x:
            raise cannot_travel()
        if self.is_free[1:].any():
            self._require_turning()

    @property
    def is_driven(self) -> bool:
        """Whether the equations give the period. Even a drive of strength 0 does."""
        is_written = "t" in free_names(self.problem.equations) and "period" not in self.problem.solved
        return self.evolution.holds_t or (is_written and not self.rates.any())

    @property
    def names(self) -> tuple[str, ...]:
        """Of the components of the state."""
        levels = self.evolution.system.levels
        return tuple(self.real.components[at] + ("_" + "t" * time) * bool(time) for at, _, time in levels)

    @cached_property
    def fewest_steps(self) -> int:
        """With fewer, a brief pulse in the equations could fall between the stages of each clock."""
        if not self.evolution.holds_t:
            return 0
        edges, rises = np.array([0, *self._breaks, self.period]), []
        for start, stop in pairwise(edges):
            times = np.linspace(start, stop, _INSTANTS)[1:-1]
            for at in range(_PLACES):
                values = self.trials.through(self.evolution.system.sides, at, times)
                swings = np.maximum(np.ptp(values, axis=1), _REPEATS * np.abs(values).max(axis=1) + 1e-300)
                rises.append((np.abs(np.diff(values)).max(axis=1) / swings).max() / (times[1] - times[0]))
        return int(self.period * max(rises) / 2)

    def clock(self, period: float, steps: float) -> Clock:
        """Raises limit_exceeded."""
        clock = Clock(period, int(np.ceil(min(steps, 1e9))), self._breaks)
        self.problem.limits.require("breather_steps", int(clock.counts.sum()), "kernel")
        return clock

    def _sizes(self, system: FirstOrder) -> FloatArray:
        """Of the components of the state. One that vanishes takes that of the others."""
        heights = np.nan_to_num(np.abs(self.shape.states(self.survey.core, self.period * TIMES, self.rates)))
        sizes = heights.max(axis=(0, 2))
        sizes = np.maximum(sizes, np.abs(system.turns).sum(axis=0) @ sizes)
        typical = (self.survey.heights.max() or 1.0) / self.period ** np.array(
            [level.time for level in system.levels]
        )
        return np.asarray(np.where(sizes > 0, sizes, typical))

    def _require_period(self, system: FirstOrder) -> None:
        if not self.evolution.holds_t:
            return
        if "period" in self.problem.solved:
            detail = "the equations hold t, so they fix the period. Give it, and take it out of `solve`."
            raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="kernel.solve")
        if not are_alike(
            self.trials.values(system.sides), self.trials.values(system.sides, self.period), _REPEATS
        ):
            frame = ", in the frame of this speed and frequency" * bool(self.rates.any())
            detail = (
                f"the equations do not repeat after {format_number(self.period)}{frame}. Give a multiple of "
                "their period, with all its digits or as a formula."
            )
            raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="kernel.period")

    def symmetries_at(self, rates: FloatArray) -> Symmetries:
        equations = _InFrame(self.evolution, self.period, self.algebra)
        return Symmetries.of(equations, self.trials.sizes, self.survey.length, self.survey.core, rates)

    @cached_property
    def symmetries(self) -> Symmetries:
        others = np.sqrt(np.arange(2, 2 + len(self.rates))) / self.period
        others[1:] = others[1:2] if self.problem.shares_frequency else others[1:]
        return self.symmetries_at(np.where(self.is_free, self.rates + others, self.rates))


class _InFrame:
    """F − M·(w_t + ω·J·w) in jets, for its symmetries. A jet in t is the change in one period."""

    def __init__(self, evolution: Evolution, period: float, algebra: Algebra) -> None:
        self._system, self._period = evolution.system, period
        self.size, self.holds_x = evolution.size, evolution.holds_x
        sides, powers = self._system.sides, len(self._system.mass)
        order = max([powers - 1, *(jet.space for jet in jets_in(*sides))])
        self.orders = (order,) * self.size
        self._plain = [Jet(at, space) for space in range(order + 1) for at in range(self.size)]
        self.jets = [*self._plain, *(jet._replace(time=1) for jet in self._plain[: powers * self.size])]
        slopes = [differentiate(sides, jet.name, algebra.field, limits=algebra.limits) for jet in self._plain]
        self._sides, self._slopes = Program(sides), Program([node for column in slopes for node in column])

    def _of(self, program: Program, x: Array, jets: FloatArray) -> FloatArray:
        t = self._period * np.random.default_rng(0).uniform(size=len(x))
        return sampled(program, x, t, dict(zip(self._plain, jets, strict=False)))

    def _linear(self, rates: FloatArray) -> FloatArray:
        """Shaped (equations, jets)."""
        mass, linear = self._system.mass, np.zeros((self.size, len(self.jets)))
        linear[:, : len(mass) * self.size] = np.hstack(
            [*mass @ np.tensordot(rates[1:], self._system.turns, 1)]
        )
        linear[:, len(self._plain) :] = np.hstack([*mass]) / self._period
        return linear

    def residuals(self, x: Array, jets: FloatArray, rates: FloatArray) -> FloatArray:
        return self._of(self._sides, x, jets) - self._linear(rates) @ jets

    def jacobian(self, x: Array, jets: FloatArray, rates: FloatArray) -> tuple[FloatArray]:
        slopes = np.repeat(-self._linear(rates).T[..., None], len(x), axis=2)
        slopes[: len(self._plain)] += self._of(self._slopes, x, jets).reshape(-1, self.size, len(x))
        return (slopes,)
