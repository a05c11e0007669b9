"""The derivatives of abs and sign hold for complex arguments. For real ones most of their terms are zero."""

from fredcore.expression import Node, replace, walk
from fredcore.expression.functions import COMPARISONS
from fredcore.expression.rules import ZERO, simplified

_ALWAYS_REAL = COMPARISONS | {"abs", "real", "imag"}
_KEEP_REAL = {"add", "sub", "neg", "mul", "div", "sign", "min", "max", "where"}
_KEEP_REAL |= {"exp", "sin", "cos", "sinh", "cosh", "tanh", "sech"}


def for_real_x(root: Node) -> Node:
    """An equal tree without real, imag and conj of what is plainly real. A parameter may be complex."""
    nodes = walk([root])
    if not any(node.op in ("real", "imag", "conj") for node in nodes):
        return root
    rebuilt: dict[Node, Node] = {}
    real = {ZERO}
    for node in nodes:
        args = [rebuilt[arg] for arg in node.args]
        if node.op in ("real", "imag", "conj") and args[0] in real:
            new = ZERO if node.op == "imag" else args[0]
        elif args and node.profile is None:
            new = simplified(node.op, *args)
        else:
            (new,) = replace([node], dict(zip(node.args, args, strict=True)))
        rebuilt[node] = new
        is_whole_power = new.op == "pow" and new.args[1].op == "number" and new.args[1].value.real % 1 == 0
        keeps_real = new.op in _KEEP_REAL or is_whole_power
        is_leaf = new.name == "x" or (new.op == "number" and not new.value.imag)
        if is_leaf or new.op in _ALWAYS_REAL or (keeps_real and real.issuperset(new.args)):
            real.add(new)
    return rebuilt[root]
