"""Conditions at the ends, as rows that act on the variables of the first-order system."""

import cmath
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from fredcore.expression import Node, number, substitute, variable
from fredcore.expression.equations import VALUE_AT
from fredcore.expression.rules import ONE, ZERO, simplified
from fredcore.expression.tree import operation
from fredcore.expression.writing import write
from fredcore.operators.ode.algebra import Algebra, Form
from fredcore.operators.ode.descriptor import Descriptor
from fredcore.operators.ode.forms import FormReader

_SIDES = number(0), number(1)


@dataclass(frozen=True)
class Condition:
    """left·Y(a) + right·Y(b) = 0. A row may hold x, which is then that end; None stands for zeros."""

    left: tuple[Node, ...] | None
    right: tuple[Node, ...] | None
    field: str


class ConditionReader(FormReader):
    def __init__(
        self,
        unknowns: Collection[str],
        algebra: Algebra,
        system: Descriptor,
        states: Sequence[Node],
        domain: Sequence[Node],
    ) -> None:
        super().__init__(unknowns, algebra)
        self._system, self._states, self._domain = system, states, domain
        self._earlier: dict[Node, Form] = {}
        """The conditions so far, each solved for a variable that no later one holds."""

    def conditions(self, sides: Sequence[Node]) -> Iterator[Condition]:
        """Those of a chain of equal sides. One that only says that the solution decays is left out."""
        common = ZERO if ZERO in sides else sides[-1]
        others = list(sides)
        others.remove(common)
        for side in others:
            form = self.difference(side, common)
            if not self._is_decay(side, common):
                yield self._condition(form)

    def _is_decay(self, *sides: Node) -> bool:
        parts = self._algebra.walk(operation("sub", *sides), lambda part: part.op != VALUE_AT)
        for part in parts:
            if part.name in self._unknowns:
                raise self.refusal(part, f"a condition holds at an end. Say which, as in {part.name}(0) = 0.")
        values = [part for part in parts if part.op == VALUE_AT and self.holds_unknown(part)]
        far = [part for part in values if cmath.isinf(self.coefficient(part.args[1]).value)]
        if far and len(values) > 1:
            problem = "towards an infinite end the solution decays, and no other condition can hold there. "
            raise self.refusal(far[0], problem + "For outgoing waves, see `continue_from`.")
        return bool(far)

    def _condition(self, form: Form) -> Condition:
        if not form:
            raise self.refusal(None, "this condition is 0 = 0, or follows from the equations. Replace it.")
        self._require_independent(form)
        left, right = (
            tuple(self._algebra.separated(form.get(_at(state, side), ZERO)) for state in self._states)
            for side in _SIDES
        )
        rows = [row if any(entry is not ZERO for entry in row) else None for row in (left, right)]
        return Condition(rows[0], rows[1], self._algebra.field)

    def _require_independent(self, form: Form) -> None:
        algebra = self._algebra
        # The x of one end has nothing to do with that of the other.
        form = {
            key: substitute([entry], {"x": variable(f"(end {key.args[1].value})")})[0]
            for key, entry in form.items()
        }
        for pivot, earlier in self._earlier.items():
            if pivot in form:
                share = simplified("neg", algebra.quotient(form[pivot], earlier[pivot]))
                form = algebra.combination([(ONE, form), (share, earlier)])
        if not form:
            raise self.refusal(None, "this condition follows from those before it. Replace it by another.")
        self._earlier[next(iter(form))] = form

    def _unknown(self, node: Node) -> Form:
        return self._system.in_states(node)

    def _derivative(self, form: Form, node: Node) -> Form:
        return self._system.derivative(self._unplaced(form, node))

    def _value_at(self, form: Form, node: Node) -> Form:
        place = self.coefficient(node.args[1])
        for side, end in zip(_SIDES, self._domain, strict=True):
            if place is end or self._algebra.normal(simplified("sub", place, end)) is ZERO:
                return {_at(key, side): entry for key, entry in self._unplaced(form, node).items()}
        if any(end.sampled for end in self._domain):
            raise self.refusal(node, "this place is no end of the domain. Write the end as `domain` does.")
        left, right = write(self._domain, {}, 60)
        problem = f"this place is no end of the domain [{left}, {right}]. Write the end as `domain` does."
        raise self.refusal(node, problem)

    def _unplaced(self, form: Form, node: Node) -> Form:
        if any(key.op == VALUE_AT for key in form):
            raise self.refusal(node, "the place comes last, and once: write v'(0) or dx(p*v_x)(0).")
        return form


def _at(state: Node, side: Node) -> Node:
    return operation(VALUE_AT, state, side)
