"""A user's kernel as a source: its determinant is one tail, and 1 − det the other.

Where 1 − det is small, the subtraction would lose its digits. But (det(I + zK) − 1)/z is entire in z. So the
kernel's scale is taken out, by a circle of z on which det is well away from 1, and Cauchy's integral leads
back.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from flint import acb, arb

from fredcore.arrays import EPSILON, FloatArray
from fredcore.codes import WarningCode
from fredcore.distributions.readings import Reader, refusal
from fredcore.distributions.source import Axis, Source, Tails, log_complement
from fredcore.distributions.survey import Survey
from fredcore.errors import FredholmError, format_number
from fredcore.evaluation import LOG_2, Tolerance
from fredcore.expression.ball_arithmetic import working_precision
from fredcore.progress import tick
from fredcore.solvers.determinant_function import DeterminantFunction
from fredcore.solvers.extended import ExtendedSolver
from fredcore.solvers.extended.matrices import OutOfReachError, log10_of
from fredcore.spec import Method

_TIGHTEST = 1e-12
"""The solvers spend much effort on a tighter tolerance, and seldom meet it."""
_CIRCLE = np.exp(2j * np.pi * np.arange(16) / 16)
_ON_THE_CIRCLE = 0.3
"""|det − 1| is about this there, so that the terms of its series fall like 0.3ᵐ/m!."""
_CIRCLE_TOLERANCE = Tolerance(3e-11, 0)
"""The tolerance there. The estimates are far smaller as a rule, and a kernel's tail is often noisy."""
_LOOSE = Tolerance(1e-9, 0)
_SMALL = 0.02
_VISIBLE, _LEAP = 1e-11, 1e10
"""While det − 1 is below the first, z grows by the second."""
_LARGEST_GAIN = 1e290


