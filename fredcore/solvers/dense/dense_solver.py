"""The rule `auto` by LU: how the points of a scan share their work.

det_p(I + z·c(λ)·K) needs one kernel for all λ, and so does a scan that moves only the domain's ends. Points
at which one panel resolves the kernel are solved together. Any other point is solved by itself.
"""

import numpy as np

from fredcore.arrays import Bindings, ComplexArray, IntArray, Interval
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError, format_number
from fredcore.evaluation import Evaluation, Tolerance
from fredcore.expression import Node, evaluate
from fredcore.solvers.dense.moving_ends import MovingEnds
from fredcore.solvers.dense.one_panel import one_panel
from fredcore.solvers.dense.scan_over_z import ScanOverZ
from fredcore.solvers.problem import Cut, Problem

_BEFORE_SHARING = 32
"""So many points on one panel cost about as much as a mesh that all further points could share."""


class DenseSolver:
    def __init__(self, problem: Problem, cut: Cut = None) -> None:
        self._problem, self._cut = problem, cut
        self._moving_ends: MovingEnds | None = None
        self._shared: ScanOverZ | None = None
        operator, over = problem.operator, problem.over
        self._factor: Node | None = None
        self._rest = operator
        """If the scanned parameter only multiplies the kernel, the operator is `_factor` times this."""
        if over in operator.domain_names:
            if over not in operator.kernel_names and cut is None:
                self._moving_ends = MovingEnds(problem)
        elif over != "z" and (parts := operator.without_factor(over)):
            self._factor, self._rest = parts
        self._one_panel = one_panel(problem) if cut is None else None
        self._asked = 0

    def evaluate(self, points: ComplexArray, tolerance: Tolerance) -> Evaluation:
        self._asked += len(points)
        may_share = self._shares_kernel or self._moving_ends is not None
        with np.errstate(all="ignore"):
            if self._one_panel is None or (may_share and (self._shared or self._asked > _BEFORE_SHARING)):
                return self._on_meshes(points, tolerance)
            result = self._one_panel.evaluate(points, tolerance)
            left = np.flatnonzero(np.isnan(result.mantissas))
            if len(left):
                result.put(left, self._on_meshes(result.points[left], tolerance))
        return result

    def _on_meshes(self, points: ComplexArray, tolerance: Tolerance) -> Evaluation:
        if self._moving_ends:
            result = self._moving_ends.evaluate(points, tolerance)
        else:
            result = Evaluation.blank(points)
        z = self._multipliers(result)
        unmet = ~result.meets(tolerance)
        for positions in self._by_kernel(np.flatnonzero(unmet & np.isfinite(z))):
            try:
                result.put(positions, self._solve(result.points[positions], z[positions], tolerance))
            except FredholmError as error:
                result.fail(positions, error)
        return result

    @property
    def _shares_kernel(self) -> bool:
        return self._problem.over == "z" or self._factor is not None

    def _by_kernel(self, positions: IntArray) -> list[IntArray]:
        return [positions] if self._shares_kernel and len(positions) else list(positions[:, None])

    def _multipliers(self, result: Evaluation) -> ComplexArray:
        """z·c(λ) at each point. A point at which that is not finite is failed."""
        bindings = self._problem.bindings(result.points)
        z = np.full(len(result.points), bindings["z"], complex)
        if self._factor:
            z *= evaluate([self._factor], bindings)[0]
        for position in np.flatnonzero(~np.isfinite(z)).tolist():
            place = f"{self._problem.over} = {format_number(result.points[position])}"
            detail = f"the kernel is not finite at {place}, for any x and y. Move off that point."
            result.fail(
                [position], FredholmError(ProblemCode.NON_FINITE_KERNEL, detail, field="kernel.entries")
            )
        return z

    def _solve(self, points: ComplexArray, z: ComplexArray, tolerance: Tolerance) -> Evaluation:
        solver = self._shared or self._plan(self._problem.bindings(complex(points[np.abs(z).argmax()])))
        if solver is None:
            return _on_empty_domain(z)
        # Landmarks are read from the whole kernel, which shows none where its factor is zero.
        if self._shares_kernel and z.any():
            self._shared = solver
        return solver.evaluate(z, tolerance)

    def _plan(self, bindings: Bindings) -> ScanOverZ | None:
        """The solver for the kernel at these bindings; None if the domain is empty."""
        operator = self._problem.operator
        domain = _cut_domain(operator.domain(bindings), self._cut)
        if domain[0] == domain[1]:
            return None
        kernel = self._rest.kernel(bindings, domain, operator.landmarks(bindings))
        return ScanOverZ(kernel, self._problem.p, self._problem.limits)


def _cut_domain(domain: Interval, cut: Cut) -> Interval:
    if cut is None or isinstance(cut, tuple):
        return cut or domain
    start, stop = domain
    return min(-cut, stop) if np.isinf(start) else start, max(cut, start) if np.isinf(stop) else stop


def _on_empty_domain(z: ComplexArray) -> Evaluation:
    result = Evaluation.blank(z)
    result.mantissas[:] = 1.0
    result.method = {"solver": "dense", "scheme": "empty domain", "nodes": 0}
    return result
