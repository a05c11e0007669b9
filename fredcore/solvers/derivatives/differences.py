"""Derivatives in extended precision: divided differences over a tiny step, taken before any rounding.

The last two terms of Newton's series measure the error of the step. They are not symmetric about the point,
so a kink there cannot cancel out of them.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from flint import acb, arb, fmpq, fmpq_poly

from fredcore.arrays import EPSILON, ComplexArray
from fredcore.codes import ProblemCode, WarningCode
from fredcore.errors import FredholmError
from fredcore.evaluation import Evaluation, Tolerance
from fredcore.expression.ball_arithmetic import working_precision
from fredcore.progress import tick
from fredcore.solvers.extended import ExtendedSolver
from fredcore.solvers.extended.matrices import BITS_OF_A_DIGIT, OutOfReachError, log10_of
from fredcore.solvers.extended.solver import Found, rounded
from fredcore.solvers.problem import Problem

_SPARE_NODES = 4
_STEPS = 2.0 ** np.array([-16, -28, -40, -64])
"""In units of the parameter, or of 1 if that is less or the parameter is 0."""
_MOST_ROUNDS, _BLIND_DIGITS = 4, 12
_KEPT_SOLVERS = 32
_STOPPED = "extended precision could not give the digits that the differences need. Loosen rtol or atol."


class _Axis(NamedTuple):
    nodes: list[complex]
    weights: list[list[fmpq]]
    """Those of the derivative, then those of the last two terms of its series."""


class _Result(NamedTuple):
    value: acb
    gaps: arb
    """The values' errors of quadrature, through the weights."""
    step_error: arb
    is_enough: bool

    @property
    def noise(self) -> float:
        """log₁₀ of the error that comes from the values."""
        return log10_of(self.gaps + self.value.rad())


