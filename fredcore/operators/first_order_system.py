"""The first-order system Y′ = (A + R(x))Y, with a constant A, and an R that decays towards infinity."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from functools import cached_property, lru_cache, partial
from typing import Self

import numpy as np

from fredcore.arrays import Array, Bindings, BoolArray, FloatArray, IntArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.expression import Formula
from fredcore.expression.ball_arithmetic import Budget
from fredcore.expression.formula import spread
from fredcore.expression.program import as_values
from fredcore.expression.removable import with_limits
from fredcore.expression.repair import Repair, repair_of
from fredcore.numerics.offset_points import OffsetPoints
from fredcore.operators.ends import ConstantPart, Ends
from fredcore.operators.ends.constant_part import lost_in

_SINGULAR = 1e-14
"""B is singular if its determinant is below this, with rows and columns scaled. Past 4×4, a power of it."""
_SMALL = 4
"""Up to this size of B, the entries of R are taken from those of M by one product."""
_GENERIC_ZERO = 1e-12
"""An entry of a random matrix's inverse is so small only if the matrix's pattern makes it 0."""


class FirstOrderSystem(ABC):
    size: int
    """The order n of the system."""
    field: str
    """The request's field that holds the part which varies with x."""
    varying: Formula
    """The matrix that varies with x, as the request writes it."""
    ends: Ends
    perturbation_names: frozenset[str]
    """The parameters of R."""
    inverted_names: frozenset[str] = frozenset()
    """The parameters of a matrix that was inverted to make the system, in which it may so have poles."""
    mends: bool = False
    """Whether values of R that lose digits in doubles are computed again. That may raise TooCostlyError."""

    @cached_property
    def mended(self) -> Self:
        """The same system, with all the digits of R."""
        other = copy(self)
        other.mends = True
        return other

    @cached_property
    def repair(self) -> Repair | None:
        """None if R can lose no digits. What rounding x does to it, the solvers measure for themselves."""
        return repair_of(self.varying, shifts=False)

    @property
    @abstractmethod
    def pattern(self) -> BoolArray:
        """The entries of R that can be other than zero."""

    @abstractmethod
    def perturbation(self, x: Array, bindings: Bindings) -> Array:
        """R, at the broadcast shape of x and the bindings it uses, then (n, n). A 0/0 takes its limit."""

    def perturbation_entries(self, x: Array, bindings: Bindings) -> Array:
        """Only the entries of R that `pattern` marks, row by row, along the last axis."""
        return self.perturbation(x, bindings)[..., self.pattern]

    def rounding_of_entries(self, x: Array, bindings: Bindings) -> FloatArray | None:
        """A bound on the error of `perturbation_entries` in doubles; None if R can lose no digits."""
        if (repair := self.repair) is None:
            return None
        bound = spread(repair.bound({**bindings, "x": x}), np.shape(x))
        return self._bound_on_entries(np.nan_to_num(bound, posinf=0), bindings)

    def _bound_on_entries(self, bound: FloatArray, bindings: Bindings) -> FloatArray:
        return bound[..., self.pattern]

    def _varying_values(self, x: Array, bindings: Bindings) -> Array:
        values = spread(with_limits(self.varying, "x", {**bindings, "x": x}), np.shape(x))
        repair = self.repair if self.mends else None
        return (
            values if repair is None else repair.mended(values, bindings, {"x": OffsetPoints.at(x)}, Budget())
        )


class MatrixSystem(FirstOrderSystem):
    """A and R as matrices of expressions. A front has another A on its right."""

    def __init__(
        self, A: Formula, R: Formula, A_right: Formula | None = None, field: str = "kernel.R"
    ) -> None:
        self.size, self.field, self.varying = R.size, field, R
        self.ends = Ends(
            tuple(ConstantPart(each, each.names, lost_in(each)) for each in (A, A_right) if each)
        )
        self.perturbation_names = R.names - {"x"}

    @property
    def pattern(self) -> BoolArray:
        return self.varying.pattern

    def perturbation(self, x: Array, bindings: Bindings) -> Array:
        return self._varying_values(x, bindings)


