"""A fixed rule at several settings against the `auto` value. A step has the order log(e₁/e₂)/log(h₁/h₂)."""

import cmath
import math
from collections.abc import Sequence
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import ConfigDict, Field, model_validator

from fredcore.arrays import ComplexArray
from fredcore.codes import ProblemCode, WarningCode, warning_lines
from fredcore.digits import error_text, supported
from fredcore.errors import FredholmError
from fredcore.evaluation import ERROR_PARTS, Evaluation, Tolerance, scale
from fredcore.jobs.determinant import DeterminantResult, MethodUsed, result_of, value_text
from fredcore.jobs.job_type import JobType, Steps
from fredcore.jobs.results import Finite, Result, Warnings
from fredcore.limits import Limits
from fredcore.progress import Monitor
from fredcore.solvers.determinant_function import DeterminantFunction
from fredcore.solvers.fixed.window import window_of
from fredcore.solvers.problem import Problem
from fredcore.spec import BaseJob, Method
from fredcore.spec.base import FieldError, Reply
from fredcore.spec.methods import SIZE_FIELDS
from fredcore.spec.numbers import Number, Real
from fredcore.tables import Summary, Table, TextTable, complex_cells

_CLEAR_OF_NOISE = 10
"""An error gives an order only if it is this many times its own uncertainty."""
_CLOSEST = Tolerance(rtol=1e-13, atol=1e-15)
"""The tightest tolerance that a reference is asked for, a little above rounding."""
_FLOOR_SHARE = 0.1
"""A truncation error of this share of the smallest error bends the last orders, and is warned of."""

_BELOW_NOISE = (
    "some errors are too near the reference's own, or rounding, to give an order. Try coarser settings."
)
_TRUNCATION_FLOOR = (
    "cutting the domain accounts for a tenth or more of the smallest error, so the last orders say little "
    "of the rule. Give a larger half_width."
)


class ConvergenceJob(BaseJob):
    """A fixed rule at several settings, against the `auto` value."""

    type: Literal["convergence"]
    vary: Literal["panels", "nodes", "half_width"]
    values: list[Real] = Field(min_length=1)

    @model_validator(mode="after")
    def _check_study(self) -> Self:
        rule = self.method.rule
        if rule == "auto":
            raise FieldError("method.rule", "a convergence study needs a fixed rule, such as simpson.")
        if self.method.edges is not None:
            raise FieldError("method.edges", "edges leave nothing to vary. Give panels instead.")
        if self.vary != "half_width" and self.vary not in SIZE_FIELDS[rule]:
            raise FieldError("vary", f"the rule {rule} has no {self.vary}. Vary {SIZE_FIELDS[rule][0]}.")
        least = 2 if self.vary == "nodes" and rule != "gauss_legendre" else 1
        for position, value in enumerate(self.values):
            if self.vary == "half_width" and value <= 0:
                raise FieldError(f"values[{position}]", "a half_width must be positive.")
            if self.vary != "half_width" and (value < least or not value.is_integer()):
                raise FieldError(
                    f"values[{position}]", f"{self.vary} must be a whole number, {least} or more."
                )
        return self

    @property
    def methods(self) -> list[Method]:
        return [self.method_at(value) for value in self.values]

    def method_at(self, setting: float) -> Method:
        return self.method.model_copy(
            update={self.vary: setting if self.vary == "half_width" else int(setting)}
        )

    def check_size(self, limits: Limits) -> None:
        limits.require("steps", len(self.values), "values")


class ConvergenceRow(Reply):
    setting: float
    nodes: int
    value: Number | None
    error: Finite
    order: Finite


class ConvergenceResult(Result):
    type: Literal["convergence"] = "convergence"
    vary: str
    reference: DeterminantResult
    rows: list[ConvergenceRow]
    warnings: Warnings


