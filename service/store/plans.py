"""How a job is divided and scheduled, which follows from the work of its type."""

from dataclasses import dataclass

from fredcore.jobs import PreparedJob
from fredcore.jobs.job_type import Points, Steps
from fredcore.solvers.selection import choose_solver
from fredcore.spec.derivatives import DifferentiableJob
from fredcore.spec.grids import Grid, RectangleGrid

_WORTH_STAGES = 1000
"""Points. In a smaller grid, waiting for the first half costs more than the mirror images save."""


@dataclass(frozen=True)
class Plan:
    parts: int = 0
    """Pieces that can be done in any order and by any worker, before one worker makes the result."""
    quick: bool = False
    """Whether it may use the process that each worker keeps free for single determinants."""
    first_stage: int = 0
    """So many parts should be done before the others, which may then cost next to nothing.

    If that is one part, the others wait for it: it makes what they all need, which can take minutes.
    """


def plan(prepared: PreparedJob) -> Plan:
    job, work = prepared.job, prepared.job_type.work
    leads = prepared.operator.has_period
    if isinstance(work, Points):
        grid = work.grid(job)
        return Plan(parts=grid.size, first_stage=1 if leads else _before_mirror_images(grid))
    if isinstance(work, Steps):
        return Plan(parts=work.count(job), first_stage=int(leads))
    # A derivative takes tens of determinants, or hundreds.
    is_one = work.is_one_determinant and not (isinstance(job, DifferentiableJob) and job.derivative)
    return Plan(quick=is_one and choose_solver(prepared.operator, job.method).is_quick)


def _before_mirror_images(grid: Grid) -> int:
    if not isinstance(grid, RectangleGrid) or grid.im[0] != -grid.im[1] or grid.size < _WORTH_STAGES:
        return 0
    columns, rows = grid.count
    return columns * ((rows + 1) // 2)