class SecondOrderSystem(FirstOrderSystem):
    """(B∂² + N0 + M(x))v = λv, for Y = (v, v′): A = [[0, I], [B⁻¹(λ − N0), 0]], R = [[0, 0], [−B⁻¹M, 0]]."""

    def __init__(self, B: Formula, N0: Formula, M: Formula, N0_right: Formula | None = None) -> None:
        self.size, self.field, self.varying = 2 * M.size, "kernel.M", M
        self._leading, self._identity = B, np.eye(B.size)
        self._inverse = _Remembered(lambda bindings: _invert(B(bindings)), B.names)
        if not B.names:
            self._inverse({})  # a singular B is refused at once
        # λ − N0 is exact near a branch point, so nothing cancels there.
        parts = tuple(
            ConstantPart(
                partial(self._far_field, _Remembered(each, each.names)), B.names | each.names | {"lambda"}
            )
            for each in (N0, N0_right)
            if each
        )
        self.ends = Ends(parts, chains=tuple((at, M.size + at) for at in range(M.size)))
        self.perturbation_names = (M.names | B.names) - {"x"}
        self.inverted_names = B.names

    @cached_property
    def pattern(self) -> BoolArray:
        leading = tuple(map(tuple, self._leading.pattern.tolist()))
        return _lower_left(_pattern_of_inverse(leading) @ self.varying.pattern)

    def perturbation(self, x: Array, bindings: Bindings) -> Array:
        return _lower_left(_product(-self._inverse(bindings), self._varying_values(x, bindings)))

    def perturbation_entries(self, x: Array, bindings: Bindings) -> Array:
        k, inverse = self._leading.size, self._inverse(bindings)
        values, (rows, columns) = self._varying_values(x, bindings), self._places
        with np.errstate(all="ignore"):
            if inverse.ndim > 2 or not 1 < k <= _SMALL:
                return _product(-inverse, values)[..., rows, columns]
            # One product gives just these entries, with none of the copies that would take most of the time.
            mixing = -inverse[rows].T[:, None] * (np.arange(k)[:, None] == columns)
            entries = values.reshape(-1, k * k) @ mixing.reshape(k * k, len(rows))
        return np.asarray(entries.reshape(*values.shape[:-2], len(rows)))

    @cached_property
    def _places(self) -> tuple[IntArray, ...]:
        """The rows and columns, in −B⁻¹M, of the entries that `pattern` marks."""
        k = self._leading.size
        return np.nonzero(self.pattern[k:, :k])

    def _bound_on_entries(self, bound: FloatArray, bindings: Bindings) -> FloatArray:
        k = self._leading.size
        return _product(np.abs(self._inverse(bindings)), bound)[..., self.pattern[k:, :k]]

    def _far_field(self, constant: "_Remembered", bindings: Bindings) -> Array:
        k = self._leading.size
        with np.errstate(all="ignore"):
            # Subtracting first keeps the digits of a lambda that is close to a branch point.
            shifted = as_values(bindings["lambda"])[..., None, None] * self._identity - constant(bindings)
            matrix = _lower_left(_product(self._inverse(bindings), shifted))
        matrix[..., :k, k:] = self._identity
        return matrix


class _Remembered:
    """A matrix that depends on some parameters. It keeps its last value while these are single numbers."""

    def __init__(self, compute: Callable[[Bindings], Array], names: frozenset[str]) -> None:
        self._compute, self._names = compute, sorted(names)
        self._last: tuple[list[complex], Array] | None = None

    def __call__(self, bindings: Bindings) -> Array:
        values = [bindings[name] for name in self._names]
        if not all(isinstance(value, int | float | complex) for value in values):
            return self._compute(bindings)
        if (last := self._last) is None or last[0] != values:
            last = self._last = values, self._compute(bindings)
        return last[1]


@lru_cache(maxsize=16)
def _pattern_of_inverse(pattern: tuple[tuple[bool, ...], ...]) -> BoolArray:
    generic = np.random.default_rng(0).uniform(1, 2, np.shape(pattern)) * pattern
    return np.asarray(np.abs(np.linalg.pinv(generic)) > _GENERIC_ZERO)


def _product(left: Array, right: Array) -> Array:
    with np.errstate(all="ignore"):
        if left.ndim == 2 and len(left) > 1:
            # One large product is far quicker than many small ones.
            columns = right.mT
            return np.asarray((columns.reshape(-1, len(left)) @ left.T).reshape(columns.shape).mT)
        product: Array = left * right if left.shape[-1] == 1 else left @ right
        return product


def _lower_left(block: Array) -> Array:
    k = block.shape[-1]
    matrix = np.zeros((*block.shape[:-2], 2 * k, 2 * k), block.dtype)
    matrix[..., k:, :k] = block
    return matrix


def _invert(matrices: Array) -> Array:
    """The inverses of a stack, with NaN for a singular member. A single singular matrix is refused."""
    with np.errstate(all="ignore"):
        rows = matrices / np.abs(matrices).max(axis=-1, keepdims=True)
        balanced = rows / np.abs(rows).max(axis=-2, keepdims=True)
        singular = ~(np.abs(np.linalg.det(balanced)) > _SINGULAR ** max(1, matrices.shape[-1] / 4))
    if not singular.any():
        return np.linalg.inv(matrices)
    if matrices.ndim == 2:
        detail = "B must be finite and invertible. Write a system of mixed order as an ode kernel."
        raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="kernel.B")
    inverse = np.full_like(matrices, np.nan)
    inverse[~singular] = np.linalg.inv(matrices[~singular])
    return inverse
