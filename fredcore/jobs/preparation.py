"""From JSON data to a job that is ready to run: compiled, and sound as far as shows without computing."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Protocol, Self

import numpy as np
from pydantic import TypeAdapter, ValidationError

from fredcore.codes import ProblemCode, WarningCode, warning_lines
from fredcore.distributions.laws import law_parameters
from fredcore.errors import FredholmError, suggestion
from fredcore.jobs.convergence import ConvergenceJob
from fredcore.jobs.determinant import DeterminantJob, require_bounded_kernel
from fredcore.jobs.distribution import DistributionJob
from fredcore.jobs.drums import check_drum_job
from fredcore.jobs.grid import GridJob
from fredcore.jobs.job_type import JobType, Whole
from fredcore.jobs.registry import JOB_TYPES, request_model
from fredcore.jobs.results import Outcome, System
from fredcore.jobs.stability import StabilityJob
from fredcore.jobs.track import TrackJob
from fredcore.jobs.waves import WaveResult
from fredcore.limits import DEFAULT_LIMITS, Limits
from fredcore.operators import Operator, compile_kernel
from fredcore.operators.ode import describe
from fredcore.operators.settling import UnlikeCutsError
from fredcore.operators.splitting import GENERIC
from fredcore.operators.walls import require_matching_count
from fredcore.progress import Monitor, ticking, unmonitored
from fredcore.solvers.derivatives import DerivativeFunction
from fredcore.solvers.determinant_function import DeterminantFunction
from fredcore.solvers.fixed.window import given_interval
from fredcore.solvers.problem import Problem
from fredcore.solvers.selection import choose_solver, require_solvable
from fredcore.spec import (
    BaseJob,
    ContinuableJob,
    EnclosingJob,
    Method,
    ProfileReference,
    SampledProfile,
)
from fredcore.spec.derivatives import DifferentiableJob
from fredcore.spec.messages import refusal
from fredcore.spec.methods import SIZE_FIELDS
from fredcore.spectrum.contour_paths import path_of


class Uploads(Protocol):
    """Profiles that are kept elsewhere, by their ids."""

    def count(self, profile_id: str) -> int | None:
        """Its number of samples, which is cheap to learn; None if there is no such profile."""

    def load(self, profile_id: str) -> SampledProfile | None: ...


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
    def resumed(cls, data: Any, limits: Limits, uploads: Uploads) -> Self:
        """A stored job, from its JSON data. It was accepted once, and is not judged again."""
        job = validate_job(data)
        with_samples = _with_samples(job, uploads)
        return cls(job, with_samples, compile_kernel(with_samples.solved_kernel, limits), limits)

    @property
    def job_type(self) -> JobType[Any, Any]:
        return JOB_TYPES[self.job.type]

    def function(self) -> DeterminantFunction:
        """The determinant as a function of the scanned parameter; for a job with no scan, of z."""
        job = self.job
        over = job.scanned.get("over", "z")
        parameters = {name: value for name, value in job.parameters.items() if name != over}
        origin = job.continue_from if isinstance(job, ContinuableJob) else {}
        origin = {name: value if value.imag else value.real for name, value in origin.items()}
        operator = self.operator
        if isinstance(job, TrackJob):
            operator = operator.along(job.track.parameter, job.track.values)
        problem = Problem(operator, parameters, over, job.p, self.limits, origin)
        if orders := _orders(job):
            return DerivativeFunction(problem, job.method, orders)
        return DeterminantFunction(problem, job.method)

    def run(self, monitor: Monitor = unmonitored) -> Outcome[Any]:
        """The whole job, in this process."""
        work = self.job_type.work
        # Work in parts counts those, and only reports that it is alive in between.
        with ticking(monitor, are_steps=isinstance(work, Whole)) as report:
            return self.annotated(work.run(self.with_samples, self.function(), report))

    @property
    def system(self) -> System | None:
        """The first-order system of a kernel that was written as equations."""
        reduction = self.operator.reduction
        return None if reduction is None else System(**describe(reduction))

    def annotated(self, outcome: Outcome[Any]) -> Outcome[Any]:
        """The outcome of its work, with what is to be said of the request itself."""
        warnings = outcome.result.warnings
        if unused := self.operator.unused_profiles:
            warning = (
                f"{WarningCode.PROFILE_UNUSED}: the kernel never uses {', '.join(unused[:12])}, so those"
                f" samples have no part in this result. Write {unused[0]}(x) where it belongs, or leave"
                " it out."
            )
            warnings = [warning, *warnings]
        update: dict[str, Any] = {"warnings": warnings, "system": self.system}
        linearised = self.operator.about(self.job.parameters)
        if wave := linearised.wave or linearised.breather:
            others = [line for line in warnings if line.partition(":")[0] not in wave.warnings]
            update |= {"wave": WaveResult.of(wave), "warnings": [*warning_lines(wave.warnings), *others]}
        return Outcome(outcome.result.model_copy(update=update), outcome.samples)


def validate_job(data: Any) -> BaseJob:
    """The job's form alone: its kernel is not read."""
    try:
        return _adapter_of(request_model()).validate_python(data)
    except ValidationError as error:
        raise refusal(error, data) from None


