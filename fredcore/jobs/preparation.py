"""From JSON data to a job that is ready to run: compiled, and sound as far as shows without computing."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

from pydantic import TypeAdapter, ValidationError

from fredcore.codes import ProblemCode, WarningCode
from fredcore.errors import FredholmError, suggestion
from fredcore.jobs.job_type import JobType
from fredcore.jobs.registry import JOB_TYPES, request_model
from fredcore.jobs.results import Outcome
from fredcore.limits import DEFAULT_LIMITS, Limits
from fredcore.operators import Operator, compile_kernel
from fredcore.progress import Monitor, unmonitored
from fredcore.solvers.determinant_function import DeterminantFunction
from fredcore.solvers.fixed.window import given_interval
from fredcore.solvers.problem import Problem
from fredcore.solvers.selection import choose_solver
from fredcore.spec import BaseJob, Method, ProfileReference, SampledProfile, ScanJob
from fredcore.spec.messages import refusal
from fredcore.spec.methods import SIZE_FIELDS

ProfileLookup = Callable[[str], SampledProfile | None]
"""From an id to the samples that were uploaded under it, or None."""

_adapter_of: Callable[[Any], TypeAdapter[BaseJob]] = cache(TypeAdapter)


@dataclass(frozen=True)
class PreparedJob:
    job: BaseJob
    """The request as understood, with its defaults filled in. Profiles that were given by id stay so."""
    with_samples: BaseJob
    """`job` with samples in place of the ids; the very same object if it had none."""
    operator: Operator
    limits: Limits

    @classmethod
    def resumed(cls, with_samples: Any, limits: Limits) -> Self:
        """A stored job, from its JSON data. It was accepted once, and is not judged again."""
        job = validate_job(with_samples)
        return cls(job, job, compile_kernel(job.kernel, limits), limits)

    @property
    def job_type(self) -> JobType[Any, Any]:
        return JOB_TYPES[self.job.type]

    def function(self) -> DeterminantFunction:
        """The determinant as a function of the scanned parameter; for a job with no scan, of z."""
        job = self.job
        over = job.over if isinstance(job, ScanJob) else "z"
        parameters = {name: value for name, value in job.parameters.items() if name != over}
        return DeterminantFunction(Problem(self.operator, parameters, over, job.p, self.limits), job.method)

    def run(self, monitor: Monitor = unmonitored) -> Outcome[Any]:
        """The whole job, in this process."""
        return self.with_warnings(self.job_type.work.run(self.with_samples, self.function(), monitor))

    def with_warnings(self, outcome: Outcome[Any]) -> Outcome[Any]:
        """The outcome of its work, with what the request itself is to be warned of."""
        if not (unused := self.operator.unused_profiles):
            return outcome
        warning = (
            f"{WarningCode.PROFILE_UNUSED}: the kernel never uses {', '.join(unused[:12])}, so those samples"
            f" have no part in this result. Write {unused[0]}(x) where it belongs, or leave it out."
        )
        result = outcome.result.model_copy(update={"warnings": [warning, *outcome.result.warnings]})
        return Outcome(result, outcome.samples)


def validate_job(data: Any) -> BaseJob:
    """The job's form alone: its kernel is not read."""
    try:
        return _adapter_of(request_model()).validate_python(data)
    except ValidationError as error:
        raise refusal(error, data) from None


def prepare_job(
    data: Any, limits: Limits = DEFAULT_LIMITS, lookup: ProfileLookup | None = None
) -> PreparedJob:
    """Check and compile a request, given as its data or as `validate_job` made it.

    Raises `FredholmError` if the request is unsound. With no `lookup`, a profile's id is refused.
    """
    written = validate_job(data)
    written.check_size(limits)
    kernel = written.kernel
    if lookup and any(isinstance(profile, ProfileReference) for profile in kernel.profiles.values()):
        profiles = {name: _samples_of(name, profile, lookup) for name, profile in kernel.profiles.items()}
        kernel = kernel.model_copy(update={"profiles": profiles})
    operator = compile_kernel(kernel, limits)
    job = written.model_copy(update={"parameters": _fill_parameters(written, operator)})
    for method in job.methods:
        _check_method(method, operator, limits)
    _check_domain(job, operator)
    with_samples = job if kernel is job.kernel else job.model_copy(update={"kernel": kernel})
    return PreparedJob(job, with_samples, operator, limits)


def _samples_of(
    name: str, profile: SampledProfile | ProfileReference, lookup: ProfileLookup
) -> SampledProfile:
    if isinstance(profile, SampledProfile):
        return profile
    if (samples := lookup(profile.id)) is None:
        detail = f'there is no profile "{profile.id}". Upload it, or give x and values here.'
        raise FredholmError(ProblemCode.INVALID_SPEC, detail, field=f"kernel.profiles.{name}.id")
    return samples


def _fill_parameters(job: BaseJob, operator: Operator) -> dict[str, complex]:
    known = operator.names | {"z"}
    uses = f"Its parameters are {', '.join(sorted(known))}."
    for field, name in job.scanned.items():
        if name not in known:
            detail = f'the kernel has no parameter "{name[:80]}" to vary.{suggestion(name, known)} {uses}'
            raise FredholmError(ProblemCode.INVALID_SPEC, detail, field=field)
    values: Mapping[str, complex] = {"z": 1, **operator.defaults, **job.parameters}
    needed = known - set(job.scanned.values())
    if missing := sorted(needed - values.keys()):
        raise operator.missing_parameter(missing[0], job.parameters)
    for name in job.parameters.keys() - known - {"lambda"}:
        detail = f"the kernel has no such parameter.{suggestion(name, known)} {uses}"
        raise FredholmError(ProblemCode.INVALID_SPEC, detail, field=f"parameters.{name[:80]}")
    return {name: complex(values[name]) for name in sorted(needed)}


def _check_method(method: Method, operator: Operator, limits: Limits) -> None:
    choice = choose_solver(operator, method)
    if method.rule == "auto":
        return
    sizes = SIZE_FIELDS[method.rule]
    if (nodes := method.node_count) is None:
        detail = f"the rule {method.rule} needs a size. Give {' or '.join(sizes)}."
        raise FredholmError(ProblemCode.INVALID_SPEC, detail, field=f"method.{sizes[0]}")
    field = f"method.{'edges' if method.edges else sizes[0]}"
    limits.require("nodes", nodes, field)
    limits.require("dense_bytes", choice.least_dense_bytes, field)


def _check_domain(job: BaseJob, operator: Operator) -> None:
    if not operator.domain_names <= job.parameters.keys():
        return
    domain = operator.domain(
        {name: value if value.imag else value.real for name, value in job.parameters.items()}
    )
    for method in job.methods:
        if method.edges or method.half_width:
            given_interval(domain, method)
