"""How a determinant is to be computed."""

from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from fredcore.spec.base import FieldError, Spec
from fredcore.spec.numbers import Count, Real

Rule = Literal["auto", "simpson", "adaptive_simpson", "trapezoid", "gauss_legendre", "clenshaw_curtis"]

SIZE_FIELDS: dict[Rule, tuple[str, ...]] = {
    "auto": (),
    "simpson": ("panels", "edges"),
    "adaptive_simpson": ("panels",),
    "trapezoid": ("nodes",),
    "gauss_legendre": ("nodes",),
    "clenshaw_curtis": ("nodes",),
}
"""The fields that can give each rule its size."""


class Method(Spec):
    rule: Rule = "auto"
    """`auto` meets the tolerance. Any other gives the determinant of exactly that Nyström matrix."""
    panels: Count | None = None
    """Simpson panels, which make 2·panels + 1 nodes."""
    edges: list[Real] | None = Field(default=None, min_length=2)
    """The ends of Simpson panels, increasing."""
    nodes: Count | None = None
    half_width: Real | None = None
    """Where an infinite end is cut."""
    solver: Literal["auto", "dense", "structured"] = "auto"
    precision: Literal["double", "extended"] = Field(
        default="double", exclude_if=lambda value: value == "double"
    )
    """`extended` takes as many bits as the tolerance needs, for a smooth `expression` kernel."""
    interpolate: bool = Field(default=True, strict=True, exclude_if=bool)
    """False solves a grid at every point, where it would be filled in from the edges of tiles."""

    @model_validator(mode="after")
    def _check_settings(self) -> Self:
        takes = SIZE_FIELDS[self.rule]
        if self.precision == "extended" and (self.rule != "auto" or self.half_width is not None):
            raise FieldError(
                "precision",
                "extended precision chooses its own nodes and cuts. Leave out rule and half_width.",
            )
        for name in ("panels", "edges", "nodes"):
            if getattr(self, name) is not None and name not in takes:
                remedy = f"Give {' or '.join(takes)}." if takes else "Leave it out, or name a fixed rule."
                raise FieldError(name, f"the rule {self.rule} does not take {name}. {remedy}")
        if self.edges is not None:
            if self.panels is not None or self.half_width is not None:
                raise FieldError(
                    "edges", "edges fix the panels and the interval. Leave out panels and half_width."
                )
            if any(right <= left for left, right in pairwise(self.edges)):
                raise FieldError("edges", "they must increase.")
        if self.half_width is not None and self.half_width <= 0:
            raise FieldError("half_width", "it must be positive.")
        if self.nodes == 1 and self.rule != "gauss_legendre":
            raise FieldError("nodes", f"the rule {self.rule} needs at least 2 nodes.")
        return self

    @property
    def at_a_point(self) -> Self:
        """The method less what concerns only a grid as a whole."""
        return self if self.interpolate else self.model_copy(update={"interpolate": True})

    @property
    def node_count(self) -> int | None:
        """How many nodes the rule has, if its size is given."""
        panels = len(self.edges) - 1 if self.edges else self.panels
        return 2 * panels + 1 if panels else self.nodes
