"""A cached grid as the service describes it: a function that has been scanned, whichever jobs did so."""

from typing import Annotated, Any, Literal

from pydantic import Field, PlainSerializer, WithJsonSchema

from fredcore.spec import Kernel, Method
from fredcore.spec.base import Reply
from fredcore.spec.derivatives import Orders
from fredcore.spec.numbers import Number

Timestamp = Annotated[str, WithJsonSchema({"type": "string", "format": "date-time"})]


def _without_profiles(kernel: Kernel) -> dict[str, Any]:
    return kernel.model_dump(mode="json", exclude={"profiles"})


class ScannedFunction(Reply):
    kernel: Annotated[Kernel, PlainSerializer(_without_profiles)]
    """As first submitted, less its profiles."""
    parameters: dict[str, Number]
    p: int
    method: Method
    over: str
    continue_from: dict[str, Number] = Field(default_factory=dict, exclude_if=lambda value: not value)
    derivative: Orders = Field(default_factory=dict)
    profiles: list[str]
    """The names of the kernel's profiles."""


class GridBounds(Reply):
    re_min: float
    re_max: float
    im_min: float
    im_max: float


class GridSummary(ScannedFunction):
    """A function that has been scanned, and how much of it is stored."""

    id: str
    count: int
    """Distinct points."""
    bounds: GridBounds | None
    created_at: Timestamp
    used_at: Timestamp


class StoredGridResult(GridSummary):
    type: Literal["stored_grid"]
