"""The zeros inside a contour, as a second parameter steps through its values."""

from collections.abc import Sequence
from functools import cache
from itertools import chain, count
from typing import Literal, Self

from pydantic import Field, model_validator

from fredcore.codes import WarningCode, warning_lines
from fredcore.digits import with_error
from fredcore.errors import FredholmError
from fredcore.jobs.contour import (
    LocatedZero,
    multiplier_text,
    optional_columns,
    zero_of,
    zero_row,
    zero_texts,
)
from fredcore.jobs.job_type import JobType, Steps
from fredcore.jobs.results import Finite, Result, Warnings
from fredcore.jobs.waves import WaveMotion
from fredcore.limits import Limits
from fredcore.progress import Monitor
from fredcore.solvers.determinant_function import DeterminantFunction
from fredcore.spec import EnclosingJob
from fredcore.spec.base import FieldError, Reply, Spec
from fredcore.spec.numbers import Number, Real
from fredcore.spectrum.contour_paths import path_of
from fredcore.spectrum.contour_search import ContourSearch, search_for
from fredcore.spectrum.floquet_search import FloquetSearch
from fredcore.tables import Row, Summary, Table, TextTable, complex_cells
from fredcore.zeros.branches import Snapshot, branch_of, link
from fredcore.zeros.crossings import Onset, find_onsets
from fredcore.zeros.discs import Root


class Track(Spec):
    parameter: str
    values: list[Real] = Field(min_length=1)


class TrackJob(EnclosingJob):
    """The zeros inside a contour, as a second parameter steps through its values."""

    type: Literal["track"]
    track: Track

    @model_validator(mode="after")
    def _check_parameters_differ(self) -> Self:
        if self.track.parameter == self.over:
            raise FieldError("track.parameter", "the contour already runs over this one. Name another.")
        return self

    @property
    def scanned(self) -> dict[str, str]:
        return {"over": self.over, "track.parameter": self.track.parameter}

    @property
    def trials(self) -> list[dict[str, complex]]:
        return [{self.track.parameter: value} for value in (self.track.values[0], self.track.values[-1])]

    def check_size(self, limits: Limits) -> None:
        super().check_size(limits)
        limits.require("steps", len(self.track.values), "track.values")


class Failure(Reply):
    code: str
    detail: str

    @classmethod
    def of(cls, error: FredholmError) -> Self:
        return cls(code=error.code, detail=error.detail)


class TrackedZero(LocatedZero):
    branch: int | None = None


class TrackStep(Reply):
    value: float
    winding_number: int | None
    zeros: list[TrackedZero]
    evaluations: int = 0
    warnings: Warnings = Field(default_factory=list)
    problem: Failure | None = None
    """Why this step has no answer, if it has none."""
    wave: WaveMotion | None = Field(default=None, exclude_if=lambda value: value is None)
    """Only for a `wave` kernel."""


class Crossing(Reply):
    branch: int
    value: float
    """The value of the tracked parameter."""
    location: Number
    error_estimate: Finite
    """The error estimate of `value`."""


class TrackResult(Result):
    type: Literal["track"] = "track"
    over: str
    parameter: str
    steps: list[TrackStep]
    crossings: list[Crossing]
    warnings: Warnings


def _search(job: TrackJob, function: DeterminantFunction, monitor: Monitor) -> ContourSearch | FloquetSearch:
    monitor(0, 1)
    return search_for(function, path_of(job.contour), job.tolerance, monitor)


