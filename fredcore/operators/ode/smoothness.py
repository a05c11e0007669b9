"""Whether a coefficient can be differentiated in x."""

from enum import IntEnum

from fredcore.expression import Node
from fredcore.expression.equations import DERIVATIVE
from fredcore.expression.parser import HIGHEST_PROFILE_DERIVATIVE
from fredcore.operators.ode.algebra import Algebra


class Roughness(IntEnum):
    SMOOTH = 0
    KINKED = 1
    """It has a derivative, but one that jumps or that samples give less accurately."""
    JUMPING = 2
    """Its derivative holds a delta function, or is more than samples give."""


class Smoothness:
    def __init__(self, algebra: Algebra) -> None:
        self._algebra = algebra
        self._known: dict[Node, Roughness] = {}

    def __call__(self, node: Node) -> Roughness:
        for part in self._algebra.walk(node, lambda part: part not in self._known):
            if part not in self._known:
                self._known[part] = max([_own(part), *(self._known[arg] for arg in part.args)])
        return self._known[node]


def _own(node: Node) -> Roughness:
    """What this one operation does to smooth arguments."""
    if "x" not in node.names:
        return Roughness.SMOOTH
    if node.profile is not None:
        return Roughness.KINKED if node.order < HIGHEST_PROFILE_DERIVATIVE else Roughness.JUMPING
    if node.op in ("lt", "le", "sign", "acot", DERIVATIVE):
        return Roughness.JUMPING
    return Roughness.KINKED if node.op in ("abs", "min", "max") else Roughness.SMOOTH
