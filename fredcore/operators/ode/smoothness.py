"""Whether a coefficient can be differentiated in x.

The tree shows where a coefficient may jump. Whether it does is tried at its breakpoints: first for arbitrary
parameters, to choose the reduction, and again for those of a job, so that no delta function is ever lost.
"""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from fredcore.arrays import Bindings, BoolArray, FloatArray, Interval
from fredcore.expression import Node, evaluate, variable, walk
from fredcore.expression.analyticity import denominator_of
from fredcore.expression.equations import DERIVATIVE
from fredcore.expression.functions import OPERATIONS, OPERATORS
from fredcore.expression.parser import HIGHEST_PROFILE_DERIVATIVE
from fredcore.operators.features.landmarks import LandmarkFinder
from fredcore.operators.ode.algebra import Algebra, is_rational

_STEPS = np.array([1e-11, 1e-7, 1e-3])
"""From a breakpoint, as shares of its size. Across a jump the first shows as large a gap as the second."""
_NOISE = 1e-13
_COST_OF_A_TRIAL = 4000
"""In steps of the algebra, which takes about as long for so many."""


class Roughness(IntEnum):
    SMOOTH = 0
    KINKED = 1
    """It has a derivative, but one that jumps or that samples give less accurately."""
    JUMPING = 2
    """Its derivative holds a delta function."""
    BARRED = 3
    """It holds a delta function already, or the highest derivative that samples give."""


class Smoothness:
    def __init__(self, algebra: Algebra, domain: Sequence[Node] = ()) -> None:
        self._algebra = algebra
        self._shown: dict[Node, Roughness] = {}
        self._tried: dict[Node, Roughness] = {}
        ends = [end.value.real for end in domain if end.op == "number"]
        self._domain = (ends[0], ends[1]) if len(ends) == 2 and ends[0] < ends[1] else (-np.inf, np.inf)

    def at_worst(self, node: Node) -> Roughness:
        """As far as its operations show."""
        for part in self._algebra.walk(node, lambda part: part not in self._shown):
            if part not in self._shown:
                self._shown[part] = max([_own(part), *(self._shown[arg] for arg in part.args)])
        return self._shown[node]

    def __call__(self, node: Node) -> Roughness:
        """The same, but pieces that meet, as those of a broken line do, make only a kink."""
        if (roughness := self.at_worst(node)) is not Roughness.JUMPING:
            return roughness
        if node not in self._tried:
            self._algebra.spend(_COST_OF_A_TRIAL)
            bindings = {name: 0.5 + variable(name).digest[0] / 257 for name in node.names - {"x"}}
            # Other parameters may move a breakpoint into the domain, or make one where these make none.
            places = _breakpoints(node, (-np.inf, np.inf) if bindings else self._domain, bindings)
            is_open = (bindings and not places.size) or _jumps_at(node, places, bindings).any()
            self._tried[node] = Roughness.JUMPING if is_open else Roughness.KINKED
        return self._tried[node]


def _own(node: Node) -> Roughness:
    """What this one operation does to smooth arguments."""
    if "x" not in node.names:
        return Roughness.SMOOTH
    if node.profile is not None:
        return Roughness.KINKED if node.order < HIGHEST_PROFILE_DERIVATIVE else Roughness.BARRED
    if node.op == DERIVATIVE:
        return Roughness.BARRED
    if node.op in ("lt", "le", "sign"):
        return Roughness.JUMPING
    return Roughness.KINKED if node.op in ("abs", "min", "max") else Roughness.SMOOTH


def may_jump(node: Node) -> bool:
    """Whether it switches, or may hide a jump behind a cut or a pole, as x/sqrt(x²) and atan(1/x) do."""
    with_pole: set[Node] = set()
    for part in walk([node], lambda part: "x" in part.names):
        if "x" not in part.names or not part.args:
            continue
        is_over_pole = not with_pole.isdisjoint(part.args)
        if part.op == "pow":
            is_rough = not is_rational(part) and (is_over_pole or "x" in part.args[0].names)
        else:
            is_rough = is_over_pole and part.op not in OPERATORS
        if is_rough or _own(part) is Roughness.JUMPING or (not part.profile and OPERATIONS[part.op].rough_at):
            return True
        divisor = None if part.op == "pow" and part.args[1].value.real > 0 else denominator_of(part)
        if is_over_pole or (divisor is not None and divisor.op != "cosh" and "x" in divisor.names):
            with_pole.add(part)
    return False


def jumps_inside(node: Node, domain: Interval, bindings: Bindings) -> FloatArray:
    places = _breakpoints(node, domain, bindings)
    return places[_jumps_at(node, places, bindings)]


def _breakpoints(node: Node, domain: Interval, bindings: Bindings) -> FloatArray:
    return np.array(LandmarkFinder([node]).find(bindings, domain, ()).breakpoints)


def _jumps_at(node: Node, places: FloatArray, bindings: Bindings) -> BoolArray:
    steps = _STEPS[:, None] * np.where(places == 0, 1e-3, np.abs(places))
    left, right = (evaluate([node], {**bindings, "x": places + side * steps})[0] for side in (-1, 1))
    with np.errstate(all="ignore"):
        gaps, size = np.abs(right - left), np.maximum(np.abs(left), np.abs(right)).max(axis=0, initial=0)
        return np.asarray((gaps[0] > gaps[1] / 2) & (gaps[0] > _NOISE * size))
