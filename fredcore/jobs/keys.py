"""When two requests are the same computation. Services store these keys, so a request must keep its own."""

import hashlib
import json
from collections.abc import Set
from typing import Any

from pydantic import BaseModel

from fredcore.jobs.determinant import DeterminantJob
from fredcore.jobs.preparation import PreparedJob
from fredcore.operators.ode import describe
from fredcore.spec import BaseJob, Method, ScanJob
from fredcore.spec.bound_constants import BoundConstants

NUMERICS_VERSION = 2
"""Raise it when a fix changes results, so that no stale one comes back from a cache."""

_KEYED_AT_DEFAULT: dict[type[BaseModel], set[str]] = {
    BaseJob: {"parameters", "p", "rtol", "atol", "method"},
    ScanJob: {"over"},
    DeterminantJob: {"bound"},
    Method: {"rule", "panels", "edges", "nodes", "half_width", "solver"},
    BoundConstants: {"C", "a", "r", "norm"},
}
"""Stored keys hold these fields even at their defaults. Any other counts only when it is not at its default.

Never add to this: that is what lets a model gain a field without moving a key.
"""

# The kernel enters by its fingerprint.
_NOT_OF_THE_JOB = frozenset({"kernel", "label"})
# A field that is not named here splits the cache of points, which is the safe way to be wrong.
_NOT_OF_THE_FUNCTION = _NOT_OF_THE_JOB | {"type", "rtol", "atol", "grid", "contour", "eigenfunctions"}


def job_key(prepared: PreparedJob) -> str:
    """A key that is equal for jobs that differ only in spelling, order or label."""
    job, points = prepared.job.split_long_points()
    digest = [] if points is None else [hashlib.sha256(points.astype("<c16", copy=False).data).hexdigest()]
    # The result warns of unused profiles, so it cannot stand for that of a request without them.
    unused = prepared.operator.unused_profiles
    # It also shows the user's own names, in the system and in eigenfunctions.
    reduction = prepared.operator.reduction
    shown = [] if reduction is None else [json.dumps([reduction.unknowns, describe(reduction)])]
    return _key(job, prepared, _NOT_OF_THE_JOB, *digest, *unused, *shown)


def function_key(prepared: PreparedJob) -> str:
    """A key that is equal for scans of one function, whatever their points and tolerances."""
    job = prepared.job.model_copy(update={"method": prepared.job.method.at_a_point})
    return _key(job, prepared, _NOT_OF_THE_FUNCTION)


def _key(job: BaseJob, prepared: PreparedJob, ignored: Set[str], *more: str) -> str:
    settings = job.model_dump(mode="json", exclude=set(ignored))
    _drop_defaults(job, settings)
    identity = [NUMERICS_VERSION, prepared.operator.fingerprint, settings, *more]
    # 1/3 and 0.3333333333333333 are one double, but two numbers.
    if job.may_extend_precision and (exact := prepared.operator.exact):
        identity.append(exact.fingerprint)
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:32]


def _drop_defaults(model: BaseModel, data: dict[str, Any]) -> None:
    """Take the fields that do not count out of the model's JSON data, and out of that of the models in it."""
    kept = set[str]().union(*(names for base, names in _KEYED_AT_DEFAULT.items() if isinstance(model, base)))
    fields = type(model).model_fields
    for name in [*data]:
        value, field = getattr(model, name), fields[name]
        if (
            name not in kept
            and not field.is_required()
            and value == field.get_default(call_default_factory=True)
        ):
            del data[name]
        elif isinstance(value, BaseModel):
            _drop_defaults(value, data[name])
