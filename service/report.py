"""A result on its way out: what exports and plots are made from."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

import numpy as np

from fredcore.arrays import ComplexArray, FloatArray, IntArray
from fredcore.evaluation import Samples
from fredcore.jobs import JOB_TYPES
from fredcore.jobs.job_type import Points
from fredcore.jobs.results import Outcome, Result
from fredcore.spec import BaseJob, ScanJob
from fredcore.spec.grids import Grid, RectangleGrid
from fredcore.tables import SAMPLES_ALONE, Table
from service.stored_grid import ScannedFunction, StoredGridResult

BLOCK_POINTS = 2**15
"""How many points are worked on at a time, which bounds the memory that a large result takes."""


@dataclass(frozen=True)
class Lattice:
    """Every combination of some real and some imaginary parts: a matrix with a row for each of `im`."""

    re: FloatArray
    im: FloatArray

    @classmethod
    def filled_by(cls, points: ComplexArray) -> Self | None:
        """The lattice that these distinct points make up, if they make up a whole one."""
        lattice = cls(np.unique(points.real), np.unique(points.imag))
        return lattice if min(lattice.shape) > 1 and lattice.size == len(points) else None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.im), len(self.re)

    @property
    def size(self) -> int:
        return len(self.im) * len(self.re)

    def positions(self, points: ComplexArray) -> IntArray:
        """Where each point lies in the flattened matrix."""
        return _nearest(self.im, points.imag) * len(self.re) + _nearest(self.re, points.real)


def _nearest(axis: FloatArray, coordinates: FloatArray) -> IntArray:
    order = np.argsort(axis, kind="stable")
    ascending = axis[order]
    above = np.minimum(np.searchsorted(ascending, coordinates), len(axis) - 1)
    below = np.maximum(above - 1, 0)
    nearer_below = coordinates / 2 - ascending[below] / 2 < ascending[above] / 2 - coordinates / 2
    return np.asarray(order[np.where(nearer_below, below, above)], np.int64)


Asked = TypeVar("Asked", bound=BaseJob | ScannedFunction, covariant=True)
Found = TypeVar("Found", bound=Result | StoredGridResult, covariant=True)


@dataclass(frozen=True)
class Report(Generic[Asked, Found]):
    request: Asked
    """The job; for a cached grid, the function that was scanned."""
    result: Found
    """Without its per-point arrays."""
    count: int = 0
    """How many points `blocks` yields: for an unfinished grid, fewer than were asked for."""
    blocks: Callable[[], Iterator[Samples]] | None = None
    """Yields the points in order, afresh at each call."""

    @staticmethod
    def of(job: BaseJob, outcome: Outcome[Result]) -> "AnyReport":
        if (samples := outcome.samples) is None:
            return Report(job, outcome.result)
        return Report(job, outcome.result, len(samples), lambda: iter([samples]))

    @property
    def job(self) -> BaseJob | None:
        """The job that was asked for; None for a cached grid, which belongs to no one job."""
        return self.request if isinstance(self.request, BaseJob) else None

    @property
    def request_data(self) -> dict[str, Any]:
        """The request as JSON data, for a file that records it. Very many points are there just once."""
        request, points = self.job.split_long_points() if self.job else (self.request, None)
        data = request.model_dump(mode="json")
        if points is not None:
            data["grid"]["points"] = dict.fromkeys(("re", "im"), f"{len(points)} items left out")
        return data

    @property
    def label(self) -> str:
        return (self.job.label if self.job else None) or ""

    @property
    def over(self) -> str:
        """The parameter whose values the points are."""
        return self.request.over if isinstance(self.request, ScanJob | ScannedFunction) else "z"

    @property
    def table(self) -> Table:
        return JOB_TYPES[self.job.type].table(self.result) if self.job else SAMPLES_ALONE

    @property
    def nested_tables(self) -> Mapping[str, Table]:
        return JOB_TYPES[self.job.type].nested_tables(self.result) if self.job else {}

    @property
    def grid(self) -> Grid | None:
        """The points that the job asked for, if it named them."""
        if self.job and isinstance(work := JOB_TYPES[self.job.type].work, Points):
            return work.grid(self.job)
        return None

    @property
    def lattice(self) -> Lattice | None:
        """The axes of the rectangle that was asked for, if one was."""
        if not isinstance(grid := self.grid, RectangleGrid):
            return None
        columns, rows = grid.count
        first_column = grid.model_copy(update={"count": [1, rows]})
        return Lattice(grid.locate(0, columns).real, first_column.locate().imag)

    def pieces(self) -> Iterator[Samples]:
        """The points in order, at most `BLOCK_POINTS` at a time."""
        for block in self.blocks() if self.blocks else ():
            for start in range(0, len(block), BLOCK_POINTS):
                yield block[start : start + BLOCK_POINTS]


AnyReport = Report[BaseJob | ScannedFunction, Result | StoredGridResult]
