"""The distribution job: probabilities, densities, quantiles and moments, of a law or of a kernel."""

import math
from typing import Annotated, Literal, Self

import numpy as np
import scipy
from pydantic import Field, model_validator

from fredcore.arrays import EPSILON, FloatArray
from fredcore.codes import WarningCode, warning_lines
from fredcore.distributions.distribution import Distribution
from fredcore.distributions.ensemble import Ensemble
from fredcore.distributions.law_kernels import kernels_of
from fredcore.distributions.laws import LawName, law_of, law_parameters, require_small_law
from fredcore.distributions.moments import moments
from fredcore.distributions.own_kernel import OwnKernel
from fredcore.distributions.quantiles import quantiles
from fredcore.distributions.source import Axis
from fredcore.distributions.window import Goal
from fredcore.jobs.distribution_result import (
    AT_POINTS,
    TINY,
    DistributionCurve,
    DistributionResult,
    ErrorEstimates,
    FourMoments,
    Reals,
    shortfall,
    summarise,
    table,
)
from fredcore.jobs.job_type import JobType, Whole
from fredcore.jobs.results import Outcome
from fredcore.limits import Limits
from fredcore.progress import Monitor
from fredcore.solvers.determinant_function import DeterminantFunction
from fredcore.spec import BaseJob, Method
from fredcore.spec.base import FieldError
from fredcore.spec.kernels import JobKernel
from fredcore.spec.numbers import End, Real

_CURVE_POINTS = 121
_CURVE_TAIL = 1e-3
_ENOUGH_FOR_A_CURVE = 30


def _is_none(value: object) -> bool:
    return value is None


class DistributionJob(BaseJob):
    """A law of random matrices, or the distribution that a kernel's determinant is in one parameter."""

    type: Literal["distribution"]
    law: LawName | None = Field(default=None, exclude_if=_is_none)
    """Its `parameters` are beta and k; with a at the hard edge; and n and k for gue."""
    kernel: JobKernel | None = Field(default=None, exclude_if=_is_none)  # type: ignore[assignment]
    """In place of a law: one whose determinant rises from 0 to 1 in `over`, or falls from 1 to 0."""
    over: str = "s"
    support: Annotated[list[End], Field(min_length=2, max_length=2)] | None = None
    """The values of `over` between which the determinant is the distribution. Left out, they are sought."""
    points: list[Real] = Field(default_factory=list)
    probabilities: list[Real] = Field(default_factory=list)
    tail: Literal["lower", "upper"] = "lower"
    """Which tail the `probabilities` are of. `upper` gives critical values for the smallest p-values."""
    moments: bool = Field(default=False, strict=True)
    atol: float = Field(default=0.0, strict=True, ge=0)
    """Each error estimate is to be at most atol + rtol·|value|."""

    @model_validator(mode="after")
    def _check_question(self) -> Self:
        if (self.law is None) == (self.kernel is None):
            raise FieldError("law", "give either a law, such as tracy_widom, or a kernel.")
        if not (self.points or self.probabilities or self.moments):
            raise FieldError("points", "nothing is asked. Give points, probabilities or moments.")
        for position, probability in enumerate(self.probabilities):
            if not 0 <= probability <= 1:
                raise FieldError(
                    f"probabilities[{position}]", f"it must be from 0 to 1, not {probability:g}."
                )
        if self.method.model_copy(update={"precision": "double"}) != Method():
            raise FieldError("method", "a distribution chooses its own rule and precision. Leave it out.")
        if self.support and not self.support[0] < self.support[1]:
            raise FieldError("support", "it is no interval. Give the left end first.")
        for name, is_given in {"over": self.over != "s", "support": self.support, "p": self.p != 1}.items():
            if self.law and is_given:
                raise FieldError(name, "it goes with a kernel. Leave it out for a law.")
        return self

    @property
    def solved_kernel(self) -> JobKernel:
        if self.kernel is not None:
            return self.kernel
        return kernels_of(law_of(self.kernel_name, law_parameters(self.kernel_name, self.parameters)))[0]

    @property
    def kernel_name(self) -> str:
        return self.law or super().kernel_name

    @property
    def scanned(self) -> dict[str, str]:
        return {"over": self.over}

    @property
    def may_extend_precision(self) -> bool:
        return True

    def check_size(self, limits: Limits) -> None:
        limits.require("distribution_points", len(self.points), "points")
        limits.require("distribution_points", len(self.probabilities), "probabilities")
        if self.law:
            require_small_law(law_parameters(self.law, self.parameters), limits)


