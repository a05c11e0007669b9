"""How each type of job is computed. A type that is not named here runs in one piece, through fredcore."""

from collections.abc import Callable
from typing import Any

from fredcore.spec import Job
from worker.runners.base import Context, Runner
from worker.runners.grid import GridRunner
from worker.runners.track import TrackRunner

__all__ = ["Runner", "runner_for"]

_RUNNERS: dict[str, Callable[[Any, Context], Runner]] = {"grid": GridRunner, "track": TrackRunner}


def runner_for(job: Job, context: Context) -> Runner:
    return _RUNNERS.get(job.type, Runner)(job, context)
