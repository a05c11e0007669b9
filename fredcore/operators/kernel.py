"""A kernel K(x, y) with its parameters fixed: all that the dense solver knows of an operator."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fredcore.arrays import Array, Bindings, FloatArray, Interval
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError, format_number
from fredcore.expression import Formula, evaluate, walk
from fredcore.expression.tree import Reduction
from fredcore.numerics.offset_points import OffsetPoints
from fredcore.operators.features.structure import UNKNOWN, Structure

NO_VALUE = (
    "it diverges, converges too slowly, or has a term that is undefined. Check its ends and its term, or "
    "take its slowest part out in closed form."
)
Values = Callable[[OffsetPoints, OffsetPoints], Array]


class Rounding(NamedTuple):
    """For a kernel whose formula may lose digits."""

    bound: Values
    """A bound on the error of each entry."""
    mended: Values
    """The values, with all their digits. It is slow, and raises TooCostlyError rather than take too long."""


@dataclass(frozen=True)
class Kernel:
    values: Values
    """K at the broadcast shape of x and y, then (k, k). Not finite at a 0/0."""
    size: int
    domain: Interval
    breakpoints: tuple[float, ...] = ()
    features: tuple[tuple[float, float], ...] = ()
    field: str = "kernel.entries"
    is_black_box: bool = False
    """It is a Python function: its landmarks are unknown, and it is never called outside its domain."""
    anchored: bool = False
    """It tells apart offset points that round to the same double."""
    structure: Structure = UNKNOWN
    complete: bool = True
    """No breakpoint or feature that matters has been left out."""
    noise: float = 0.0
    """The relative error of its values, beyond a few roundings."""
    noisy_ends: frozenset[float] = frozenset()
    """The ends of pieces near which its values are lost to cancellation."""
    rounding: Rounding | None = None
    is_slow: bool = False
    """Its values are the mended ones, so none is asked for only as a check."""
    written: tuple[Formula, Bindings] | None = None
    """Its formula and parameters, from which bounds between the nodes can be had."""

    @property
    def ends(self) -> tuple[float, ...]:
        """The ends of the pieces on which it is thought to be smooth: the domain's, and the breakpoints."""
        return (self.domain[0], *self.breakpoints, self.domain[1])

    def sizes(self, x: OffsetPoints, y: OffsetPoints) -> FloatArray:
        """The magnitude of the largest entry of K(x, y)."""
        return np.asarray(np.abs(self.values(x, y)).max(axis=(-2, -1)))

    def sizes_at(self, *pairs: tuple[OffsetPoints, OffsetPoints]) -> list[FloatArray]:
        """`sizes` for several small sets of points, in one call of the kernel."""
        shapes = [np.broadcast_shapes(x.offsets.shape, y.offsets.shape) for x, y in pairs]
        x, y = (OffsetPoints.joined(points, shapes) for points in zip(*pairs, strict=True))
        parts = np.split(self.sizes(x, y), np.cumsum([math.prod(shape) for shape in shapes[:-1]]))
        return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]

    def not_finite(self, x: float, y: float, cause: str, remedy: str) -> FredholmError:
        place = f"x = {format_number(x)}, y = {format_number(y)}"
        if self.written and any(node.reduces for node in self.written[0].nodes):
            there = {**self.written[1], "x": x, "y": y}
            for node in walk(self.written[0].nodes):
                if isinstance(node.op, Reduction) and np.isnan(evaluate([node], there)[0]):
                    remedy = f"Its {node.op.kind} has no value there: {NO_VALUE}"
        return FredholmError(
            ProblemCode.NON_FINITE_KERNEL, f"the kernel {cause} at {place}. {remedy}", field=self.field
        )
