"""The largest eigenvalues of the operator K itself."""

from typing import Literal, Self

from pydantic import Field, model_validator

from fredcore.codes import ProblemCode, WarningCode, warning_lines
from fredcore.digits import error_text, supported
from fredcore.errors import FredholmError
from fredcore.jobs.eigenfunctions import (
    EIGENFUNCTION_COLUMNS,
    Eigenfunction,
    Eigenfunctions,
    basis_text,
    eigenfunction_rows,
    eigenfunctions_of,
)
from fredcore.jobs.job_type import JobType, Whole
from fredcore.jobs.results import Finite, Outcome, Result, Warnings
from fredcore.limits import Limits
from fredcore.progress import Monitor, tick
from fredcore.solvers.determinant_function import DeterminantFunction
from fredcore.solvers.problem import Problem
from fredcore.spec import BaseJob
from fredcore.spec.base import FieldError, Reply
from fredcore.spec.numbers import Count, Number
from fredcore.spectrum.eigenvalues import Cluster, largest_eigenvalues
from fredcore.tables import SAMPLE_COLUMNS, Summary, Table, TextTable, complex_cells
from fredcore.zeros.discs import Root

_FAINTEST, _SMALLEST = 1e-14, 1e-150
"""An eigenvalue below this share of the largest, or below this size, has no eigenfunctions in doubles."""


class EigenvaluesJob(BaseJob):
    """The eigenvalues of K of largest modulus. Neither z nor p has a part in them."""

    type: Literal["eigenvalues"]
    count: Count = 10
    """How many, each counted as often as its multiplicity."""
    eigenfunctions: bool = Field(default=False, strict=True)
    """Whether each eigenvalue is to come with a basis of its eigenfunctions."""
    atol: float = Field(default=0.0, strict=True, ge=0)
    """Each error estimate is to be at most atol + rtol·|eigenvalue|."""

    @model_validator(mode="after")
    def _check_method(self) -> Self:
        if self.method.rule != "auto" or self.method.half_width or self.method.solver == "structured":
            raise FieldError(
                "method", "eigenvalues have no fixed rule, cut or sweep. Give at most the precision."
            )
        return self

    def check_size(self, limits: Limits) -> None:
        limits.require("eigenvalues", self.count, "count")


class Eigenvalue(Reply):
    location: Number
    """For several that the errors do not tell apart, their mean."""
    multiplicity: int
    """The algebraic one. That of the last eigenvalue is cut to fit the count, with a warning."""
    error_estimate: Finite
    """Each of the eigenvalues that this stands for lies so near the location."""
    eigenfunctions: list[Eigenfunction] | None = Field(default=None, exclude_if=lambda basis: basis is None)
    """A basis, only if the job asked for it. If it is empty, a warning says why."""


class EigenvaluesResult(Result):
    type: Literal["eigenvalues"] = "eigenvalues"
    eigenvalues: list[Eigenvalue]
    """Largest modulus first. There are fewer than were asked for if the others cannot be told from 0."""
    converged: bool
    """Whether all meet the tolerance, and are as many as were asked for or all that there are."""
    remainder: Finite
    """No eigenvalue that is left out has a larger modulus."""
    nodes: int
    """Of the last discretisation."""
    warnings: Warnings


def _run(job: EigenvaluesJob, function: DeterminantFunction, monitor: Monitor) -> Outcome[EigenvaluesResult]:
    problem = _with_kernel(function)
    is_extended = job.method.precision == "extended"
    listing = largest_eigenvalues(problem, job.count, job.tolerance, is_extended=is_extended)
    eigenvalues, warnings, left = [], listing.warnings, job.count
    for cluster in listing.clusters:
        multiplicity, left = min(cluster.multiplicity, left), left - cluster.multiplicity
        eigenvalues.append(
            Eigenvalue(location=cluster.location, multiplicity=multiplicity, error_estimate=cluster.error)
        )
    if job.eigenfunctions:
        bases, more = _eigenfunctions(problem, listing.clusters)
        eigenvalues = [
            each.model_copy(update={"eigenfunctions": basis[: each.multiplicity]})
            for each, basis in zip(eigenvalues, bases, strict=True)
        ]
        warnings = {**warnings, **more}
    result = EigenvaluesResult(
        eigenvalues=eigenvalues,
        converged=listing.converged,
        remainder=listing.remainder,
        nodes=listing.nodes,
        warnings=warning_lines(warnings),
    )
    monitor(1, 1)
    return Outcome(result)


def _eigenfunctions(problem: Problem, clusters: list[Cluster]) -> Eigenfunctions:
    """Those of the zeros z = −1/λ, as far as doubles can tell these from infinity."""
    roots = []
    for each in clusters:
        size = abs(each.location)
        if size > max(_FAINTEST * abs(clusters[0].location), _SMALLEST):
            error, spread = (float(part) / size / size for part in (each.mean_error, each.error))
            roots.append(Root(-1 / each.location, each.multiplicity, error, spread))
    found = eigenfunctions_of(problem, roots, tick, of_kernel=True)
    if faint := len(clusters) - len(roots):
        found.bases.extend([] for _ in range(faint))
        found.warnings.setdefault(
            WarningCode.EIGENFUNCTIONS_MISSING,
            f"eigenfunctions are found in doubles, for which the last {faint:,} eigenvalues are too small.",
        )
    return found


def _with_kernel(function: DeterminantFunction) -> Problem:
    """The settled problem, if it has an operator K."""
    if not function.problem.operator.has_period:
        problem = function.settled_at(1)
        if (ends := problem.operator.ends) is None or ends.is_plain:
            return problem
    detail = (
        "a front, a wave with a period, or a problem with a finite end or a tail like 1/x has no compact "
        "operator K. For the values of lambda at which it has a solution, use a contour or a stability job."
    )
    raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="kernel")


def _table(result: EigenvaluesResult) -> Table:
    rows = [
        {
            **complex_cells(each.location),
            "error_estimate": each.error_estimate,
            "multiplicity": each.multiplicity,
            "kind": "eigenvalue",
        }
        for each in result.eigenvalues
    ]
    more = [
        row for each in result.eigenvalues for row in eigenfunction_rows(each.location, each.eigenfunctions)
    ]
    values = (*SAMPLE_COLUMNS[2:4], *EIGENFUNCTION_COLUMNS) if more else ()
    return Table(["re", "im", "error_estimate", "multiplicity", "kind", *values], [*rows, *more])


def _shortfall(result: EigenvaluesResult) -> str | None:
    if not result.converged:
        return "not every eigenvalue was found to the tolerance"
    if any(each.eigenfunctions == [] for each in result.eigenvalues):
        return "not every eigenvalue has its eigenfunctions"
    return None


def _summarise(result: EigenvaluesResult, p: int) -> Summary:
    if not result.eigenvalues:
        yield "No eigenvalue can be told from 0."
        return
    total = sum(each.multiplicity for each in result.eigenvalues)
    lead = "The largest eigenvalue" if total == 1 else f"The {total:,} largest eigenvalues"
    yield f"{lead}, from {result.nodes:,} nodes"
    header = ["eigenvalue", "error", "multiplicity", "eigenfunctions"]
    columns = len(header) - (result.eigenvalues[0].eigenfunctions is None)
    rows = [
        [
            supported(each.location, each.error_estimate),
            error_text(each.error_estimate),
            str(each.multiplicity),
            basis_text(each.eigenfunctions),
        ][:columns]
        for each in result.eigenvalues
    ]
    yield TextTable(header[:columns], rows)


EIGENVALUES = JobType(EigenvaluesJob, EigenvaluesResult, Whole(_run), _table, _shortfall, _summarise)
