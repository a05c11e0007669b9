"""The waves along a track. Each comes from the one before, whichever step is asked for first."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.operators.wave import storage
from fredcore.operators.wave.finding import Wave, as_solved, find_wave, wave_key
from fredcore.operators.wave.guess import Guess
from fredcore.operators.wave.newton import NotFoundError
from fredcore.operators.wave.reading import WaveProblem
from fredcore.operators.wave.solving import stepped

Found = TypeVar("Found", covariant=True)


class Reached(NamedTuple):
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


class Course(Protocol[Found]):
    """How one kind of wave is found and continued."""

    problem: WaveProblem
    shortest_step: float
    """As a share of the way between two values."""

    def first(self, parameters: Mapping[str, complex]) -> Reached: ...

    def step(self, before: Mapping[str, complex], data: bytes, after: Mapping[str, complex]) -> bytes:
        """Raises NotFoundError."""

    def wave(self, parameters: Mapping[str, complex], reached: Reached) -> Found: ...


class SteadyCourse:
    shortest_step = 2.0**-9

    def __init__(self, problem: WaveProblem) -> None:
        self.problem = problem

    def first(self, parameters: Mapping[str, complex]) -> Reached:
        wave = find_wave(self.problem, parameters)
        assert wave.solved is not None, "only a wave that is solved for is continued"
        return Reached(storage.packed(wave.solved), wave.warnings)

    def step(self, before: Mapping[str, complex], data: bytes, after: Mapping[str, complex]) -> bytes:
        return storage.packed(stepped(Guess(self.problem, after), storage.unpacked(data).check))

    def wave(self, parameters: Mapping[str, complex], reached: Reached) -> Wave:
        return as_solved(Guess(self.problem, parameters), storage.unpacked(reached.data), reached.warnings)


class Branch(Generic[Found]):
    def __init__(self, course: Course[Found], name: str, values: Sequence[float]) -> None:
        self._course, self._name, self._values = course, name, list(values)
        self._steps: list[Reached | FredholmError] = []

    def wave(self, parameters: Mapping[str, complex]) -> Found:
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
        return self._course.wave(parameters, found)

    def _position(self, value: float) -> int:
        """Of that value, or of the first that has it on the way to the next."""
        if value in self._values:
            return self._values.index(value)
        gaps = np.array(self._values) - value
        is_between = gaps[:-1] * gaps[1:] < 0
        return int(is_between.argmax() if is_between.any() else np.abs(gaps).argmin())

    def _next(self, parameters: Mapping[str, complex], count: int) -> Reached:
        """From the last wave among so many first steps. Until there is one, from the guess."""
        earlier = ((at, self._steps[at]) for at in reversed(range(count)))
        position, last = next(((at, step) for at, step in earlier if isinstance(step, Reached)), (0, None))
        if last is None:
            return self._course.first(parameters)
        start, value = self._values[position], parameters[self._name].real
        for step in self._steps[position + 1 : count]:
            if isinstance(step, _FoldError) and (value - step.value) * (step.value - start) >= 0:
                raise step
        key = wave_key(self._course.problem, parameters, self._name, *self._values[: position + 1])
        return Reached(storage.kept(key, partial(self._follow, parameters, last.data, start)), {})

    def _follow(self, parameters: Mapping[str, complex], data: bytes, start: float) -> bytes:
        here, stop = start, parameters[self._name].real
        step = stop - start
        while here != stop:
            there = stop if abs(step) >= abs(stop - here) else here + step
            before, after = ({**parameters, self._name: value} for value in (here, there))
            try:
                data, here, step = self._course.step(before, data, after), there, 1.5 * step
            except NotFoundError:
                if abs(step := (there - here) / 2) < self._course.shortest_step * abs(stop - start):
                    raise _FoldError(self._name, here) from None
        return data
