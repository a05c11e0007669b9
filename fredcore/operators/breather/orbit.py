"""A state on a box, which the equations should carry back to itself in one period."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from fredcore.arrays import BoolArray, ComplexArray, FloatArray, Interval
from fredcore.operators.breather.evolution import Evolution
from fredcore.operators.breather.flow import Flow, Path
from fredcore.operators.breather.motion import Motion, require_room
from fredcore.operators.breather.setting import Setting
from fredcore.operators.breather.stepping import FLAT, Box, Clock, soft_step, stiffness
from fredcore.operators.wave import storage

EDGE = 0.08
"""The share of a box, at each end, in which the wave should be its background."""
_LOOKS = 48


@dataclass(frozen=True, eq=False)
class Orbit(Motion):
    box: Box
    steps: int
    modes: ComplexArray
    """At t = 0, shaped (components, modes)."""
    level: FloatArray
    """The background then."""
    residual: float = np.inf
    """How far a period leaves the state from its start, as a share of the wave."""

    @classmethod
    def guessed(cls, setting: Setting) -> Self:
        """The shape at t = 0, on a box that holds it."""
        survey, units = setting.survey, setting.evolution.units[:, None]
        start, stop = survey.reach(1e-3)
        room, wavenumber = 0.4 * (stop - start), 6 / survey.length

        def at(x: FloatArray) -> FloatArray:
            return np.asarray(np.nan_to_num(setting.shape.states(x, np.zeros(1), setting.rates)[0]) / units)

        box = Box.covering(start - room, stop + room, wavenumber)
        setting.problem.limits.require("breather_modes", box.count, "kernel.shape")
        level = at(FLAT.x)
        values = level + (at(box.x) - level) * _taper(box, box.x)
        return cls(
            setting,
            setting.rates,
            setting.period,
            box,
            max(setting.fewest_steps, 8),
            box.modes(values),
            level[:, 0],
        )

    def packed(self) -> bytes:
        box, numbers = self.box, [self.period, self.residual]
        return storage.to_bytes(
            [self.rates, [*numbers, box.start, box.stop], [box.count, self.steps], self.modes, self.level]
        )

    @classmethod
    def unpacked(cls, setting: Setting, data: bytes) -> Self:
        rates, numbers, counts, modes, level = storage.arrays_in(data)
        (period, residual, start, stop), (count, steps) = numbers.tolist(), counts.tolist()
        return cls(setting, rates, period, Box(start, stop, count), steps, modes, level, residual)

    @cached_property
    def clock(self) -> Clock:
        return self.setting.clock(self.period, self.steps)

    @cached_property
    def flow(self) -> Flow:
        require_room(self.setting, self.box, self.clock)
        return Flow(self.setting.evolution, self.rates, self.box, self.clock, self.level)

    @cached_property
    def path(self) -> Path:
        return self.flow.run(self.modes)

    @cached_property
    def looks(self) -> ComplexArray:
        """The modes at some times of the period, each less the level at the ends of the box."""
        modes = self.path.modes[:: max(len(self.path.modes) // _LOOKS, 1)].copy()
        modes[..., 0] -= self.edge_level(modes)
        return modes

    @cached_property
    def profile(self) -> FloatArray:
        """The largest distance from that level at each place. The grid's own ripples are left out."""
        box = self.box
        values = box.values(self.looks * soft_step(box.k, 0.75 * box.highest, 0.06 * box.highest))
        return np.asarray(np.linalg.norm(values, axis=1).max(axis=0))

    @property
    def size(self) -> float:
        """The largest norm of the wave, without its background."""
        return float(np.linalg.norm(self.looks, axis=(1, 2)).max())

    @property
    def tail(self) -> float:
        """The wave at the ends of the box, as a share of its peak."""
        return float(self.profile[self._is_edge].max() / max(self.profile.max(), 1e-300))

    @property
    def is_linear_in_tails(self) -> bool:
        """Whether the entries fall no faster than the wave does."""
        evolution, random = self.setting.evolution, np.random.default_rng(0)
        into = evolution.into(np.array([1 / self.setting.survey.length]))[0]
        steps = (
            np.outer(np.abs(into) @ random.uniform(0.5, 1, evolution.size), [0, 1e-4, 1e-3])
            * self.profile.max()
        )
        jets = evolution.uniform_inputs(self.level)[:, 0] + steps
        table = evolution.table(np.repeat(FLAT.x, 3), self.clock.starts, [*jets[:, None]])
        near, far = np.abs(table[..., 1:] - table[..., :1]).max(axis=(0, 1), initial=0)
        return bool(near > 0.03 * far)

    @cached_property
    def _is_edge(self) -> BoolArray:
        return np.asarray(np.abs(self.box.x - self.box.middle) > (0.5 - EDGE) * self.box.width)

    def edge_level(self, modes: ComplexArray) -> FloatArray:
        return np.asarray(self.box.values(modes)[..., self._is_edge].mean(axis=-1))

    def band(self, share: float) -> float:
        """The wavenumber that a grid must reach, to err by no more than that."""
        return self.box.band(self.looks, share, stiffness(self.flow.symbols[0], self.period))

    def extent(self, share: float) -> Interval:
        """Beyond it the wave is within this share of its background."""
        inside = self.box.x[self.profile >= share * self.profile.max()]
        return float(inside[0]), float(inside[-1])

    def on(self, box: Box) -> Self:
        """On another box. Near the ends of the smaller one, the state passes into its background."""
        return replace(self, box=box, modes=self._modes_on(box))

    def _modes_on(self, box: Box) -> ComplexArray:
        if box is FLAT:
            return self.level[:, None].astype(complex)
        if (box.start, box.stop) == (self.box.start, self.box.stop):
            return np.pad(self.modes, [(0, 0), (0, max(len(box.k) - len(self.box.k), 0))])[:, : len(box.k)]
        level, is_inside = self.level[:, None], (self.box.start < box.x) & (box.x < self.box.stop)
        values, x = level * np.ones(box.count), box.x[is_inside]
        values[:, is_inside] += (self.box.at(self.modes, x) - level) * _taper(self.box, x) * _taper(box, x)
        return box.modes(values)

    def with_background(self) -> Self | None:
        """With the uniform state that repeats, next to that at the ends of the box. None if there is none."""
        flow = Flow(self.setting.evolution, self.rates, FLAT, self.clock, self.level)
        start, height = self.edge_level(self.modes), self.profile.max()

        def drift(level: FloatArray) -> FloatArray:
            return np.asarray(self.period * flow.velocity(level[:, None].astype(complex))[:, 0].real / height)

        def gap(level: FloatArray) -> FloatArray:
            return np.asarray(
                (flow.run(level[:, None].astype(complex)).modes[-1, :, 0].real - level) / height
            )

        for function in (drift, gap):
            zero = 0 * start
            found = zero if np.abs(start).max() < 1e-3 * height and not drift(zero).any() else None
            if found is None or function is gap:
                found = scipy.optimize.least_squares(
                    function, start, x_scale=height, xtol=1e-15, ftol=None, gtol=None
                ).x
            if np.abs(found - start).max() < 0.1 * height and np.abs(gap(found)).max() < 1e-11:
                return replace(self, level=found)
        return None

    @cached_property
    def _rests(self) -> bool:
        """Whether the background stays as it is."""
        flow = Flow(self.setting.evolution, self.rates, FLAT, self.clock, self.level)
        drifts = [flow.velocity(self._modes_on(FLAT), t) for t in self.clock.starts]
        return bool(np.abs(drifts).max() * self.period <= 1e-13 * self.profile.max())

    def _table(self, evolution: Evolution, box: Box, clock: Clock) -> FloatArray:
        if box is FLAT and self._rests:
            return evolution.table(box.x, clock.times, [*evolution.uniform_inputs(self.level)])
        flow = Flow(self.setting.evolution, self.rates, box, clock, self.level)
        jets = flow.run(self._modes_on(box), with_jets=True).jets
        return evolution.table(box.x, clock.times, [*jets.transpose(1, 0, 2)])

    def states(self, x: FloatArray, count: int) -> tuple[FloatArray, FloatArray]:
        clock = self.setting.clock(self.period, count * -(-self.steps // count))
        path = Flow(self.setting.evolution, self.rates, self.box, clock, self.level).run(self.modes).modes
        nearest = np.abs(np.subtract.outer(self.period * np.arange(count) / count, clock.starts)).argmin(
            axis=1
        )
        return clock.starts[nearest], self.box.at(path[nearest], x) * self.setting.evolution.units[:, None]

    def tangents(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        units, box = self.setting.evolution.units[:, None], self.box
        flat = Flow(self.setting.evolution, self.rates, FLAT, self.clock, self.level)
        ends = self.level[:, None], 0 * units, flat.velocity(self._modes_on(FLAT)).real
        inside = box.values(np.array([self.modes, 1j * box.k * self.modes, self.flow.velocity(self.modes)]))
        values, slopes, change = (
            np.hstack([end, part, end]) * units for end, part in zip(ends, inside, strict=True)
        )
        return values, slopes, change

    def rounding(self, steps: int) -> float:
        """The wave is stepped too, and its errors act on a perturbation all through the period."""
        return 20 * super().rounding(steps)

    def least(self, share: float) -> tuple[Interval, float, int]:
        reach = self.setting.survey.reach(share) if self.setting.evolution.holds_x else (np.inf, -np.inf)
        start, stop = self.extent(np.sqrt(share))
        return (min(start, reach[0]), max(stop, reach[1])), self.band(share), 2 * self.steps // 3


def _taper(box: Box, x: FloatArray) -> FloatArray:
    return soft_step(np.abs(x - box.middle), (0.5 - EDGE / 2) * box.width, EDGE / 7 * box.width)
