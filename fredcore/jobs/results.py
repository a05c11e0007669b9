"""What the results of all types of job share. In a result, a number that is not finite is None."""

import math
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Generic, TypeVar

from pydantic import AfterValidator, Field

from fredcore.evaluation import Samples
from fredcore.jobs.waves import WaveResult
from fredcore.spec.base import Reply
from fredcore.tables import Summary, TextTable


def _finite_or_none(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


Finite = Annotated[float | None, AfterValidator(_finite_or_none)]
Warnings = Annotated[list[str], Field(description="Each is a stable code, a colon, and a message.")]


class System(Reply):
    """Y′ = matrix·Y, to which the equations were reduced. It is text to read, and a long entry is cut."""

    variables: list[str]
    """The components of Y."""
    matrix: list[list[str]]
    conditions: list[str]

    def summarise(self) -> Summary:
        def factor(text: str) -> str:
            return text if re.fullmatch(r"-?[\w.']+", text) else f"({text})"

        def rate(row: list[str]) -> str:
            terms = [
                factor(name) if entry == "1" else f"{factor(entry)}*{factor(name)}"
                for entry, name in zip(row, self.variables, strict=True)
                if entry != "0"
            ]
            return " + ".join(terms).replace(" + -", " - ") or "0"

        rows = zip(self.variables, self.matrix, strict=True)
        yield "As a first-order system"
        yield TextTable((), [[f"dx({name}) = {rate(row)}"] for name, row in rows])
        yield TextTable((), [[condition] for condition in self.conditions])


class Result(Reply):
    system: System | None = Field(default=None, exclude_if=lambda value: value is None)
    """Only for an `ode` kernel."""
    wave: WaveResult | None = Field(default=None, exclude_if=lambda value: value is None)
    """Only for a `wave` kernel, unless the job varies one of the wave's parameters."""
    if TYPE_CHECKING:
        # Each type of job declares both, and so chooses their places in its JSON.
        type: str
        warnings: list[str]


AnyResult = TypeVar("AnyResult", bound=Result, covariant=True)


@dataclass(frozen=True)
class Outcome(Generic[AnyResult]):
    result: AnyResult
    samples: Samples | None = None
    """The values at single points, which are too many to keep in the result."""
