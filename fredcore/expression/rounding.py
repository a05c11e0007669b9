"""A bound on the rounding error of a tree's value, as another tree: e(f) = Σⱼ |∂f/∂uⱼ|·e(uⱼ) + ε|f|/2.

This is the running error analysis of Higham, Accuracy and Stability of Numerical Algorithms (2nd ed., SIAM
2002), 3.3. It is of first order, and a few times too large as a rule.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from fredcore.arrays import EPSILON, Bindings, BoolArray
from fredcore.expression.functions import OPERATIONS, OPERATORS, having
from fredcore.expression.program import evaluate
from fredcore.expression.rules import ZERO, apply_rule, simplified
from fredcore.expression.traits import Trait
from fredcore.expression.tree import Node, Reduction, Role, number, operation, varies, walk

_UNIT = number(EPSILON / 2)
_NO_GAIN = having(Trait.HOMOGENEOUS)
_EXACT = _NO_GAIN | having(Trait.COMPARISON) | {"min", "max", "where", "sign"}


def rounding_bounds(
    roots: Sequence[Node], *, exact_leaves: bool = True, shifts: bool = True
) -> dict[Node, Node]:
    """The bound for every node. Unless `exact_leaves`, numbers and names are rounded too.

    Without `shifts` the rounding of ax + b in f(ax + b) is left out: it only moves x by its last place.
    """
    bounds: dict[Node, Node] = {}
    affine: set[Node] = set()
    for node in walk(roots):
        if varies(node) and _is_affine(node, affine):
            affine.add(node)
        is_exact = node.op in _EXACT if node.args else exact_leaves
        terms = [ZERO if is_exact else simplified("mul", _UNIT, simplified("abs", node))]
        if isinstance(node.op, Reduction):
            terms = [operation(node.op.changed(role=Role.ERROR), *node.args)]
        rules = OPERATIONS[node.op].differentials if node.op in OPERATIONS else ()
        for arg, rule in zip(node.args, rules, strict=False):
            is_shift = not shifts and arg in affine and node.op not in OPERATORS
            if rule is None or is_shift or bounds[arg] is ZERO:
                continue
            change = bounds[arg] if node.op in _NO_GAIN else apply_rule(rule, node, d=bounds[arg])
            terms.append(change if change is bounds[arg] else simplified("abs", change))
        bounds[node] = reduce(lambda total, term: simplified("add", total, term), terms)
    return bounds


def _is_affine(node: Node, affine: set[Node]) -> bool:
    varying = [arg for arg in node.args if varies(arg)]
    scales = len(varying) == 1 and (node.op == "mul" or (node.op == "div" and varying[0] is node.args[0]))
    return affine.issuperset(varying) and (scales or node.op in ("name", "add", "sub", "neg"))


def is_lost_in_rounding(node: Node, bindings: Bindings, margin: float = 2) -> BoolArray:
    """Whether it is zero, or no larger than the rounding of its own terms."""
    value = evaluate([node], bindings)[0]
    if not node.args:
        return np.asarray(value == 0)
    bound = evaluate([rounding_bounds([node], exact_leaves=False)[node]], bindings)[0]
    return np.asarray((value == 0) | ((np.abs(value) / margin <= bound) & np.isfinite(bound)))


def may_cancel(roots: Sequence[Node]) -> bool:
    """Whether some step can lose the digits of a rounded argument: a sum, or a function at its zero.

    The error of an inner sum or integral is counted in the same way.
    """
    harmless = having(Trait.NEVER_ZERO | Trait.MULTIPLICATIVE) | {"mul", "div", "pow", "profile", "tanh"}
    return any(root.reduces for root in roots) or any(
        node.op not in harmless and any(arg.args for arg in node.args) for node in walk(roots)
    )
