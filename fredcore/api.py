"""Jobs as Python functions. They take the fields of a request, as the service does."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import ValidationError

from fredcore import catalog
from fredcore.arrays import BoolArray, ComplexArray, FloatArray
from fredcore.codes import ProblemCode
from fredcore.distributions.frozen import frozen
from fredcore.distributions.window import Goal
from fredcore.errors import FredholmError
from fredcore.evaluation import STATUSES, Tolerance
from fredcore.jobs import prepare_job
from fredcore.jobs.determinant import DeterminantResult
from fredcore.jobs.distribution import DistributionJob, distribution_of
from fredcore.jobs.eigenvalues import EigenvaluesResult
from fredcore.jobs.grid import GridResult
from fredcore.jobs.results import Outcome, Result, System
from fredcore.spec.kernels import FunctionKernel
from fredcore.spec.messages import refusal

if TYPE_CHECKING:
    from scipy.stats._distn_infrastructure import rv_continuous_frozen

KernelLike = str | Mapping[str, Any] | Callable[..., Any]


@dataclass(frozen=True, eq=False)
class ScanResult:
    """Arrays shaped as the points were; for a rectangle, a row for each imaginary part."""

    points: ComplexArray
    values: ComplexArray
    """The determinants; NaN where there is none, or where it lies past the range of a double."""
    log_abs: FloatArray
    phase: FloatArray
    error_estimates: FloatArray
    """Absolute error estimates; infinite where none can be given."""
    statuses: NDArray[np.object_]
    warnings: list[str]
    system: System | None = None
    """For an `ode` kernel, the first-order system that was solved."""
    solved: int = 0
    """How many determinants were solved. The other points were filled in, by analyticity or by symmetry."""

    @property
    def converged(self) -> BoolArray:
        return np.asarray(self.statuses == "converged")


def determinant(
    kernel: KernelLike,
    parameters: Mapping[str, Any] | None = None,
    *,
    domain: Sequence[Any] | None = None,
    breakpoints: Sequence[Any] = (),
    p: int = 1,
    rtol: float = Tolerance.rtol,
    atol: float = Tolerance.atol,
    method: Mapping[str, Any] | None = None,
    bound: bool | Mapping[str, Any] = False,
    continue_from: Mapping[str, Any] | None = None,
    derivative: Mapping[str, int] | None = None,
) -> DeterminantResult:
    """det_p(I + zK), with its error estimate. `z` is one of the `parameters`, and defaults to 1.

    `kernel` is a kernel's spec, a name in the catalog, or a vectorised function `K(x, y)` on `domain`.
    The function gives scalars or arrays shaped (..., k, k); its further arguments are parameters.
    With `derivative`, such as {"s": 1, "z": 2}, the value and its estimate are those of that derivative.
    Raises `FredholmError` for a bad request, or where the determinant does not exist.
    """
    fields = {"type": "determinant", "bound": bound, "p": p, "rtol": rtol, "atol": atol}
    fields |= {"derivative": derivative or {}, "continue_from": dict(continue_from or {})}
    outcome = _run(fields, _kernel_of(kernel, domain, breakpoints), parameters, method)
    result: DeterminantResult = outcome.result
    return result


def scan(
    kernel: KernelLike,
    points: ArrayLike | Mapping[str, Any],
    parameters: Mapping[str, Any] | None = None,
    *,
    over: str = "lambda",
    domain: Sequence[Any] | None = None,
    breakpoints: Sequence[Any] = (),
    p: int = 1,
    rtol: float = Tolerance.rtol,
    atol: float = Tolerance.atol,
    method: Mapping[str, Any] | None = None,
    continue_from: Mapping[str, Any] | None = None,
    derivative: Mapping[str, int] | None = None,
) -> ScanResult:
    """`determinant` at an array of values of the parameter `over`, or on a request's `grid`.

    A point with no determinant gets a status that says why, and the others are computed.
    """
    grid = points if isinstance(points, Mapping) else {"shape": "points", "points": np.ravel(points)}
    fields = {"type": "grid", "grid": grid, "over": over, "p": p, "rtol": rtol, "atol": atol}
    fields |= {"derivative": derivative or {}, "continue_from": dict(continue_from or {})}
    outcome = _run(fields, _kernel_of(kernel, domain, breakpoints), parameters, method)
    return _arrange(outcome, None if isinstance(points, Mapping) else np.shape(points))


def eigenvalues(
    kernel: KernelLike,
    count: int,
    parameters: Mapping[str, Any] | None = None,
    *,
    domain: Sequence[Any] | None = None,
    breakpoints: Sequence[Any] = (),
    eigenfunctions: bool = False,
    rtol: float = Tolerance.rtol,
    atol: float = 0.0,
    method: Mapping[str, Any] | None = None,
) -> EigenvaluesResult:
    """The `count` eigenvalues of K of largest modulus, for a `kernel` as `determinant` takes it."""
    fields = {
        "type": "eigenvalues",
        "count": count,
        "eigenfunctions": eigenfunctions,
        "rtol": rtol,
        "atol": atol,
    }
    result: EigenvaluesResult = _run(
        fields, _kernel_of(kernel, domain, breakpoints), parameters, method
    ).result
    return result


def distribution(
    law: KernelLike,
    parameters: Mapping[str, Any] | None = None,
    *,
    over: str = "s",
    support: Sequence[Any] | None = None,
    domain: Sequence[Any] | None = None,
    breakpoints: Sequence[Any] = (),
    rtol: float = Tolerance.rtol,
) -> "rv_continuous_frozen[Any, Any]":
    """A frozen `scipy.stats` distribution: `distribution("tracy_widom", {"beta": 2}).sf(3)`.

    `law` is the name of a law; or a kernel, as for `determinant`, whose determinant is a distribution in
    `over`. A method gives a `RuntimeWarning` if a value misses `rtol`.
    """
    is_law = isinstance(law, str) and law not in catalog.entries()
    request = {"type": "distribution", "moments": True, "parameters": dict(parameters or {}), "rtol": rtol}
    request |= {"law": law} if is_law else {"kernel": _kernel_of(law, domain, breakpoints)}
    prepared = prepare_job(request | {"over": over, "support": support and list(support)})
    job = cast(DistributionJob, prepared.with_samples)
    found: rv_continuous_frozen[Any, Any] = frozen(
        distribution_of(job, prepared.function()), Goal(rtol), job.law or "the distribution"
    )
    return found


def run(request: Mapping[str, Any]) -> Result | ScanResult:
    """A whole request of any type, such as a contour or a track. A grid gives what `scan` gives."""
    outcome = prepare_job(dict(request)).run()
    result: Result = outcome.result
    return _arrange(outcome, None) if isinstance(result, GridResult) else result


def _run(
    fields: dict[str, Any],
    kernel: object,
    parameters: Mapping[str, Any] | None,
    method: Mapping[str, Any] | None,
) -> Outcome[Any]:
    given = {"kernel": kernel, "parameters": dict(parameters or {}), "method": dict(method or {})}
    return prepare_job(fields | given).run()


def _kernel_of(kernel: KernelLike, domain: Sequence[Any] | None, breakpoints: Sequence[Any]) -> object:
    """What stands for the kernel in a request."""
    if not callable(kernel):
        if domain is not None or len(breakpoints):
            detail = "domain and breakpoints go with a function. A spec has fields of its own for them."
            raise FredholmError(ProblemCode.INVALID_SPEC, detail)
        return {"kind": "catalog", "name": kernel} if isinstance(kernel, str) else kernel
    if domain is None:
        raise FredholmError(ProblemCode.INVALID_SPEC, "a function needs one, such as (0, 1).", field="domain")
    data = {"function": kernel, "domain": list(domain), "breakpoints": list(breakpoints)}
    try:
        return FunctionKernel.model_validate(data)
    except ValidationError as error:
        raise refusal(error, data, root="kernel") from None


def _arrange(outcome: Outcome[GridResult], shape: tuple[int, ...] | None) -> ScanResult:
    result, samples = outcome.result, outcome.samples
    assert samples is not None, "a grid job keeps its samples"
    shape = tuple(result.shape[::-1]) if shape is None else shape
    return ScanResult(
        points=samples.points.reshape(shape),
        values=samples.values.reshape(shape),
        log_abs=samples.log_abs.reshape(shape),
        phase=samples.phase.reshape(shape),
        error_estimates=samples.error_estimates.reshape(shape),
        statuses=np.array(STATUSES, dtype=object)[samples.statuses].reshape(shape),
        warnings=result.warnings,
        system=result.system,
        solved=result.solved or 0,
    )