def _run_step(job: TrackJob, function: DeterminantFunction, index: int, monitor: Monitor) -> TrackStep:
    """A step that has no answer says why in its `problem`."""
    value = job.track.values[index]
    at, search, motion, warnings = function.with_parameter(job.track.parameter, value), None, None, {}
    try:
        search = _search(job, at, monitor)
        if wave := at.problem.operator.wave or at.problem.operator.breather:
            motion, warnings = WaveMotion.of(wave), dict(wave.warnings)
        findings = search.run()
    except FredholmError as error:
        # If it was the monitor that raised, it raises again here, and the step is not marked as failed.
        monitor(spent := search.evaluator.evaluations if search else 0, spent + 1)
        return TrackStep(
            value=value,
            winding_number=None,
            zeros=[],
            evaluations=spent,
            problem=Failure.of(error),
            wave=motion,
        )
    return TrackStep(
        value=value,
        winding_number=findings.winding_number,
        zeros=[TrackedZero(**dict(zero_of(root, at))) for root in findings.roots],
        evaluations=search.evaluator.evaluations,
        warnings=warning_lines(findings.warnings | warnings),
        wave=motion,
    )


def _join(
    job: TrackJob, function: DeterminantFunction, steps: Sequence[TrackStep], monitor: Monitor
) -> TrackResult:
    """Computes more steps of its own, to tell branches apart and to refine crossings."""

    @cache
    def roots_at(value: float) -> Sequence[Root] | None:
        try:
            findings = _search(job, function.with_parameter(job.track.parameter, value), monitor).run()
        except FredholmError:
            monitor(0, 1)  # which raises again, if that was what raised
            return None
        return findings.roots if findings.complete else None

    path = path_of(job.contour)
    snapshots = {
        index: Snapshot(step.value, [_root(zero) for zero in step.zeros])
        for index, step in enumerate(steps)
        if step.problem is None
    }
    onsets = find_onsets(link(list(snapshots.values()), roots_at, path), roots_at, path)
    crossings = _crossings(onsets, list(snapshots.values()))
    return TrackResult(
        over=job.over,
        parameter=job.track.parameter,
        steps=[
            _with_branches(step, snapshots[index]) if index in snapshots else step
            for index, step in enumerate(steps)
        ],
        crossings=crossings,
        warnings=warning_lines(_warnings(job, steps, crossings)),
    )


def _root(zero: LocatedZero) -> Root:
    error, radius = zero.error_estimate or 0.0, zero.cluster_radius or 0.0
    spread = max(radius, error)
    return Root(zero.location, zero.multiplicity, error, spread, variance_error=zero.multiplicity * spread**2)


def _with_branches(step: TrackStep, snapshot: Snapshot) -> TrackStep:
    pairs = zip(step.zeros, snapshot.roots, strict=True)
    zeros = [zero.model_copy(update={"branch": branch_of(snapshot, root)}) for zero, root in pairs]
    return step.model_copy(update={"zeros": zeros})


def _crossings(onsets: Sequence[Onset], steps: Sequence[Snapshot]) -> list[Crossing]:
    """One crossing for each branch. A strand seen only between two steps gets a branch of its own."""
    unseen = count(1 + max((branch for step in steps for branch in step.branches.values()), default=-1))
    hidden: dict[int, int] = {}
    crossings: dict[tuple[int, Snapshot], Crossing] = {}
    for onset in onsets:
        shown = next(
            (snapshot for snapshot in (*onset.snapshots, *steps) if onset.strand in snapshot.branches), None
        )
        if shown is None and onset.strand not in hidden:
            hidden[onset.strand] = next(unseen)
        branch = shown.branches[onset.strand] if shown else hidden[onset.strand]
        crossing = Crossing(
            branch=branch, value=onset.value, location=onset.location, error_estimate=onset.error
        )
        crossings.setdefault((branch, onset.snapshots[0]), crossing)
    return list(crossings.values())


