"""The closed curves that a contour job follows."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fredcore.spec.base import FieldError, Spec
from fredcore.spec.numbers import Number, NumberList, Real, RealPair


class CircleContour(Spec):
    shape: Literal["circle"]
    center: Number
    radius: Real

    @model_validator(mode="after")
    def _check_radius(self) -> Self:
        if self.radius <= 0:
            raise FieldError("radius", "it must be positive.")
        return self


class RectangleContour(Spec):
    shape: Literal["rectangle"]
    re: RealPair
    im: RealPair

    @model_validator(mode="after")
    def _check_area(self) -> Self:
        for name, (first, last) in (("re", self.re), ("im", self.im)):
            if first == last:
                raise FieldError(name, "its two ends must differ, or the rectangle has no inside.")
        return self


class PolygonContour(Spec):
    shape: Literal["polygon"]
    vertices: NumberList
    """In either direction. The sides must not cross."""


Contour = Annotated[CircleContour | RectangleContour | PolygonContour, Field(discriminator="shape")]
