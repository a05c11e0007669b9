"""The derivative of an integral whose integrand jumps at a place that moves."""

import numpy as np

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.expression.build import apply, replace, substitute
from fredcore.expression.differentiation import differentiate
from fredcore.expression.program import evaluate
from fredcore.expression.reductions.places import coefficients
from fredcore.expression.rules import ONE, ZERO, simplified
from fredcore.expression.tree import Node, number, walk


def moving_jumps(body: Node, name: str, first: Node, last: Node, field: str) -> Node:
    """Σ (f(ρ−) − f(ρ+))·∂ρ/∂name, over the places ρ between the ends at which the integrand jumps."""
    steps: dict[float, list[tuple[Node, Node, Node]]] = {}
    for node in walk([body]):
        if node.op not in ("lt", "le", "sign") or not {"x", name} <= node.names:
            continue
        gap = node.args[0] if node.op == "sign" else apply("sub", node.args[1], node.args[0])
        if not (terms := coefficients(gap)) or len(terms) != 2:
            detail = (
                "this needs the derivative of an integral whose integrand jumps along a curve. "
                "Split the integral there, so that the jump is at an end."
            )
            raise FredholmError(ProblemCode.INVALID_SPEC, detail, field=field)
        place = simplified("neg", simplified("div", *terms))
        steps.setdefault(_fingerprint(place, body), []).append(
            (node, place, apply("sign", apply("real", terms[1])))
        )
    total = ZERO
    for together in steps.values():
        place = apply("real", together[0][1])
        sides = []
        for side in (number(-1), ONE):
            signs = {node: simplified("mul", side, slope) for node, _, slope in together}
            values = {
                node: sign if node.op == "sign" else apply("lt", ZERO, sign) for node, sign in signs.items()
            }
            sides.append(substitute(replace([body], values), {"x": place})[0])
        jump = simplified("mul", simplified("sub", *sides), differentiate([place], name, field)[0])
        inside = apply("sub", apply("lt", first, place), apply("le", last, place))
        total = simplified("add", total, simplified("where", inside, simplified("mul", inside, jump), ZERO))
    return total


def _fingerprint(place: Node, body: Node) -> float:
    """The same for places that are equal, however they are written."""
    names = sorted(body.names)
    value = evaluate([place], dict(zip(names, np.sqrt(np.arange(len(names)) + 0.37).tolist(), strict=True)))[
        0
    ]
    return round(float(value.real), 12)