class StudyStep(Reply):
    """The evaluation of one point. The first step of a study is the reference; then one for each setting."""

    model_config = ConfigDict(ser_json_inf_nan="constants")

    mantissa: tuple[float, float]
    exponent: int
    errors: dict[str, float]
    failure: tuple[str, str] | None
    warnings: dict[str, str]
    method: MethodUsed | None

    @classmethod
    def of(cls, evaluation: Evaluation, method: MethodUsed | None = None) -> Self:
        mantissa, failure = complex(evaluation.mantissas[0]), evaluation.failures.get(0)
        return cls(
            mantissa=(mantissa.real, mantissa.imag),
            exponent=int(evaluation.exponents[0]),
            errors={name: float(getattr(evaluation, name)[0]) for name in ERROR_PARTS},
            failure=(failure.code, failure.detail) if failure else None,
            warnings=evaluation.warnings,
            method=method,
        )

    def evaluation(self, point: ComplexArray) -> Evaluation:
        evaluation = Evaluation.blank(point)
        evaluation.mantissas[0], evaluation.exponents[0] = complex(*self.mantissa), self.exponent
        for name, error in self.errors.items():
            getattr(evaluation, name)[0] = error
        evaluation.failures = {0: FredholmError(*self.failure)} if self.failure else {}
        evaluation.warnings = dict(self.warnings)
        evaluation.method = self.method.model_dump() if self.method else {}
        return evaluation


class _Error(NamedTuple):
    """A value's distance from the reference and the uncertainty of that, on the scale of its mantissa."""

    size: float
    uncertainty: float

    @property
    def is_clear(self) -> bool:
        return _CLEAR_OF_NOISE * self.uncertainty < self.size < math.inf

    @property
    def is_noise(self) -> bool:
        return math.isfinite(self.size) and not self.is_clear


def _run_step(job: ConvergenceJob, function: DeterminantFunction, index: int, monitor: Monitor) -> StudyStep:
    monitor(0, 1)
    problem, point = function.problem, np.array([job.parameters["z"]])
    if index == 0:
        _require_something_to_vary(job, problem)
        reference = DeterminantFunction(problem, Method()).evaluate(point, job.tolerance)
        return StudyStep.of(reference, result_of(reference, job.tolerance).method)
    matrix = DeterminantFunction(problem, job.method_at(job.values[index - 1])).nystrom_matrix()
    return StudyStep.of(matrix.determinants(point)[0])


def _join(
    job: ConvergenceJob, function: DeterminantFunction, steps: Sequence[StudyStep], monitor: Monitor
) -> ConvergenceResult:
    problem, point = function.problem, np.array([job.parameters["z"]])
    reference, *values = (step.evaluation(point) for step in steps)
    if all(value.failures for value in values):
        # The whole solver, since it can tell an unlucky node from a pole.
        first = DeterminantFunction(problem, job.method_at(job.values[0]))
        raise first.evaluate(point, job.tolerance).failures[0]
    if reference.meets(job.tolerance)[0] and any(_error(value, reference).is_noise for value in values):
        reference = _sharpened(DeterminantFunction(problem, Method()), reference, job.tolerance)
    errors = [_error(value, reference) for value in values]
    return ConvergenceResult(
        vary=job.vary,
        reference=result_of(reference, job.tolerance),
        rows=[_row(job, index, values, errors, reference) for index in range(len(values))],
        warnings=warning_lines(_warnings(job, problem, values, errors, reference)),
    )


def _require_something_to_vary(job: ConvergenceJob, problem: Problem) -> None:
    if job.vary == "half_width" and np.isfinite(problem.operator.domain(problem.bindings(1))).all():
        detail = "the domain has no infinite end for half_width to cut. Vary the rule's size instead."
        raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="vary")


def _sharpened(automatic: DeterminantFunction, reference: Evaluation, tolerance: Tolerance) -> Evaluation:
    """A reference with all the digits there are, for rows that are nearly as good as the first one."""
    closest = Tolerance(min(tolerance.rtol, _CLOSEST.rtol), min(tolerance.atol, _CLOSEST.atol))
    sharper = automatic.evaluate(reference.points, closest)
    if not scale(sharper.errors, sharper.exponents - reference.exponents)[0] < reference.errors[0]:
        return reference
    sharper.warnings = reference.warnings
    return sharper


