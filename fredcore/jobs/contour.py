"""The zeros inside a contour."""

import cmath
import math
from collections.abc import Iterable, Sequence
from typing import Literal, Self

import numpy as np
from pydantic import Field

from fredcore.arrays import ComplexArray
from fredcore.codes import WarningCode, warning_lines
from fredcore.digits import error_text, supported
from fredcore.eigenfunctions import DrumModes
from fredcore.jobs.eigenfunctions import (
    EIGENFUNCTION_COLUMNS,
    Eigenfunction,
    basis_text,
    eigenfunction_rows,
    eigenfunctions_of,
)
from fredcore.jobs.job_type import JobType, Whole
from fredcore.jobs.results import Finite, Outcome, Result, Warnings
from fredcore.progress import Monitor
from fredcore.solvers.determinant_function import DeterminantFunction
from fredcore.spec import EnclosingJob
from fredcore.spec.base import Reply
from fredcore.spec.numbers import Number
from fredcore.spectrum.contour_paths import path_of
from fredcore.spectrum.contour_search import search_for
from fredcore.tables import SAMPLE_COLUMNS, Row, Summary, Table, TextTable, complex_cells
from fredcore.zeros.discs import Root


class ContourJob(EnclosingJob):
    """The zeros inside a contour."""

    type: Literal["contour"]
    eigenfunctions: bool = Field(default=False, strict=True)
    """Whether each zero is to come with a basis of its eigenfunctions."""


class LocatedZero(Reply):
    location: Number
    multiplicity: int
    error_estimate: Finite
    """The error estimate of the location, which for a cluster is its mean."""
    cluster_radius: Finite
    """How far from the location the members of a cluster may lie; zero for a simple zero."""
    multiplier: Number | None = Field(default=None, exclude_if=lambda value: value is None)
    """exp(location·period), only for the Floquet exponent of a wave with a period."""
    resonance: bool | None = Field(default=None, exclude_if=lambda value: value is None)
    """Only for a drum's zeros in k, at z = 1: false for a frequency, true for a resonance of the outside."""


class Zero(LocatedZero):
    eigenfunctions: list[Eigenfunction] | None = Field(default=None, exclude_if=lambda basis: basis is None)
    """A basis, only if the job asked for it. If it is empty, a warning says why."""


class Curve(Reply):
    re: list[float]
    im: list[float]

    @classmethod
    def of(cls, points: ComplexArray) -> Self:
        return cls(re=points.real.tolist(), im=points.imag.tolist())

    @property
    def points(self) -> ComplexArray:
        return np.asarray(np.array(self.re) + 1j * np.array(self.im))


class ContourResult(Result):
    type: Literal["contour"] = "contour"
    over: str
    winding_number: int
    zeros: list[Zero]
    complete: bool
    """Whether the multiplicities add up to the winding number."""
    evaluations: int
    boundary_count: int
    """The first so many samples run counter-clockwise round the contour; the rest lie about the zeros."""
    essential_spectrum: list[Curve]
    warnings: Warnings


def _run(job: ContourJob, function: DeterminantFunction, monitor: Monitor) -> Outcome[ContourResult]:
    search = search_for(function, path_of(job.contour), job.tolerance, monitor)
    findings = search.run()
    zeros, warnings = [zero_of(root, function) for root in findings.roots], findings.warnings
    if resonances := sum(bool(zero.resonance) for zero in zeros):
        warnings[WarningCode.EXTERIOR_RESONANCES] = (
            f"resonances of the region outside the drum make up {resonances:,} of the {len(zeros):,} zeros, "
            "and are marked `resonance`. They lie below the real axis, if only just, and are no frequencies."
        )
    if job.eigenfunctions:
        bases, more = eigenfunctions_of(function.problem, findings.roots, search.evaluator.report)
        zeros = [zero.model_copy(update={"eigenfunctions": bases[at]}) for at, zero in enumerate(zeros)]
        warnings = {**warnings, **more}
    rim = search.outline(findings)
    samples = search.samples(first=rim)
    result = ContourResult(
        over=job.over,
        winding_number=findings.winding_number,
        zeros=zeros,
        complete=findings.complete,
        evaluations=search.evaluator.evaluations,
        boundary_count=min(len(rim), len(samples)),
        essential_spectrum=[Curve.of(curve) for curve in search.curves],
        warnings=warning_lines(warnings),
    )
    monitor(result.evaluations, result.evaluations)
    return Outcome(result, samples)


