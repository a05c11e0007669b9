"""The points at which a sum or an integral is wanted, its estimates there, and the work it may cost."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from fredcore.arrays import Array, BoolArray, FloatArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.progress import tick

FIRST, LAST = "(first)", "(last)"


class Estimate(NamedTuple):
    value: Array
    error: FloatArray
    mass: FloatArray
    """The sum, or the integral, of the modulus."""

    @classmethod
    def filled(cls, shape: tuple[int, ...], value: float = 0.0) -> Self:
        return cls(*(np.full(shape, value) for _ in cls._fields))

    def plus(self, other: "Estimate") -> Self:
        return type(self)(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))

    def at(self, chosen: BoolArray) -> Self:
        """As `Batch.at`."""
        return self if chosen.all() else type(self)(*(part[chosen] for part in self))

    def patched(self, chosen: BoolArray, other: "Estimate") -> "Estimate":
        """With `other`, which is for the points `at(chosen)`, in their places."""
        if chosen.all():
            return other
        parts = [
            np.array(mine, np.result_type(mine, theirs)) for mine, theirs in zip(self, other, strict=True)
        ]
        for mine, theirs in zip(parts, other, strict=True):
            mine[chosen] = theirs
        return Estimate(*parts)

    def where(self, condition: Array, other: "Estimate") -> Self:
        return type(self)(*(np.where(condition, *pair) for pair in zip(self, other, strict=True)))


@dataclass(frozen=True)
class Batch:
    """Each name's values, which broadcast to `shape`. One that is the same at all points is a scalar."""

    shape: tuple[int, ...]
    values: Mapping[str, Array]

    @classmethod
    def of(cls, values: Mapping[str, Array]) -> Self:
        shape = np.broadcast_shapes((1,), *(np.shape(each) for each in values.values()))
        return cls(shape, {}).having(values)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def having(self, values: Mapping[str, Array | float]) -> Self:
        """With these names too, or with other values for them."""
        added = {}
        for name, given in values.items():
            each = np.asarray(given)
            padded = each.reshape((1,) * (len(self.shape) - each.ndim) + each.shape)
            added[name] = each.flat[0] if (each == each.flat[0]).all() else padded
        return type(self)(self.shape, {**self.values, **added})

    def between(self, first: Array | float, last: Array | float) -> Self:
        return self.having({FIRST: first, LAST: last})

    def spread(self, values: Array | float) -> Array:
        return np.broadcast_to(values, self.shape)

    def at(self, chosen: BoolArray) -> Self:
        """Some points, in a list; or all of them, in their shape."""
        if chosen.all():
            return self
        values = {
            name: self.spread(each)[chosen] if each.ndim else each for name, each in self.values.items()
        }
        return type(self)((int(chosen.sum()),), values)

    def sides(self) -> tuple[frozenset[str], frozenset[str]] | None:
        """The names that vary along the rows, and along the columns, if the points are such a grid."""
        axes = {name: np.array(each.shape) > 1 for name, each in self.values.items() if each.ndim}
        rows = next(iter(axes.values()), np.zeros(0, bool))
        left = frozenset(name for name, own in axes.items() if np.array_equal(own, rows))
        right = frozenset(axes.keys() - left)
        return (left, right) if right and not any((axes[name] & rows).any() for name in right) else None


@dataclass
class _Allowance:
    most: int
    spent: float = 0.0


_allowance: ContextVar[_Allowance | None] = ContextVar("allowance", default=None)


@contextmanager
def allowing(most: int) -> Iterator[None]:
    """The work within it is held to `most` terms. A nested sum draws on the allowance of the outermost."""
    token = _allowance.set(_allowance.get() or _Allowance(most))
    try:
        yield
    finally:
        _allowance.reset(token)


def remaining() -> float:
    allowance = _allowance.get()
    return allowance.most - allowance.spent if allowance else math.inf


def spend(terms: float) -> None:
    tick()
    if allowance := _allowance.get():
        allowance.spent += terms
        if allowance.spent > allowance.most:
            detail = (
                f"a sum or an integral needs more terms than the limit inner_evaluations = {allowance.most:,}"
                " for one set of points. Write its term as a factor in x times a factor in y, shorten its "
                "range, or raise the limit."
            )
            raise FredholmError(ProblemCode.LIMIT_EXCEEDED, detail, field="kernel")
