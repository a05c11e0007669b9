"""The determinant job: det(I + zK) at one point, with its error estimate and a priori bounds."""

import cmath
import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fredcore.arrays import EPSILON
from fredcore.bounds import Bound, Bounds, a_priori_bounds
from fredcore.codes import ProblemCode, warning_lines
from fredcore.digits import error_text, with_error
from fredcore.errors import FredholmError
from fredcore.evaluation import CONVERGED, ERROR_PARTS, Evaluation, Tolerance, scale
from fredcore.jobs.job_type import JobType, Whole
from fredcore.jobs.results import Finite, Outcome, Result, Warnings
from fredcore.progress import Monitor
from fredcore.solvers.determinant_function import DeterminantFunction
from fredcore.solvers.problem import Problem, SolverName
from fredcore.spec.base import FieldError, Reply
from fredcore.spec.bound_constants import BoundConstants
from fredcore.spec.derivatives import DifferentiableJob, Orders, quantity_name
from fredcore.spec.numbers import Number
from fredcore.tables import Summary, Table, TextTable, complex_cells


class DeterminantJob(DifferentiableJob):
    """One determinant."""

    type: Literal["determinant"]
    bound: Annotated[bool, Field(strict=True)] | BoundConstants = False
    """Adds the a-priori bounds: true, or the constants to use in them."""

    @model_validator(mode="after")
    def _check_bound(self) -> Self:
        if self.derivative and self.bound is not False:
            raise FieldError("bound", "the bounds are for the determinant, not a derivative. Leave one out.")
        return self


class ErrorEstimate(Reply):
    estimate: Finite
    """The absolute error estimate: the sum of the four parts. Null if there is none, or it overflows."""
    relative: Finite
    truncation: Finite
    """The error from cutting an infinite or singular end."""
    quadrature: Finite
    rounding: Finite
    sampling: Finite
    """The error from knowing a profile only by its samples."""


class MethodUsed(Reply):
    rule: str
    """The rule asked for."""
    solver: SolverName
    scheme: str | None = None
    """In words, what `auto` chose."""
    nodes: int
    """The number of nodes in the largest discretisation."""
    panels: int | None = None
    interval: list[Finite] | None = None
    """The part of the domain that was discretised; null for an end that was mapped rather than cut."""
    half_width: Finite = None


class DeterminantResult(Result):
    type: Literal["determinant"] = "determinant"
    derivative: Orders = Field(default_factory=dict)
    """Which derivative `value` and `error` belong to. Left out for the determinant itself."""
    value: Number | None
    """Null past the range of a double; log_abs and phase then hold it."""
    log_abs: Finite
    phase: Finite
    converged: bool
    error: ErrorEstimate
    method: MethodUsed
    warnings: Warnings
    bound: Bounds | None = None


def _run(job: DeterminantJob, function: DeterminantFunction, monitor: Monitor) -> Outcome[DeterminantResult]:
    monitor(0, 1)
    if job.bound is not False and function.problem.operator.wave:
        require_bounded_kernel(function.settled_at(job.parameters["z"]))
    evaluation = function.evaluate(np.array([job.parameters["z"]]), job.tolerance)
    result = result_of(evaluation, job.tolerance).model_copy(update={"derivative": job.derivative})
    if job.bound is False:
        return Outcome(result)
    given = job.bound if isinstance(job.bound, BoundConstants) else BoundConstants()
    bounds = a_priori_bounds(function.problem, job.method, given, evaluation)
    return Outcome(result.model_copy(update={"bound": bounds}))


def require_bounded_kernel(problem: Problem) -> None:
    """Refuse a settled problem to which the a priori bounds do not apply."""
    if problem.origin or ((ends := problem.operator.ends) and not ends.is_plain):
        detail = (
            "the bounds are for a Birman–Schwinger kernel: one limit on the whole line, reached integrably, "
            "and no continuation. Leave bound out."
        )
        raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="bound")


