"""The finder's one way to the function: in short batches, within a budget, and never twice without need."""

import cmath
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from fredcore.arrays import ComplexArray, FloatArray
from fredcore.codes import ProblemCode, WarningCode
from fredcore.errors import FredholmError, format_number
from fredcore.evaluation import LOG_2, Evaluation, Samples, Tolerance
from fredcore.progress import Monitor, unmonitored

Function = Callable[[ComplexArray, Tolerance], Evaluation]

UTMOST = 4e-10
"""A relative accuracy for values in a cluster, which end by needing every digit. To ask for that at once is
quicker than to work up to it, unless each point is dear.
"""
_LOOSEST = 1e-6
"""The first value at a point has at least this relative accuracy, which counting needs."""
_FIRST_BATCH, _CHEAP_BATCH = 16, 2048
_NEAR = 100
"""Values that need no relative tolerance share one, if the job's own is at most so many times tighter."""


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
    is_converged: bool
    """Whether the noise is within the job's tolerance."""
    logarithms: tuple[complex, float, float]
    """Of the value, the error and the noise."""


class Evaluator:
    def __init__(
        self,
        function: Function,
        tolerance: Tolerance,
        budget: int,
        monitor: Monitor = unmonitored,
        first_batch: int = 0,
    ) -> None:
        self.tolerance = tolerance
        self.evaluations = 0
        self.is_cheap = False
        """Whether a call of the function has been seen to cost as much as many of its points."""
        self.warnings: dict[str, str] = {}
        self._function, self._budget, self._monitor = function, budget, monitor
        self._readings: dict[complex, _Reading] = {}
        self._riders: list[complex] = []
        self._batch = max(first_batch, _FIRST_BATCH)
        self._usual = Tolerance(min(tolerance.rtol, _LOOSEST), tolerance.atol)

    def sample(self, points: ComplexArray, accuracy: float, sizes: FloatArray | None = None) -> Logarithms:
        """The function at these points, to a relative `accuracy` where the solver can give that.

        `sizes` are guesses at log|f|, which spare a value that atol would swamp from being computed twice.
        """
        keys: list[complex] = points.tolist()
        distinct, usual = dict.fromkeys(keys), self._usual
        new = [key for key in distinct if key not in self._readings]
        if new and sizes is not None and usual.atol:
            swamped = set(points[sizes < math.log(usual.atol) - math.log(accuracy)].tolist())
            if small := [key for key in new if key in swamped]:
                # Values that are to be computed again can share the batch.
                known = [key for key in distinct if key in self._readings]
                again = [key for key in known if _is_too_inaccurate(self._readings[key], accuracy)]
                if len(small) < len(new) and accuracy <= _NEAR * usual.rtol:
                    self._read(new + again, _relative(min(accuracy / 4, usual.rtol)), is_first=True)
                else:
                    self._read(small + again, _relative(accuracy / 4), is_first=True)
                new = [key for key in new if self._misses_tolerance(key)]
        riders, self._riders = self._riders, []
        if new and riders and len(new) + len(riders) <= min(self._batch, self._budget - self.evaluations):
            self.report(len(new) + len(riders))
            self._read_batch(new, usual, is_first=True, riders=riders)
        else:
            self._read(new, usual, is_first=True)
        if inaccurate := [key for key in distinct if _is_too_inaccurate(self._readings[key], accuracy)]:
            self._read(inaccurate, _relative(accuracy / 4))
        return self.known(keys)

    def expect(self, points: ComplexArray) -> None:
        """Let these points, which will probably be wanted, ride with those of the next `sample`."""
        self._riders = points.tolist()

    def known(self, keys: list[complex]) -> Logarithms:
        """The values at points that were sampled before."""
        rows = chain.from_iterable([self._readings[key].logarithms for key in keys])
        table = np.fromiter(rows, np.complex128, 3 * len(keys)).reshape(-1, 3)
        return Logarithms(table[:, 0], table[:, 1].real, table[:, 2].real)

    @property
    def points(self) -> ComplexArray:
        return np.array(list(self._readings), np.complex128)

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

    def _misses_tolerance(self, key: complex) -> bool:
        reading = self._readings.get(key)
        return reading is None or (reading.improvable and not reading.is_converged)

    def _read(self, keys: list[complex], tolerance: Tolerance, *, is_first: bool = False) -> None:
        if self.evaluations + len(keys) > self._budget:
            raise BudgetSpentError(self._budget)
        while keys:
            self.report(len(keys))
            batch, keys = keys[: self._batch], keys[self._batch :]
            self._read_batch(batch, tolerance, is_first=is_first)

    def _read_batch(
        self, keys: list[complex], tolerance: Tolerance, *, is_first: bool, riders: Sequence[complex] = ()
    ) -> None:
        evaluation = self._function(np.array([*keys, *riders], np.complex128), tolerance)
        self._batch = evaluation.next_batch
        self.is_cheap |= self._batch >= _CHEAP_BATCH
        self.evaluations += len(keys) + len(riders)
        self._record([*keys, *riders], evaluation, tolerance)
        for position, key in enumerate(keys):
            if key not in self._readings:
                raise _no_value(key, evaluation.failures.get(position))
        # What a solver says of a tolerance or a point that only the finder asked for would puzzle the user.
        if evaluation.warnings and (
            (tolerance.atol == self.tolerance.atol and not riders)
            or (is_first and not evaluation.meets(self._usual)[: len(keys)].all())
        ):
            self.warnings = evaluation.warnings | self.warnings
            # So would this, of values that are sought for being small.
            self.warnings.pop(WarningCode.NO_CORRECT_DIGIT, None)

    def _record(self, keys: list[complex], evaluation: Evaluation, tolerance: Tolerance) -> None:
        mantissas, exponents, errors = evaluation.mantissas, evaluation.exponents, evaluation.errors
        noise = np.fmin(evaluation.truncation + evaluation.quadrature + evaluation.rounding, errors)
        met = tolerance.is_met(noise, mantissas, exponents)
        converged = met if tolerance is self._usual else self._usual.is_met(noise, mantissas, exponents)
        shifts = LOG_2 * exponents
        with np.errstate(divide="ignore", invalid="ignore"):
            logarithms = [(np.log(each) + shifts).tolist() for each in (mantissas + 0j, errors, noise)]
        columns = [column.tolist() for column in (mantissas, exponents, errors, noise, met, converged)]
        for key, reading in zip(keys, map(_Reading, *columns, zip(*logarithms, strict=True)), strict=True):
            earlier = self._readings.get(key)
            if earlier is not None and not reading.logarithms[1] < earlier.logarithms[1]:
                earlier.improvable = False
            elif cmath.isfinite(reading.mantissa):
                self._readings[key] = reading


def _relative(rtol: float) -> Tolerance:
    """In whole digits, since a solver plans anew for each tolerance."""
    return Tolerance(10.0 ** math.floor(math.log10(rtol) + 1e-9), 0.0)


def _is_too_inaccurate(reading: _Reading, accuracy: float) -> bool:
    noise = reading.noise
    return noise > accuracy * abs(reading.mantissa) and reading.improvable and noise > reading.error - noise


def _no_value(point: complex, cause: FredholmError | None) -> NoValueError:
    cause = cause or FredholmError(ProblemCode.NUMERICAL_FAILURE, "the computation gave no finite value.")
    detail = f"{cause.detail} The search for zeros needed the value at {format_number(point)}."
    return NoValueError(cause.code, detail, field=cause.field, location=point)
