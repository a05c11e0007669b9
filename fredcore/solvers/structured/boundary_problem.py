"""A differential problem at one point, as Y′ = F(x)Y with conditions: what its eigenfunctions solve."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from fredcore.arrays import EPSILON, Array, Bindings, FloatArray, Interval
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.evaluation import Evaluation
from fredcore.expression import evaluate
from fredcore.operators import Operator
from fredcore.operators.ends.singular import RegularSolutions, values_near
from fredcore.solvers.problem import Problem
from fredcore.solvers.structured.adjoint import AdjointSystem
from fredcore.solvers.structured.crossing import FarConditions, through_crossing
from fredcore.solvers.structured.examination import perturbation_of
from fredcore.solvers.structured.frames import Boundary
from fredcore.solvers.structured.reach import by_reach

NearEnd = Callable[[Array], tuple[FloatArray, Array]]
"""From solutions at an edge, as columns, to ascending places towards its end, and the solutions there."""

_MAGNIFIED = 1e4
"""Towards a singular end a derivative loses digits. It is followed until its rounding has grown so much."""
_NEAR_A_CROSSING = 1e-11
"""A continued subspace with a larger error is taken from a circle about the point."""
_SAMPLES_NEAR_AN_END = 64
_COULOMB_DOUBLINGS = 48
"""A tail like 1/x never ends, so it gets so many more panels, each twice as long as the last."""


@dataclass(frozen=True)
class BoundaryProblem:
    coefficients: Callable[[FloatArray], Array]
    """F = A + zR, shaped (x, n, n)."""
    perturbation: Callable[[int, FloatArray], Array]
    """F less the far field of the left end (0) or the right (1), with the digits that F would lose."""
    edges: FloatArray
    """The finite, sorted ends of panels on which F is smooth and resolved. They reach as far as R matters."""
    left: Array
    right: Array
    """The conditions are left·Y(edges[0]) + right·Y(edges[-1]) = 0. Any basis of these n rows will do."""
    far_fields: tuple[Array | None, ...]
    """For each end, the constant F by which a solution goes on beyond the edges; None at a finite end."""
    outputs: Callable[[FloatArray], Array]
    """The matrices that give the components from Y, shaped (x, components, n)."""
    names: tuple[str, ...]
    unknowns: int
    """The first so many components are the unknowns."""
    near_ends: tuple[NearEnd | None, ...]
    """For each end, if it is singular."""
    uncertainty: float
    """The relative error of the conditions, beyond their rounding."""


def boundary_problem(problem: Problem, point: complex, cuts: Interval | None = None) -> BoundaryProblem:
    """For a settled problem. With `cuts`, from a nearby point, a singular end has its condition there."""
    adjoint, bindings = AdjointSystem(problem, np.array([point], complex)), problem.bindings(point)
    system, ends, far = adjoint.original, adjoint.ends, _far_conditions(adjoint)
    boundary, n = Boundary.of(adjoint, far.parts), system.size - ends.carried
    constants = [part.matrices(bindings, 1)[0, :n, :n] for part in ends.parts]
    edges = _edges(boundary)

    def constant(x: FloatArray) -> Array:
        return np.where((x > ends.junction)[:, None, None], constants[-1], constants[0])

    def coefficients(x: FloatArray) -> Array:
        return np.asarray(constant(x) + bindings["z"] * system.perturbation(x, bindings)[..., :n, :n])

    def perturbation(end: int, x: FloatArray) -> Array:
        return np.asarray(
            constant(x) - constants[-end] + bindings["z"] * system.mended.perturbation(x, bindings)
        )

    rows, near_ends, uncertainty = [], list[NearEnd | None]([None, None]), far.error
    for end, at_wall in enumerate(boundary.at_walls):
        if at_wall is None:
            rows.append(far.rows[end])
        elif regular := boundary.regular[end]:
            place = edges[-end] = cuts[end] if cuts else regular.place
            conditions, near_ends[end] = _at_singular_end(regular, boundary.domain[end], place)
            rows.append(conditions)
            uncertainty += regular.errors[0] + _MAGNIFIED * EPSILON
        else:
            rows.append(at_wall.columns[0].T)
    left, right = _without_carried(rows[0], rows[1], n)
    far_fields = [None if ends.walls[end] else constants[-end] for end in (0, 1)]
    outputs, names, unknowns = _components(problem.operator, bindings, n)
    return BoundaryProblem(
        coefficients,
        perturbation,
        edges,
        left,
        right,
        tuple(far_fields),
        outputs,
        names,
        unknowns,
        tuple(near_ends),
        uncertainty,
    )


def _far_conditions(adjoint: AdjointSystem) -> FarConditions:
    evaluation, problem = Evaluation.blank(adjoint.points), adjoint.problem
    parts = adjoint.split(evaluation)[1]
    angle = np.inf if evaluation.failures else max(part.angle_error[0] for part in parts.each)
    if problem.origin and angle > _NEAR_A_CROSSING:
        found = through_crossing(problem, complex(adjoint.points[0]))
        if found and found.error < angle:
            return found
    if evaluation.failures:
        raise evaluation.failures[0]
    return FarConditions.of(parts)


def _edges(boundary: Boundary) -> FloatArray:
    system, interval = boundary.system, boundary.interval
    resolved = perturbation_of(system, interval).resolved
    if system.problem.origin and system.ends.far_fields:
        _, need = next(iter(by_reach(boundary, resolved)))
        if isinstance(need, str):
            raise FredholmError(ProblemCode.ESSENTIAL_SPECTRUM, need)
        resolved = perturbation_of(system, interval, need).resolved
    edges = np.append(resolved.panels.left, resolved.panels.right[-1])
    steps = np.ptp(edges) * (2.0 ** np.arange(1, _COULOMB_DOUBLINGS) - 1)
    tails = [edges[-end] + (2 * end - 1) * steps for end in (0, 1) if system.ends.coulomb[end]]
    return np.sort(np.concatenate([edges, *tails]))


def _at_singular_end(regular: RegularSolutions, end: float, place: float) -> tuple[Array, NearEnd]:
    """The conditions that leave only the regular solutions at that place, and how those go on to the end."""
    scales = regular.scales[0]
    basis = regular.bases[0] if place == regular.place else values_near(regular, np.array([place]))[0]
    basis = basis / scales[:, None]

    def near_end(solutions: Array) -> tuple[FloatArray, Array]:
        nearest = _MAGNIFIED ** (1 / min(regular.local.shear.powers.min(), -1))
        shares = np.linspace(nearest**0.25, 1, _SAMPLES_NEAR_AN_END, endpoint=False) ** 4
        x = np.sort(end + (place - end) * shares)
        return x, values_near(regular, x) @ np.linalg.lstsq(basis, solutions / scales[:, None])[0]

    return scipy.linalg.null_space(basis.T).T / scales, near_end


def _without_carried(left: Array, right: Array, n: int) -> list[Array]:
    """Conditions that couple the ends, from those of each end on n components and some constant ones."""
    rows = np.hstack(
        [scipy.linalg.block_diag(left[:, :n], right[:, :n]), np.vstack([left[:, n:], right[:, n:]])]
    )
    while rows.shape[1] > 2 * n:
        pivot = np.abs(rows[:, -1]).argmax()
        rows = np.delete(rows - np.outer(rows[:, -1] / rows[pivot, -1], rows[pivot]), pivot, axis=0)[:, :-1]
    return np.hsplit(rows, 2)


def _components(
    operator: Operator, bindings: Bindings, n: int
) -> tuple[Callable[[FloatArray], Array], tuple[str, ...], int]:
    """The outputs, their names, and how many of them are unknowns."""
    if (reduction := operator.reduction) is None:
        assert operator.system is not None, "only a differential kernel has a boundary problem"
        k = operator.system.varying.size
        unknowns = [f"{'Y' if k == n else 'v'}{index + 1 if k > 1 else ''}" for index in range(k)]
        names = (*unknowns, *(f"{name}'" for name in unknowns[: n - k]))
        return lambda x: np.broadcast_to(np.eye(n), (len(x), n, n)), names, k
    others = {name: at for at, name in enumerate(reduction.variables) if name not in reduction.unknowns}

    def outputs(x: FloatArray) -> Array:
        entries = evaluate([node for row in reduction.outputs for node in row], {**bindings, "x": x})
        columns = np.broadcast_arrays(x, *entries, *np.eye(n)[[*others.values()]].ravel())[1:]
        return np.stack(columns, axis=1).reshape(len(x), -1, n)

    return outputs, (*reduction.unknowns, *others), len(reduction.unknowns)
