"""The rule `auto` on the dense path."""

import numpy as np

from fredcore.arrays import Bindings, ComplexArray
from fredcore.dense.fixed_kernel import FixedKernelSolver
from fredcore.dense.kernel import Cut, bind, cut_domain
from fredcore.dense.moving_ends import MovingEnds
from fredcore.errors import FredholmError
from fredcore.operators import IntegralOperator
from fredcore.problem import Problem
from fredcore.samples import Evaluation, Tolerance


class DenseSolver:
    """With `half_width`, the operator that is solved is the one cut there, or restricted to that interval."""

    def __init__(self, problem: Problem, half_width: Cut = None) -> None:
        self._problem, self._cut = problem, half_width
        self._over_z: FixedKernelSolver | None = None
        self._moving_ends: MovingEnds | None = None
        operator = problem.operator
        if (
            isinstance(operator, IntegralOperator)
            and problem.over in operator.domain_names - operator.kernel_names
            and half_width is None
        ):
            self._moving_ends = MovingEnds(problem, operator)

    def evaluate(self, points: ComplexArray, tolerance: Tolerance) -> Evaluation:
        with np.errstate(all="ignore"):
            result = (
                self._moving_ends.evaluate(points, tolerance)
                if self._moving_ends
                else Evaluation.blank(points)
            )
            pending = np.flatnonzero(
                ~(result.errors <= tolerance.allowed(result.mantissas, result.exponents))
            )
            for positions in [pending] if self._problem.over == "z" and len(pending) else pending[:, None]:
                try:
                    result.put(positions, self._one_kernel(result.points[positions], tolerance))
                except FredholmError as error:
                    result.fail(positions, error)
        return result

    def _one_kernel(self, points: ComplexArray, tolerance: Tolerance) -> Evaluation:
        problem = self._problem
        z = points if problem.over == "z" else np.array([problem.parameters["z"]], complex)
        solver = self._over_z or self._plan(problem.bindings(complex(points[0])))
        if solver is None:
            return _of_nothing(z)
        if problem.over == "z":
            self._over_z = solver
        return solver.evaluate(z, tolerance)

    def _plan(self, bindings: Bindings) -> FixedKernelSolver | None:
        """None if the domain is empty."""
        operator = self._problem.operator
        domain = cut_domain(operator, bindings, self._cut)
        if domain[0] == domain[1]:
            return None
        kernel = bind(operator, bindings, domain, operator.landmarks(bindings))
        return FixedKernelSolver(kernel, self._problem.p, self._problem.limits)


def _of_nothing(z: ComplexArray) -> Evaluation:
    result = Evaluation.blank(z)
    result.mantissas[:] = 1.0
    result.method = {"solver": "dense", "scheme": "empty domain", "nodes": 0}
    return result
