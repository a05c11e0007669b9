"""Linear trees, reduced to Y′ = F(x)·Y with conditions at the ends."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from itertools import islice
from typing import Any

from fredcore.expression import Formula, Node, substitute, variable, walk
from fredcore.expression.equations import VALUE_AT
from fredcore.expression.rules import ONE, ZERO, simplified
from fredcore.expression.tree import SampledFunction, operation
from fredcore.expression.writing import write
from fredcore.limits import Limits
from fredcore.operators.ode.algebra import Algebra, Form, add_multiple
from fredcore.operators.ode.conditions import Condition, ConditionReader
from fredcore.operators.ode.descriptor import EQUATIONS, Descriptor
from fredcore.operators.ode.fluxes import EquationReader
from fredcore.operators.ode.forms import RefusedTermError
from fredcore.operators.ode.leading import Leading, leading_of
from fredcore.operators.ode.smoothness import Smoothness

_LONGEST_ENTRY = 2000
_LONGEST_IN_ALL = 40_000


@dataclass(frozen=True)
class Reduction:
    """Y′ = matrix·Y. Every component of Y is continuous, also where a coefficient jumps."""

    matrix: Formula
    variables: tuple[str, ...]
    """The components of Y, as text."""
    unknowns: tuple[str, ...]
    outputs: tuple[tuple[Node, ...], ...]
    """For each unknown, the row that gives it from Y."""
    chains: tuple[tuple[int, ...], ...]
    """For each unknown, where it and its derivatives or quasi-derivatives are in Y, lowest first.

    An unknown that the others determine has none, or only some derivatives.
    """
    leading: Leading
    conditions: tuple[Condition, ...]
    written: Mapping[str, Any]
    """What `describe` gives."""


def reduce_equations(
    unknowns: Sequence[str],
    equations: Mapping[str, Sequence[Node]],
    conditions: Mapping[str, Sequence[Node]],
    domain: Sequence[Node],
    profiles: Mapping[str, SampledFunction],
    limits: Limits,
    multiplier: Node | None = None,
) -> Reduction:
    """Equations and conditions are given by their fields, each as its sides. Raises RefusedTermError.

    A `multiplier` adds Bloch's conditions: Y at the right end is that times Y at the left.
    """
    algebra = Algebra(limits, EQUATIONS)
    roughness = Smoothness(algebra, domain)
    reader, relations = EquationReader(unknowns, algebra, roughness), []
    for algebra.field, sides in equations.items():
        if len(sides) != 2:
            raise reader.refusal(
                None, "an equation has one equals sign. Give each equation a text of its own."
            )
        relations.append(reader.relation(*sides))
    algebra.field = EQUATIONS
    system = Descriptor(relations, reader, algebra, roughness)
    system.reduce()
    states = sorted(system.rates, key=system.ranks.__getitem__)
    if not states:
        problem = "no derivative is left in these equations, so they are not differential. Write v_x or v'."
        raise RefusedTermError(EQUATIONS, None, problem)
    limits.require("matrix_size", len(states), EQUATIONS)
    leading = leading_of(system.divisors, algebra)

    def row(form: Form) -> tuple[Node, ...]:
        return tuple(algebra.separated(form.get(state, ZERO)) for state in states)

    matrix = Formula([row(system.rates[state]) for state in states])
    limits.require("expression_nodes", len(walk(matrix.nodes)), EQUATIONS)
    outputs = tuple(row(system.in_states(variable(name))) for name in unknowns)
    at_ends, rows = ConditionReader(unknowns, algebra, system, states, domain), list[Condition]()
    for algebra.field, sides in conditions.items():
        rows += at_ends.conditions(sides)
        limits.require("matrix_size", len(rows), algebra.field)
    if multiplier:
        factor = simplified("neg", multiplier)
        rows += [Condition(row({state: factor}), row({state: ONE}), EQUATIONS) for state in states]
    owners = [system.ranks[state].unknown for state in states]
    written = _written(states, matrix, rows, domain, profiles)
    return Reduction(
        matrix,
        tuple(written["variables"]),
        tuple(unknowns),
        outputs,
        tuple(tuple(i for i, owner in enumerate(owners) if owner == j) for j in range(len(unknowns))),
        leading,
        tuple(rows),
        written,
    )


def describe(reduction: Reduction) -> dict[str, Any]:
    """The variables, the matrix and the conditions as text, for a user to check. A long text is cut."""
    return deepcopy(dict(reduction.written))


def _written(
    states: Sequence[Node],
    matrix: Formula,
    conditions: Sequence[Condition],
    domain: Sequence[Node],
    profiles: Mapping[str, SampledFunction],
) -> dict[str, Any]:
    sums = []
    for condition in conditions:
        total = ZERO
        for row, end in zip((condition.left, condition.right), domain, strict=True):
            for entry, state in zip(row or (), states, strict=False):
                factor = substitute([entry], {"x": end})[0]
                total = add_multiple(total, factor, operation(VALUE_AT, state, end))
        sums.append(total)
    size, trees = len(states), [*states, *sums, *matrix.nodes]
    longest = min(_LONGEST_ENTRY, _LONGEST_IN_ALL // sum(tree is not ZERO for tree in trees))
    texts = iter(write(trees, profiles, longest))
    variables, written_sums = list(islice(texts, size)), list(islice(texts, len(sums)))
    return {
        "variables": variables,
        "matrix": [list(islice(texts, size)) for _ in states],
        "conditions": [f"{text} = 0" for text in written_sums],
    }
