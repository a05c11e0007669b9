"""A scalar kernel whose steps in x and y are all analytic: its table, and whether that shows all there is.

What the tree says is found once: which steps can be steep, the bound on its rounding, and its limit on the
diagonal by l'Hôpital's rule. One program then gives all of them, for many sets of parameters at once.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple

import numpy as np

from fredcore.arrays import Array, Bindings, FloatArray
from fredcore.expression import Formula, Node, apply, evaluate, replace, substitute, variable, walk
from fredcore.expression.differentiation import differentiate
from fredcore.expression.enclosure import whole_power
from fredcore.expression.functions import OPERATIONS, having
from fredcore.expression.program import Program
from fredcore.expression.rounding import rounding_bounds
from fredcore.expression.traits import Trait
from fredcore.expression.tree import COORDINATES, X, varies
from fredcore.operators.features.concealment import polynomial_degrees
from fredcore.operators.features.steepness import (
    BESSEL,
    Known,
    far_steepness,
    has_steepness,
    steepness,
    steepness_of_divisor,
    unlike,
)

_LINEAR_AT_ZERO = having(Trait.LINEAR_AT_ZERO)
_DISTANCE = apply("sub", X, variable("y"))
_MOST_NODES, _MOST_DEGREE = 300, 16
_NOUGHT = 8
"""A numerator vanishes if it is within so many times its rounding bound."""


class Table(NamedTuple):
    """A kernel at all pairs of some points. The first axis is for sets of parameters."""

    values: Array
    bounds: FloatArray
    """On the rounding error of each value."""
    steepness: FloatArray
    """At most 1 where nothing can hide. It falls as the points' spacing does, unless it is not finite."""


class _Quotient(NamedTuple):
    """A division whose denominator vanishes all along the diagonal, so that its numerator must."""

    numerator: Node
    reduced: Node
    """The denominator over x − y, which must not vanish."""
    slope: Node
    """The limit of that on the diagonal."""


class _Trees:
    """Some trees, at all pairs of some points. What holds only y is the transpose of its twin in x."""

    def __init__(self, roots: Iterable[Node]) -> None:
        self._roots = list(dict.fromkeys(roots))
        in_y = [node for node in walk(self._roots) if node.args and node.names & COORDINATES == {"y"}]
        self._program = Program(self._roots, dict(zip(in_y, substitute(in_y, {"y": X}), strict=True)))

    def __call__(self, bindings: Bindings, points: FloatArray) -> Known:
        return dict(zip(self._roots, self._program(_at_pairs(bindings, points)), strict=True))

    def in_range(self, bindings: Bindings, points: FloatArray) -> Known | None:
        values = self._program.in_range(_at_pairs(bindings, points))
        return None if values is None else dict(zip(self._roots, values, strict=True))


def _at_pairs(bindings: Bindings, points: FloatArray) -> Bindings:
    return {**bindings, "x": points[:, :, None], "y": points[:, None, :]}


class AnalyticFormula:
    def __init__(self, root: Node, degree: int, from_zero: bool) -> None:
        curved = [node for node in walk([root], descend=varies) if _is_curved(node)]
        quotients = [node for node in curved if _is_quotient(node)]
        steps = (node if "x" in node.names else _in_x(node) for node in curved if node not in quotients)
        self._factors = list(dict.fromkeys(steps))
        self._steps = unlike(self._factors)
        self._powers = [step for step in self._steps if from_zero and _is_power_at_zero(step)]
        polynomials = polynomial_degrees(self._steps)
        self._degrees = [polynomials.get(step.args[0 if step.op == "pow" else -1]) for step in self._steps]
        # A product of d pulses is narrower than each by √d.
        self._sharpening = max(1.0, degree / 2) ** 0.5
        limits = {node: apply("div", *map(_slope, node.args)) for node in quotients}
        self._trees = [root, _in_x(replace([root], limits)[0])] if limits else [root]
        """The formula; and its diagonal, if that is a limit."""
        self._quotients = [
            _Quotient(top, apply("div", bottom, _DISTANCE), _in_x(_slope(bottom)))
            for top, bottom in (node.args for node in quotients)
        ]
        self._bounds = rounding_bounds(self._trees)

    def grading(self, bindings: Bindings) -> int | None:
        """1 if it is smooth at 0; 2 if it is so in √x and √y; None if it holds other powers of them."""
        if not self._powers:
            return 1
        orders = [step.args[0] for step in self._powers if step.op in BESSEL]
        exponents = [step.args[1] for step in self._powers if step.op == "pow"]
        values = evaluate([*orders, *exponents], bindings)
        wholes = [*values[: len(orders)], *(2 * value for value in values[len(orders) :])]
        if not all(np.all(value == np.rint(np.abs(value))) for value in wholes):
            return None
        return 1 if len(orders) == len(self._powers) else 2

    def table(self, bindings: Bindings, points: FloatArray) -> Table:
        """For rows of increasing points, laid by `grading`, and parameters that are shaped (rows, 1, 1)."""
        known = self._near(bindings, points)
        parts = [
            part for step in self._steps for part in steepness(step, known, is_graded=step in self._powers)
        ]
        for top, reduced, slope in self._quotients:
            size, noise = (known[tree].diagonal(axis1=1, axis2=2) for tree in (top, self._bounds[top]))
            parts.append(np.where((np.abs(size) <= _NOUGHT * noise).all(axis=1), 0.0, np.inf))
            if varies(slope):
                parts.append(steepness_of_divisor(_with_diagonal(known[reduced], known[slope])))
        return Table(
            _with_diagonal(*(known[tree] for tree in self._trees)),
            _with_diagonal(*(known[self._bounds[tree]] for tree in self._trees)),
            self._sharpening * reduce(np.maximum, parts, np.zeros(1)),
        )

    def far_table(self, bindings: Bindings, points: FloatArray) -> Array | None:
        """Its values at points that thin out geometrically; None unless they show how large it is between."""
        if any(varies(quotient.slope) for quotient in self._quotients):
            return None
        known = self._far.in_range(bindings, points[None])
        # A factor that grows against one that decays makes a pulse where neither has one.
        if known is None or not all(np.isfinite(known[factor]).all() for factor in self._factors):
            return None
        for step, degree in zip(self._steps, self._degrees, strict=True):
            if not all(part[0] <= 1 for part in far_steepness(step, known, degree)):
                return None
        return np.asarray(_with_diagonal(*(known[tree] for tree in self._trees))[0])

    @cached_property
    def _near(self) -> _Trees:
        trees = [*self._trees, *(quotient.numerator for quotient in self._quotients)]
        divisors = [part for each in self._quotients if varies(each.slope) for part in each[1:]]
        return _Trees([*trees, *(self._bounds[tree] for tree in trees), *divisors, *self._arguments()])

    @cached_property
    def _far(self) -> _Trees:
        return _Trees([*self._trees, *self._factors, *self._arguments()])

    def _arguments(self) -> Iterator[Node]:
        return (arg for step in self._steps for arg in step.args)


