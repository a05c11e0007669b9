"""The nonlinear equations, stepped through one period on a box, by the scheme of `stepping.py`."""

from bisect import bisect
from dataclasses import dataclass

import numpy as np
import scipy

from fredcore.arrays import ComplexArray, FloatArray, IntArray
from fredcore.numerics.richardson import richardson_weights
from fredcore.operators.breather.evolution import Evolution
from fredcore.operators.breather.stepping import (
    COUNTS,
    FLAT,
    SECOND_STAGES,
    SHARES,
    WEIGHTS,
    Box,
    Clock,
    exponentials,
)
from fredcore.progress import tick

_CHECK = WEIGHTS - np.append(0, richardson_weights(COUNTS[1:]))
"""The weights of the difference to the order below."""
_STEPS_IN_A_TICK = 64


@dataclass(frozen=True)
class Path:
    modes: ComplexArray
    """At the start of each step and the end of the last. Shaped (times, components, modes)."""
    error: float
    """Of the worst step, at the order below, as a share of the state. Infinite if the state overflowed."""
    jets: FloatArray
    """The inputs of the remainder at each stage, shaped (stages, inputs, places); if they were asked for."""


def _times(matrices: ComplexArray, vectors: ComplexArray) -> ComplexArray:
    """Mode by mode. Both have the modes last."""
    total = matrices[..., 0, :] * vectors[..., :1, :]
    for column in range(1, vectors.shape[-2]):
        total += matrices[..., column, :] * vectors[..., column : column + 1, :]
    return total


def _modes_last(matrices: ComplexArray) -> ComplexArray:
    return np.ascontiguousarray(np.moveaxis(matrices, -3, -1))


class Flow:
    def __init__(
        self, evolution: Evolution, rates: FloatArray, box: Box, clock: Clock, level: FloatArray
    ) -> None:
        """The integrating factor is that of the equations far out, about the uniform state `level`."""
        self._evolution, self._box, self._clock = evolution, box, clock
        jets = evolution.uniform_inputs(level)
        means = clock.means(np.nan_to_num(evolution.table(FLAT.x, clock.times, [*jets])[..., 0], posinf=0))
        self.symbols = [evolution.symbol(box.k, rates, mean) for mean in means]
        self._linear = np.zeros((len(means), len(evolution.outputs), len(evolution.inputs)))
        self._linear[:, *evolution.places.T] = means
        self._components = [jet.component for jet in evolution.inputs]
        self._into, self._out_of = evolution.into(box.k).sum(axis=2).T, evolution.out_of(box.k)
        self._names = [jet.name for jet in evolution.inputs]

    def _outputs(self, modes: ComplexArray, t: FloatArray, segment: int) -> tuple[ComplexArray, FloatArray]:
        """The remainder for some states, less its part in the integrating factor; and its inputs."""
        jets = scipy.fft.irfft(modes[:, self._components] * self._into, self._box.count, norm="forward")
        outputs = -self._linear[segment] @ jets
        bindings = {
            "x": self._box.x,
            "t": t[:, None],
            **dict(zip(self._names, jets.swapaxes(0, 1), strict=True)),
        }
        for row, values in enumerate(self._evolution.remainder(bindings)):
            outputs[:, row] += values.real
        return self._box.modes(outputs), jets

    def velocity(self, modes: ComplexArray, t: float = 0.0) -> ComplexArray:
        (outputs,), _ = self._outputs(modes[None], np.array([t]), 0)
        return _times(_modes_last(self.symbols[0]), modes) + _times(_modes_last(self._out_of), outputs)

    def _factors(self, segment: int) -> list[ComplexArray]:
        """E, h·E·O and E², for the runs."""
        length = self._clock.lengths[segment]
        once = exponentials(self.symbols[segment], length)
        kicks = (length / np.array(COUNTS))[:, None, None, None] * once @ self._out_of
        return [_modes_last(each) for each in (once, kicks, once @ once)]

    def run(self, start: ComplexArray, *, with_jets: bool = False) -> Path:
        """The runs through a step go side by side, and the shorter ones drop out as they end."""
        clock, times = self._clock, self._clock.times
        factors = [self._factors(segment) for segment in range(len(self.symbols))]
        jets = np.zeros((len(times) * with_jets, len(self._names), self._box.count))
        path, worst = np.full((len(clock.starts) + 1, *start.shape), np.nan, complex), 0.0
        path[0] = start

        def outputs(modes: ComplexArray, stages: IntArray, segment: int) -> ComplexArray:
            found, inputs = self._outputs(modes, times[stages], segment)
            if with_jets:
                jets[stages] = inputs
            return found

        for step, segment in enumerate(clock.segments.tolist()):
            (once, kicks, twice), state, first = factors[segment], path[step : step + 1], step * len(SHARES)
            older = np.repeat(state, len(COUNTS), axis=0)
            newer = _times(once, state) + _times(kicks, outputs(state, np.array([first]), segment))
            for substep in range(1, COUNTS[-1]):
                runs = slice(bisect(COUNTS, substep), None)
                force = outputs(newer[runs], first + SECOND_STAGES[runs] + substep - 1, segment)
                older[runs] = _times(twice[runs], older[runs]) + _times(kicks[runs], 2 * force)
                older, newer = newer, older
            # Each count is even, so every run has ended in the array that was written last.
            path[step + 1], gap = np.tensordot([WEIGHTS, _CHECK], newer, 1)
            if not np.isfinite(error := np.linalg.norm(gap) / (np.linalg.norm(path[step + 1]) + 1e-300)):
                return Path(path, np.inf, jets + np.nan)
            worst = max(worst, float(error))
            if not step % _STEPS_IN_A_TICK:
                tick()
        return Path(path, worst, jets)
