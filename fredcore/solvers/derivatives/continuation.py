"""An operator with the same determinant for real parameters near a point, which is analytic in them.

A moving end becomes a parameter of the kernel by an affine change of variable, as in Bornemann, Markov
Process. Related Fields 16 (2010), 803–866. A switch such as abs(a) or a < 1 is held in its present position.
"""

from collections.abc import Collection
from contextlib import suppress

import numpy as np

from fredcore.arrays import Bindings
from fredcore.errors import FredholmError
from fredcore.expression import Formula, Node, apply, evaluate, number, replace, variable, walk
from fredcore.expression.tree import varies
from fredcore.operators import Operator

_X, _Y = variable("x"), variable("y")
_COMPARISONS = ("lt", "le", "eq", "ne")


class Continuation:
    def __init__(self, operator: Operator, names: Collection[str]) -> None:
        """To be analytic in as many of `names` as it can."""
        self._operator, self._names = operator, operator.non_analytic_names & {*names}
        # A rewritten operator forgets how uncertain its profiles are.
        is_possible = operator.formulas and not any(node.sampled for node in operator.nodes)
        nodes = walk(operator.nodes) if is_possible else []
        self._switches = [node for node in nodes if self._names & node.names and _deciders(node)]
        self._moves_ends = bool(is_possible and self._names & operator.domain_names)
        self._found: dict[tuple[Node | None, ...], Operator | None] = {}

    def may_free(self, name: str) -> bool:
        """Whether this parameter moves the ends, and a change of variable makes it analytic."""
        return self._moves_ends and name not in _on_fixed_domain(self._operator).non_analytic_names

    def near(self, bindings: Bindings) -> Operator | None:
        """None if no parameter gains by it."""
        positions = tuple(_held(node, bindings) for node in self._switches)
        if positions not in self._found:
            operator = self._operator
            held = {node: other for node, other in zip(self._switches, positions, strict=True) if other}
            # What replaces one switch may hold another.
            for _ in held:
                operator = operator.rewritten(lambda formula: formula.replace(held))
            if self._moves_ends:
                operator = _on_fixed_domain(operator)
            self._found[positions] = operator if self._names - operator.non_analytic_names else None
        return self._found[positions]


def _deciders(node: Node) -> tuple[Node, ...]:
    """The arguments that decide the position of a switch, if they are the same for all x and y."""
    arguments = node.args[:1] if node.op == "where" else node.args
    is_switch = node.op in ("abs", "sign", "min", "max", "where", *_COMPARISONS)
    return arguments if is_switch and not any(map(varies, arguments)) else ()


def _held(node: Node, bindings: Bindings) -> Node | None:
    """What the switch equals near these bindings; None if it is about to turn over, or is not real."""
    with suppress(FredholmError):
        values = [complex(value) for value in evaluate(_deciders(node), bindings)]
        gap = values[0] - sum(values[1:])
        if node.op == "where":
            condition = node.args[0]
            is_firm = _held(condition, bindings) if condition.op in _COMPARISONS else gap
            return node.args[1 if gap else 2] if is_firm else None
        # Only a formula without complex numbers is sure to stay real.
        leaves = [
            bindings[each.name] if each.name else each.value for each in walk(node.args) if not each.args
        ]
        if gap.imag or not abs(gap) > 0 or np.imag(leaves).any():
            return None
        if node.op == "abs":
            return node.args[0] if gap.real > 0 else apply("neg", node.args[0])
        if node.op in ("min", "max"):
            return node.args[(gap.real > 0) == (node.op == "min")]
        return apply(node.op, *map(number, values))
    return None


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
