"""The determinant over a grid."""

from typing import Literal, Self

from pydantic import Field

from fredcore.arrays import ComplexArray
from fredcore.codes import ProblemCode, warning_lines
from fredcore.jobs.job_type import JobType, Points
from fredcore.jobs.points import Tally
from fredcore.jobs.results import Result, Warnings
from fredcore.limits import Limits
from fredcore.spec import ScanJob
from fredcore.spec.derivatives import DifferentiableJob, Orders, quantity_name
from fredcore.spec.grids import Grid, PointsGrid, RectangleGrid
from fredcore.tables import SAMPLES_ALONE, Summary, TextTable

_LONG_LIST = 100_000
"""More points than this enter a job's key by their digest, so changing it would move stored keys."""


class GridJob(DifferentiableJob, ScanJob):
    """The determinant at many values of one parameter."""

    type: Literal["grid"]
    grid: Grid

    def check_size(self, limits: Limits) -> None:
        super().check_size(limits)
        limits.require("grid_points", self.grid.size, "grid")

    def split_long_points(self) -> tuple[Self, ComplexArray | None]:
        if not isinstance(self.grid, PointsGrid) or self.grid.size <= _LONG_LIST:
            return self, None
        return self.model_copy(update={"grid": self.grid.model_copy(update={"points": []})}), self.grid.points


class GridResult(Result):
    type: Literal["grid"] = "grid"
    over: str
    derivative: Orders = Field(default_factory=dict)
    """Which derivative the values are. Left out for the determinant itself."""
    shape: list[int]
    """[along re, along im] for a rectangle, else [count]."""
    count: int
    status_counts: dict[str, int]
    reused: int = 0
    """Points taken from the cache."""
    solved: int | None = Field(default=None, exclude_if=lambda count: count is None)
    """Determinants solved for it, at its points or on the edges of tiles. The rest were filled in."""
    warnings: Warnings


def _join(job: GridJob, tally: Tally) -> GridResult:
    return GridResult(
        over=job.over,
        derivative=job.derivative,
        shape=job.grid.count if isinstance(job.grid, RectangleGrid) else [job.grid.size],
        count=sum(tally.status_counts.values()),
        status_counts=dict(tally.status_counts),
        reused=tally.reused,
        solved=tally.solved,
        warnings=warning_lines(tally.warnings),
    )


def _shortfall(result: GridResult) -> str | None:
    converged = result.status_counts.get("converged", 0)
    # The essential spectrum is a true answer, as long as the grid has others.
    missed = (
        result.count
        - converged
        - (result.status_counts.get(ProblemCode.ESSENTIAL_SPECTRUM, 0) if converged else 0)
    )
    return f"{missed:,} of {result.count:,} points have no value that meets the tolerance" if missed else None


def _summarise(result: GridResult, p: int) -> Summary:
    title = f"Grid of {' × '.join(f'{length:,}' for length in result.shape)} values of {result.over}"
    yield f"{title}, for {quantity_name(result.derivative, p)}" if result.derivative else title
    rows = [(status.replace("_", " "), f"{count:,}") for status, count in result.status_counts.items()]
    rows += [("from the cache", f"{result.reused:,}")] * bool(result.reused)
    rows += [("determinants solved", f"{result.solved:,}")] if result.solved else []
    yield TextTable((), rows)


GRID = JobType(
    GridJob, GridResult, Points(lambda job: job.grid, _join), lambda _: SAMPLES_ALONE, _shortfall, _summarise
)