def distribution_of(job: DistributionJob, function: DeterminantFunction) -> Distribution:
    problem = function.problem
    if job.law:
        return Distribution(
            Ensemble(law_of(job.law, law_parameters(job.law, job.parameters)), problem.limits)
        )
    default = problem.operator.defaults.get(job.over)
    hints = [] if default is None else [complex(default).real]
    hints += sorted(job.points)[len(job.points) // 2 :][:1]
    with np.errstate(all="ignore"):
        return Distribution(OwnKernel(function, Axis(*job.support) if job.support else None, hints))


def _run(
    job: DistributionJob, function: DeterminantFunction, monitor: Monitor
) -> Outcome[DistributionResult]:
    distribution, goal = distribution_of(job, function), Goal(job.rtol, job.atol)
    notes = distribution.source.notes(np.array(job.points))
    found = distribution.at(np.array(job.points), goal)
    with np.errstate(all="ignore"):
        values = np.exp(found.logs)
        errors = np.where(values == 0, 0, values * (np.expm1(found.errors) + EPSILON))
    # Only a value outside the support is exact.
    is_outside = np.isneginf(found.logs) & (found.errors == 0)
    floor = np.where(is_outside[:2].any(axis=0), 0, TINY)
    errors, log_errors = np.maximum(errors, floor), np.maximum(found.errors[:2], floor)
    inverse = quantiles(distribution, np.array(job.probabilities), goal, upper=job.tail == "upper")
    four = moments(distribution, job.rtol or job.atol) if job.moments else None
    is_met = goal.is_met(found).all() and inverse.is_met.all()
    warnings = {}
    if four and (
        missing := [
            name for name, value in zip(FourMoments.model_fields, four.values, strict=True) if np.isnan(value)
        ]
    ):
        warnings[str(WarningCode.MOMENTS_MISSING)] = (
            f"a tail falls too slowly, as far as it has digits, for the {' and the '.join(missing)} to exist."
        )
    if not is_met or (four and not four.is_met[~np.isnan(four.values)].all()):
        warnings |= _why_short(distribution)
    axis, precision = distribution.source.axis, "extended" if distribution.was_extended else "double"
    result = DistributionResult(
        points=job.points,
        **dict(zip(AT_POINTS, map(_listed, [*values, *found.logs[:2]]), strict=True)),
        probabilities=job.probabilities,
        tail=job.tail,
        quantiles=_listed(inverse.places),
        error_estimates=ErrorEstimates(
            **dict(zip(AT_POINTS, map(_listed, [*errors, *log_errors]), strict=True)),
            quantiles=_listed(inverse.errors),
        ),
        moments=four and _named(four.values),
        moment_errors=four and _named(four.errors),
        support=[axis.low, axis.high],
        converged=not warnings,
        precision=precision,
        curve=None if len(job.points) >= _ENOUGH_FOR_A_CURVE else _curve(distribution),
        warnings=warning_lines(warnings | notes),
    )
    monitor(1, 1)
    return Outcome(result)


def _why_short(distribution: Distribution) -> dict[str, str]:
    source = distribution.source
    if distribution.met_a_limit:
        return {
            WarningCode.UNRESOLVED: (
                "some values lie so far out in a tail that their digits would pass the limit extended_work. "
                "Loosen rtol, or raise the limit. One below the range of a double is still given as 0."
            )
        }
    if isinstance(source, OwnKernel) and not source.has_more_bits:
        own = {code: text for code, text in source.warnings.items() if code != WarningCode.NO_CORRECT_DIGIT}
        return own | {
            WarningCode.ROUNDING_LIMIT: (
                "some values missed the tolerance in doubles, and extended precision serves only a smooth "
                "expression kernel with no profile. Loosen rtol, or set atol."
            )
        }
    return {
        WarningCode.ROUNDING_LIMIT: (
            "some values missed the tolerance: it is too near the rounding of a double, or the distribution "
            "is not smooth there. Loosen rtol, or set atol."
        )
    }


def _listed(values: FloatArray) -> Reals:
    listed: Reals = values.tolist()
    return (
        listed
        if np.isfinite(values).all()
        else [each if math.isfinite(each) else None for each in values.tolist()]
    )


def _named(values: FloatArray) -> FourMoments:
    return FourMoments(**dict(zip(FourMoments.model_fields, values.tolist(), strict=True)))


def _curve(distribution: Distribution) -> DistributionCurve | None:
    if outline := distribution.source.outline:
        # A user's kernel may be slow, and its survey has shown enough for a picture.
        axis, odds = distribution.source.axis, scipy.interpolate.CubicSpline(*outline)
        ends = np.interp(scipy.special.logit([_CURVE_TAIL, 1 - _CURVE_TAIL]), outline[1], outline[0])
        low, high = axis.place(ends)
        places = np.linspace(low, high, _CURVE_POINTS)
        variables = axis.variable(places)
        cdf = scipy.special.expit(odds(variables))
        pdf = cdf * (1 - cdf) * odds(variables, 1) / axis.stretch(places)
        return DistributionCurve(x=_listed(places), cdf=_listed(cdf), pdf=_listed(pdf))
    rough = Goal(1e-4, 1e-6)
    low, high = quantiles(distribution, np.array([_CURVE_TAIL, 1 - _CURVE_TAIL]), rough).places
    if not low < high:
        return None
    places = np.linspace(low, high, _CURVE_POINTS)
    cdf, _, pdf = np.exp(distribution.at(places, rough).logs)
    return DistributionCurve(x=_listed(places), cdf=_listed(cdf), pdf=_listed(pdf))


DISTRIBUTION = JobType(DistributionJob, DistributionResult, Whole(_run), table, shortfall, summarise)
