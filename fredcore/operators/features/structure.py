"""What a formula's tree says of its kernel: where it is smooth, and whether K(x, y) = Σ fᵢ(x)·gᵢ(y).

Such a sum of r terms has a determinant of order r (Atkinson, The Numerical Solution of Integral Equations of
the Second Kind, Cambridge 1997, chapter 2).
"""

from collections.abc import Iterator
from functools import lru_cache, reduce
from typing import NamedTuple

from fredcore.expression import Formula, Node, apply, free_names, number, variable, walk
from fredcore.expression.build import opened
from fredcore.expression.functions import OPERATIONS, having
from fredcore.expression.traits import Trait
from fredcore.expression.tree import COORDINATES, Reduction

_SMOOTH, _MULTIPLICATIVE = having(Trait.ENTIRE), having(Trait.MULTIPLICATIVE)
_ADDITION_RANKS = {
    name: function.addition_rank for name, function in OPERATIONS.items() if function.addition_rank
}
"""The rank of f(a(x) + b(y))."""
MOST_RANK = 8
"""A bound on the rank is used only up to this. Higher ones come from long products, and are loose."""
_HIGH_RANK = MOST_RANK + 1


class Structure(NamedTuple):
    smooth_diagonal: bool
    smooth_ends: bool
    rank: int | None
    """A small bound on the operator's rank, if it is a short sum of products f(x)g(y)."""
    rippled: bool = False
    """It holds a spline's derivative, whose ripple lies hidden below coefficients that decay fast."""


UNKNOWN = Structure(smooth_diagonal=False, smooth_ends=False, rank=None)


@lru_cache(maxsize=64)
def structure_of(formula: Formula, short: frozenset[Node] = frozenset()) -> Structure:
    """The `short` sums and integrals have no tail that could make them rougher than their terms."""
    nodes = walk(formula.nodes)
    rough = {names & COORDINATES for node in nodes for names in _rough_names(node, short)}
    ranks = _ranks(nodes)
    rank = sum(ranks[entry] for entry in formula.nodes if entry is not number(0))
    rippled = any(node.profile is not None and node.order > 0 for node in nodes)
    return Structure(
        COORDINATES not in rough, not any(rough), rank if 0 < rank <= MOST_RANK else None, rippled
    )


def _rough_names(node: Node, short: frozenset[Node]) -> Iterator[frozenset[str]]:
    """The names of each part in which this step may be rough."""
    if node not in short:
        yield from [argument.names] if (argument := _rough_argument(node)) else ()
        return
    assert isinstance(node.op, Reduction), "only these are short"
    bound, ends = variable("(bound)"), free_names(node.args[:2]) & COORDINATES
    yield ends if node.op.kind == "sum" else frozenset()
    for part in walk([opened(node, bound)]):
        for names in _rough_names(part, frozenset()):
            if bound.name not in names or node.op.kind == "sum":
                yield names
            else:
                # A kink that moves with x may meet one that moves with y.
                yield node.names if names & COORDINATES else ends


def _rough_argument(node: Node) -> Node | None:
    """The part of the node on which it may depend in a way that is not smooth; None if there is none."""
    if node.op == "div":
        return node.args[1]
    if node.op == "where":
        return node.args[0]
    return node if node.args and node.op not in _SMOOTH and not _whole_exponent(node) else None


def _whole_exponent(node: Node) -> int:
    """The exponent, if the node is a positive whole power; else 0."""
    value = node.args[1].value if node.op == "pow" else 0
    return int(value.real) if value.imag == 0 and 0 < value.real < 100 and value.real % 1 == 0 else 0


def _ranks(nodes: list[Node]) -> dict[Node, int]:
    ranks: dict[Node, int] = {}
    additive: set[Node] = set()
    for node in nodes:
        if not node.names >= COORDINATES:
            ranks[node] = 1
            additive.add(node)
            continue
        varying = [arg for arg in node.args if arg.names & COORDINATES]
        scaled = len(varying) == 1 and (node.op == "mul" or (node.op == "div" and varying[0] is node.args[0]))
        if additive.issuperset(varying) and (scaled or node.op in ("add", "sub", "neg")):
            additive.add(node)
        rank = _rank(node, [ranks[arg] for arg in node.args], additive.issuperset(node.args))
        ranks[node] = min(rank, 2 if node in additive else _HIGH_RANK)
    return ranks


def _rank(node: Node, ranks: list[int], of_additive: bool) -> int:
    if node.op in ("add", "sub", "neg"):
        return sum(ranks)
    if node.op == "mul" or (node.op == "div" and ranks[1] == 1):
        return ranks[0] * ranks[1]
    if exponent := _whole_exponent(node):
        return exponent + 1 if ranks[0] == 2 else int(ranks[0] ** exponent)
    if node.op in _MULTIPLICATIVE or (node.op == "pow" and not node.args[1].names & COORDINATES):
        return 1 if ranks[0] == 1 else _HIGH_RANK
    return _ADDITION_RANKS.get(node.op, _HIGH_RANK) if of_additive else _HIGH_RANK


def split_factor(formula: Formula, name: str) -> tuple[Node, Formula] | None:
    """c and K, if a scalar kernel is c·K(x, y) and only c depends on that name."""
    if formula.size > 1:
        return None
    outer: list[tuple[str, Node]] = []
    inner: list[tuple[str, Node]] = []
    pending = [("mul", formula.nodes[0])]
    while pending:
        op, node = pending.pop()
        if name not in node.names:
            inner.append((op, node))
        elif not node.names & COORDINATES:
            outer.append((op, node))
        elif node.op == "neg":
            pending += [(op, node.args[0]), ("mul", number(-1))]
        elif node.op in ("mul", "div") and len(pending) + len(inner) + len(outer) < 100:
            pending += [(op, node.args[0]), ("mul" if op == node.op else "div", node.args[1])]
        else:
            return None
    factor, rest = (
        reduce(lambda product, step: apply(step[0], product, step[1]), steps, number(1))
        for steps in (outer, inner)
    )
    return factor, Formula([[rest]])
