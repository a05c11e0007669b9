"""An operator with the same determinant for real parameters near a point, which is analytic in them.

A moving end becomes a parameter of the kernel by an affine change of variable, as in Bornemann, Markov
Process. Related Fields 16 (2010), 803–866. A switch such as abs(a) or a < 1 is held in its present position.
"""

from collections.abc import Collection
from functools import cache

import numpy as np

from fredcore.arrays import Bindings
from fredcore.expression import Formula, Node, apply, evaluate, number, replace, variable, walk
from fredcore.expression.functions import having
from fredcore.expression.traits import Trait
from fredcore.expression.tree import varies
from fredcore.operators import Operator

_X, _Y = variable("x"), variable("y")
_NOT_ANALYTIC = having(Trait.NOT_ANALYTIC)
_COMPARISONS = ("lt", "le", "eq", "ne")


class Continuation:
    def __init__(self, operator: Operator, names: Collection[str]) -> None:
        """To be analytic in as many of `names` as it can."""
        self._operator, self._names = operator, operator.non_analytic_names & {*names}
        # A rewritten operator forgets how uncertain its profiles are. A drum is real whatever is done to it.
        is_sampled = any(node.sampled for node in operator.nodes)
        is_possible = bool(operator.formulas) and not (is_sampled or operator.is_drum)
        nodes = walk(operator.nodes) if is_possible else []
        self._switches = [node for node in nodes if self._names & node.names and _is_switch(node)]
        self._moves_ends = is_possible and bool(self._names & operator.domain_names)
        self._with_positions, self.on_fixed_domain = cache(self._rewritten), cache(self._mapped)

    def held(self, bindings: Bindings) -> Operator:
        """With its switches as they are near these bindings."""
        return self._with_positions(tuple(_held(node, bindings) for node in self._switches))

    def _rewritten(self, positions: tuple[Node | None, ...]) -> Operator:
        operator = self._operator
        held = {node: other for node, other in zip(self._switches, positions, strict=True) if other}
        # What replaces one switch may hold another.
        for _ in held:
            operator = operator.rewritten(lambda formula: formula.replace(held))
        return operator

    def _mapped(self, operator: Operator) -> Operator | None:
        """None if no parameter becomes analytic by it."""
        other = _on_fixed_domain(operator) if self._moves_ends else operator
        return other if (self._names & operator.non_analytic_names) - other.non_analytic_names else None


def _is_switch(node: Node) -> bool:
    """One that is in the same position for all x and y."""
    return node.op in ("abs", "sign", "min", "max", *_COMPARISONS) and not varies(node)


def _held(node: Node, bindings: Bindings) -> Node | None:
    """What the switch equals near these bindings; None if it is about to turn over, or is not real."""
    inner = [each for each in walk(node.args) if each.op in _NOT_ANALYTIC]
    if not all(_is_switch(each) and _is_firm(each, bindings) for each in (*inner, node)):
        return None
    values = [complex(value).real for value in evaluate(node.args, bindings)]
    is_above = values[0] > sum(values[1:])
    if node.op == "abs":
        return node.args[0] if is_above else apply("neg", node.args[0])
    if node.op in ("min", "max"):
        return node.args[is_above == (node.op == "min")]
    return apply(node.op, *map(number, values))


def _is_firm(node: Node, bindings: Bindings) -> bool:
    values = [complex(value) for value in evaluate(node.args, bindings)]
    # Only a formula without complex numbers is sure to stay real.
    leaves = [bindings[each.name] if each.name else each.value for each in walk(node.args) if not each.args]
    return abs(values[0] - sum(values[1:])) > 0 and not np.imag([*values, *leaves]).any()


def _on_fixed_domain(operator: Operator) -> Operator:
    """With x = anchor + length·t. An operator that has breakpoints is left as it is."""
    start, stop = operator.domain_ends
    infinite = [end for end in (start, stop) if end.op == "number" and np.isinf(end.value)]
    # The solutions that decay at an infinite end are normalised by x itself, which a shift would change.
    if operator.has_breakpoints or (operator.is_differential and infinite):
        return operator
    if infinite:
        anchor, length = (stop if start in infinite else start), None
        ends = [end if end in infinite else number(0) for end in (start, stop)]
    else:
        anchor, ends = start, [number(0), number(1)]
        length = stop if start is number(0) else apply("sub", stop, start)

    def stretched(node: Node) -> Node:
        return apply("mul", length, node) if length else node

    def moved(node: Node) -> Node:
        return stretched(node) if anchor is number(0) else apply("add", stretched(node), anchor)

    # The map keeps the order of x and y, so a kink on the diagonal stays clear of the parameter.
    swaps = {node: moved(node) for node in (_X, _Y, apply("min", _X, _Y), apply("max", _X, _Y))}
    for first, second in ((_X, _Y), (_Y, _X)):
        gap = apply("sub", first, second)
        swaps |= {node: stretched(node) for node in (gap, apply("abs", gap))}
        swaps |= {
            node: node for node in (apply("sign", gap), *(apply(op, first, second) for op in _COMPARISONS))
        }

    def mapped(formula: Formula) -> Formula:
        nodes = replace(formula.nodes, swaps)
        # A kernel, and the matrix of a system, are taken against dx. Boundary conditions are not.
        if any(formula is operator.formulas.get(side) for side in ("left", "right")):
            return Formula.of_nodes(nodes)
        return Formula.of_nodes([node if node is number(0) else stretched(node) for node in nodes])

    return operator.rewritten(mapped).on_domain(ends)
