"""The types of job, by name. This is the only list of them."""

import operator
from collections.abc import Iterable
from functools import cache, reduce
from typing import Annotated, Any

from pydantic import BaseModel, Field

from fredcore.jobs.contour import CONTOUR
from fredcore.jobs.convergence import CONVERGENCE
from fredcore.jobs.determinant import DETERMINANT
from fredcore.jobs.distribution import DISTRIBUTION
from fredcore.jobs.eigenvalues import EIGENVALUES
from fredcore.jobs.grid import GRID
from fredcore.jobs.job_type import JobType
from fredcore.jobs.stability import STABILITY
from fredcore.jobs.track import TRACK

JOB_TYPES: dict[str, JobType[Any, Any]] = {}


def register(*job_types: JobType[Any, Any]) -> None:
    for job_type in job_types:
        if job_type.name in JOB_TYPES:
            raise ValueError(f'there is a type of job named "{job_type.name}" already')
        JOB_TYPES[job_type.name] = job_type


def request_model() -> Any:
    """The union of every type's request."""
    return union_by_type(job_type.spec for job_type in JOB_TYPES.values())


def union_by_type(models: Iterable[type[BaseModel]]) -> Any:
    """The union of models that their field `type` tells apart. Equal unions are one object."""
    return _union(tuple(models))


@cache
def _union(models: tuple[type[BaseModel], ...]) -> Any:
    return Annotated[reduce(operator.or_, models), Field(discriminator="type")]


register(DETERMINANT, GRID, CONTOUR, TRACK, CONVERGENCE, STABILITY, EIGENVALUES, DISTRIBUTION)
