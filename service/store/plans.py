"""How each type of job is divided and scheduled. A type that is not named here runs in one piece."""

from dataclasses import dataclass

from fredcore.spec import BaseJob, DeterminantJob, GridJob, TrackJob
from fredcore.spec.grids import Grid, RectangleGrid

_QUICK_DENSE_NODES = 500
_QUICK_STRUCTURED_NODES = 200_000
_WORTH_STAGES = 1000


@dataclass(frozen=True)
class Plan:
    parts: int = 0
    """Pieces that can be done in any order and by any worker, before one worker makes the result."""
    quick: bool = False
    """Whether it may use the process that each worker keeps free for single determinants."""
    first_stage: int = 0
    """So many parts should be done before the others, which may then cost next to nothing."""


def plan(job: BaseJob) -> Plan:
    match job:
        case GridJob():
            return Plan(parts=job.grid.size, first_stage=_before_mirror_images(job.grid))
        case TrackJob():
            return Plan(parts=len(job.track.values))
        case DeterminantJob():
            dense = job.method.solver == "dense" or job.kernel.kind == "expression"
            most = _QUICK_DENSE_NODES if dense else _QUICK_STRUCTURED_NODES
            return Plan(quick=(job.method.node_count or 0) <= most)
    return Plan()


def _before_mirror_images(grid: Grid) -> int:
    if not isinstance(grid, RectangleGrid) or grid.im[0] != -grid.im[1] or grid.size < _WORTH_STAGES:
        return 0
    columns, rows = grid.count
    return columns * ((rows + 1) // 2)
