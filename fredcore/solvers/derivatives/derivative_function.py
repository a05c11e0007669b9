"""A derivative of the determinant, which stands in for the determinant wherever values are asked for."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Self

import numpy as np

from fredcore.arrays import Array, BoolArray, ComplexArray, IntArray
from fredcore.codes import WarningCode
from fredcore.evaluation import ERROR_PARTS, WHATEVER_THE_ERROR, Evaluation, Tolerance, scale
from fredcore.operators import Operator
from fredcore.solvers.derivatives.continuation import Continuation
from fredcore.solvers.derivatives.differences import Differences
from fredcore.solvers.derivatives.partial import Partial, tolerance_of_values
from fredcore.solvers.derivatives.pilot import Parameter
from fredcore.solvers.derivatives.values import Determinants, Function, agree, log_errors, select
from fredcore.solvers.determinant_function import DeterminantFunction
from fredcore.solvers.fixed.warnings import explain
from fredcore.solvers.problem import Problem
from fredcore.spec import Method

_HIGHEST_ON_A_SEGMENT = 2
"""Up to this order real values usually give enough digits."""
_HIGHEST_STEP_IN_Z = 4
_NEAR_ONE, _ROUNDING_OF_ONE = 1e-2, 1e-14
"""Where det is near 1, a derivative that must be known better than that is taken of det − 1 instead."""
_BATCH = 256
"""Neighbours share their stencils, so a batch is large even if its points are slow. It ticks on the way."""
_ROUNDING = (
    "differentiation magnifies the rounding of the determinant's values past the tolerance: at a high order, "
    "near a singularity, or where the derivative is far smaller than the determinant. Loosen rtol or atol."
)


class DerivativeFunction(DeterminantFunction):
    """λ ↦ ∂ᵃ∂ᵇ… det_p(I + zK), for `orders` by parameter. The scanned one may be among them."""

    def __init__(self, problem: Problem, method: Method, orders: Mapping[str, int]) -> None:
        super().__init__(problem, method)
        self._orders = orders
        self._names = list(dict.fromkeys([problem.over, *orders, "z"]))
        self._values = Determinants(problem, method, self._names)
        self._continuation = Continuation(problem.operator, orders)
        self._routes: dict[tuple[Operator, bool], Function] = {}

    def with_parameter(self, name: str, value: complex) -> Self:
        parameters = {**self._given.parameters, name: complex(value)}
        return type(self)(replace(self._given, parameters=parameters), self.method, self._orders)

    @property
    def first_batch(self) -> int:
        return _BATCH

    def is_symmetric_at(self, points: ComplexArray) -> BoolArray:
        """An operator that is real for one value of another parameter need not be so for those nearby."""
        return super().is_symmetric_at(points) & (self._orders.keys() <= {self._given.over, "z"})

    def evaluate(self, points: Array, tolerance: Tolerance) -> Evaluation:
        points = np.ascontiguousarray(points, np.complex128).ravel() + 0j
        if not len(points):
            return Evaluation.blank(points)
        rows = np.tile([0j, *(self._given.parameters[name] for name in self._names[1:])], (len(points), 1))
        rows[:, 0] = points
        with np.errstate(all="ignore"):
            result = self._evaluate(rows, tolerance)
        result.explain(tolerance)
        result.next_batch = max(_BATCH, 2 * len(points) if len(points) < 8 * _BATCH else len(points))
        return result

    def _evaluate(self, rows: ComplexArray, tolerance: Tolerance) -> Evaluation:
        if self.problem.operator.has_period or not self._given.operator.nodes:
            # These may refuse all points at once, or raise an error of their own, which is the user's to see.
            super().evaluate(rows[:1, 0], tolerance_of_values(tolerance))
        plain = self._values(rows, tolerance_of_values(tolerance))
        result = replace(Evaluation.blank(rows[:, 0]), failures=plain.failures)
        if len(valued := np.flatnonzero(np.isfinite(plain.mantissas))):
            found = self._derivatives if self.method.rule == "auto" else self._by_fixed_rule
            if self.method.precision == "extended":
                found = self._by_differences
            result.put(valued, found(rows[valued], select(plain, valued), tolerance))
        # A real function has a real derivative, whatever rounding made of it.
        imaginary = np.abs(result.mantissas.imag)
        is_real = ~rows.imag.any(axis=1) & (plain.mantissas.imag == 0) & (imaginary <= result.errors / 8)
        result.rounding[is_real] += imaginary[is_real]
        result.mantissas.imag[is_real] = 0
        result.method = plain.method
        general = {code: text for code, text in plain.warnings.items() if code in WHATEVER_THE_ERROR}
        result.warnings = general | self._blame(result, tolerance)
        return result

    def _blame(self, result: Evaluation, tolerance: Tolerance) -> dict[str, str]:
        """The warnings of the values that were used, as far as they explain a derivative's shortfall."""
        missed = np.isfinite(result.mantissas) & ~result.meets(tolerance)
        warnings = dict(result.warnings) if missed.any() else {}
        warnings.pop(WarningCode.ROUNDING_LIMIT, None)
        if (missed & (result.rounding >= result.errors / 3) & np.isfinite(result.rounding)).any():
            warnings[WarningCode.ROUNDING_LIMIT] = _ROUNDING
        return warnings

    def _derivatives(self, rows: ComplexArray, plain: Evaluation, tolerance: Tolerance) -> Evaluation:
        """By the cheapest route first. Each further one takes the points that are still short."""
        result, operators = Evaluation.blank(rows[:, 0]), [self._held(row) for row in rows]

        def attempt(chosen: BoolArray, *, mapped: bool, less_one: bool) -> None:
            groups: defaultdict[Operator, list[int]] = defaultdict(list)
            for position in np.flatnonzero(chosen & ~result.meets(tolerance)).tolist():
                groups[operators[position]].append(position)
            for operator, positions in groups.items():
                if other := self._on_fixed_domain(operator) if mapped else operator:
                    found = self._route(other, less_one=less_one)(rows[positions], tolerance)
                    _take_better(result, np.array(positions), found)

        attempt(np.ones(len(rows), bool), mapped=False, less_one=False)
        has_estimate = np.isfinite(result.errors)
        is_near_one = has_estimate & (np.abs(scale(plain.mantissas, plain.exponents) - 1) < _NEAR_ONE)
        is_near_one &= "z" not in self._orders and not self._given.operator.is_differential
        is_tiny = scale(result.allowed(tolerance), result.exponents) < _ROUNDING_OF_ONE
        attempt(is_near_one & is_tiny, mapped=False, less_one=True)
        attempt(has_estimate, mapped=True, less_one=False)
        is_near_one &= result.rounding > result.errors / 3
        attempt(is_near_one, mapped=True, less_one=True)
        attempt(is_near_one & ~is_tiny, mapped=False, less_one=True)
        return result

    def _held(self, row: ComplexArray) -> Operator:
        named = {**self._given.parameters, **dict(zip(self._names, row.tolist(), strict=True))}
        return self._continuation.held(
            {name: value if value.imag else value.real for name, value in named.items()}
        )

    def _on_fixed_domain(self, operator: Operator) -> Operator | None:
        """A half-width is a place on the line as it was given."""
        is_allowed = self.method.rule == "auto" and self.method.half_width is None
        return self._continuation.on_fixed_domain(operator) if is_allowed else None

    def _route(self, operator: Operator, *, less_one: bool) -> Function:
        if (operator, less_one) not in self._routes:
            values = self._values
            if operator is not self._given.operator:
                values = Determinants(replace(self._given, operator=operator), self.method, self._names)
            orders = {**self._orders, "z": 0} if less_one else self._orders
            self._routes[operator, less_one] = self._differentiated(values, operator, orders)
        return self._routes[operator, less_one]

    def _differentiated(self, function: Function, operator: Operator, orders: Mapping[str, int]) -> Function:
        """The parameters whose values share most work are innermost."""
        real_names = operator.non_analytic_names | operator.wave_names
        names = sorted(orders, key=lambda name: (name != "z", name in operator.wave_names, name != "lambda"))
        is_mapped = operator.domain_names != self._given.operator.domain_names
        for name in names:
            is_low = orders[name] <= _HIGHEST_ON_A_SEGMENT
            prefers_real = is_low and not (is_mapped or operator.is_differential)
            column, is_outermost = self._names.index(name), name == names[-1]
            parameter = Parameter(name, column, orders[name], name not in real_names, prefers_real)
            is_thorough = is_low or name not in operator.domain_names or not self._on_fixed_domain(operator)
            function = Partial(function, parameter, wants_digits=is_outermost, is_thorough=is_thorough)
        return function

    def _by_differences(self, rows: ComplexArray, plain: Evaluation, tolerance: Tolerance) -> Evaluation:
        """In extended precision. A high order in z would cost too many digits, and takes a circle."""
        high = {
            name: order for name, order in self._orders.items() if name == "z" and order > _HIGHEST_STEP_IN_Z
        }
        low = {name: order for name, order in self._orders.items() if name not in high}
        inner = Differences(self._given, self._names, low) if low else self._values
        return self._differentiated(inner, self._given.operator, high)(rows, tolerance)

    def _by_fixed_rule(self, rows: ComplexArray, plain: Evaluation, tolerance: Tolerance) -> Evaluation:
        """The derivative of exactly the rule's determinant, judged by that of the rule `auto`."""
        matrix = Determinants(self._given, self.method, self._names, bare=True)
        result = self._differentiated(matrix, self._given.operator, self._orders)(rows, tolerance)
        automatic = DerivativeFunction(self._given, Method(), self._orders)
        whole = automatic.evaluate(rows[:, 0], Tolerance(tolerance.rtol / 4, tolerance.atol / 4))
        for name in ERROR_PARTS:
            setattr(result, name, scale(getattr(whole, name), whole.exponents - result.exponents))
        # The cut and the spacing are taken to share the distance as they share the error of the value.
        gap = result.distance(whole)
        cut = np.nan_to_num(gap * plain.truncation / (plain.truncation + plain.quadrature), posinf=0)
        result.truncation += cut
        result.quadrature += gap - cut
        result.warnings = explain(result, whole, ~result.meets(tolerance), self.method)
        return result


def _take_better(result: Evaluation, positions: IntArray, found: Evaluation) -> None:
    """Where there is no value yet; or where it has a smaller estimate, and the earlier value bears it out."""
    earlier = select(result, positions)
    if not np.isfinite(earlier.mantissas).any():
        result.put(positions, found)
        return
    is_better = (log_errors(found) < log_errors(earlier)) & agree(earlier, found)
    result.put(positions[is_better], select(found, is_better))
