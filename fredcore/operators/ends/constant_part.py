"""The constant part A of Y′ = (A + R(x))Y. Towards an infinite end it is the far field."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from fredcore.arrays import EPSILON, Array, Bindings, FloatArray
from fredcore.numerics.dichotomy import Dichotomy, Guide

_RELATIVE_STEP = 2.0**-40
"""Of the parameters, for a difference quotient of A: thousands of roundings, yet far below any curvature."""
_ORDINARY_CONDITION = 4
"""An entry whose condition number is no larger has only the rounding that a solver counts anyway."""


@dataclass(frozen=True)
class ConstantPart:
    limit: Callable[[Bindings], Array]
    """A, at the broadcast shape of the bindings that it uses."""
    names: frozenset[str]
    may_cancel: bool
    """Whether an entry of A may have lost digits to cancellation."""

    def matrices(self, bindings: Bindings, count: int) -> Array:
        """A at each of the `count` points that the bindings hold, shaped (count, n, n)."""
        limit = self.limit(bindings)
        return np.broadcast_to(limit, (count, *limit.shape[-2:]))

    def split(self, bindings: Bindings, count: int, guide: Guide | None = None) -> Dichotomy:
        """The unstable and stable subspaces of the adjoint, −Aᵀ, at those points."""
        matrices = self.matrices(bindings, count)
        with np.errstate(all="ignore"):
            errors = cancellation(self.limit, self.names, bindings, matrices) if self.may_cancel else None
            return Dichotomy.of(-matrices.mT, None if errors is None else errors.mT, guide)


def cancellation(
    formula: Callable[[Bindings], Array], names: Collection[str], bindings: Bindings, values: Array
) -> FloatArray | None:
    """The error of an entry such as λ² − 1 near its zero, which is just where a branch point lies."""
    # Unequal steps, so that a difference of two parameters moves too.
    ranked = enumerate(sorted(names), 1)
    moved = {name: bindings[name] * (1 + _RELATIVE_STEP / np.sqrt(rank)) for rank, name in ranked}
    change = np.abs(formula({**bindings, **moved}) - values) / _RELATIVE_STEP
    errors = EPSILON * np.nan_to_num(np.maximum(change - _ORDINARY_CONDITION * np.abs(values), 0))
    return errors if errors.any() else None
