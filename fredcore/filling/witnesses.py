"""Functions of the scanned parameter that show where a kernel is not analytic in it, however faintly."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fredcore.arrays import Array, ComplexArray, FloatArray
from fredcore.expression import Node, apply, evaluate, number
from fredcore.expression.analyticity import denominator_of, singular_nodes
from fredcore.expression.functions import OPERATIONS
from fredcore.expression.traits import Trait
from fredcore.expression.tree import varies
from fredcore.solvers.problem import Problem

_MOST_ANCHORS = 6
_REACHES = np.array([0.013, 0.17, 0.41, 0.73, 1.3, 2.3, 4.1, 7.9, 17, 41, 170])
"""Distances from a feature, in its widths, at which a kernel is read. They are irregular, to miss a 0/0."""
_SHARES = np.linspace(0.004, 0.993, 24)


class _Trees(NamedTuple):
    denominators: list[Node]
    """Free of x and y. They must not vanish."""
    others: list[Node]
    """They must be analytic."""


def _argument_of_cut(node: Node) -> Node | None:
    """If the operation has a cut along the negative axis, as a root and a Bessel function have."""
    if node.op == "pow":
        base, power = node.args
        return None if power.op == "number" and power.value == round(power.value.real) else base
    function = OPERATIONS.get(node.op) if isinstance(node.op, str) else None
    return node.args[-1] if function and (function.has(Trait.CUT) or "order" in function.arguments) else None


@lru_cache(maxsize=64)
def _trees(roots: tuple[Node, ...], over: str) -> _Trees:
    denominators, others = [], [*roots]
    for node in singular_nodes(roots, over):
        argument, denominator = _argument_of_cut(node), denominator_of(node)
        # In a tail a logarithm is no guide: cosh(a·x) goes round zero for any a off the real axis.
        if argument is not None and not varies(argument):
            # Adding 1 gives it the size that its rounding has.
            others.append(apply("add", number(1), apply("log", argument)))
        elif argument is None and denominator is not None and not varies(denominator):
            denominators.append(denominator)
        others.append(apply("div", number(1), node.args[1]) if node.op == "div" else node)

    def moving(nodes: list[Node]) -> list[Node]:
        return [node for node in dict.fromkeys(nodes) if over in node.names]

    return _Trees(moving(denominators), moving(others))


def kernel_witnesses(problem: Problem, points: ComplexArray, middle: complex) -> Iterator[Array]:
    """Arrays shaped (points, places, witnesses), for points that go round a tile about `middle`.

    The problem's operator is a settled one. Witnesses of one array are entries of one matrix.
    """
    operator, over, count = problem.operator, problem.over, len(points)
    bindings = {**problem.bindings(0), over: points[:, None]}
    trees, system = _trees(tuple(operator.nodes), over), operator.system
    for value in evaluate(trees.denominators, bindings):
        # The sum of the turns jumps where the way closes, if it has gone round a zero.
        turns = np.cumsum(np.angle(value / np.roll(value, 1, axis=0)), axis=0)
        yield (1 + np.log(np.abs(value)) + 1j * turns)[..., None]
    inverts = system is not None and over in system.inverted_names
    if inverts or any(map(varies, trees.others)):
        bindings |= _places(problem, middle)
    for value in evaluate(trees.others, bindings):
        yield value[..., None]
    if system and inverts:
        yield system.perturbation_entries(bindings["x"], bindings)
        for part in system.ends.parts:
            yield part.matrices({**bindings, over: points}, count).reshape(count, 1, -1)


def _places(problem: Problem, point: complex) -> dict[str, FloatArray]:
    """Values of x, and of y, about the kernel's features and across its domain."""
    operator, bindings = problem.operator, problem.bindings(point)
    (start, stop), landmarks = operator.domain(bindings), operator.landmarks(bindings)
    ends = [end for end in (start, stop) if np.isfinite(end)]
    features = landmarks.features[:: 1 + len(landmarks.features) // _MOST_ANCHORS]
    others = [*(ends or [0.0]), *landmarks.breakpoints[:_MOST_ANCHORS]]
    anchors = [*features, *((place, 1.0) for place in others)]
    parts = [centre + side * width * _REACHES for centre, width in dict.fromkeys(anchors) for side in (-1, 1)]
    x = np.unique(np.concatenate([*parts, start + (stop - start) * _SHARES if len(ends) == 2 else []]))
    x = x[(start < x) & (x < stop)]
    if operator.system:
        return {"x": x}
    return {"x": np.tile(x, 3), "y": np.concatenate([np.roll(x, 1), np.roll(x, len(x) // 3), x[::-1]])}
