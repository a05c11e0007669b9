"""One group of points, swept with each cell cut into 1, 2, 3, 4, 6, 8, … parts until it converges.

This is extrapolation with order control, after Bulirsch and Stoer, Numer. Math. 8 (1966), 1–13, but over the
whole line at once.
"""

import numpy as np

from fredcore.arrays import EPSILON, FloatArray, IntArray
from fredcore.evaluation import Evaluation, Tolerance
from fredcore.solvers.structured.extrapolation import extrapolate, level_sizes
from fredcore.solvers.structured.plan import FEWEST_LEVELS, SMALL_SWEEP, Plan
from fredcore.solvers.structured.riccati import attach_tails
from fredcore.solvers.structured.sweeper import Sweeper
from fredcore.solvers.structured.swept import Swept

_USUAL_LEVELS, _MOST_LEVELS = 7, 20
"""Few values need more than seven levels. The twentieth has 1,024 parts."""
_TAIL_SAFETY = 4.0
"""The L¹ norm that is left out counts so many times over. Empirical."""
_ROUNDING_SHARE = 0.5
"""Where rounding takes this share of the tolerance, none of it is traded for speed."""
_ROOM, _HOPELESS_GOAL = 0.9, 3
"""If errors that no level reduces take this share of the tolerance, refining stops at this multiple of them.
"""


class Levels:
    def __init__(self, sweeper: Sweeper, plan: Plan, blur: float = 0.0) -> None:
        """`blur` is the mass that R's formula leaves uncertain. Unlike noise, it may lie where R is small."""
        self.sweeper, self.plan, self.mesh, self._blur = sweeper, plan, plan.mesh, blur
        self._node_limit, weights = sweeper.system.problem.limits.nodes, sweeper.entry_weights
        self._unresolved, self._noise = float(plan.unresolved @ weights), float(plan.noise @ weights)
        left_out = sum(plan.cut.masses) * plan.excess(tuple(weights.tolist()))
        tail_errors = attach_tails(sweeper, *plan.tails) if plan.tails else np.zeros(len(sweeper.system))
        self._left_out = np.expm1(_TAIL_SAFETY * (left_out + tail_errors))
        sweeper.divide_by_powers(plan.cut.ends)

    def run(self, tolerance: Tolerance) -> Evaluation:
        pending, count = np.arange(len(self.sweeper.system)), self._first_levels(tolerance)
        # Points that need more than the usual levels are far from resolved on the second.
        first = 1 if count <= _USUAL_LEVELS else 3
        steps = self.mesh.steps(level_sizes(count))
        swept = self.sweeper.run(steps, pending, measured=first)
        evaluation, unresolved = self._extrapolate(pending, swept)
        is_limited = evaluation.rounding > _ROUNDING_SHARE * evaluation.allowed(tolerance)
        if closer := self.sweeper.run_again(steps, swept, first, is_limited):
            swept, (evaluation, unresolved) = closer, self._extrapolate(pending, closer)
        found = evaluation
        while True:
            allowed = found.allowed(tolerance)
            fixed = found.truncation + found.rounding + unresolved
            # Once the other errors outweigh it, a finer mesh gains nothing.
            wanted = np.where(fixed < _ROOM * allowed, allowed, _HOPELESS_GOAL * fixed)
            again = ~(found.errors <= wanted) & np.isfinite(swept.mantissas[:, -1])
            if not again.any():
                break
            finer = level_sizes(count + 1)[-1]
            if count == _MOST_LEVELS or finer * self.mesh.cells > self._node_limit:
                break
            pending, count = pending[again], count + 1
            # Points that need yet more levels were far from resolved where their amplification was measured.
            measured = 0 if count > _USUAL_LEVELS else None
            swept = swept.extended(again, self.sweeper.run(self.mesh.steps([finer]), pending, measured))
            found, unresolved = self._extrapolate(pending, swept)
            evaluation.put(pending, found)
        evaluation.method = {
            "solver": "structured",
            "scheme": f"midpoint sweep on {self.mesh.cells} graded cells, extrapolated over {count} levels"
            + (", with adiabatic tails" if self.plan.tails else ""),
            "nodes": self.mesh.cells * level_sizes(count)[-1],
            "interval": list(self.plan.ends),
        }
        return evaluation

    def _first_levels(self, tolerance: Tolerance) -> int:
        """The levels to begin with: as many as most points need, at two digits each."""
        digits = -np.log10(max(tolerance.rtol, tolerance.atol))
        count = min(max(int(1 + digits / 2), FEWEST_LEVELS), _USUAL_LEVELS)
        work = len(self.sweeper.system) * self.mesh.cells
        count += work < SMALL_SWEEP
        if not tolerance.atol and work < SMALL_SWEEP / 8:
            # Beside a zero a loose rtol still needs nearly all digits.
            count = max(count, _USUAL_LEVELS)
        # Where all points share the samples, the shortest sweeps can afford yet another.
        count += count == _USUAL_LEVELS and work < SMALL_SWEEP / 4 and self.sweeper.system.shares_perturbation
        while count > FEWEST_LEVELS and level_sizes(count)[-1] * self.mesh.cells > self._node_limit / 4:
            count -= 1
        return count

    def _extrapolate(self, positions: IntArray, swept: Swept) -> tuple[Evaluation, FloatArray]:
        """The limits with their errors, and the part of the quadrature error that no level would lower."""
        found = Evaluation.blank(self.sweeper.system.points[positions])
        limit = extrapolate(swept.mantissas)
        found.mantissas, found.exponents = limit.values, swept.exponents[:, 0].copy()
        per_mass, walk = (
            self.sweeper.truncation_sensitivity(positions, swept),
            limit.noise * np.sqrt(self.mesh.cells),
        )
        found.rounding = self.sweeper.rounding(positions, swept, self.plan.ends, walk, self._noise)
        found.rounding += self._blur * per_mass
        found.quadrature = limit.errors(found.rounding) + self._unresolved * per_mass
        found.truncation = per_mass * self._left_out[positions]
        if swept.logs.any():
            logs = extrapolate(swept.logs)
            found.quadrature += np.abs(found.mantissas) * np.expm1(
                logs.errors(EPSILON * walk * swept.trace_size)
            )
            per_mass = per_mass * found.multiply_by_exponential(logs.values)
        return found, self._unresolved * per_mass
