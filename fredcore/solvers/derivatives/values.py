"""The determinant as a function of several parameters, and its values along one of them."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from fredcore.arrays import Array, ComplexArray, FloatArray, IntArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.evaluation import ERROR_PARTS, Evaluation, Tolerance, scale
from fredcore.progress import tick
from fredcore.solvers.dense.one_panel import one_panel
from fredcore.solvers.determinant_function import DeterminantFunction
from fredcore.solvers.problem import Problem
from fredcore.spec import Method

Function = Callable[[ComplexArray, Tolerance], Evaluation]
"""Gives a value for each row of an array that has a column for each parameter."""

_KEPT_SCANS = 8
_COST_OF_A_TABLE = 5
"""A scan that moves only an end costs about so many single determinants."""


def select(evaluation: Evaluation, chosen: Array) -> Evaluation:
    """The values at some positions, without failures or warnings."""
    columns = (
        getattr(evaluation, name)[chosen] for name in ("points", "mantissas", "exponents", *ERROR_PARTS)
    )
    return replace(Evaluation(*columns), method=evaluation.method)


def log_errors(evaluation: Evaluation) -> FloatArray:
    """log₂ of each estimate, which can be compared whatever the exponents."""
    return np.asarray(np.log2(evaluation.errors) + evaluation.exponents)


def agree(one: Evaluation, other: Evaluation) -> Array:
    """Where two values of the same thing lie within their estimates of each other."""
    return np.asarray(
        one.distance(other) <= one.errors + scale(other.errors, other.exponents - one.exponents)
    )


def equal_rows(rows: Array) -> tuple[Array, IntArray]:
    """The distinct rows, and which of them each row is."""
    distinct, which = np.unique(np.ascontiguousarray(rows + 0j).view(np.float64), axis=0, return_inverse=True)
    return np.ascontiguousarray(distinct).view(np.complex128), which.ravel()


def without_column(rows: ComplexArray, column: int) -> ComplexArray:
    others = rows.copy()
    others[:, column] = 0
    return others


class Determinants:
    """A `Function` of the parameters `names`. It scans over the one whose values share most work."""

    def __init__(self, problem: Problem, method: Method, names: Sequence[str], *, bare: bool = False) -> None:
        """If `bare`, the values are those of a fixed rule's matrix, and their only error is rounding."""
        self._problem, self._method, self._names, self._bare = problem, method, names, bare
        self._scan = lru_cache(_KEPT_SCANS)(self._new_scan)

    def __call__(self, rows: ComplexArray, tolerance: Tolerance) -> Evaluation:
        groupings = [equal_rows(without_column(rows, column)) for column in range(len(self._names))]
        costs = [
            self._cost(name, len(others), len(rows))
            for name, (others, _) in zip(self._names, groupings, strict=True)
        ]
        column = int(np.argmin(costs))
        (others, which), result = groupings[column], Evaluation.blank(rows[:, 0])
        groups = np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1])
        for fixed, positions in zip(others.tolist(), groups, strict=True):
            function, batch = self._scan(column, tuple(fixed)), 0
            while len(positions):
                tick()
                try:
                    batch = batch or function.first_batch
                    part = self._evaluate(function, rows[positions[:batch], column], tolerance)
                except FredholmError as error:
                    tick()  # which raises again, if that was what raised
                    result.fail(positions, error)
                    break
                result.put(positions[:batch], part)
                positions, batch = positions[batch:], part.next_batch
        return result

    def _cost(self, name: str, scans: int, points: int) -> float:
        """In single determinants."""
        operator = self._problem.operator
        if name == "z" or (
            operator.is_differential and name not in operator.wave_names | operator.domain_names
        ):
            return scans
        if name not in operator.kernel_names:
            return min(_COST_OF_A_TABLE * scans, points) - 0.5
        # A batch is cheaper than as many scans of one z, but any of its points may need a mesh of its own.
        return points - 0.25 if one_panel(self._problem) else points + 1

    def _new_scan(self, column: int, fixed: tuple[complex, ...]) -> DeterminantFunction:
        over, parameters = self._names[column], {**self._problem.parameters}
        parameters.update(zip(self._names, fixed, strict=True))
        del parameters[over]
        return DeterminantFunction(replace(self._problem, parameters=parameters, over=over), self._method)

    def _evaluate(
        self, function: DeterminantFunction, points: ComplexArray, tolerance: Tolerance
    ) -> Evaluation:
        def values() -> Evaluation:
            if self._bare:
                return function.nystrom_matrix().determinants(points)[0]
            return function.evaluate(points, tolerance)

        if self._problem.operator.nodes:
            return values()
        # A Python function is asked for parameters that its author never meant it for, such as complex ones.
        try:
            with warnings.catch_warnings(action="error", category=np.exceptions.ComplexWarning):
                return values()
        except FredholmError:
            raise
        except (TypeError, ValueError, ArithmeticError, np.exceptions.ComplexWarning) as error:
            detail = f"the function raised {error!r}. It must take parameters near the given ones."
            raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="kernel") from error


class Table(NamedTuple):
    """Values with a row for each setting of the other parameters. A row shares one exponent."""

    values: ComplexArray
    exponents: IntArray
    errors: FloatArray
    """The four parts, each shaped as the values."""


class Section:
    """A `Function` along one of its parameters, for some settings of the others. It keeps its values."""

    def __init__(self, function: Function, settings: ComplexArray, column: int, tolerance: Tolerance) -> None:
        self._function, self._settings, self._column, self.tolerance = function, settings, column, tolerance
        self._known: dict[complex, tuple[ComplexArray, IntArray, FloatArray]] = {}
        self.failure: FredholmError | None = None
        """Why a point had no value, if one had none."""
        self.warnings: dict[str, str] = {}
        self.method: dict[str, Any] = {}

    def with_tolerance(self, tolerance: Tolerance) -> "Section":
        return Section(self._function, self._settings, self._column, tolerance)

    def at(self, points: ComplexArray) -> Table:
        if missing := [point for point in dict.fromkeys(points.tolist()) if point not in self._known]:
            self._compute(missing)
        columns = zip(*(self._known[point] for point in points.tolist()), strict=True)
        mantissas, exponents, errors = (np.stack(each, axis=-1) for each in columns)
        sizes = np.abs(mantissas) + np.nan_to_num(errors, posinf=0).sum(axis=0)
        powers = np.where(sizes > 0, exponents + np.frexp(sizes)[1], exponents.min())
        shifts = exponents - (top := powers.max(axis=1))[:, None]
        return Table(scale(mantissas, shifts), top, scale(errors, shifts))

    def reflect(self, points: ComplexArray) -> None:
        """Take the values at the conjugates of these points to be the conjugates of theirs."""
        self.at(points)
        for point in points.tolist():
            mantissas, exponents, errors = self._known[point]
            self._known.setdefault(point.conjugate(), (mantissas.conj(), exponents, errors))

    def _compute(self, points: list[complex]) -> None:
        rows = np.repeat(self._settings, len(points), axis=0)
        rows[:, self._column] = np.tile(points, len(self._settings))
        found = self._function(rows, self.tolerance)
        errors = np.array([getattr(found, name) for name in ERROR_PARTS])
        for index, point in enumerate(points):
            own = slice(index, None, len(points))
            self._known[point] = found.mantissas[own], found.exponents[own], errors[:, own]
        self.failure = next(iter(found.failures.values()), self.failure)
        self.warnings |= found.warnings
        self.method = found.method or self.method