def prepare_job(data: Any, limits: Limits = DEFAULT_LIMITS, uploads: Uploads | None = None) -> PreparedJob:
    """Check and compile a request, given as its data or as `validate_job` made it.

    Raises `FredholmError` if the request is unsound. With no `uploads`, a profile's id is refused.
    """
    written = validate_job(data)
    written.check_size(limits)
    _check_samples(written, limits, uploads)
    sampled = _with_samples(written, uploads)
    operator = compile_kernel(sampled.solved_kernel, limits)
    _check_question(written, operator)
    job = written.model_copy(update={"parameters": _fill_parameters(written, operator)})
    for method in job.methods:
        _check_method(method, operator, limits)
    _check_domain(job, operator)
    with_samples = job if sampled is written else job.model_copy(update={"kernel": sampled.kernel})
    prepared = PreparedJob(job, with_samples, operator, limits)
    # A wave is checked or solved for by whoever runs the job, since that can take seconds.
    if (_check_continuation(job, operator) or operator.reduction) and not operator.awaits_wave:
        _check_ends(prepared)
    return prepared


def no_such_profile(name: str, profile_id: str) -> FredholmError:
    detail = f'there is no profile "{profile_id}". Upload it, or give x and values here.'
    return FredholmError(ProblemCode.INVALID_SPEC, detail, field=f"kernel.profiles.{name[:80]}.id")


def _check_samples(job: BaseJob, limits: Limits, uploads: Uploads | None) -> None:
    """Before any is loaded: a short request can name a long profile many times."""
    total = 0
    for name, profile in job.solved_kernel.profiles.items():
        if isinstance(profile, SampledProfile):
            count: int | None = len(profile.x)
        else:
            count = uploads.count(profile.id) if uploads is not None else 0
        if count is None:
            continue
        limits.require("profile_samples", count, f"kernel.profiles.{name[:80]}")
        total += count
    # An operator who raised the limit on one profile means such a profile to be usable.
    if total > limits.profile_samples:
        limits.require("job_samples", total, "kernel.profiles")


def _with_samples(job: BaseJob, uploads: Uploads | None) -> BaseJob:
    profiles, loaded = dict(job.solved_kernel.profiles), dict[str, SampledProfile]()
    for name, profile in job.solved_kernel.profiles.items():
        if uploads is not None and isinstance(profile, ProfileReference):
            if (samples := loaded.get(profile.id) or uploads.load(profile.id)) is None:
                raise no_such_profile(name, profile.id)
            loaded[profile.id] = samples
            profiles[name] = samples.model_copy(update=profile.model_dump(exclude={"id"}))
    if not loaded:
        return job
    return job.model_copy(update={"kernel": job.kernel.model_copy(update={"profiles": profiles})})