def _error(value: Evaluation, reference: Evaluation) -> _Error:
    # Rule and reference read the same samples of a profile, so sampling is no part of the uncertainty.
    uncertainty = reference.truncation + reference.quadrature + reference.rounding
    rounding = scale(value.rounding, value.exponents - reference.exponents)
    return _Error(float(reference.distance(value)[0]), float((uncertainty + rounding)[0]))


def _row(
    job: ConvergenceJob, index: int, values: list[Evaluation], errors: list[_Error], reference: Evaluation
) -> ConvergenceRow:
    value = complex(values[index].samples(job.tolerance).values[0])
    order = None
    if index and errors[index - 1].is_clear and errors[index].is_clear:
        step = _abscissa(job, job.values[index]) - _abscissa(job, job.values[index - 1])
        order = math.log(errors[index - 1].size / errors[index].size) / step if step else None
    return ConvergenceRow(
        setting=job.values[index],
        nodes=job.method_at(job.values[index]).node_count or 0,
        value=value if cmath.isfinite(value) else None,
        error=float(scale(np.array([errors[index].size]), reference.exponents)[0]),
        order=order,
    )


def _abscissa(job: ConvergenceJob, setting: float) -> float:
    """The setting as L or −log(spacing), against which log(error) falls in a straight line."""
    if job.vary == "half_width":
        return setting
    return math.log(setting - 1 if job.method.rule in ("trapezoid", "clenshaw_curtis") else setting)


def _warnings(
    job: ConvergenceJob,
    problem: Problem,
    values: list[Evaluation],
    errors: list[_Error],
    reference: Evaluation,
) -> dict[str, str]:
    warnings = {error.code: error.detail for value in values for error in value.failures.values()}
    if any(error.is_noise for error in errors):
        warnings[WarningCode.ERROR_BELOW_NOISE] = _BELOW_NOISE
    clear = [error.size for error in errors if error.is_clear]
    if (
        clear
        and job.vary != "half_width"
        and _truncation(job, problem, reference) > _FLOOR_SHARE * min(clear)
    ):
        warnings[WarningCode.TRUNCATION_FLOOR] = _TRUNCATION_FLOOR
    return warnings | reference.warnings


def _truncation(job: ConvergenceJob, problem: Problem, reference: Evaluation) -> float:
    """The least error that cutting the domain is known to make."""
    window = window_of(problem.operator, problem.bindings(reference.points[0]), job.method)
    if window.complete:
        return 0.0
    half_width = job.method.half_width or max(abs(end) for end in window.interval)
    cut = DeterminantFunction(problem, Method(half_width=half_width)).evaluate(
        reference.points, job.tolerance
    )
    gap = reference.distance(cut)[0]
    return float(gap - reference.errors[0]) if np.isfinite(gap) else 0.0


def _table(result: ConvergenceResult) -> Table:
    rows = [{**dict(row), **complex_cells(row.value, "value_")} for row in result.rows]
    return Table(["setting", "nodes", "value_re", "value_im", "error", "order"], rows)


def _shortfall(result: ConvergenceResult) -> str | None:
    reason = "the reference value's error estimate does not meet the tolerance"
    return None if result.reference.converged else reason


def _summarise(result: ConvergenceResult, p: int) -> Summary:
    yield f"Reference value: {value_text(result.reference)}"
    floor, rows = result.reference.error.estimate or 0.0, []
    for row in result.rows:
        value = (
            ""
            if row.value is None
            else supported(row.value, None if row.error is None else row.error + floor)
        )
        order = "" if row.order is None else f"{row.order:.2f}"
        rows.append((f"{row.setting:.10g}", str(row.nodes), value, error_text(row.error), order))
    # Where the nodes are what varies, the first two columns are the same.
    first = int(result.vary == "nodes")
    yield TextTable((result.vary, "nodes", "value", "error", "order")[first:], [row[first:] for row in rows])


_WORK = Steps(lambda job: len(job.values) + 1, StudyStep, _run_step, _join)
CONVERGENCE = JobType(ConvergenceJob, ConvergenceResult, _WORK, _table, _shortfall, _summarise)
