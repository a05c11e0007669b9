"""Is this wave stable? The verdict, with the spectrum that it rests on."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

from pydantic import Field

from fredcore.codes import warning_lines
from fredcore.evaluation import Tolerance
from fredcore.jobs.contour import Curve, Zero, zero_of, zero_row, zero_table
from fredcore.jobs.eigenfunctions import (
    EIGENFUNCTION_COLUMNS,
    Eigenfunction,
    eigenfunction_rows,
    eigenfunctions_of,
)
from fredcore.jobs.job_type import JobType, Whole
from fredcore.jobs.results import Finite, Outcome, Result, Warnings
from fredcore.progress import Monitor
from fredcore.solvers.determinant_function import DeterminantFunction
from fredcore.solvers.problem import Problem
from fredcore.spec import BaseJob
from fredcore.spec.base import Reply
from fredcore.spec.numbers import Number
from fredcore.stability import Assessment, Verdict, assess
from fredcore.tables import Row, Summary, Table, TextTable, complex_cells


class StabilityJob(BaseJob):
    """Whether a wave is spectrally stable. No contour is given: the job finds where to look."""

    type: Literal["stability"]
    margin: float | None = Field(default=None, strict=True, gt=0)
    """How near the search comes to spectrum on the imaginary axis. Left out, a thousandth of the scale of λ.
    """
    eigenfunctions: bool = Field(default=False, strict=True)
    """Whether each eigenvalue is to come with a basis of its eigenfunctions."""

    @property
    def scanned(self) -> dict[str, str]:
        return {"over": "lambda"}


class Searched(Reply):
    region: Curve
    """The vertices of the polygon in which eigenvalues were counted. It is empty for a wave train."""
    beyond: str
    """Why nothing unstable lies outside it, or that this is not known."""
    exhaustive: bool
    """Whether that was shown, and every eigenvalue in it was located."""


class Mode(Eigenfunction):
    eigenvalue: Number
    xi: float | None
    """Its Bloch phase, in a wave train."""


class StabilityResult(Result):
    type: Literal["stability"] = "stability"
    verdict: Verdict
    reason: str
    eigenvalues: list[Zero]
    """From right to left."""
    essential_edge: Finite
    """The largest real part of the essential spectrum. Null if there is none, or it has no bound."""
    growth_rate: Finite
    """If unstable, the largest real part of all the spectrum. Null if it has no bound."""
    margin: Finite
    symmetries: int
    """How many eigenfunctions at 0 the symmetries of a wave's equations give."""
    searched: Searched
    essential_spectrum: list[Curve]
    leading_mode: Mode | None
    """The eigenfunction of the eigenvalue that is furthest right, apart from those at 0 if there are others.
    """
    evaluations: int
    warnings: Warnings


def _run(job: StabilityJob, function: DeterminantFunction, monitor: Monitor) -> Outcome[StabilityResult]:
    monitor(0, 1)
    found, evaluations = assess(function, job.margin, job.tolerance, monitor)

    def report() -> None:
        monitor(evaluations, evaluations + 1)

    zeros, warnings = [zero_of(root, function) for root in found.eigenvalues], found.warnings
    if job.eigenfunctions:
        bases, more = eigenfunctions_of(
            _at_phase(function, 0.0 if found.phase is not None else None), found.eigenvalues, report
        )
        zeros = [
            zero.model_copy(update={"eigenfunctions": basis})
            for zero, basis in zip(zeros, bases, strict=True)
        ]
        warnings = {**warnings, **more}
    wave = function.problem.operator.wave or function.problem.operator.breather
    result = StabilityResult(
        verdict=found.verdict,
        reason=found.reason,
        eigenvalues=zeros,
        essential_edge=found.essential_edge,
        growth_rate=found.growth_rate,
        margin=found.margin,
        symmetries=wave.symmetries if wave else 0,
        searched=Searched(region=Curve.of(found.region), beyond=found.beyond, exhaustive=found.is_exhaustive),
        essential_spectrum=[Curve.of(curve) for curve in found.curves],
        leading_mode=_leading_mode(found, function, job.tolerance, report),
        evaluations=evaluations,
        warnings=warning_lines(warnings),
    )
    monitor(1 + evaluations, 1 + evaluations)
    return Outcome(result)


def _at_phase(function: DeterminantFunction, phase: float | None) -> Problem:
    problem = (function if phase is None else function.with_parameter("xi", phase)).problem
    return replace(problem, operator=problem.operator.about_exact_wave())


def _leading_mode(
    found: Assessment, function: DeterminantFunction, tolerance: Tolerance, report: Callable[[], None]
) -> Mode | None:
    if found.leading is None:
        return None
    (basis,), _ = eigenfunctions_of(_at_phase(function, found.phase), [found.leading], report, tolerance)
    return Mode(**dict(basis[0]), eigenvalue=found.leading.location, xi=found.phase) if basis else None


def _table(result: StabilityResult) -> Table:
    rows: list[Row] = [{"kind": result.verdict, "re": result.growth_rate}]
    rows += [{"kind": "essential_edge", "re": result.essential_edge}]
    rows += [{**zero_row(zero), "kind": "eigenvalue"} for zero in result.eigenvalues]
    rows += [{**complex_cells(point), "kind": "searched"} for point in result.searched.region.points.tolist()]
    for position, curve in enumerate(result.essential_spectrum):
        shared: Row = {"kind": "essential_spectrum", "member": position}
        rows += [{**complex_cells(point), **shared} for point in curve.points.tolist()]
    rows += result.wave.table_rows() if result.wave else ()
    bases = [(zero.location, zero.eigenfunctions) for zero in result.eigenvalues if zero.eigenfunctions]
    if not bases and (mode := result.leading_mode):
        bases = [(mode.eigenvalue, [mode])]
    rows += [row for location, basis in bases for row in eigenfunction_rows(location, basis)]
    columns = ["kind", "re", "im", "error_estimate", "multiplicity", "cluster_radius"]
    timed = ["multiplier_re", "multiplier_im", "t"] * bool(result.wave and result.wave.period)
    return Table([*columns, *EIGENFUNCTION_COLUMNS, "value_re", "value_im", *timed], rows)


def _shortfall(result: StabilityResult) -> str | None:
    if result.verdict == "undecided":
        return "no verdict could be reached"
    return (
        "not every eigenvalue has its eigenfunctions"
        if any(zero.eigenfunctions == [] for zero in result.eigenvalues)
        else None
    )


def _summarise(result: StabilityResult, p: int) -> Summary:
    yield result.reason
    if result.eigenvalues:
        yield zero_table("lambda", result.eigenvalues, result.wave.period if result.wave else None)
    figures = {"growth rate": result.growth_rate, "essential edge": result.essential_edge}
    facts = [(name, f"{value:.9g}") for name, value in figures.items() if value is not None]
    if len(corners := result.searched.region.points):
        spans = [f"[{part.min():.4g}, {part.max():.4g}]" for part in (corners.real, corners.imag)]
        facts.append(("region", " × ".join(spans)))
    yield "Searched"
    yield TextTable((), [*facts, ("beyond", result.searched.beyond)])


STABILITY = JobType(StabilityJob, StabilityResult, Whole(_run), _table, _shortfall, _summarise)
