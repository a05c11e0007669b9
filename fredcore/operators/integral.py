"""The integral operator (Kf)(x) = ∫ K(x, y) f(y) dy, with K written in the expression language."""

from functools import cached_property, partial
from typing import Self

import numpy as np

from fredcore.arrays import Array, Bindings, Interval
from fredcore.expression import Formula, Node
from fredcore.expression.ball_arithmetic import Budget
from fredcore.expression.cancellation import without_cancellation
from fredcore.expression.formula import spread
from fredcore.expression.offset_arithmetic import values_at_offset_points
from fredcore.expression.reductions.closing import with_factors_inside
from fredcore.expression.repair import Repair, repair_of
from fredcore.expression.tree import COORDINATES
from fredcore.numerics.offset_points import OffsetPoints
from fredcore.operators.features.inner import short_reductions
from fredcore.operators.features.structure import split_factor, structure_of
from fredcore.operators.kernel import Kernel, Rounding, Values
from fredcore.operators.places import interval_between
from fredcore.operators.protocol import Operator


class IntegralOperator(Operator):
    """An operator whose one formula, "entries", is its kernel."""

    @cached_property
    def size(self) -> int:  # type: ignore[override]
        return self._formula.size

    @cached_property
    def kernel_names(self) -> frozenset[str]:
        return self._formula.names - COORDINATES

    def domain(self, bindings: Bindings) -> Interval:
        return interval_between(self.domain_ends, bindings)

    def values(self, x: Array, y: Array, bindings: Bindings) -> Array:
        return spread(self._evaluated({**bindings, "x": x, "y": y}), np.shape(x), np.shape(y))

    def without_factor(self, name: str) -> tuple[Node, Self] | None:
        parts = split_factor(self._formula, name)
        return None if parts is None else (parts[0], self._with_formulas({"entries": parts[1]}))

    @property
    def _formula(self) -> Formula:
        return self._formulas["entries"]

    @cached_property
    def _evaluated(self) -> Formula:
        nodes = self._formula.nodes
        return (
            Formula.of_nodes(with_factors_inside(nodes))
            if any(node.reduces for node in nodes)
            else self._formula
        )

    def _kernel(self, bindings: Bindings, domain: Interval) -> Kernel:
        formula = without_cancellation(self._evaluated, bindings)
        values = partial(_accurate_values, formula, bindings)
        short = short_reductions(self._formula.nodes, bindings, domain)
        repair = repair_of(formula, shifts=True)
        return Kernel(
            values,
            self.size,
            domain,
            anchored=True,
            structure=structure_of(self._formula, short),
            rounding=None if repair is None else _rounding(repair, values, bindings),
            written=(self._evaluated, bindings),
        )


def _rounding(repair: Repair, values: Values, bindings: Bindings) -> Rounding:
    budget = Budget()
    return Rounding(
        lambda x, y: repair.bound({**bindings, "x": x.places, "y": y.places}),
        lambda x, y: repair.mended(values(x, y), bindings, {"x": x, "y": y}, budget),
    )


def _accurate_values(formula: Formula, bindings: Bindings, x: OffsetPoints, y: OffsetPoints) -> Array:
    """K(x, y): in offset arithmetic where a point has an anchor and nothing overflows, else in doubles."""
    plain = spread(formula({**bindings, "x": x.places, "y": y.places}), x.offsets.shape, y.offsets.shape)
    if not (x.is_anchored or y.is_anchored):
        return plain
    careful = values_at_offset_points(formula, bindings, x, y)
    return np.where(
        np.isfinite(careful) & ((x.anchors != 0) | (y.anchors != 0))[..., None, None], careful, plain
    )
