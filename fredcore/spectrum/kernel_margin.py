"""How far the scanned parameter λ can move before the kernel has a pole, or no longer decays.

By Cauchy's estimate a function that is analytic within a distance d has ‖∂K/∂λ‖ ≲ ‖K‖/d, and near a
singularity the two sides are alike. For exp(−λ(x + y)) on a half-line the ratio is Re λ, though the formula
itself is entire.
"""

import numpy as np

from fredcore.arrays import ComplexArray, FloatArray
from fredcore.errors import FredholmError
from fredcore.expression import Node, differentiate, evaluate, free_names
from fredcore.expression.analyticity import denominator_of, singular_nodes
from fredcore.expression.tree import varies
from fredcore.numerics.bracketing import mesh_about
from fredcore.solvers.problem import Problem
from fredcore.zeros.margins import Margins
from fredcore.zeros.paths import Path

_MOST_ANCHORS, _MOST_PLACES = 8, 250
_BESIDE = 0.013
"""The kernel is read this far from its diagonal, where it may be 0/0, in steps of the mesh or units of x."""


def kernel_margins(problem: Problem, path: Path) -> list[Margins]:
    """One for the kernel's size, and one for the arguments that have a pole or a branch point at 0.

    The problem's operator is a settled one.
    """
    operator, over = problem.operator, problem.over
    entries = list(operator.system.varying.nodes if operator.system else operator.nodes)
    arguments = [denominator_of(node) or node.args[-1] for node in singular_nodes(operator.nodes, over)]
    arguments = [node for node in dict.fromkeys(arguments) if over in node.names and not varies(node)]
    margins = []
    try:
        if arguments:
            margins.append(_to_zeros(problem, path, arguments))
        if over in free_names(entries):
            margins.append(_by_size(problem, path, entries))
    except FredholmError:
        # What has no derivative in λ, or no domain, has no determinant on a contour, and the solver says why.
        pass
    return margins


def _to_zeros(problem: Problem, path: Path, nodes: list[Node]) -> Margins:
    slopes = differentiate(nodes, problem.over, "over", limits=problem.limits)

    def distance(points: ComplexArray) -> FloatArray:
        values = np.broadcast_arrays(points, *evaluate([*nodes, *slopes], problem.bindings(points)))[1:]
        return np.asarray(np.fmin.reduce(np.abs(np.divide(*np.split(np.array(values), 2)))))

    return Margins.sampled(path, distance)


def _by_size(problem: Problem, path: Path, entries: list[Node]) -> Margins:
    slopes = differentiate(entries, problem.over, "over", limits=problem.limits)
    bindings = problem.bindings(complex(path.locate(np.zeros(1))[0]))
    landmarks = problem.operator.landmarks(bindings)
    anchors = [*(centre for centre, _ in landmarks.features), *landmarks.breakpoints]
    x = mesh_about(anchors[:_MOST_ANCHORS], problem.operator.domain(bindings))
    x = x[:: len(x) // _MOST_PLACES + 1]
    if len(x) < 2:
        return Margins(np.zeros(1), np.full(1, np.inf))
    weights = np.diff(x)
    places = {"x": x[:-1] + weights / 2, "y": x[:-1] + weights / 2 + _BESIDE * np.minimum(weights, 1)}

    def distance(points: ComplexArray) -> FloatArray:
        values = evaluate([*entries, *slopes], problem.bindings(points[:, None]) | places)
        sizes = np.array(
            [
                np.broadcast_to(np.nan_to_num(np.abs(value), posinf=0), (len(points), len(weights))) @ weights
                for value in values
            ]
        )
        # Entry by entry, so that a large one cannot mask the rest.
        return np.asarray(np.fmin.reduce(np.divide(*np.split(sizes, 2))))

    return Margins.sampled(path, distance)