def _check_question(job: BaseJob, operator: Operator) -> None:
    """Whether this type of job can be asked of this kernel."""
    if isinstance(job, EnclosingJob) and job.over in operator.wave_names:
        detail = (
            f'"{job.over}" shapes the wave, which exists only for real values of it. Let the contour '
            "run over lambda, and step through this parameter with a track job."
        )
        raise FredholmError(ProblemCode.NOT_ANALYTIC, detail, field="over")
    if operator.is_drum:
        check_drum_job(job, operator)
    if operator.has_period:
        unknown = {
            "bound": isinstance(job, DeterminantJob) and job.bound is not False,
            "type": isinstance(job, ConvergenceJob),
        }
        unknown["continue_from"] = isinstance(job, ContinuableJob) and bool(job.continue_from)
        for field in filter(unknown.get, unknown):
            detail = (
                "a wave with a period has no a priori bounds, no fixed rules to compare, and no continuation "
                "across its essential spectrum. Ask for values, zeros or a verdict alone."
            )
            raise FredholmError(ProblemCode.INVALID_SPEC, detail, field=field)
    if isinstance(job, StabilityJob):
        if not operator.is_differential or "lambda" not in operator.names:
            detail = "a verdict needs a wave, or differential equations in which lambda is the growth rate."
            raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="kernel")
        if job.parameters.get("z", 1) != 1:
            detail = "a verdict is about the equations as they stand, so z must be 1."
            raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="parameters.z")


def _orders(job: BaseJob) -> dict[str, int]:
    return job.derivative if isinstance(job, DifferentiableJob) else {}


def _fill_parameters(job: BaseJob, operator: Operator) -> dict[str, complex]:
    if isinstance(job, DistributionJob) and job.law:
        return {name: complex(value) for name, value in law_parameters(job.law, job.parameters).items()}
    known = operator.names | {"z"}
    uses = f"Its parameters are {', '.join(sorted(known))}."
    varied = job.scanned | {f"derivative.{name[:80]}": name for name in _orders(job)}
    for field, name in varied.items():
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
    if operator.awaits_wave or not operator.domain_names <= job.parameters.keys():
        return
    domain = operator.domain(
        {name: value if value.imag else value.real for name, value in job.parameters.items()}
    )
    for method in job.methods:
        if method.edges or method.half_width:
            given_interval(domain, method)


def _check_continuation(job: BaseJob, operator: Operator) -> bool:
    """Gives whether the job asks for one."""
    names = job.continue_from if isinstance(job, ContinuableJob) else {}
    if names and not operator.is_differential:
        detail = "an integral kernel has no essential spectrum to continue across. Leave it out."
        raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="continue_from")
    for name in sorted(names.keys() - operator.names):
        uses = f"Its parameters are {', '.join(sorted(operator.names))}."
        detail = f"the kernel has no such parameter.{suggestion(name, operator.names)} {uses}"
        raise FredholmError(ProblemCode.INVALID_SPEC, detail, field=f"continue_from.{name[:80]}")
    for name in sorted(names.keys() & operator.wave_names):
        detail = "this parameter shapes the wave, and a determinant is continued only about one wave."
        raise FredholmError(ProblemCode.INVALID_SPEC, detail, field=f"continue_from.{name[:80]}")
    return bool(names)


def _check_ends(prepared: PreparedJob) -> None:
    """Limits and conditions, as far as they are the same for all values of a scanned parameter."""
    job, problem, errors = prepared.job, prepared.function().problem, []
    z = np.array(GENERIC) if "z" in (*job.scanned.values(), *_orders(job)) else job.parameters["z"]
    for trial in job.trials:
        at = replace(problem, parameters={**problem.parameters, **trial})
        try:
            settled = replace(at, operator=at.operator.settled(at.bindings(np.array(GENERIC)), at.over))
            for method in job.methods:
                require_solvable(settled, method, z)
            if isinstance(job, DeterminantJob) and job.bound is not False:
                require_bounded_kernel(settled)
            if (ends := settled.operator.ends) and not isinstance(job, StabilityJob):
                bindings = {**at.bindings(_one_point(job)), **at.origin}
                require_matching_count(ends, settled.operator.domain(bindings), bindings)
        except UnlikeCutsError:
            return
        except FredholmError as error:
            errors.append(error)
        else:
            return
    raise errors[0]


def _one_point(job: BaseJob) -> complex:
    """A value of the scanned parameter that the job needs."""
    if isinstance(job, EnclosingJob):
        return complex(path_of(job.contour).locate(np.zeros(1))[0])
    if isinstance(job, GridJob):
        return complex(job.grid.locate(job.grid.size // 2, job.grid.size // 2 + 1)[0])
    return job.parameters.get("z", 1)
