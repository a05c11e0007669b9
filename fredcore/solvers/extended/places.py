"""The ends and breakpoints of a kernel's domain, to more digits than any mesh asks for.

Doubles show where they are. A jump at 0.1 that was left at the nearest double would cost the 17th digit.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from flint import acb, arb, ctx

from fredcore.expression import Node, walk
from fredcore.expression.ball_arithmetic import ball_values
from fredcore.expression.build import apply, substitute
from fredcore.expression.functions import having
from fredcore.expression.traits import Trait
from fredcore.expression.tree import COORDINATES, variable

PLACE_BITS = 4096
_NEAR = 1e-12
"""A zero within this share of a breakpoint is that breakpoint."""
_SECANT_STEPS = 14
"""Each multiplies the digits by 1.6, from sixteen."""
_MOST_CANDIDATES = 64
_COMPARING = having(Trait.COMPARISON) | having(Trait.SWITCHES)


def exact_ends(ends: Sequence[Node], parameters: Mapping[str, complex]) -> list[arb]:
    with ctx.workprec(PLACE_BITS):
        found = ball_values(ends, {name: acb(value) for name, value in parameters.items()})
        return [end.item().real.mid() for end in found]


def exact_breakpoint(place: float, nodes: Sequence[Node], parameters: Mapping[str, complex]) -> arb:
    """The zero, nearest to `place`, of an argument of a function in the kernel; or else `place` itself."""
    balls = {name: acb(value) for name, value in parameters.items()}
    step = _NEAR * (abs(place) or 1.0)
    with ctx.workprec(PLACE_BITS):
        for argument in _arguments(nodes):

            def value(x: arb, argument: Node = argument) -> arb:
                return ball_values([argument], {**balls, "x": acb(x)})[0].item().real.mid()  # type: ignore[no-any-return]

            x = [arb(place) - step, arb(place) + step]
            y = [value(x[0]), value(x[1])]
            if not y[0] * y[1] < 0:
                continue
            while len(x) < _SECANT_STEPS and y[-1] != 0 and y[-1] != y[-2]:
                x.append((x[-1] - y[-1] * (x[-1] - x[-2]) / (y[-1] - y[-2])).mid())
                y.append(value(x[-1]))
            if abs(x[-1] - place) < step and abs(y[-1]) < abs(y[0]) * np.finfo(float).tiny:
                return x[-1]
    return arb(place)


def _arguments(nodes: Sequence[Node]) -> list[Node]:
    """What may change sign at a breakpoint, as trees in x."""
    found: list[Node] = []
    for node in walk(nodes):
        if len(node.names & COORDINATES) == 1 and node.op not in ("add", "sub", "neg", "mul"):
            found += [apply("sub", *node.args)] if node.op in _COMPARING else node.args
    varying = [node for node in found if node.names & COORDINATES]
    return list(dict.fromkeys(substitute(varying, {"y": variable("x")})))[:_MOST_CANDIDATES]
