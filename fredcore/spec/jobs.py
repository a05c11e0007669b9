"""What the requests of several types of job share. Each type's own model is in `fredcore/jobs`."""

from typing import TYPE_CHECKING, Self

from pydantic import Field, model_validator

from fredcore.arrays import ComplexArray
from fredcore.evaluation import Tolerance
from fredcore.limits import Limits
from fredcore.spec.base import FieldError, Spec
from fredcore.spec.contours import Contour, PolygonContour
from fredcore.spec.kernels import CatalogKernel, JobKernel
from fredcore.spec.methods import Method
from fredcore.spec.numbers import Number


class BaseJob(Spec):
    """det_p(I + zK): what every job says about it."""

    kernel: JobKernel
    parameters: dict[str, Number] = Field(default_factory=dict)
    """A value for each free name of the kernel, and for z, which defaults to 1."""
    p: int = Field(default=1, strict=True, ge=1, le=2)
    """1 for the regular determinant, 2 for the modified one."""
    rtol: float = Field(default=Tolerance.rtol, strict=True, ge=0, lt=1)
    atol: float = Field(default=Tolerance.atol, strict=True, ge=0)
    """Converged means that the error estimate is at most atol + rtol·|value|."""
    method: Method = Field(default_factory=Method)
    label: str | None = Field(default=None, max_length=1000)
    """Free text; no part of the job's identity."""
    if TYPE_CHECKING:
        # Each type of job declares it, as a Literal.
        type: str

    @model_validator(mode="after")
    def _check_tolerance(self) -> Self:
        if self.rtol == self.atol == 0:
            raise FieldError("rtol", "rtol and atol are both zero, which no estimate can meet. Raise one.")
        return self

    @property
    def solved_kernel(self) -> JobKernel:
        """The `kernel`; or the one that stands for it, in a type of job that may do without."""
        return self.kernel

    @property
    def kernel_name(self) -> str:
        """A word for lists of jobs."""
        return self.kernel.name if isinstance(self.kernel, CatalogKernel) else self.kernel.kind

    @property
    def tolerance(self) -> Tolerance:
        return Tolerance(self.rtol, self.atol)

    @property
    def scanned(self) -> dict[str, str]:
        """The parameters that the job itself varies, by the field that names each."""
        return {}

    @property
    def trials(self) -> list[dict[str, complex]]:
        """Values for a stepped parameter. A request is refused if its ends are unsound at all of them."""
        return [{}]

    @property
    def methods(self) -> list[Method]:
        """Every method that the job runs."""
        return [self.method]

    @property
    def may_extend_precision(self) -> bool:
        return self.method.precision == "extended"

    def check_size(self, limits: Limits) -> None:
        """Refuse what is past a limit on this type of job."""

    def split_long_points(self) -> tuple[Self, ComplexArray | None]:
        """The job without its list of points, and that list, if it is too long to write out."""
        return self, None


class ContinuableJob(BaseJob):
    continue_from: dict[str, Number] = Field(default_factory=dict, exclude_if=lambda value: not value)
    """Values of parameters, such as {"lambda": 1}. The decaying solutions are those of that point, continued
    along the straight line, also across the essential spectrum."""


class ScanJob(ContinuableJob):
    over: str = "lambda"
    """The parameter that varies."""

    @property
    def scanned(self) -> dict[str, str]:
        return {"over": self.over}


class EnclosingJob(ScanJob):
    contour: Contour

    def check_size(self, limits: Limits) -> None:
        if isinstance(self.contour, PolygonContour):
            limits.require("steps", len(self.contour.vertices), "contour.vertices")