def result_of(evaluation: Evaluation, tolerance: Tolerance) -> DeterminantResult:
    """The result for an evaluation of one point. Its failure, if it failed, is raised."""
    if evaluation.failures:
        raise evaluation.failures[0]
    if not np.isfinite(evaluation.mantissas[0]):
        detail = "the computation gave no finite value, even in logarithms. Scale the kernel or z down."
        raise FredholmError(ProblemCode.NUMERICAL_FAILURE, detail)
    samples = evaluation.samples(tolerance)
    value, size = complex(samples.values[0]), abs(complex(samples.mantissas[0]))
    sizes = np.array([getattr(evaluation, name)[0] for name in ERROR_PARTS])
    parts = dict(zip(ERROR_PARTS, scale(sizes, evaluation.exponents).tolist(), strict=True))
    return DeterminantResult(
        value=value if cmath.isfinite(value) else None,
        log_abs=float(samples.log_abs[0]),
        phase=float(samples.phase[0]),
        converged=bool(samples.statuses[0] == CONVERGED),
        error=ErrorEstimate(
            estimate=float(samples.error_estimates[0]),
            relative=float(samples.errors[0]) / size if size else None,
            **parts,
        ),
        method=MethodUsed(**{"rule": "auto", **evaluation.method}),
        warnings=warning_lines(evaluation.warnings),
    )


def value_text(result: DeterminantResult) -> str:
    """The value with its error estimate, even past the range of a double."""
    if result.value is not None or result.log_abs is None:
        return with_error(result.value or 0, result.error.estimate)
    shift, fraction = divmod(result.log_abs / math.log(10), 1)
    mantissa, relative = cmath.rect(10**fraction, result.phase or 0.0), result.error.relative
    # The logarithm is a double too, and its last digits are all that is left of the mantissa's.
    error = None if relative is None else (relative + 4 * EPSILON * abs(result.log_abs)) * abs(mantissa)
    return with_error(mantissa, error, int(shift))


def _table(result: DeterminantResult) -> Table:
    cells = {"log_abs": result.log_abs, "phase": result.phase}
    cells |= {f"error_{name}": size for name, size in result.error}
    status = "converged" if result.converged else "not_converged"
    row = {**complex_cells(result.value, "value_"), **cells, "status": status}
    return Table(["value_re", "value_im", *cells, "status"], [row])


def _shortfall(result: DeterminantResult) -> str | None:
    return None if result.converged else "the error estimate does not meet the tolerance"


def _summarise(result: DeterminantResult, p: int) -> Summary:
    yield f"{quantity_name(result.derivative, p)} = {value_text(result)}"
    rows = [("status", "converged" if result.converged else "not converged")]
    parts = [f"{name} {error_text(size)}" for name, size in result.error if name in ERROR_PARTS and size != 0]
    if parts and result.value is not None:
        rows.append(("error", ", ".join(parts)))
    rows.append(("method", _method_text(result.method)))
    if bounds := result.bound:
        rows.append(("truncation bound", _bound_text(bounds.truncation)))
        rows.append(("quadrature bound", _bound_text(bounds.quadrature)))
    yield TextTable((), rows)


def _method_text(method: MethodUsed) -> str:
    ends = zip(method.interval or (), ("-inf", "inf"), strict=False)
    interval = ", ".join(infinite if end is None else f"{end:.4g}" for end, infinite in ends)
    how = f"{method.scheme or method.rule}, {method.solver} solver, {method.nodes:,} nodes"
    return f"{how} on [{interval}]" if interval else how


def _bound_text(bound: Bound) -> str:
    if bound.status == "hypothesis_fails":
        return "none: " + " ".join(hypothesis.detail for hypothesis in bound.failed_hypotheses)
    if bound.status == "no_error":
        return "0"
    return "too large to write" if bound.log10 is None else f"10^{bound.log10:.4g}"


DETERMINANT = JobType(
    DeterminantJob, DeterminantResult, Whole(_run, is_one_determinant=True), _table, _shortfall, _summarise
)
