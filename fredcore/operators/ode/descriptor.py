"""From linear relations among derivatives to an explicit system of the first order.

A variable whose derivative occurs is a state, and the others are free: Y′ = A·Y + B·y, 0 = C·Y + D·y.
Where D is invertible, that gives y. Where it is not, there is a constraint c·Y = 0 and a free variable
that no relation holds, and one state is removed in either of two ways, until D is invertible:

- The constraint gives one state, and its derivative a new relation. This is the shuffle algorithm of
  Luenberger (Automatica 14, 1978). It differentiates c.
- The states are combined so that the free variable drives only one, which then is free itself. This is
  the transpose of that step, and differentiates a column of B. The combinations are the quasi-derivatives.

The step that differentiates the smoother coefficients is taken, and never one that differentiates a jump.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

from fredcore.expression import Node
from fredcore.expression.equations import DERIVATIVE
from fredcore.expression.rules import ONE, simplified
from fredcore.expression.tree import operation
from fredcore.operators.ode.algebra import MINUS_ONE, Algebra, Form, add_multiple
from fredcore.operators.ode.elimination import Elimination, risk
from fredcore.operators.ode.fluxes import EquationReader, Relation
from fredcore.operators.ode.forms import RefusedTermError
from fredcore.operators.ode.smoothness import Roughness, Smoothness

EQUATIONS = "kernel.equations"
_RATE = "rate"
"""The derivative of a variable that is no longer a state. It is worked out last, and only if needed."""


class Descriptor:
    def __init__(
        self, equations: Sequence[Relation], reader: EquationReader, algebra: Algebra, roughness: Smoothness
    ) -> None:
        self._algebra, self._roughness = algebra, roughness
        self.ranks = dict(reader.ranks)
        self.rates: dict[Node, Form] = {}
        """The derivative of each state."""
        self.divisors: list[tuple[Node, str]] = []
        """All that was divided by, each with its equation."""
        self._relations = list(equations)
        self._solved: dict[Node, Form] = {}
        self._in_states: dict[Node, Form] = {}
        met: dict[Node, None] = {}
        pending = [key for equation in equations for key in equation.form]
        while pending:
            if (key := pending.pop()) in met:
                continue
            met[key] = None
            if key.op == DERIVATIVE:
                self.rates[key.args[0]] = {key: ONE}
                pending.append(key.args[0])
            elif key in reader.fluxes:
                self._relations.append(reader.fluxes[key])
                pending += reader.fluxes[key].form
        for key in self.ranks:
            if key.name and key not in met:
                raise RefusedTermError(EQUATIONS, None, f"no equation holds the unknown '{key.name}'.")
        self._free = {key: None for key in met if key not in self.rates}

    def reduce(self) -> None:
        """Afterwards `rates` holds states alone."""
        while self._relations:
            for form, field in self._relations:
                if not form:
                    problem = "this equation is 0 = 0, or follows from the others, so the system is singular."
                    raise RefusedTermError(field, None, problem)
            elimination = Elimination(self._relations, self._free, self._algebra)
            if (block := elimination.block()) is None:
                self._remove_a_state()
                continue
            self.divisors.append((elimination.determinant(block), self._relations[min(block.rows)].field))
            self._relations = [item for row, item in enumerate(self._relations) if row not in block.rows]
            self._substitute(elimination.solution(block))

    def in_states(self, key: Node) -> Form:
        """Any variable, as a form in the states of the reduced system."""
        if key in self.rates:
            return {key: ONE}
        if key not in self._in_states:
            if key.op == _RATE:
                self._in_states[key] = self.derivative(self.in_states(key.args[0]))
            else:
                parts = [(entry, self.in_states(other)) for other, entry in self._solved[key].items()]
                self._in_states[key] = self._algebra.combination(parts)
        return self._in_states[key]

    def derivative(self, form: Form) -> Form:
        """Of a form in the states, piece by piece."""
        slopes = {key: self._algebra.derivative(entry) for key, entry in form.items()}
        rates = [(entry, self.rates[key]) for key, entry in form.items()]
        return self._algebra.combination([*rates, (ONE, slopes)])

    def _substitute(self, solution: Mapping[Node, Form]) -> None:
        def within(form: Form) -> Form:
            if solution.keys().isdisjoint(form):
                return form
            parts = [(entry, solution.get(key, {key: ONE})) for key, entry in form.items()]
            return self._algebra.combination(parts)

        self._solved |= solution
        self._free = {key: None for key in self._free if key not in solution}
        self.rates = {key: within(form) for key, form in self.rates.items()}
        self._relations = [Relation(within(form), field) for form, field in self._relations]

    def _remove_a_state(self) -> None:
        steps: list[tuple[tuple[Roughness, object], Callable[[], None]]] = []
        for relation in self._relations:
            pivot = min(relation.form, key=lambda key: (risk(relation.form[key]), -self.ranks[key].order))
            cost = self._roughest(relation.form, pivot), risk(relation.form[pivot])
            steps.append((cost, partial(self._differentiate_constraint, relation, pivot)))
        for free in self._free:
            driven = {key: form[free] for key, form in self.rates.items() if free in form}
            if not driven:
                problem = "the equations leave a combination of the unknowns free, so the system is singular."
                raise RefusedTermError(EQUATIONS, None, problem)
            pivot = min(driven, key=lambda key: (risk(driven[key]), self.ranks[key].order))
            cost = self._roughest(driven, pivot), risk(driven[pivot])
            steps.append((cost, partial(self._combine_states, free, driven, pivot)))
        least, step = min(steps, key=lambda item: item[0])
        if least[0] >= Roughness.JUMPING:
            problem = (
                "this multiplies a delta function by a jump, or needs more derivatives of a profile than "
                "samples give. Write such coefficients inside one dx(...), as in dx(p*v_x + q*v)."
            )
            raise RefusedTermError(self._relations[0].field, None, problem)
        step()

    def _ratios(self, form: Form, pivot: Node) -> Form:
        return {
            key: self._algebra.quotient(entry, form[pivot]) for key, entry in form.items() if key != pivot
        }

    def _roughest(self, form: Form, pivot: Node) -> Roughness:
        ratios: Iterable[Node] = self._ratios(form, pivot).values()
        return max(map(self._roughness, ratios), default=Roughness.SMOOTH)

    def _differentiate_constraint(self, constraint: Relation, pivot: Node) -> None:
        ratios = self._ratios(constraint.form, pivot)
        self.divisors.append((constraint.form[pivot], constraint.field))
        self._relations.remove(constraint)
        self._relations.append(Relation(self.derivative({pivot: ONE, **ratios}), constraint.field))
        del self.rates[pivot]
        self._substitute({pivot: self._algebra.combination([(MINUS_ONE, ratios)])})

    def _combine_states(self, free: Node, driven: Form, pivot: Node) -> None:
        algebra, solution = self._algebra, {}
        self.divisors.append((driven[pivot], self._relations[0].field))
        for key, ratio in self._ratios(driven, pivot).items():
            share = algebra.normal(simplified("neg", ratio))
            state = add_multiple(key, share, pivot)
            rate = self.derivative({key: ONE, pivot: share})
            self.rates[state] = {other: entry for other, entry in rate.items() if other is not free}
            self.ranks[state] = max(self.ranks[key], self.ranks[pivot], key=lambda rank: rank.order)
            del self.rates[key]
            solution[key] = {state: ONE, pivot: ratio}
        rest = {key: entry for key, entry in self.rates.pop(pivot).items() if key is not free}
        inverse = algebra.quotient(ONE, driven[pivot])
        self._solved[free] = algebra.combination(
            [(inverse, {operation(_RATE, pivot): ONE}), (simplified("neg", inverse), rest)]
        )
        del self._free[free]
        self._free[pivot] = None
        self._substitute(solution)
