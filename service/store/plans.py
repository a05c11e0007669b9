"""How each type of job is divided and scheduled. A type that is not named here runs in one piece."""

from dataclasses import dataclass

from fredcore.spec import BaseJob, DeterminantJob, GridJob, TrackJob

_QUICK_DENSE_NODES = 500
_QUICK_STRUCTURED_NODES = 200_000


@dataclass(frozen=True)
class Plan:
    parts: int = 0
    """Pieces that can be done in any order and by any worker, before one worker makes the result."""
    quick: bool = False
    """Whether it may use the process that each worker keeps free for single determinants."""


def plan(job: BaseJob) -> Plan:
    match job:
        case GridJob():
            return Plan(parts=job.grid.size)
        case TrackJob():
            return Plan(parts=len(job.track.values))
        case DeterminantJob():
            dense = job.method.solver == "dense" or job.kernel.kind == "expression"
            most = _QUICK_DENSE_NODES if dense else _QUICK_STRUCTURED_NODES
            return Plan(quick=(job.method.node_count or 0) <= most)
    return Plan()