def _warnings(job: TrackJob, steps: Sequence[TrackStep], crossings: Sequence[Crossing]) -> dict[str, str]:
    warnings = {
        code: message
        for step in steps
        for code, _, message in (line.partition(": ") for line in step.warnings)
    }
    if failed := [step for step in steps if step.problem]:
        warnings[WarningCode.STEPS_FAILED] = (
            f"{len(failed)} of {len(steps)} steps have no answer, the first at {job.track.parameter} = "
            f"{failed[0].value:.9g}. Each says why in its problem."
        )
    if loose := [crossing for crossing in crossings if crossing.error_estimate is None]:
        warnings[WarningCode.CROSSING_NOT_BRACKETED] = (
            f"the crossing near {job.track.parameter} = {loose[0].value:.9g} has no error estimate: the "
            "branch was not seen clear of the axis on both sides of it. Add values, or enlarge the contour."
        )
    return warnings


def _table(result: TrackResult) -> Table:
    rows: list[Row] = []
    for step in result.steps:
        shared = {"value": step.value, "winding_number": step.winding_number, **_rates(step)}
        zeros = [{**shared, **zero_row(zero), "kind": "zero"} for zero in step.zeros]
        rows += zeros or [{**shared, "kind": step.problem.code if step.problem else "no_zero"}]
    rows += [{**dict(item), **complex_cells(item.location), "kind": "crossing"} for item in result.crossings]
    columns = ["value", "branch", "re", "im", "error_estimate", "multiplicity", "cluster_radius"]
    more = optional_columns(zero for step in result.steps for zero in step.zeros)
    return Table(
        [*columns, "winding_number", "kind", *dict.fromkeys(chain(*map(_rates, result.steps))), *more], rows
    )


def _rates(step: TrackStep) -> dict[str, float]:
    return step.wave.rates if step.wave else {}


def _nested_tables(result: TrackResult) -> dict[str, Table]:
    """The zeros of all steps, each with the value of its step."""
    rows = [{**dict(zero), "value": step.value} for step in result.steps for zero in step.zeros]
    fields = [
        name for name in TrackedZero.model_fields if name != "multiplier" or any(row[name] for row in rows)
    ]
    tables = {"zeros": Table([*fields, "value"], rows)}
    waves = [{**_rates(step), "value": step.value} for step in result.steps if step.wave]
    return tables | ({"waves": Table([*waves[0]], waves)} if waves else {})


def _shortfall(result: TrackResult) -> str | None:
    missed = sum(
        step.winding_number != sum(zero.multiplicity for zero in step.zeros) for step in result.steps
    )
    return f"{missed:,} of {len(result.steps):,} steps have no full answer" if missed else None


def _summarise(result: TrackResult, p: int) -> Summary:
    yield f"Zeros in {result.over}, as {result.parameter} varies"
    rows = []
    for step in result.steps:
        value = f"{step.value:.10g}"
        period = step.wave.period if step.wave else None
        zeros = [
            (value, str(zero.branch), *zero_texts(zero), multiplier_text(zero, period)) for zero in step.zeros
        ]
        rows += zeros or [(value, "", step.problem.code if step.problem else "none", "", "", "")]
    header = (result.parameter, "branch", result.over, "error", "multiplicity", "multiplier")
    count = len(header) - (not any(row[-1] for row in rows))
    yield TextTable(header[:count], [row[:count] for row in rows])
    waves = [(step.value, step.wave.rates) for step in result.steps if step.wave]
    if moving := [name for name in (waves[0][1] if waves else ()) if any(rates[name] for _, rates in waves)]:
        cells = [[f"{value:.10g}", *(f"{rates[name]:.11g}" for name in moving)] for value, rates in waves]
        yield "The wave"
        yield TextTable((result.parameter, *moving), cells)
    for crossing in result.crossings:
        where = with_error(crossing.value, crossing.error_estimate)
        yield f"Branch {crossing.branch} crosses the imaginary axis at {result.parameter} = {where}"
    if not result.crossings:
        yield "No branch crosses the imaginary axis."


TRACK = JobType(
    TrackJob,
    TrackResult,
    Steps(lambda job: len(job.track.values), TrackStep, _run_step, _join),
    _table,
    _shortfall,
    _summarise,
    _nested_tables,
)
