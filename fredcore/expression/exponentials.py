"""Products of exponentials as one exponential, whose range can be known where each factor's overflows."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from fredcore.expression.build import apply, replace
from fredcore.expression.tree import COORDINATES, Node, number, varies, walk

_ONE = number(1)
_MOST_FACTORS = 32
"""Each partial product is merged too, so the work grows as the square of this."""


class _Product(NamedTuple):
    """rest·exp(Σ powers[node]·node)."""

    rest: Node
    powers: dict[Node, complex]
    is_merged: bool = False
    """Whether it has several exponentials, and one of them holds both x and y."""


def with_exponentials_merged(roots: Sequence[Node]) -> list[Node]:
    """Equal trees. A product of factors that each hold only x, or only y, stays as it is."""
    products: dict[Node, _Product] = {}
    rebuilt: dict[Node, Node] = {}
    for old in walk(roots, descend=varies):
        node = replace([old], {arg: rebuilt[arg] for arg in old.args})[0] if varies(old) else old
        if varies(node) and (product := _product(node, products)) and len(product.powers) <= _MOST_FACTORS:
            node = _tree(product) if product.is_merged else node
            products[node] = product
        rebuilt[old] = node
    return [rebuilt[root] for root in roots]


def _product(node: Node, products: dict[Node, _Product]) -> _Product | None:
    if node.op == "exp":
        exponent = node.args[0]
        return _Product(_ONE, {exponent.args[0]: -1} if exponent.op == "neg" else {exponent: 1})
    if node.op not in ("mul", "div", "pow") or not any(arg in products for arg in node.args):
        return None
    first, last = (products.get(arg) or _Product(arg, {}) for arg in node.args)
    if node.op == "pow":
        power = node.args[1].value
        if node.args[1].op != "number" or power != round(power.real):
            return None
        rest = first.rest if first.rest is _ONE else apply("pow", first.rest, node.args[1])
        return first._replace(rest=rest, powers={key: each * power for key, each in first.powers.items()})
    sign, powers = 1 if node.op == "mul" else -1, dict(first.powers)
    for key, each in last.powers.items():
        powers[key] = powers.get(key, 0) + sign * each
    is_joint = bool(first.powers and last.powers) and any(key.names >= COORDINATES for key in powers)
    return _Product(
        _times(first.rest, last.rest, node.op), powers, is_joint or first.is_merged or last.is_merged
    )


def _times(first: Node, last: Node, op: str = "mul") -> Node:
    return first if last is _ONE else last if first is _ONE and op == "mul" else apply(op, first, last)


def _tree(product: _Product) -> Node:
    terms = [_times(number(power), key) for key, power in product.powers.items() if power]
    exponent = reduce(lambda total, term: apply("add", total, term), terms) if terms else number(0)
    return _times(product.rest, apply("exp", exponent))