class OwnKernel(Source):
    def __init__(self, function: DeterminantFunction, support: Axis | None, hints: list[float]) -> None:
        """Raises not_a_distribution. `hints` are values of the parameter at which to look first."""
        self._function, self._problem = function, function.problem
        self._reader = Reader(function)
        self._survey = Survey(self._reader, support, hints, self._vanishes_at)
        self.axis, self.start, self.width = self._survey.axis, self._survey.start, self._survey.width
        self.outline = self._survey.outline
        self._order = slice(None, None, 1 if self._survey.rises else -1)
        self.warnings: dict[str, str] = {}
        """The solver's, for values that missed their tolerance."""

    def in_doubles(self, points: FloatArray, rtol: float, atol: FloatArray | float = 0.0) -> Tails:
        rtol = max(rtol, _TIGHTEST)
        # An absolute tolerance stops the solver from refining where rounding has taken the digits.
        evaluation = self._function.evaluate(points, Tolerance(rtol, _TIGHTEST / 30))
        self.warnings = evaluation.warnings | self.warnings
        powers, errors = evaluation.exponents * LOG_2, evaluation.errors + np.abs(evaluation.mantissas.imag)
        logs, log_errors = np.log(np.maximum(evaluation.mantissas.real, 0)) + powers, np.log(errors) + powers
        log_errors = np.logaddexp(
            np.nan_to_num(log_errors, nan=np.inf, posinf=np.inf), logs + math.log(EPSILON)
        )
        tails = Tails(
            np.array([logs, log_complement(np.minimum(logs, 0))]), np.array([log_errors, log_errors])
        )
        is_rough = np.exp(log_errors) > atol
        is_near_one = np.abs(logs) < _SMALL
        gain = 1.0
        # From the body outward, so that each point starts with the last one's gain.
        for position in sorted(
            np.flatnonzero(is_near_one), key=lambda at: abs(self.axis.variable(points[at]) - self.start)
        ):
            if tails.errors[1, position] > rtol and is_rough[position]:
                rest, error, gain = self._below_one(float(points[position]), gain)
                if error < np.exp(log_errors[position]) and rest > -error:
                    tails.logs[:, position] = math.log1p(-rest), np.log(max(rest, 0))
                    tails.log_errors[:, position] = np.log(error)
        tails.log_errors[:, ~(tails.logs[0] <= np.exp(tails.log_errors[0]))] = np.inf
        return Tails(tails.logs[self._order], tails.log_errors[self._order])

    def _below_one(self, point: float, gain: float) -> tuple[float, float, float]:
        """1 − det and its error; and the factor on z that made it visible, which is at least `gain`."""
        tick()
        parameters = {**self._problem.parameters, self._problem.over: point}
        z, p = parameters.pop("z"), self._problem.p
        function = DeterminantFunction(replace(self._problem, parameters=parameters, over="z"), Method())
        while True:
            size = abs(function.evaluate(np.array([z * gain]), _LOOSE).samples(_LOOSE).values[0] - 1)
            if not size < _VISIBLE:
                break
            if (gain := gain * _LEAP ** (1 / p)) > _LARGEST_GAIN:
                return 0.0, 1 / _LARGEST_GAIN, 1.0
        gain *= (_ON_THE_CIRCLE / size) ** (1 / p)
        if not gain > 4:
            return math.nan, math.inf, 1.0
        samples = function.evaluate(z * gain * _CIRCLE, _CIRCLE_TOLERANCE).samples(_CIRCLE_TOLERANCE)
        coefficients = np.fft.fft(samples.values - 1) / len(_CIRCLE)
        # det2 has no term of the first order.
        powers = (1 / gain) ** np.arange(p, len(_CIRCLE))
        rest = -complex(coefficients[p:] @ powers)
        error = (
            samples.error_estimates.mean() + np.abs(coefficients[[0, -1]]).max() + EPSILON
        ) * powers.sum()
        return rest.real, float(error + abs(rest.imag)), gain / 16

    def _vanishes_at(self, point: float) -> bool:
        return self._below_one(point, _LEAP)[0] == 0

    @cached_property
    def _extended(self) -> ExtendedSolver:
        return ExtendedSolver(self._problem)

    @cached_property
    def has_more_bits(self) -> bool:  # type: ignore[override]
        return self._extended.serves(float(self.axis.place(np.array(self.start))))

    def in_balls(self, points: FloatArray, digits: float) -> Tails:
        def allowed(value: acb) -> float:
            return min(log10_of(value.mid()), log10_of(value.mid() - 1)) - digits

        tails = Tails.unknown(len(points))
        for position in np.argsort(-np.abs(self.axis.variable(points) - self.start)).tolist():
            try:
                found = self._extended.solve(float(points[position]), allowed)
            except OutOfReachError:
                raise
            except FredholmError:
                continue
            if not found.is_enough:
                raise OutOfReachError(self._problem.limits)
            with working_precision(found.bits):
                value = found.value.real + arb(0, found.gap + found.value.imag.abs_upper())
                if 0 < value < 1:
                    tails.put([position], Tails.of_balls([(value, 1 - value)[self._order]]))  # type: ignore[list-item]
        return tails

    def check(self, points: FloatArray) -> None:
        # Past the body, a few points show as much as all of them.
        points = points[np.unique(np.linspace(0, len(points) - 1, 5).astype(int))]
        for reading in self._reader.read(points):
            self._reader.require_probability(reading)

    def notes(self, points: FloatArray) -> dict[str, str]:
        """Raises not_a_distribution if a point lies past a place where the support was cut."""
        for cut in self._survey.cuts:
            for point in points[points < cut if cut == self.axis.low else points > cut][:1].tolist():
                value = format_number(self._reader.at(point).value)
                raise refusal(
                    f"at {self._reader.named(cut)} it reaches 0 or 1, and goes on to {value} at "
                    f"{format_number(point)}. If the distribution ends there, give its support."
                )
        if not self._survey.cuts:
            return {}
        places = " and ".join(map(self._reader.named, self._survey.cuts))
        return {
            WarningCode.SUPPORT_CUT: (
                f"the distribution was taken to end at {places}, where the determinant reaches 0 or 1. "
                "Beyond, it is no probability. If that is meant, give the support."
            )
        }
