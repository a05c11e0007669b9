"""Symbolic differentiation of a tree, by the chain rule: d f(u₁, …, uₙ) = Σⱼ (∂f/∂uⱼ)·duⱼ.

This is the forward mode of Griewank and Walther, Evaluating Derivatives (2nd ed., SIAM 2008), chapter 3.
Equal sub-trees are one node, so each order multiplies the number of nodes by a small constant at most.
"""

from collections.abc import Mapping, Sequence

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.expression.functions import OPERATIONS
from fredcore.expression.parser import HIGHEST_PROFILE_DERIVATIVE
from fredcore.expression.rules import ONE, ZERO, apply_rule, simplified
from fredcore.expression.tree import Node, Reduction, profile_call, walk
from fredcore.limits import DEFAULT_LIMITS, Limits


def differentiate(
    roots: Sequence[Node],
    name: str,
    field: str,
    *,
    order: int = 1,
    limits: Limits = DEFAULT_LIMITS,
    most_of_profile: int = HIGHEST_PROFILE_DERIVATIVE,
) -> list[Node]:
    """The derivative of each tree with respect to `name`. `field` is blamed if there is none.

    The increment is real, so conj, abs, real and imag have derivatives too. A piecewise expression is
    differentiated piece by piece: the δ of a jump is not part of the result.
    """
    for _ in range(order):
        derivatives: dict[Node, Node] = {}
        for node in walk(roots, descend=lambda node: name in node.names):
            if name not in node.names:
                derivatives[node] = ZERO
            else:
                derivatives[node] = (
                    _chain_rule(node, derivatives, field, most_of_profile) if node.args else ONE
                )
        roots = [derivatives[root] for root in roots]
        limits.require("expression_nodes", len(walk(roots)), field)
    return list(roots)


def _chain_rule(node: Node, derivatives: Mapping[Node, Node], field: str, most_of_profile: int) -> Node:
    if node.profile is not None:
        if node.order >= most_of_profile:
            detail = (
                f"this needs derivative {node.order + 1} of a profile, and samples give only "
                f"{most_of_profile}. Give a derivative as a profile of its own."
            )
            raise FredholmError(ProblemCode.INVALID_SPEC, detail, field=field)
        outer = profile_call(node.profile, node.order + 1, node.args[0])
        return simplified("mul", outer, derivatives[node.args[0]])
    if isinstance(node.op, Reduction):
        total = ZERO
        for position, arg in enumerate(node.args):
            if derivatives[arg] is not ZERO:
                change = simplified("mul", node.op.partial(node.args, position, field), derivatives[arg])
                # An end that stands still may be one at which the integrand has no value.
                total = simplified(
                    "add",
                    total,
                    change
                    if position > 1 or not derivatives[arg].args
                    else simplified("where", derivatives[arg], change, ZERO),
                )
        return total
    if node.op not in OPERATIONS:
        detail = "this needs the derivative of a delta function. Smooth the jump that it comes from."
        raise FredholmError(ProblemCode.INVALID_SPEC, detail, field=field)
    function, total = OPERATIONS[node.op], ZERO
    for arg, role, rule in zip(node.args, function.arguments, function.differentials, strict=True):
        if derivatives[arg] is ZERO:
            continue
        if rule is None:
            detail = f"{node.op} has no closed derivative in its {role}. Keep the {role} constant."
            raise FredholmError(ProblemCode.INVALID_SPEC, detail, field=field)
        total = simplified("add", total, apply_rule(rule, node, d=derivatives[arg]))
    return total