@lru_cache(maxsize=64)
def analytic_formula(formula: Formula, from_zero: bool) -> AnalyticFormula | None:
    """None unless it is such a kernel, in both x and y. `from_zero`: its domain begins at 0."""
    root = formula.nodes[0]
    if formula.size > 1 or root.sampled or root.reduces or not root.names >= COORDINATES:
        return None
    nodes = walk([root])
    if len(nodes) > _MOST_NODES or not all(has_steepness(node) for node in nodes if _is_curved(node)):
        return None
    degree = _highest_degree(nodes)
    return AnalyticFormula(root, degree, from_zero) if degree <= _MOST_DEGREE else None


def _is_curved(node: Node) -> bool:
    """Whether it is a step that is more than a polynomial in those of its arguments that hold x or y."""
    if node.op == "div":
        return varies(node.args[1])
    return varies(node) and node.op not in ("name", "add", "sub", "neg", "mul") and not whole_power(node)


def _highest_degree(nodes: list[Node]) -> int:
    """Of any node, as a polynomial in x, y and the curved steps below it."""
    degrees: dict[Node, int] = {}
    for node in nodes:
        inner = [degrees[arg] for arg in node.args]
        if node.op in ("mul", "div"):
            degrees[node] = inner[0] + (inner[1] if node.op == "mul" else min(inner[1], 1))
        elif not (varies(node) and inner) or _is_curved(node):
            degrees[node] = int(varies(node))
        else:
            degrees[node] = max(inner) * (whole_power(node) or 1)
    return max(degrees.values())


def _in_x(node: Node) -> Node:
    return substitute([node], {"y": X})[0]


def _slope(node: Node) -> Node:
    return differentiate([node], "x", "kernel")[0]


def _is_quotient(node: Node) -> bool:
    return node.op == "div" and node.args[0].names >= COORDINATES and _is_zero_on_diagonal(node.args[1])


def _is_zero_on_diagonal(node: Node) -> bool:
    if node.op == "sub":
        return node.names >= COORDINATES and _in_x(node.args[0]) is _in_x(node.args[1])
    inherits = node.op in ("mul", "div", "neg") or node.op in _LINEAR_AT_ZERO
    return inherits and any(map(_is_zero_on_diagonal, node.args[: 1 + (node.op == "mul")]))


def _is_power_at_zero(step: Node) -> bool:
    """Whether it is c·xᵖ·yᵠ, or a regular Bessel function of that."""
    if step.op in BESSEL:
        return not OPERATIONS[step.op].rough_at and _is_monomial(step.args[1])
    return step.op != "div" and _is_monomial(step)


def _is_monomial(root: Node) -> bool:
    nodes = walk([root], descend=varies)
    return all(node.op in ("name", "mul", "div", "sqrt", "pow") for node in nodes if varies(node))


def _with_diagonal(table: Array, column: Array | None = None) -> Array:
    if column is None:
        return table
    table = table.astype(np.result_type(table, column), order="C")
    table.reshape(len(table), -1)[:, :: table.shape[-1] + 1] = column[..., 0] if column.ndim else column
    return table
