"""A differential problem at one point, as Y′ = F(x)Y with conditions: what its eigenfunctions solve."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fredcore.arrays import Array, FloatArray, Interval
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.numerics.dichotomy import Dichotomy
from fredcore.operators.ends import on_essential_spectrum
from fredcore.solvers.problem import Problem
from fredcore.solvers.structured.adjoint import AdjointSystem
from fredcore.solvers.structured.examination import perturbation_of

NearEnd = Callable[[FloatArray, Array], Array]
"""From places between a singular end and its edge, and Y at that edge, to Y there, shaped (places, n)."""


@dataclass(frozen=True)
class BoundaryProblem:
    coefficients: Callable[[FloatArray], Array]
    """F = A + zR, shaped (x, n, n)."""
    domain: Interval
    edges: FloatArray
    """The finite, sorted ends of panels on which F is smooth and resolved. They reach as far as R matters.

    Beside a singular end, nearby points must have the same edge.
    """
    left: Array
    right: Array
    """The conditions are left·Y(edges[0]) + right·Y(edges[-1]) = 0. Any basis of these n rows will do."""
    far_fields: tuple[Array | None, Array | None]
    """For each end, the constant F by which a solution goes on beyond the edges; None at a finite end."""
    outputs: Callable[[FloatArray], Array]
    """The matrices that give the components from Y, shaped (x, components, n)."""
    names: tuple[str, ...]
    unknowns: int
    """The first so many components are the unknowns."""
    near_end: tuple[NearEnd | None, NearEnd | None] = (None, None)


def boundary_problem(problem: Problem, point: complex) -> BoundaryProblem:
    adjoint, bindings = AdjointSystem(problem, np.array([point], complex)), problem.bindings(point)
    if not adjoint.ends.is_plain or problem.origin:
        raise FredholmError(ProblemCode.INVALID_SPEC, "only a pulse has eigenfunctions.")
    system, perturbation = adjoint.original, perturbation_of(adjoint, adjoint.domain)
    far_field, n = system.ends.parts[0].matrices(bindings, 1), system.size
    dichotomy = Dichotomy.of(far_field)
    if on_essential_spectrum(dichotomy)[0]:
        raise FredholmError(ProblemCode.ESSENTIAL_SPECTRUM, "it is too close to the essential spectrum.")
    grows = (np.arange(n) < dichotomy.unstable_dimension[0])[:, None]
    panels, k = perturbation.resolved.panels, system.varying.size
    unknowns = [f"{'Y' if k == n else 'v'}{index + 1 if k > 1 else ''}" for index in range(k)]
    return BoundaryProblem(
        coefficients=lambda x: far_field + bindings["z"] * system.perturbation(x, bindings),
        domain=(-np.inf, np.inf),
        edges=np.append(panels.left, panels.right[-1]),
        left=dichotomy.inverses[0] * ~grows,
        right=dichotomy.inverses[0] * grows,
        far_fields=(far_field[0], far_field[0]),
        outputs=lambda x: np.broadcast_to(np.eye(n), (len(x), n, n)),
        names=(*unknowns, *(f"{name}_x" for name in unknowns[: n - k])),
        unknowns=k,
    )