class Differences:
    """A `Function` of the parameters `names`: the derivative of these orders."""

    def __init__(self, problem: Problem, names: Sequence[str], orders: Mapping[str, int]) -> None:
        self._problem, self._names, self._orders = problem, names, orders
        self._solver = lru_cache(_KEPT_SOLVERS)(self._new_solver)

    def __call__(self, rows: ComplexArray, tolerance: Tolerance) -> Evaluation:
        result = Evaluation.blank(rows[:, 0])
        for position, row in enumerate(rows.tolist()):
            try:
                result.put([position], self._at(dict(zip(self._names, row, strict=True)), tolerance))
            except FredholmError as error:
                tick()  # which raises again, if that was what raised
                result.fail([position], error)
        return result

    def _at(self, point: dict[str, complex], tolerance: Tolerance) -> Evaluation:
        for step in _STEPS:
            try:
                found = self._with_step(point, step, tolerance)
            except OutOfReachError:
                # A step that is far longer than the parameter's scale meets huge values.
                if step != _STEPS[0]:
                    raise
                continue
            size, step_error = log10_of(found.value.mid()), log10_of(found.step_error)
            if step_error <= max(_log_allowed(tolerance, size) - 0.5, found.noise + 1):
                return _in_doubles(found)
        if step_error < size - 3:
            return _in_doubles(found)
        detail = "the determinant is not smooth enough at these parameters. Move off that point."
        raise FredholmError(ProblemCode.NOT_ANALYTIC, detail, field="derivative")

    def _with_step(self, point: dict[str, complex], step: float, tolerance: Tolerance) -> _Result:
        """With as many digits in the values as the derivative turns out to need."""
        axes = {name: self._axis(point, name, step) for name in self._orders}
        guess = self._first_guess(point, axes, tolerance)
        for _ in range(_MOST_ROUNDS):
            found = self._combine(point, axes, _log_allowed(tolerance, guess) - 1)
            size = log10_of(found.value.mid())
            if found.noise <= _log_allowed(tolerance, size) - 0.5 or not found.is_enough:
                break
            guess = size if found.noise < size - 1 else min(guess, found.noise) - _BLIND_DIGITS
        return found

    def _axis(self, point: dict[str, complex], name: str, step: float) -> _Axis:
        """On both sides if the determinant has values there."""
        centre, count = point[name], self._orders[name] + 1 + _SPARE_NODES
        step = max(step * (min(abs(centre), 1) or 1), 4 * math.ulp(centre.real))
        multiples = [(index + 1) // 2 * (-1) ** index for index in range(count)]
        for side in (-1, 1):
            try:
                self._problem.operator.domain(self._bindings({**point, name: centre + side * count * step}))
            except FredholmError:
                multiples = [-side * index for index in range(count)]
        nodes = [centre + multiple * step for multiple in multiples]
        offsets = [_exactly(node.real) - _exactly(centre.real) for node in nodes]
        full, *fewer = (_weights(offsets, count - less, self._orders[name]) for less in range(3))
        terms = [[a - b for a, b in zip(*pair, strict=True)] for pair in itertools.pairwise([full, *fewer])]
        return _Axis(nodes, [full, *terms])

    def _first_guess(self, point: dict[str, complex], axes: dict[str, _Axis], tolerance: Tolerance) -> float:
        """log₁₀ of the derivative's likely size: that of the determinant, or of its distance from 1."""
        beside = {**point, **{name: axis.nodes[-1] for name, axis in axes.items()}}
        value = self._solve(beside, _log_allowed(tolerance, -_BLIND_DIGITS)).value.mid()
        return max(min(log10_of(value), log10_of(value - 1)), -2 * _BLIND_DIGITS) - 1

    def _combine(self, point: dict[str, complex], axes: dict[str, _Axis], allowed: float) -> _Result:
        """The derivative, with an error from the values of at most 10^`allowed`."""
        allowed -= sum(log10_of(arb(sum(map(abs, axis.weights[0])))) for axis in axes.values())
        places = list(itertools.product(*(range(len(axis.nodes)) for axis in axes.values())))
        values = [
            self._solve(
                point | {name: axes[name].nodes[at] for name, at in zip(axes, place, strict=True)}, allowed
            )
            for place in places
        ]

        def weights(axis: int, kind: int) -> list[arb]:
            chosen = [each.weights[kind * (index == axis)] for index, each in enumerate(axes.values())]
            return [
                arb(math.prod(row[at] for row, at in zip(chosen, place, strict=True))) for place in places
            ]

        def total(axis: int, kind: int) -> acb:
            return sum((w * each.value for w, each in zip(weights(axis, kind), values, strict=True)), acb(0))

        size = max(log10_of(each.value) for each in values)
        with working_precision(64 + int(BITS_OF_A_DIGIT * max(size - allowed, 0))):
            gaps = sum((abs(w) * each.gap for w, each in zip(weights(0, 0), values, strict=True)), arb(0))
            terms = (abs(total(axis, kind).mid()) for axis in range(len(axes)) for kind in (1, 2))
            return _Result(total(0, 0), gaps, 2 * sum(terms, arb(0)), all(each.is_enough for each in values))

    def _bindings(self, point: dict[str, complex]) -> dict[str, complex]:
        return replace(self._problem, parameters={**self._problem.parameters, **point}, over="z").bindings(1)

    def _solve(self, point: dict[str, complex], allowed: float) -> Found:
        others = tuple((name, value) for name, value in point.items() if name != "z")
        return self._solver(others).solve(point["z"], lambda _: allowed)

    def _new_solver(self, others: tuple[tuple[str, complex], ...]) -> ExtendedSolver:
        parameters = {**self._problem.parameters, **dict(others)}
        return ExtendedSolver(replace(self._problem, parameters=parameters, over="z"))


def _log_allowed(tolerance: Tolerance, size: float) -> float:
    """log₁₀ of the error allowed in a number of this log₁₀. The last bit of a double is the most to ask."""
    return max(float(tolerance.log_allowed(size * math.log(10))) / math.log(10), size + math.log10(EPSILON))


def _exactly(value: float) -> fmpq:
    return fmpq(*value.as_integer_ratio())


def _weights(offsets: list[fmpq], count: int, order: int) -> list[fmpq]:
    """For that derivative at 0 of the polynomial through the first `count` nodes, by Lagrange's formula."""
    factors = [fmpq_poly([-offset, 1]) for offset in offsets[:count]]
    whole = math.prod(factors, start=fmpq_poly([1]))
    cardinals = [whole // factor for factor in factors]
    weights = [
        math.factorial(order) * each[order] / each(at) for each, at in zip(cardinals, offsets, strict=False)
    ]
    return weights + [fmpq(0)] * (len(offsets) - count)


def _in_doubles(found: _Result) -> Evaluation:
    result = rounded(0, found.value, found.gaps + found.step_error, 64)
    if not found.is_enough:
        result.warnings[WarningCode.UNRESOLVED] = _STOPPED
    return result
