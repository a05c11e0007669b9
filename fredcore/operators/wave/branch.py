"""The waves along a track. Each comes from the one before, whichever step is asked for first."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.operators.wave import storage
from fredcore.operators.wave.finding import Wave, as_solved, find_wave, shared, wave_key
from fredcore.operators.wave.guess import Guess
from fredcore.operators.wave.reading import WaveProblem
from fredcore.operators.wave.solving import BranchEndsError, follow


class _Reached(NamedTuple):
    """A long track keeps each of its waves, so they are packed."""

    data: bytes
    warnings: Mapping[str, str]


class _FoldError(FredholmError):
    def __init__(self, name: str, value: float) -> None:
        detail = (
            f"the wave cannot be continued past {name} = {value:.6g}. Its branch turns back there at a fold, "
            "or ends, so this step lies beyond it."
        )
        super().__init__(ProblemCode.NO_SOLUTION, detail, field="track.values")
        self.value = value


class Branch:
    def __init__(self, problem: WaveProblem, name: str, values: Sequence[float]) -> None:
        self._problem, self._name, self._values = problem, name, list(values)
        self._steps: list[_Reached | FredholmError] = []

    def wave(self, parameters: Mapping[str, complex]) -> Wave:
        """At one of the values, or between two. Raises FredholmError."""
        value = parameters[self._name].real
        position = self._position(value)
        while (count := len(self._steps)) <= position:
            try:
                self._steps.append(self._next({**parameters, self._name: self._values[count]}, count))
            except FredholmError as error:
                self._steps.append(error.with_traceback(None))
        is_step = value == self._values[position]
        found = self._steps[position] if is_step else self._next(parameters, position + 1)
        if isinstance(found, FredholmError):
            raise found
        return as_solved(Guess(self._problem, parameters), storage.unpacked(found.data), found.warnings)

    def _position(self, value: float) -> int:
        """Of that value, or of the first that has it on the way to the next."""
        if value in self._values:
            return self._values.index(value)
        gaps = np.array(self._values) - value
        is_between = gaps[:-1] * gaps[1:] < 0
        return int(is_between.argmax() if is_between.any() else np.abs(gaps).argmin())

    def _next(self, parameters: Mapping[str, complex], count: int) -> _Reached:
        """From the last wave among so many first steps. Until there is one, from the guess."""
        earlier = ((at, self._steps[at]) for at in reversed(range(count)))
        position, last = next(((at, step) for at, step in earlier if isinstance(step, _Reached)), (0, None))
        if last is None:
            wave = find_wave(self._problem, parameters)
            assert wave.solved is not None, "only a wave that is solved for is continued"
            return _Reached(storage.packed(wave.solved), wave.warnings)
        start, value = self._values[position], parameters[self._name].real
        for step in self._steps[position + 1 : count]:
            if isinstance(step, _FoldError) and (value - step.value) * (step.value - start) >= 0:
                raise step

        def guess_at(value: float) -> Guess:
            return Guess(self._problem, {**parameters, self._name: value})

        key = wave_key(self._problem, parameters, self._name, *self._values[: position + 1])
        try:
            solved = shared(key, partial(follow, guess_at, storage.unpacked(last.data), start, value))
        except BranchEndsError as error:
            raise _FoldError(self._name, error.value) from None
        return _Reached(storage.packed(solved), {})
