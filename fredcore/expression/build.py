"""Building and rewriting trees, with constants folded so that 1/2 and 0.5 are one tree."""

import cmath
from collections.abc import Mapping, Sequence

import numpy as np

from fredcore.expression.functions import OPERATIONS, having
from fredcore.expression.program import as_values
from fredcore.expression.traits import Trait
from fredcore.expression.tree import Node, Reduction, number, operation, profile_call, variable, walk

_EXACT_ZEROS = having(Trait.EXACT_ZEROS)
_ONE, _TWO = number(1), number(2)
CANCELLING = frozenset({"tanh", "erf"})
"""The functions that are rewritten in a sum with 1, alone or squared."""


def apply(op: str, *args: Node) -> Node:
    """The operation on its arguments, or its value if they are all numbers."""
    if any(arg.op != "number" for arg in args) or op not in OPERATIONS or isinstance(op, Reduction):
        return _without_cancellation(op, args) or operation(op, *args)
    with np.errstate(all="ignore"):
        value = complex(OPERATIONS[op].compute(*(as_values(arg.value) for arg in args)))
    # What overflows or underflows is left to the evaluator, which can still get it right.
    exact = op in _EXACT_ZEROS or any(arg.value == 0 for arg in args)
    if cmath.isfinite(value) and (exact or abs(value.real) + abs(value.imag) > 1e-300):
        return number(value)
    return number(value) if op == "neg" else operation(op, *args)


def _without_cancellation(op: str, args: tuple[Node, ...]) -> Node | None:
    """An equal form of 1 ± tanh, 1 ± erf or 1 − tanh² that keeps its digits in the tail; else None.

    As written these round to zero there, where a root or a factor exp(x) may still need them.
    """
    one, two = _ONE, _TWO
    if op not in ("add", "sub") or one not in args:
        return None
    other = args[args[0] is one]
    if op == "sub" and other.op == "pow" and other.args[0].op == "tanh" and other.args[1] is two:
        stable = apply("pow", apply("sech", *other.args[0].args), two)
    elif other.op in CANCELLING:
        inner = other.args[0] if op == "sub" else apply("neg", other.args[0])
        logistic = apply("div", two, apply("add", one, apply("exp", apply("mul", two, inner))))
        stable = logistic if other.op == "tanh" else apply("erfc", inner)
    else:
        return None
    return apply("neg", stable) if op == "sub" and args[1] is one else stable


def replace(roots: Sequence[Node], replacements: Mapping[Node, Node]) -> list[Node]:
    """The trees with some sub-trees replaced. Within a sum or an integral, only calls of profiles are."""
    known = dict(replacements)
    for node in walk(roots, descend=lambda node: node not in replacements):
        if node in known:
            continue
        args = tuple(known[arg] for arg in node.args)
        if isinstance(node.op, Reduction) and node.op.body.sampled:
            calls = {old: new for old, new in replacements.items() if old.profile and new.profile}
            known[node] = operation(node.op.changed(replace([node.op.body], calls)[0]), *args)
        else:
            known[node] = rebuilt(node, args)
    return [known[root] for root in roots]


def rebuilt(node: Node, args: tuple[Node, ...]) -> Node:
    """The node's operation on other arguments."""
    if args == node.args:
        return node
    return apply(node.op, *args) if node.profile is None else profile_call(node.profile, node.order, args[0])


def opened(node: Node, place: Node) -> Node:
    """The body of a sum or an integral, with its arguments put in, and `place` for the name that it binds."""
    assert isinstance(node.op, Reduction), "only these have a body"
    return substitute([node.op.body], {"x": place, **dict(zip(node.op.names, node.args[2:], strict=True))})[0]


def substitute(roots: Sequence[Node], values: Mapping[str, Node]) -> list[Node]:
    """The trees with some names replaced, all at once."""
    return replace(roots, {variable(name): node for name, node in values.items()})