def zero_of(root: Root, function: DeterminantFunction) -> Zero:
    breather, multiplier = function.problem.operator.breather, None
    if breather and function.problem.over == "lambda":
        exponent = root.location * breather.shown.period
        multiplier = cmath.exp(exponent)
        # The sine of π is not 0 in doubles.
        multiplier = multiplier.real if abs(math.sin(exponent.imag)) < 1e-14 else multiplier
    return Zero(
        multiplier=multiplier,
        resonance=DrumModes(function.problem).is_resonance(root)
        if function.problem.operator.is_drum
        else None,
        location=root.location,
        multiplicity=root.multiplicity,
        error_estimate=root.error,
        cluster_radius=root.spread if root.multiplicity > 1 else 0.0,
    )


def zero_row(zero: LocatedZero) -> Row:
    apart = ("location", "eigenfunctions", "multiplier", "resonance")
    cells = {name: cell for name, cell in zero if name not in apart}
    cells |= {} if zero.resonance is None else {"resonance": int(zero.resonance)}
    more = {} if zero.multiplier is None else complex_cells(zero.multiplier, "multiplier_")
    return {**complex_cells(zero.location), **cells, **more}


def optional_columns(zeros: Iterable[LocatedZero]) -> list[str]:
    filled = {name for zero in zeros for name in zero_row(zero)}
    return [name for name in ("multiplier_re", "multiplier_im", "resonance") if name in filled]


def multiplier_text(zero: LocatedZero, period: float | None) -> str:
    if zero.multiplier is None or period is None:
        return ""
    return supported(
        zero.multiplier, zero.error_estimate and zero.error_estimate * period * abs(zero.multiplier)
    )


def zero_table(
    over: str, zeros: Sequence[LocatedZero], period: float | None, **others: list[str]
) -> TextTable:
    """With those further columns that are not empty."""
    more = {
        "multiplier": [multiplier_text(zero, period) for zero in zeros],
        "cluster radius": [error_text(zero.cluster_radius) * (zero.multiplicity > 1) for zero in zeros],
        "kind": [{None: "", False: "frequency", True: "resonance"}[zero.resonance] for zero in zeros],
        **others,
    }
    more = {name: cells for name, cells in more.items() if any(cells)}
    rows = [(*zero_texts(zero), *cells) for zero, *cells in zip(zeros, *more.values(), strict=True)]
    return TextTable((over, "error", "multiplicity", *more), rows)


def zero_texts(zero: LocatedZero) -> tuple[str, str, str]:
    """Its location, error estimate and multiplicity."""
    return (
        supported(zero.location, zero.error_estimate),
        error_text(zero.error_estimate),
        str(zero.multiplicity),
    )


def _table(result: ContourResult) -> Table:
    rows = [{**zero_row(zero), "status": "zero", "kind": "zero"} for zero in result.zeros]
    more = [row for zero in result.zeros for row in eigenfunction_rows(zero.location, zero.eigenfunctions)]
    return Table(
        [
            *SAMPLE_COLUMNS,
            "kind",
            "multiplicity",
            "cluster_radius",
            *optional_columns(result.zeros),
            *(EIGENFUNCTION_COLUMNS if more else ()),
            *["y"] * any("y" in row for row in more),
        ],
        [*rows, *more],
        sample_runs=[(0, {"kind": "boundary"}), (result.boundary_count, {"kind": "near_zero"})],
    )


def _shortfall(result: ContourResult) -> str | None:
    if result.complete and any(zero.eigenfunctions == [] for zero in result.zeros):
        return "not every zero has its eigenfunctions"
    return None if result.complete else "not every zero was located"


def _summarise(result: ContourResult, p: int) -> Summary:
    yield f"Winding number {result.winding_number}, from {result.evaluations:,} evaluations"
    bases, period = (
        [basis_text(zero.eigenfunctions) for zero in result.zeros],
        result.wave.period if result.wave else None,
    )
    table = zero_table(result.over, result.zeros, period, eigenfunctions=bases)
    yield table if result.zeros else TextTable((), [["No zero inside the contour."]])


CONTOUR = JobType(ContourJob, ContourResult, Whole(_run, keeps_samples=True), _table, _shortfall, _summarise)
