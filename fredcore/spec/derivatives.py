"""The field `derivative`, which the jobs that give values share."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import AfterValidator, Field

from fredcore.limits import Limits
from fredcore.spec.jobs import ContinuableJob

Orders = Annotated[
    dict[str, Annotated[int, Field(strict=True, ge=0)]],
    # One spelling for each derivative, and none for the value itself, so that equal requests share a key.
    AfterValidator(lambda orders: {name: orders[name] for name in sorted(orders) if orders[name]}),
    Field(exclude_if=lambda orders: not orders),
]


class DifferentiableJob(ContinuableJob):
    derivative: Orders = Field(default_factory=dict)
    """Orders by parameter, such as {"s": 1, "z": 2}. Values and errors are then those of that derivative."""

    def check_size(self, limits: Limits) -> None:
        limits.require("derivative_parameters", len(self.derivative), "derivative")
        limits.require("derivative_order", sum(self.derivative.values()), "derivative")


def quantity_name(orders: Mapping[str, int], p: int) -> str:
    """What a value is, in plain text: "det", "d det2/ds" or "d^3 det/ds dz^2"."""

    def power(order: int) -> str:
        return f"^{order}" if order > 1 else ""

    name = "det2" if p == 2 else "det"
    below = " ".join(f"d{parameter}{power(order)}" for parameter, order in orders.items())
    return f"d{power(sum(orders.values()))} {name}/{below}" if orders else name
