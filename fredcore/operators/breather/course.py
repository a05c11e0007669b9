"""Waves with a period along a parameter, each from the one before."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fredcore.operators.breather.finding import (
    FIRST_ACCURACY,
    Breather,
    find_orbit,
    is_steady,
    of_orbit,
    of_steady,
    without_period,
)
from fredcore.operators.breather.orbit import Orbit
from fredcore.operators.breather.setting import Setting
from fredcore.operators.breather.shooting import solved
from fredcore.operators.wave.branch import Course, Reached, SteadyCourse
from fredcore.operators.wave.newton import NotFoundError
from fredcore.operators.wave.reading import WaveProblem

_LARGEST_CHANGE = 0.6
"""As a share of the wave. A larger one in a step may have led to another branch."""


def course_of(problem: WaveProblem) -> Course[Breather]:
    return _SteadyWaves(problem) if is_steady(problem) else _Orbits(problem)


class _SteadyWaves:
    def __init__(self, problem: WaveProblem) -> None:
        self._given, self._steady = problem, SteadyCourse(without_period(problem))
        self.problem, self.shortest_step = self._steady.problem, self._steady.shortest_step

    def first(self, parameters: Mapping[str, complex]) -> Reached:
        return self._steady.first(parameters)

    def step(self, before: Mapping[str, complex], data: bytes, after: Mapping[str, complex]) -> bytes:
        return self._steady.step(before, data, after)

    def wave(self, parameters: Mapping[str, complex], reached: Reached) -> Breather:
        return of_steady(Setting(self._given, parameters), self._steady.wave(parameters, reached))


class _Orbits:
    shortest_step = 2.0**-5

    def __init__(self, problem: WaveProblem) -> None:
        self.problem = problem

    def first(self, parameters: Mapping[str, complex]) -> Reached:
        return Reached(find_orbit(Setting(self.problem, parameters)).packed(), {})

    def step(self, before: Mapping[str, complex], data: bytes, after: Mapping[str, complex]) -> bytes:
        last, setting = Orbit.unpacked(Setting(self.problem, before), data), Setting(self.problem, after)
        freedoms, ratios = (
            setting.freedoms(setting.is_free),
            last.setting.evolution.units / setting.evolution.units,
        )
        start = replace(
            last,
            setting=setting,
            modes=last.modes * ratios[:, None],
            level=last.level * ratios,
            rates=setting.rates + freedoms @ freedoms.T @ (last.rates - setting.rates),
            period=last.period if "period" in self.problem.solved else setting.period,
        )
        found = solved(start, FIRST_ACCURACY)
        if np.linalg.norm(found.on(start.box).modes - start.modes) > _LARGEST_CHANGE * found.size:
            raise NotFoundError
        return found.packed()

    def wave(self, parameters: Mapping[str, complex], reached: Reached) -> Breather:
        return of_orbit(Orbit.unpacked(Setting(self.problem, parameters), reached.data))
