"""The constant part A of Y′ = (A + R(x))Y. Towards an infinite end it is the far field."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fredcore.arrays import EPSILON, Array, Bindings, FloatArray
from fredcore.expression import Formula
from fredcore.expression.rounding import may_cancel, rounding_bounds
from fredcore.numerics.dichotomy import Dichotomy, Guide

LostDigits = Callable[[Bindings, Array], FloatArray]
"""From bindings and a matrix's values there, to the errors of its entries beyond their last places."""

_ORDINARY_ROUNDINGS = 8
"""An entry with no larger an error has only the rounding that a solver counts anyway."""


@dataclass(frozen=True)
class ConstantPart:
    limit: Callable[[Bindings], Array]
    """A, at the broadcast shape of the bindings that it uses."""
    names: frozenset[str]
    lost_digits: LostDigits | None = None
    """None if no entry can lose digits to cancellation."""

    def matrices(self, bindings: Bindings, count: int) -> Array:
        """A at each of the `count` points that the bindings hold, shaped (count, n, n)."""
        limit = self.limit(bindings)
        return np.broadcast_to(limit, (count, *limit.shape[-2:]))

    def split(self, bindings: Bindings, count: int, guide: Guide | None = None) -> Dichotomy:
        """The unstable and stable subspaces of the adjoint, −Aᵀ, at those points."""
        matrices = self.matrices(bindings, count)
        with np.errstate(all="ignore"):
            errors = self.lost_digits(bindings, matrices) if self.lost_digits else None
            return Dichotomy.of(
                -matrices.mT, errors.mT if errors is not None and errors.any() else None, guide
            )


def lost_in(formula: Formula) -> LostDigits | None:
    """For entries such as λ² − 1 near its zero, which is just where a branch point lies."""
    if not may_cancel(formula.nodes):
        return None
    bounds = rounding_bounds(formula.nodes)
    bound = Formula([[bounds[node] for node in row] for row in formula.entries])

    def errors(bindings: Bindings, values: Array) -> FloatArray:
        beyond = 4 * np.abs(bound(bindings)) - _ORDINARY_ROUNDINGS * EPSILON * np.abs(values)
        return np.asarray(np.nan_to_num(np.maximum(beyond, 0), posinf=0))

    return errors
