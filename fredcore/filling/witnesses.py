"""Functions of the scanned parameter that show where a kernel is not analytic in it, however faintly."""

from collections.abc import Iterator, Sequence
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


@lru_cache(maxsize=64)
def _trees(roots: tuple[Node, ...], over: str) -> _Trees:
    denominators, others = [], [root for root in roots if over in root.names]
    for node in singular_nodes(roots, over):
        denominator, function = (
            denominator_of(node),
            OPERATIONS.get(node.op) if isinstance(node.op, str) else None,
        )
        if node.op == "pow":
            is_whole = node.args[1].op == "number" and node.args[1].value == round(node.args[1].value.real)
            branching = None if is_whole else node.args[0]
        else:
            has_cut = function is not None and (function.has(Trait.CUT) or "order" in function.arguments)
            branching = node.args[-1] if has_cut else None
        if branching is not None and not varies(branching):
            # Near 0 a logarithm's rounding is that of 1.
            others.append(apply("add", number(1), apply("log", branching)))
        elif branching is None and denominator is not None and not varies(denominator):
            denominators.append(denominator)
        # In a tail a denominator's logarithm is no guide: cosh(a·x) has zeros for any a off the real axis.
        others.append(apply("div", number(1), node.args[1]) if node.op == "div" else node)
    return _Trees(
        *([node for node in dict.fromkeys(nodes) if over in node.names] for nodes in (denominators, others))
    )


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
    features: Sequence[tuple[float, float]] = landmarks.features[
        :: 1 + len(landmarks.features) // _MOST_ANCHORS
    ]
    anchors = [
        *features,
        *((place, 1.0) for place in [*(ends or [0.0]), *landmarks.breakpoints[:_MOST_ANCHORS]]),
    ]
    parts = [centre + side * width * _REACHES for centre, width in dict.fromkeys(anchors) for side in (-1, 1)]
    x = np.unique(np.concatenate([*parts, start + (stop - start) * _SHARES if len(ends) == 2 else []]))
    x = x[(start < x) & (x < stop)]
    if operator.system:
        return {"x": x}
    return {"x": np.tile(x, 3), "y": np.concatenate([np.roll(x, 1), np.roll(x, len(x) // 3), x[::-1]])}
