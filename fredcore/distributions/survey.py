"""Whether a kernel's determinant is a distribution in one parameter: its support, its body and its direction.

From a point in the body, the determinant is followed both ways until it is within 1e-10 of 0 or of 1. It must
be real, stay between the two and never turn back. This is a survey at some dozens of points, and no proof.
"""

import math
from collections.abc import Callable, Iterator
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from fredcore.arrays import FloatArray
from fredcore.codes import ProblemCode
from fredcore.distributions.source import Axis
from fredcore.errors import FredholmError, format_number
from fredcore.evaluation import Tolerance
from fredcore.progress import tick
from fredcore.solvers.determinant_function import DeterminantFunction
from fredcore.solvers.problem import Problem

_TOLERANCE = Tolerance(1e-8, 1e-12)
_REACHED = 1e-10
_BODY = 0.02
"""A value this far from 0 and from 1 is in the body."""
_LARGEST_CHANGE = 6.0
"""Of the log odds, in one step."""
_MOST_STEPS = 200
_MOST_FAULTS = 8
"""Values that are no probabilities, after which no body is sought."""
_MOST_FLAT_STEPS = 12
"""Doublings of the step after which a determinant that has not moved has a limit of its own."""
_SEARCH = [0.0, *(sign * 2.0**power for power in range(40) for sign in (1, -1))]
_SEARCH_ABOVE = [0.0, *(sign * 0.7 * step for step in range(1, 40) for sign in (1, -1))]
_GIVE_SUPPORT = "If the distribution ends before that, give its support."


class Reading(NamedTuple):
    place: float
    value: complex
    error: float
    failure: FredholmError | None

    @property
    def is_known(self) -> bool:
        return self.error < _BODY / 4

    @property
    def fault(self) -> str | None:
        """Why it is no probability."""
        if self.failure:
            return "has no value"
        slack = 2 * self.error + 1e-15
        if abs(self.value.imag) > slack:
            return f"is {format_number(self.value)}, which is not real,"
        if self.value.real < -slack or self.value.real > 1 + slack:
            return f"is {format_number(self.value.real)}, outside [0, 1],"
        return None

    @property
    def tail(self) -> float:
        return min(self.value.real, 1 - self.value.real)

    @property
    def log_odds(self) -> float:
        floor = max(self.error, 1e-16)
        return math.log(max(self.value.real, floor) / max(1 - self.value.real, floor))


def _refusal(detail: str) -> FredholmError:
    return FredholmError(
        ProblemCode.NOT_A_DISTRIBUTION, f"the determinant is no distribution: {detail}", field="kernel"
    )


def require_probability(reading: Reading, problem: Problem, remedy: str = _GIVE_SUPPORT) -> None:
    if fault := reading.fault:
        if reading.value.real > 1 and problem.parameters.get("z") == 1:
            remedy = 'A probability is det(I - K) as a rule, which takes "z": -1.'
        cause = f" ({reading.failure.detail})" if reading.failure else ""
        raise _refusal(f"it {fault} at {problem.over} = {format_number(reading.place)}{cause}. {remedy}")


