"""The finder's one way to the function: in short batches, within a budget, and never twice without need."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fredcore.arrays import ComplexArray, FloatArray
from fredcore.codes import ProblemCode, WarningCode
from fredcore.errors import FredholmError, format_number
from fredcore.evaluation import LOG_2, Evaluation, Samples, Tolerance
from fredcore.progress import Monitor, unmonitored

Function = Callable[[ComplexArray, Tolerance], Evaluation]

_LOOSEST = 1e-6
"""The first value at a point has at least this relative accuracy, which counting needs."""
_FIRST_BATCH = 16


class BudgetSpentError(FredholmError):
    def __init__(self, budget: int) -> None:
        detail = (
            f"the search needs more than the limit contour_evaluations = {budget:,}. "
            "Take a smaller contour, or raise the limit."
        )
        super().__init__(ProblemCode.LIMIT_EXCEEDED, detail, field="contour")


class NoValueError(FredholmError):
    """The function's own failure at one point."""


@dataclass(frozen=True)
class Logarithms:
    """The logarithms of values and of their errors, which may differ by hundreds of orders between points."""

    values: ComplexArray
    errors: FloatArray
    noise: FloatArray
    """The part of the errors that may jump between neighbouring points."""

    def relative(self, errors: FloatArray) -> FloatArray:
        with np.errstate(invalid="ignore", over="ignore"):
            return np.where(np.isfinite(self.values.real), np.exp(errors - self.values.real), np.inf)


@dataclass(slots=True)
class _Reading:
    mantissa: complex
    exponent: int
    error: float
    noise: float
    improvable: bool
    """Whether the solver met its last tolerance, so that a tighter one may get more from it."""


class Evaluator:
    def __init__(
        self, function: Function, tolerance: Tolerance, budget: int, monitor: Monitor = unmonitored
    ) -> None:
        self.tolerance = tolerance
        self.evaluations = 0
        self.warnings: dict[str, str] = {}
        self._function, self._budget, self._monitor = function, budget, monitor
        self._readings: dict[complex, _Reading] = {}
        self._batch = _FIRST_BATCH

    def sample(self, points: ComplexArray, accuracy: float) -> Logarithms:
        """The function at these points, to a relative `accuracy` where the solver can give that."""
        keys: list[complex] = points.tolist()
        first = Tolerance(min(self.tolerance.rtol, _LOOSEST), self.tolerance.atol)
        self._read([key for key in dict.fromkeys(keys) if key not in self._readings], first)
        inaccurate = [
            key for key in dict.fromkeys(keys) if self._is_too_inaccurate(self._readings[key], accuracy)
        ]
        self._read(inaccurate, Tolerance(accuracy / 4, 0.0))
        readings = [self._readings[key] for key in keys]
        shifts = LOG_2 * np.array([reading.exponent for reading in readings])
        with np.errstate(divide="ignore"):
            return Logarithms(
                np.log(np.array([reading.mantissa for reading in readings], np.complex128)) + shifts,
                np.log([reading.error for reading in readings]) + shifts,
                np.log([reading.noise for reading in readings]) + shifts,
            )

    def samples(self, first: ComplexArray) -> Samples:
        """All that was computed, with these points first."""
        keys = [*dict.fromkeys([*first.tolist(), *self._readings])]
        readings = [self._readings[key] for key in keys]
        return Samples(
            np.array(keys, np.complex128),
            np.array([reading.mantissa for reading in readings], np.complex128),
            np.array([reading.exponent for reading in readings], np.int64),
            np.array([reading.error for reading in readings]),
            np.zeros(len(keys), np.uint8),
        ).judged(self.tolerance)

    def report(self, pending: int = 0) -> None:
        """Report progress. The total is a guess: how much remains shows only as the work goes on."""
        self._monitor(self.evaluations, self.evaluations + pending + 32 + self.evaluations // 8)

    @staticmethod
    def _is_too_inaccurate(reading: _Reading, accuracy: float) -> bool:
        wanted = max(accuracy * abs(reading.mantissa), reading.error - reading.noise)
        return reading.improvable and reading.noise > wanted

    def _read(self, keys: list[complex], tolerance: Tolerance) -> None:
        if self.evaluations + len(keys) > self._budget:
            raise BudgetSpentError(self._budget)
        while keys:
            self.report(len(keys))
            batch, keys = keys[: self._batch], keys[self._batch :]
            evaluation = self._function(np.array(batch, np.complex128), tolerance)
            self._batch = evaluation.next_batch
            self.evaluations += len(batch)
            self._record(batch, evaluation, tolerance)

    def _record(self, keys: list[complex], evaluation: Evaluation, tolerance: Tolerance) -> None:
        errors = evaluation.errors
        noise = np.fmin(evaluation.truncation + evaluation.quadrature + evaluation.rounding, errors)
        met = tolerance.is_met(noise, evaluation.mantissas, evaluation.exponents)
        columns = evaluation.mantissas, evaluation.exponents, errors, noise, met
        for position, row in enumerate(zip(*(column.tolist() for column in columns), strict=True)):
            key, reading = keys[position], _Reading(*row)
            if (earlier := self._readings.get(key)) is not None and not _improves(reading, earlier):
                earlier.improvable = False
            elif np.isfinite(reading.mantissa):
                self._readings[key] = reading
        for position, key in enumerate(keys):
            if key not in self._readings:
                raise _no_value(key, evaluation.failures.get(position))
        # What a solver says of a tolerance that only the finder asked for would puzzle the user.
        if tolerance.atol == self.tolerance.atol:
            self.warnings = evaluation.warnings | self.warnings
            # So would this, of values that are sought for being small.
            self.warnings.pop(WarningCode.NO_CORRECT_DIGIT, None)


def _improves(new: _Reading, old: _Reading) -> bool:
    with np.errstate(divide="ignore"):
        return bool(np.log2(new.error) + new.exponent < np.log2(old.error) + old.exponent)


def _no_value(point: complex, cause: FredholmError | None) -> NoValueError:
    cause = cause or FredholmError(ProblemCode.NUMERICAL_FAILURE, "the computation gave no finite value.")
    detail = f"{cause.detail} The search for zeros needed the value at {format_number(point)}."
    return NoValueError(cause.code, detail, field=cause.field, location=point)
