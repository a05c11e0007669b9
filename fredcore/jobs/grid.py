"""The determinant over a grid."""

import time
from collections import Counter
from collections.abc import Mapping

import numpy as np

from fredcore.function import DeterminantFunction
from fredcore.limits import Limits
from fredcore.problem import Monitor
from fredcore.results import GridResult, Outcome, warning_lines
from fredcore.samples import STATUSES, Evaluation, Samples
from fredcore.spec import GridJob
from fredcore.spec.grids import RectangleGrid

_FIRST_BATCH, _LARGEST_BATCH = 64, 2**16
_SECONDS_BETWEEN_REPORTS = 0.5


def run(job: GridJob, limits: Limits, monitor: Monitor) -> Outcome:
    summary, samples = solve(job, DeterminantFunction.of(job, limits), monitor)
    return Outcome(summary, samples)


def solve(job: GridJob, function: DeterminantFunction, monitor: Monitor) -> tuple[GridResult, Samples]:
    parts: list[Samples] = []
    warnings: dict[str, str] = {}
    done, batch = 0, _FIRST_BATCH
    while done < job.grid.size:
        monitor(done, job.grid.size)
        started = time.monotonic()
        evaluation = function.evaluate(job.grid.locate(done, done + batch), job.tolerance)
        parts.append(evaluation.samples(job.tolerance))
        warnings = grid_warnings(evaluation) | warnings
        done += len(evaluation.points)
        growth = _SECONDS_BETWEEN_REPORTS / max(time.monotonic() - started, 1e-6)
        batch = int(np.clip(batch * min(growth, 64), 1, _LARGEST_BATCH))
    monitor(done, job.grid.size)
    samples = Samples.concatenate(parts)
    return summarise(job, count_statuses(samples), warnings), samples


def grid_warnings(evaluation: Evaluation) -> dict[str, str]:
    """Its warnings, and for each kind of failure the reason at one point."""
    return {error.code: error.detail for error in evaluation.failures.values()} | evaluation.warnings


def count_statuses(samples: Samples) -> Counter[str]:
    counts = np.bincount(samples.statuses)
    return Counter({STATUSES[status]: int(counts[status]) for status in np.flatnonzero(counts)})


def summarise(
    job: GridJob, status_counts: Mapping[str, int], warnings: Mapping[str, str], reused: int = 0
) -> GridResult:
    return GridResult(
        over=job.over,
        shape=job.grid.count if isinstance(job.grid, RectangleGrid) else [job.grid.size],
        count=job.grid.size,
        status_counts=dict(status_counts),
        reused=reused,
        warnings=warning_lines(warnings),
    )
