"""Single values of a determinant that is meant to be a probability, and the refusals that they lead to."""

import math
from typing import NamedTuple

import numpy as np

from fredcore.arrays import FloatArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError, format_number
from fredcore.evaluation import Tolerance
from fredcore.progress import tick
from fredcore.solvers.determinant_function import DeterminantFunction

_TOLERANCE = Tolerance(1e-8, 1e-12)
_KNOWN = 0.005
"""A larger error leaves open whether a value is a probability."""
_GIVE_SUPPORT = "If the distribution ends before that, give its support."


class Reading(NamedTuple):
    place: float
    value: complex
    error: float
    failure: FredholmError | None

    @property
    def is_known(self) -> bool:
        return self.error < _KNOWN

    @property
    def slack(self) -> float:
        return 2 * self.error + 1e-15

    @property
    def fault(self) -> str | None:
        """Why it is no probability."""
        if self.failure:
            return "has no value"
        slack = self.slack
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

    def falls_behind(self, before: "Reading", direction: int) -> bool:
        """Whether the determinant has surely moved against that direction since then."""
        return direction * (self.value.real - before.value.real) < -self.slack - before.slack


class Reader:
    def __init__(self, function: DeterminantFunction) -> None:
        self._function, self.problem = function, function.problem

    def read(self, places: FloatArray) -> list[Reading]:
        tick()
        evaluation = self._function.evaluate(places, _TOLERANCE)
        samples = evaluation.samples(_TOLERANCE)
        values = np.where(samples.log_abs < 0, np.nan_to_num(samples.values), samples.values)
        # A value past the range of a double is no probability, whatever its error.
        values = np.where(samples.log_abs > 700, np.copysign(1e300, samples.mantissas.real), values)
        errors = np.where(samples.log_abs > 700, 0, samples.error_estimates)
        rows = zip(places.tolist(), values.tolist(), errors.tolist(), strict=True)
        return [Reading(*row, evaluation.failures.get(position)) for position, row in enumerate(rows)]

    def at(self, place: float) -> Reading:
        return self.read(np.array([place]))[0]

    def named(self, place: float) -> str:
        return f"{self.problem.over} = {format_number(place)}"

    def require_probability(self, reading: Reading, remedy: str = _GIVE_SUPPORT) -> None:
        if fault := reading.fault:
            if reading.value.real > 1 and self.problem.parameters.get("z") == 1:
                remedy = 'A probability is det(I - K) as a rule, which takes "z": -1.'
            cause = f" ({reading.failure.detail})" if reading.failure else ""
            raise refusal(f"it {fault} at {self.named(reading.place)}{cause}. {remedy}")

    def require_monotone(self, before: Reading, after: Reading, direction: int) -> None:
        if after.falls_behind(before, direction):
            place = self.named(float(f"{before.place:.4g}"))
            raise refusal(f"it turns back near {place}, where it is {before.value.real:.4g}. {_GIVE_SUPPORT}")


def refusal(reason: str) -> FredholmError:
    detail = f"the determinant is no distribution: {reason}"
    return FredholmError(ProblemCode.NOT_A_DISTRIBUTION, detail, field="kernel")
