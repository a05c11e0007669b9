"""det_p(I + z·K_Q) of a given Nyström matrix, never formed: exactly det(W·Y) of one sweep over its nodes.

This is the discrete form of the formula for semi-separable kernels in Gesztesy and Makarov, Integr. Equ.
Oper. Theory 47 (2003), 457–497.
"""

import numpy as np

from fredcore.arrays import EPSILON, ComplexArray, FloatArray, IntArray
from fredcore.errors import FredholmError
from fredcore.evaluation import Evaluation
from fredcore.solvers.problem import Problem
from fredcore.solvers.structured.adjoint import AdjointSystem, Dichotomies
from fredcore.solvers.structured.coordinates import BalancedCoordinates
from fredcore.solvers.structured.frames import Boundary
from fredcore.solvers.structured.grouping import alike
from fredcore.solvers.structured.route import Steps
from fredcore.solvers.structured.sweeper import Sweeper

_NODES_FOR_SCALE = 512
"""About so many nodes are sampled to balance the system, for which a rough size of R serves."""


def matrix_determinants(
    problem: Problem, nodes: FloatArray, weights: FloatArray, points: ComplexArray
) -> Evaluation:
    """The determinants at these points, for increasing nodes. Of the errors only `rounding` is filled in."""
    evaluation = Evaluation.blank(points)
    steps = Steps(np.diff(nodes, prepend=nodes[0]), nodes, weights, np.array([0, len(nodes)]))
    with np.errstate(all="ignore"):
        system = AdjointSystem(problem, evaluation.points)
        positions, parts = system.split(evaluation)
        for group in alike(parts, np.abs(system.z[positions])):
            _fill(evaluation, positions[group], system, parts[group], steps)
    evaluation.method = {"solver": "structured", "nodes": len(nodes)}
    return evaluation


def _fill(
    evaluation: Evaluation, positions: IntArray, system: AdjointSystem, parts: Dichotomies, steps: Steps
) -> None:
    try:
        evaluation.put(positions, _sweep(system[positions], parts, steps))
    except FredholmError as error:
        if system[positions].shares_perturbation:
            evaluation.fail(positions, error)
            return
        # R may be at fault at some of the points only.
        for half in np.array_split(np.arange(len(positions)), 2):
            _fill(evaluation, positions[half], system, parts[half], steps)


def _sweep(system: AdjointSystem, parts: Dichotomies, steps: Steps) -> Evaluation:
    stride = len(steps.nodes) // _NODES_FOR_SCALE + 1
    some_points = system[:: len(system) // 8 + 1]
    sizes = np.nan_to_num(np.abs(some_points.perturbation(steps.nodes[::stride]))).max(axis=0)
    masses = stride * steps.weights[::stride] @ sizes
    boundary = Boundary.of(system, parts)
    sweeper = Sweeper(boundary, BalancedCoordinates(boundary, sizes.max(axis=0), masses))
    everyone = np.arange(len(system))
    swept = sweeper.run(steps, everyone, 0, exact=True)
    evaluation = Evaluation.blank(system.points)
    evaluation.mantissas, evaluation.exponents = swept.mantissas[:, 0], swept.exponents[:, 0]
    noise = 4 * EPSILON * float(masses @ sweeper.entry_weights)
    evaluation.rounding = sweeper.rounding(
        everyone, swept, (steps.nodes[0], steps.nodes[-1]), np.sqrt(len(steps.nodes)), noise
    )
    evaluation.multiply_by_exponential(swept.logs[:, 0])
    return evaluation
