"""The record of a type of job.

Validation, OpenAPI, the worker's parts, every export, the command line's summary and exit code, and a plain
picture and web view all follow from it. docs/architecture.md says how to add one.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, get_args

from fredcore.jobs.points import Tally, evaluate_grid
from fredcore.jobs.results import Outcome, Result
from fredcore.progress import Monitor
from fredcore.solvers.determinant_function import DeterminantFunction
from fredcore.spec import BaseJob
from fredcore.spec.base import Reply
from fredcore.spec.grids import Grid
from fredcore.tables import Summary, Table, TextTable

J = TypeVar("J", bound=BaseJob)
R = TypeVar("R", bound=Result)
Step = TypeVar("Step", bound=Reply)


@dataclass(frozen=True)
class Whole(Generic[J, R]):
    """Work that one process does from start to end."""

    run: Callable[[J, DeterminantFunction, Monitor], Outcome[R]]
    keeps_samples: bool = False
    """Whether its outcome has samples of the function that the job scans."""
    is_one_determinant: bool = False
    """Whether it is a single determinant, which a service runs ahead of long jobs if its solver is quick."""


@dataclass(frozen=True)
class Steps(Generic[J, Step, R]):
    """Work in steps that can be done in any order and by any process, before one process joins them."""

    count: Callable[[J], int]
    step_model: type[Step]
    """What a step gives. A service stores it as JSON, so it may gain only fields that have defaults."""
    run_step: Callable[[J, DeterminantFunction, int, Monitor], Step]
    join: Callable[[J, DeterminantFunction, Sequence[Step], Monitor], R]
    keeps_samples = False

    def run(self, job: J, function: DeterminantFunction, monitor: Monitor) -> Outcome[R]:
        count = self.count(job)

        def at(done: int) -> Monitor:
            return lambda *_: monitor(done, count + 1)

        steps = [self.run_step(job, function, index, at(index)) for index in range(count)]
        result = self.join(job, function, steps, at(count))
        monitor(count + 1, count + 1)
        return Outcome(result)


@dataclass(frozen=True)
class Points(Generic[J, R]):
    """Work whose parts are the determinant's values on a grid. A service shares them between jobs."""

    grid: Callable[[J], Grid]
    join: Callable[[J, Tally], R]
    """Makes the result from a tally. It is also asked for the result so far, with some points missing."""
    keeps_samples = True

    def run(self, job: J, function: DeterminantFunction, monitor: Monitor) -> Outcome[R]:
        samples, tally = evaluate_grid(function, self.grid(job), job.tolerance, monitor)
        return Outcome(self.join(job, tally), samples)


@dataclass(frozen=True)
class JobType(Generic[J, R]):
    spec: type[J]
    """The request. Its field `type` is a Literal that names the type of job."""
    result: type[R]
    """The result without its samples. It has the same `type`, and `warnings`."""
    work: Whole[J, R] | Steps[J, Any, R] | Points[J, R]
    table: Callable[[R], Table]
    """The result as one table of real numbers and words: the CSV file."""
    shortfall: Callable[[R], str | None]
    """Says how a finished job falls short of what was asked, if it does. That decides the exit code."""
    summarise: Callable[[R, int], Summary] | None = None
    """Makes the summary for people, from the result and p. Without it they are shown the table."""
    nested_tables: Callable[[R], Mapping[str, Table]] = lambda result: {}
    """Lists that lie inside lists, as flat tables by name, for the formats that hold only arrays."""

    def __post_init__(self) -> None:
        fields = self.result.model_fields
        if "warnings" not in fields or "type" not in fields or fields["type"].default != self.name:
            raise TypeError(
                f'{self.result.__name__} needs `warnings`, and a `type` that defaults to "{self.name}"'
            )

    @property
    def name(self) -> str:
        return str(get_args(self.spec.model_fields["type"].annotation)[0])

    def summary(self, result: R, p: int) -> Summary:
        return self.summarise(result, p) if self.summarise else [TextTable.of(self.table(result))]