class Survey:
    def __init__(
        self,
        function: DeterminantFunction,
        support: Axis | None,
        hints: list[float],
        vanishes_at: Callable[[float], bool],
    ) -> None:
        self._function, self._problem = function, function.problem
        self.axis = support or self._where_there_is_a_domain(hints)
        body = self._find_body(hints)
        if (
            support is None
            and self.axis.low < 0 < self.axis.high
            and body.place
            and self._ends_at_zero(vanishes_at)
        ):
            self.axis = Axis(0.0, self.axis.high) if body.place > 0 else Axis(self.axis.low, 0.0)
        self.start = float(self.axis.variable(np.array(body.place)))
        step, direction = self._first_step(body)
        self.rises = direction > 0
        below, above = (self._follow(body, sign * step, sign * direction) for sign in (-1, 1))
        readings = [*below[::-1], body, *above]
        variables = self.axis.variable(np.array([reading.place for reading in readings]))
        odds = np.maximum.accumulate([direction * reading.log_odds for reading in readings])
        low, self.start, high = np.interp([-1.7, 0, 1.7], odds, variables).tolist()
        self.width = (high - low) / 2
        # Where the density is largest, the steps above are longest beside what may happen between them.
        between = self.read(self.axis.place(np.interp(np.linspace(-5, 5, 24), odds, variables)))
        for before, after in pairwise(between):
            require_probability(after, self._problem)
            self._require_monotone(before, after, direction)

    def read(self, places: FloatArray) -> list[Reading]:
        tick()
        evaluation = self._function.evaluate(places, _TOLERANCE)
        samples = evaluation.samples(_TOLERANCE)
        values = np.where(samples.log_abs < 0, np.nan_to_num(samples.values), samples.values)
        values = np.where(samples.log_abs > 700, np.inf, values)
        errors = np.where(samples.log_abs > 700, 0, samples.error_estimates)
        rows = zip(places.tolist(), values.tolist(), errors.tolist(), strict=True)
        return [Reading(*row, evaluation.failures.get(position)) for position, row in enumerate(rows)]

    def _at(self, variable: float) -> Reading:
        return self.read(self.axis.place(np.array([variable])))[0]

    def _where_there_is_a_domain(self, hints: list[float]) -> Axis:
        """The values of the parameter, around the first that serves, for which the ends bound an interval."""
        operator = self._problem.operator

        def serves(place: float) -> bool:
            try:
                start, stop = operator.domain(self._problem.bindings(place))
            except FredholmError:
                return False
            return start < stop

        if self._problem.over not in operator.domain_names:
            return Axis()
        inside = next(filter(serves, chain(hints, _SEARCH, (1 / place for place in _SEARCH[1:]))), None)
        if inside is None:
            return Axis()
        return Axis(*(_border(serves, inside, sign) for sign in (-1, 1)))

    def _ends_at_zero(self, vanishes_at: Callable[[float], bool]) -> bool:
        """As a kernel s·K(sx, sy) does, or one with 1/s."""
        (reading,) = self.read(np.zeros(1))
        return reading.failure is not None or (reading.value == 1 and vanishes_at(0.0))

    def _find_body(self, hints: list[float]) -> Reading:
        is_line = np.isinf([self.axis.low, self.axis.high]).all()
        inside = [place for place in hints if self.axis.low < place < self.axis.high]
        variables = chain(
            self.axis.variable(np.array(inside)).tolist(), _SEARCH if is_line else _SEARCH_ABOVE
        )
        seen: dict[float, Reading] = {}
        faults: list[Reading] = []
        for variable in variables:
            reading = self._at(variable)
            # The body lies between a value near 1 and one that is near 0, or has passed it.
            others = [
                other for other, each in seen.items() if (each.value.real > 0.5) != (reading.value.real > 0.5)
            ]
            if reading.is_known and not reading.fault and reading.tail > _BODY:
                return reading
            if (
                reading.is_known
                and others
                and (
                    found := self._bisect(
                        variable, reading, min(others, key=lambda other: abs(other - variable))
                    )
                )
            ):
                return found
            if reading.is_known:
                seen[variable] = reading
            faults += [reading] * bool(reading.fault or not reading.is_known)
            if len(faults) >= _MOST_FAULTS:
                break
        if all(reading.failure for reading in faults) and not seen:
            raise faults[0].failure or _refusal("it has no value.")
        for reading in sorted(faults, key=lambda reading: reading.failure is not None):
            require_probability(reading, self._problem, "If it is one elsewhere, give its support.")
        near = format_number(round(next(iter(seen.values())).value.real)) if seen else "no known value"
        raise _refusal(
            f"it stays near {near} for every {self._problem.over} that was tried. Give points in its body."
        )

    def _bisect(self, variable: float, reading: Reading, other: float) -> Reading | None:
        is_high = reading.value.real > 0.5
        for _ in range(50):
            middle = self._at((variable + other) / 2)
            if not middle.is_known:
                break
            if not middle.fault and middle.tail > _BODY:
                return middle
            if (middle.value.real > 0.5) == is_high:
                variable = (variable + other) / 2
            else:
                other = (variable + other) / 2
        return None

    def _first_step(self, body: Reading) -> tuple[float, int]:
        """A step that moves the determinant a little, and the sign of that move."""
        step, scale = 1e-3 * (abs(self.start) or 1.0), 16.0
        for _ in range(40):
            reading = self._at(self.start + step)
            change = reading.log_odds - body.log_odds if reading.is_known and not reading.fault else math.inf
            if 1e-3 < abs(change) < 1:
                return step * min(0.5 / abs(change), 8), 1 if change > 0 else -1
            step, scale = step * (scale if abs(change) < 1 else 1 / scale), scale**0.9 + 0.2
        require_probability(reading, self._problem)
        place = f"{self._problem.over} = {format_number(body.place)}"
        raise _refusal(f"it jumps, or does not move, at {place}, so it has no density there.")

    def _follow(self, body: Reading, step: float, direction: int) -> list[Reading]:
        """Outward from the body, to where the determinant has reached 1 (`direction` 1) or 0 (−1)."""
        variable, readings, flat, first = self.start, [body], 0, abs(step)
        for _ in range(_MOST_STEPS):
            last, reading = readings[-1], self._at(variable + step)
            rest = 1 - last.value.real if direction > 0 else last.value.real
            if rest < _REACHED + 10 * last.error and rest < _BODY:
                self._require_no_crossing(variable, math.copysign(first / 8, step), direction)
                return readings[1:]
            change = (
                direction * (reading.log_odds - last.log_odds)
                if reading.is_known and not reading.fault
                else math.inf
            )
            is_too_long = change > _LARGEST_CHANGE or (change < -1e-9 and abs(step) > first / 16)
            if is_too_long and abs(step) > 1e-13 * (first + abs(variable)):
                step /= 2.5
                continue
            require_probability(reading, self._problem)
            self._require_monotone(last, reading, direction)
            if change > _LARGEST_CHANGE:
                place = f"{self._problem.over} = {format_number(reading.place)}"
                raise _refusal(
                    f"it jumps at {place}." if reading.is_known else f"it has no digits at {place}."
                )
            flat = flat + 1 if change < 1e-3 and abs(step) > first else 0
            if flat > _MOST_FLAT_STEPS or reading.place in (self.axis.low, self.axis.high):
                break
            variable, step = variable + step, step * (2 if change < _LARGEST_CHANGE / 3 else 1)
            readings.append(reading)
        end = format_number(self.axis.high if step > 0 else self.axis.low)
        limits = f"{readings[-1].value.real:.4g}, not to {int(direction > 0)}"
        raise _refusal(f"towards {self._problem.over} = {end} it tends to {limits}.")

    def _require_no_crossing(self, variable: float, step: float, direction: int) -> None:
        """A determinant that passes through 0 or 1 comes as near to it as one that ends there."""
        reading = self._at(variable + step)
        if reading.is_known and not -1e-6 < reading.value.real < 1 + 1e-6:
            place = format_number(float(f"{self.axis.place(np.array(variable)):.8g}"))
            raise _refusal(
                f"it passes through {int(direction > 0)} at {self._problem.over} = {place}, and leaves "
                "[0, 1]. If the distribution ends there, give its support."
            )

    def _require_monotone(self, before: Reading, after: Reading, direction: int) -> None:
        if direction * (after.value.real - before.value.real) < -2 * (before.error + after.error) - 1e-15:
            place = f"{self._problem.over} = {format_number(float(f'{before.place:.4g}'))}"
            raise _refusal(
                f"it turns back near {place}, where it is {before.value.real:.4g}. {_GIVE_SUPPORT}"
            )


def _border(serves: Callable[[float], bool], inside: float, sign: int) -> float:
    """The first place on that side that does not serve; infinite if there is none."""
    outside = next((place for step in _doublings(inside) if not serves(place := inside + sign * step)), None)
    if outside is None:
        return sign * math.inf
    if inside * outside <= 0 and not serves(0.0) and serves(math.copysign(1e-300, inside)):
        return 0.0
    while (middle := inside / 2 + outside / 2) not in (inside, outside):
        inside, outside = (middle, outside) if serves(middle) else (inside, middle)
    return outside


def _doublings(place: float) -> Iterator[float]:
    return ((abs(place) or 1.0) * 2.0**power for power in range(-2, 40, 1))
