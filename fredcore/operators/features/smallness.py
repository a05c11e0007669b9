"""How small a kernel is where one of its profiles is small, which says whether a cut tail can matter."""

from collections.abc import Sequence

from fredcore.expression import Node, walk
from fredcore.expression.functions import having
from fredcore.expression.traits import Trait
from fredcore.expression.tree import Reduction, varies

_SAME_ORDER, _MAGNIFYING = having(Trait.HOMOGENEOUS), having(Trait.MAGNIFIES)


def order_in(calls: Sequence[Node], roots: Sequence[Node]) -> float:
    """A power p such that a small change d in these calls changes the trees by about d^p at most.

    It is 2 for u(x)^2, but 1 for u(x)*u(y), and 0 where nothing can be said, as for log(u(x)).
    """
    nodes, own = walk(roots), set(calls)
    if any(isinstance(node.op, Reduction) and node.op.body.sampled for node in nodes):
        return 0
    for node in nodes:
        if not own.isdisjoint(node.args):
            own.add(node)
    if any(arg in own for node in nodes for arg in _magnified_arguments(node)):
        return 0
    if len({call.args for call in calls}) > 1:
        return 1
    orders: dict[Node, float] = {}
    for node in nodes:
        if node in own:
            orders[node] = 1 if node in calls else _combine(node, [orders[arg] for arg in node.args])
        else:
            # Another factor that varies may grow in the tail.
            orders[node] = -float("inf") if varies(node) else 0
    terms = walk(roots, descend=lambda node: node.op in ("add", "sub"))
    return max(1, min(orders[term] for term in terms if term in own and term.op not in ("add", "sub")))


def _combine(node: Node, orders: list[float]) -> float:
    if node.op in ("mul", "div"):
        return sum(orders)
    if node.op in ("add", "sub") or node.op in _SAME_ORDER:
        return min(orders)
    if node.op == "pow" and node.args[1].op == "number":
        return orders[0] * node.args[1].value.real
    return min(0, *orders)


def _magnified_arguments(node: Node) -> Sequence[Node]:
    if node.op in _MAGNIFYING or (node.op == "pow" and node.args[1].value.real < 1):
        return node.args[:1]
    return node.args[1:] if node.op == "div" else ()
