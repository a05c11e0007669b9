"""What a tree shows of its dependence on a complex parameter: where it is analytic, and its poles."""

from collections.abc import Iterator, Sequence

import numpy as np

from fredcore.expression.build import opened
from fredcore.expression.functions import OPERATIONS, having
from fredcore.expression.program import evaluate
from fredcore.expression.rules import apply_rule
from fredcore.expression.traits import Trait
from fredcore.expression.tree import Node, Reduction, free_names, number, walk

_MOST_TERMS = 32
_NOT_ANALYTIC = having(Trait.NOT_ANALYTIC) | {"profile"}
# A parameter in the condition of `where` is among the non-analytic names, so only its branches matter here.
_ENTIRE = having(Trait.ENTIRE) | {"name", "where"}


def non_analytic_names(roots: Sequence[Node]) -> frozenset[str]:
    """The names that pass through conj, abs, a comparison, a condition, a profile or their like."""
    nodes = walk(roots)
    conditions = [node.args[0] for node in nodes if node.op == "where"]
    for node in nodes:
        if isinstance(node.op, Reduction):
            within = non_analytic_names([node.op.body])
            conditions += [*node.args[:2], *(arg for name, arg in _named(node.op, node) if name in within)]
    return free_names(conditions + [node for node in nodes if node.op in _NOT_ANALYTIC])


def _named(op: Reduction, node: Node) -> Iterator[tuple[str, Node]]:
    return zip(op.names, node.args[2:], strict=True)


def singular_nodes(roots: Sequence[Node], name: str) -> list[Node]:
    """The operations that may give the trees a pole or a cut in `name`. With none, the trees are entire."""
    found = [node for node in walk(roots) if name in node.names and not _is_entire(node, name)]
    terms = [term for node in found for term in _first_terms(node)]
    return found + singular_nodes(terms, name) if terms else found


def _first_terms(node: Node) -> list[Node]:
    """Of a sum, whose poles they have; or an integrand at its ends, where it gives branch points."""
    if not isinstance(node.op, Reduction):
        return []
    first, last = (None if end.names or not np.isfinite(end.value) else end for end in node.args[:2])
    if node.op.kind == "integral" or node.args[0].names:
        return [opened(node, end) for end in (first, last) if end]
    start = first.value.real if first else -_MOST_TERMS / 2
    places = np.ceil(start) + np.arange(_MOST_TERMS)
    return [opened(node, number(place)) for place in places if not last or place <= last.value.real]


def _is_entire(node: Node, name: str) -> bool:
    """Whether this one operation is entire in those of its arguments that hold the name."""
    if isinstance(node.op, Reduction):
        # Over an infinite range even an entire body may diverge in part of the plane.
        is_finite = all(not end.names and np.isfinite(evaluate([end], {})[0]) for end in node.args[:2])
        body, own = node.op.body, [own for own, arg in _named(node.op, node) if name in arg.names]
        return is_finite and not any(singular_nodes([body], each) for each in own)
    if node.op == "div":
        return name not in node.args[1].names
    if node.op == "pow":
        base, power = node.args
        return name not in base.names or (
            power.op == "number" and power.value == abs(round(power.value.real))
        )
    return node.op in _ENTIRE


def denominator_of(node: Node) -> Node | None:
    """An expression that vanishes wherever this operation has a pole; None if it has no pole."""
    if isinstance(node.op, Reduction):
        # `singular_nodes` lists its terms, which have its poles.
        return number(1)
    rule = OPERATIONS[node.op].poles if node.op in OPERATIONS else None
    return None if rule is None else apply_rule(rule, node)
