"""Equations as linear forms in the unknowns, their derivatives, and fluxes.

A smooth coefficient inside dx is differentiated by Leibniz's rule. Any other stays with what it multiplies,
and that product, the flux, is a variable of its own. A variable is named by its tree: v, dx(v), p·dx(v).
"""

from collections.abc import Sequence
from typing import NamedTuple

from fredcore.expression import Node, differentiate, replace, variable
from fredcore.expression.equations import DERIVATIVE
from fredcore.expression.rules import ONE, ZERO, simplified
from fredcore.expression.tree import operation
from fredcore.operators.ode.algebra import MINUS_ONE, Algebra, Form
from fredcore.operators.ode.forms import FormReader
from fredcore.operators.ode.smoothness import Roughness, Smoothness

_DELTA = variable("(delta)")


class Relation(NamedTuple):
    """A form that is zero, and the equation that it comes from."""

    form: Form
    field: str


class Rank(NamedTuple):
    """Which unknown a variable belongs to, and how many derivatives of it the variable holds."""

    unknown: int
    order: int


class EquationReader(FormReader):
    def __init__(self, unknowns: Sequence[str], algebra: Algebra, roughness: Smoothness) -> None:
        super().__init__(unknowns, algebra)
        self._roughness = roughness
        self.ranks = {variable(name): Rank(index, 0) for index, name in enumerate(unknowns)}
        self.fluxes: dict[Node, Relation] = {}
        """What each flux is."""

    def relation(self, left: Node, right: Node) -> Relation:
        return Relation(self._without_deltas(self.difference(left, right)), self._algebra.field)

    def _unknown(self, node: Node) -> Form:
        return {node: ONE}

    def _value_at(self, form: Form, node: Node) -> Form:
        problem = "an equation holds its unknowns at x alone. A value at an end goes under `conditions`; "
        raise self.refusal(node, problem + "to multiply, write *(...).")

    def _slope(self, coefficient: Node) -> Node:
        if self._roughness(coefficient) >= Roughness.JUMPING:
            return operation(DERIVATIVE, coefficient)
        return super()._slope(coefficient)

    def _derivative(self, form: Form, node: Node | None = None) -> Form:
        algebra, parts = self._algebra, []
        for key, coefficient in self._without_deltas(form).items():
            scale, powers = algebra.factors(coefficient)
            rough = {atom: power for atom, power in powers.items() if self._roughness.at_worst(atom)}
            smooth = algebra.product(scale, {atom: powers[atom] for atom in powers if atom not in rough})
            inner = self._flux(algebra.product(1, rough), key) if rough else key
            parts += [(smooth, {self._next(inner): ONE}), (algebra.derivative(smooth), {inner: ONE})]
        return algebra.combination(parts)

    def _flux(self, coefficient: Node, key: Node) -> Node:
        flux = operation("mul", coefficient, key)
        self.ranks[flux] = self.ranks[key]
        form = {flux: MINUS_ONE, key: coefficient}
        self.fluxes.setdefault(flux, Relation(form, self._algebra.field))
        return flux

    def _next(self, key: Node) -> Node:
        unknown, order = self.ranks[key]
        self._algebra.limits.require("matrix_size", order + 1, self._algebra.field)
        self.ranks[derivative := operation(DERIVATIVE, key)] = Rank(unknown, order + 1)
        return derivative

    def _without_deltas(self, form: Form) -> Form:
        """An equal form in which no jump a is differentiated alone, since a′·y = (a·y)′ − a·y′."""
        algebra, parts = self._algebra, []
        for key, coefficient in form.items():
            rest = coefficient
            for delta in self._deltas(coefficient):
                (marked,) = replace([rest], {delta: _DELTA})
                (weight,) = differentiate([marked], _DELTA.name, algebra.field, limits=algebra.limits)
                if _DELTA.name in weight.names or self._deltas(weight) or weight is ZERO:
                    problem = "the derivative of a jump is a delta function, which can only be a factor of "
                    raise self.refusal(delta, problem + "an unknown, and only once. Smooth the jump.")
                jump = delta.args[0]
                parts.append((weight, self._derivative({key: jump})))
                parts.append((simplified("neg", weight), self._without_deltas({self._next(key): jump})))
                (rest,) = replace([rest], {delta: ZERO})
            parts.append((rest, {key: ONE}))
        return algebra.combination(parts)

    def _deltas(self, coefficient: Node) -> list[Node]:
        if self._roughness.at_worst(coefficient) is not Roughness.BARRED:
            return []
        parts = self._algebra.walk(coefficient, lambda part: part.op != DERIVATIVE)
        return [part for part in parts if part.op == DERIVATIVE]
