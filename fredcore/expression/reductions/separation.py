"""A term as a short sum of products f(rows, x)·g(columns, x)·w(x), so that its sum is a matrix product."""

from itertools import product
from typing import NamedTuple

from fredcore.expression.build import apply
from fredcore.expression.rules import ONE, ZERO, simplified
from fredcore.expression.tree import Node, number, walk

_MOST_PRODUCTS = 8
_WHOLE_POWERS = frozenset(range(-16, 17)) - {0}


class Product(NamedTuple):
    left: Node = ONE
    right: Node = ONE
    weight: Node = ONE
    """It holds neither side's names."""
    outer: Node = ONE
    """It is free of x, and may hold the names of both sides."""

    def combined(self, op: str, other: "Product") -> "Product":
        return Product(*(simplified(op, mine, theirs) for mine, theirs in zip(self, other, strict=True)))


_MINUS = Product(weight=number(-1))


def separated(body: Node, left: frozenset[str], right: frozenset[str]) -> list[Product] | None:
    """The products, for these names of the rows and of the columns; None if it is no such sum."""

    def is_mixed(node: Node) -> bool:
        return not (left.isdisjoint(node.names) or right.isdisjoint(node.names))

    known: dict[Node, list[Product] | None] = {}
    for node in walk([body], descend=is_mixed):
        if not is_mixed(node):
            role = "left" if node.names & left else "right" if node.names & right else "weight"
            known[node] = [Product(**{role: node})]
        else:
            found = _from_arguments(node, [known[arg] for arg in node.args]) or _by_addition(
                node, left, right
            )
            known[node] = found if found and len(found) <= _MOST_PRODUCTS else None
    return known[body] if "x" in body.names else None


def _from_arguments(node: Node, args: list[list[Product] | None]) -> list[Product] | None:
    first, last = args[0], args[-1]
    if "x" not in node.names:
        return [Product(outer=node)]
    if first is None or last is None:
        return None
    match node.op:
        case "add":
            return first + last
        case "sub" | "neg":
            return first * (node.op == "sub") + [each.combined("mul", _MINUS) for each in last]
        case "mul" | "div" if node.op == "mul" or len(last) == 1:
            return [mine.combined(node.op, theirs) for mine, theirs in product(first, last)]
        case "pow" if len(first) == 1 and node.args[1].value in _WHOLE_POWERS:
            return [Product(*(ONE if part is ONE else apply("pow", part, node.args[1]) for part in first[0]))]
    return None


def _by_addition(node: Node, left: frozenset[str], right: frozenset[str]) -> list[Product] | None:
    """Not for a sine, which would lose its digits on the diagonal."""
    if node.op not in ("exp", "cos") or not (parts := summands(node.args[0], left, right)):
        return None
    a, b = parts
    products = [Product(apply(node.op, a), apply(node.op, b))]
    if node.op == "cos":
        products.append(Product(apply("sin", a), apply("sin", b), number(-1)))
    return products


def summands(argument: Node, left: frozenset[str], right: frozenset[str]) -> tuple[Node, Node] | None:
    """a and b with argument = a + b, where a is free of the right names and b of the left ones."""
    known: dict[Node, tuple[Node, Node] | None] = {}
    for node in walk([argument], descend=lambda node: bool(node.names & left and node.names & right)):
        if not (node.names & left and node.names & right):
            known[node] = (ZERO, node) if node.names & right else (node, ZERO)
            continue
        parts = [pair for arg in node.args if (pair := known[arg])]
        plain = [arg.names.isdisjoint(left | right) for arg in node.args]
        known[node] = None
        if len(parts) < len(node.args):
            continue
        if (node.op == "mul" and any(plain)) or (node.op == "div" and plain[1]):
            parts[plain.index(True)] = (node.args[plain.index(True)],) * 2
        elif node.op not in ("add", "sub", "neg"):
            continue
        a, b = (simplified(node.op, *side) for side in zip(*parts, strict=True))
        known[node] = a, b
    return known[argument]
