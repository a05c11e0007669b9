"""The rules in the table of functions, such as "cos(x)*d", applied to a node of a tree."""

from functools import cache

from fredcore.expression.build import apply
from fredcore.expression.functions import OPERATIONS
from fredcore.expression.parser import parse_rule
from fredcore.expression.tree import Node, number, walk

ZERO, ONE = number(0), number(1)
_NEUTRAL = {"0": ZERO, "1": ONE}


def apply_rule(rule: str, node: Node, **others: Node) -> Node:
    """The rule's tree, with the node's arguments and the `others` in place of its names."""
    values = dict(zip(OPERATIONS[node.op].arguments, node.args, strict=True)) | others
    parts, built = _parts_of(rule, exact=node.exact), dict[Node, Node]()
    for part in parts:
        if part.args:
            built[part] = simplified(part.op, *(built[arg] for arg in part.args))
        else:
            built[part] = values[part.name] if part.name else _NEUTRAL.get(part.digits, part)
    return built[parts[-1]]


@cache
def _parts_of(rule: str, *, exact: bool) -> list[Node]:
    return walk([parse_rule(rule, exact=exact)])


def simplified(op: str, *args: Node) -> Node:
    """`apply`, but with the identities of 0 and 1.

    Users' text is never simplified so: 0·∞ must stay NaN there, and its tree is part of the cache's keys.
    """
    first, last = args[0], args[-1]
    if (op == "mul" and ZERO in args) or (op == "div" and first is ZERO):
        return ZERO
    if (op in ("add", "sub") and last is ZERO) or (op in ("mul", "div", "pow") and last is ONE):
        return first
    if (op == "add" and first is ZERO) or (op == "mul" and first is ONE):
        return last
    if op == "sub" and first is ZERO:
        return simplified("neg", last)
    if op == "neg" and first.op == "neg":
        return first.args[0]
    if op == "pow" and last is ZERO:
        return ONE
    if op == "where" and args[1] is last:
        return last
    return apply(op, *args)
