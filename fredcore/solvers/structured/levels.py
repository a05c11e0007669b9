"""One group of points, swept with each cell cut into 1, 2, 3, 4, 6, 8, … parts until it converges.

This is extrapolation with order control, after Bulirsch and Stoer, Numer. Math. 8 (1966), 1–13, but over the
whole line at once.
"""

import numpy as np

from fredcore.arrays import EPSILON, FloatArray, IntArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.evaluation import Evaluation, Tolerance, scale
from fredcore.solvers.structured.extrapolation import extrapolate, level_sizes
from fredcore.solvers.structured.mesh import Mesh, Truncation, build_mesh, cell_sizes, count_cells, cut_tails
from fredcore.solvers.structured.perturbation import ResolvedPerturbation
from fredcore.solvers.structured.riccati import attach_tails, slow_tails
from fredcore.solvers.structured.sweeper import Sweeper, Swept

_FEWEST_LEVELS, _USUAL_LEVELS, _MOST_LEVELS = 4, 7, 20
"""An error estimate needs four levels, and few values more than seven. The twentieth has 1,024 parts."""
_CELLS_FOR_A_TAIL = 100_000
"""Past so many cells, a tail is cut sooner than the tolerance asks."""
_SLIGHT_MASS = 1e-10
"""So much of ∫|R| may be left out to save time. More goes only to stay within the node limit."""
_TAIL_SAFETY = 4.0
"""The L¹ norm that is left out counts so many times over. Empirical."""
_JITTER_LEFT = 1e-3
"""The share of the effect of rounding the nodes that is left once it is corrected to first order."""
_SMALL_SWEEP = 10_000
"""Below so many points times cells, one more level costs less than a further call."""
_MOST_LEFT_OUT = 1e-3
"""To stay within the node limit, a tail of up to this L¹ norm, and this share of the whole, may be left out.
"""
_ROOM, _HOPELESS_GOAL = 0.9, 3
"""If errors that no level reduces take this share of the tolerance, refining stops at this multiple of them.
"""


class Levels:
    def __init__(
        self, sweeper: Sweeper, resolved: ResolvedPerturbation, allowed_mass: float, blur: float = 0.0
    ) -> None:
        """`allowed_mass` of R, in the sweeper's weights, may be left out on each side.

        `blur` is the mass that R's formula leaves uncertain. Unlike other noise, it may lie where R is small.
        """
        self.sweeper, self._blur = sweeper, blur
        self._node_limit = sweeper.system.problem.limits.nodes
        self._tail_errors: FloatArray = np.zeros(len(sweeper.system))
        self.cut, self.mesh = self._plan(resolved, allowed_mass)
        panels, weights = resolved.panels, sweeper.entry_weights
        inside = panels.meeting(self.cut.ends)
        self._unresolved = float(resolved.unresolved[inside].sum(axis=0) @ weights)
        noise = resolved.noise + _JITTER_LEFT * panels.jitter
        self._noise = float(noise[inside].sum(axis=0) @ weights)

    def _plan(self, resolved: ResolvedPerturbation, allowed_mass: float) -> tuple[Truncation, Mesh]:
        sweeper = self.sweeper
        spread = float(sweeper.parts.spread.max())
        sizes = cell_sizes(resolved, sweeper.entry_weights, spread, sweeper.norm, 1e-3 * allowed_mass)
        # A long drift costs digits even where it costs no cells.
        costly = np.minimum(sizes, 10 / max(np.abs(part.exponents).max() for part in sweeper.parts.each))
        affordable = self._node_limit / level_sizes(_FEWEST_LEVELS)[-1] / 1.5
        # Only tails may be given up, and never a pulse that counts.
        mass = resolved.panels.masses.sum(axis=0) @ sweeper.entry_weights
        most_left_out = np.clip(_MOST_LEFT_OUT * mass, _SLIGHT_MASS, _MOST_LEFT_OUT)
        while True:
            cut = cut_tails(resolved, sweeper.entry_weights, allowed_mass)
            left, right = slow_tails(resolved, sweeper, cut, count_cells(resolved, costly, cut.ends))
            ends = (
                float(left.right[-1]) if len(left) else cut.ends[0],
                float(right.left[-1]) if len(right) else cut.ends[1],
            )
            cells = count_cells(resolved, sizes, ends).sum()
            if cells <= affordable and (cells <= _CELLS_FOR_A_TAIL or allowed_mass > _SLIGHT_MASS):
                break
            if allowed_mass > most_left_out:
                detail = (
                    f"the solution oscillates or grows too fast for the width of the perturbation: it needs "
                    f"some {6 * cells:.1e} nodes, past the limit nodes = {self._node_limit:,}."
                )
                raise FredholmError(ProblemCode.LIMIT_EXCEEDED, detail)
            allowed_mass *= 10
        if len(left) or len(right):
            self._tail_errors = attach_tails(sweeper, left, right)
        sweeper.divide_by_powers(cut.ends)
        self._followed = (bool(len(left)), bool(len(right)))
        return Truncation(ends, cut.masses), build_mesh(resolved, sizes, ends)

    def run(self, tolerance: Tolerance) -> Evaluation:
        evaluation = Evaluation.blank(self.sweeper.system.points)
        pending = np.arange(len(evaluation.points))
        count = self._first_levels(tolerance)
        swept = self.sweeper.run(self.mesh.steps(level_sizes(count)), pending, measured=1)
        while True:
            found, unresolved = self._extrapolate(pending, swept)
            evaluation.put(pending, found)
            allowed = found.allowed(tolerance)
            fixed = found.truncation + found.rounding + unresolved
            # Once the other errors outweigh it, a finer mesh gains nothing.
            wanted = np.where(fixed < _ROOM * allowed, allowed, _HOPELESS_GOAL * fixed)
            again = ~(found.errors <= wanted) & np.isfinite(swept.mantissas[:, -1])
            finer = level_sizes(count + 1)[-1]
            if not again.any() or count == _MOST_LEVELS or finer * self.mesh.cells > self._node_limit:
                break
            pending, count = pending[again], count + 1
            # Points that need yet more levels were far from resolved where their amplification was measured.
            measured = 0 if count > _USUAL_LEVELS else None
            swept = swept.extended(again, self.sweeper.run(self.mesh.steps([finer]), pending, measured))
        evaluation.method = {
            "solver": "structured",
            "scheme": f"midpoint sweep on {self.mesh.cells} graded cells, extrapolated over {count} levels"
            + (", with adiabatic tails" if any(self._followed) else ""),
            "nodes": self.mesh.cells * level_sizes(count)[-1],
            "interval": list(self.cut.ends),
        }
        return evaluation

    def _first_levels(self, tolerance: Tolerance) -> int:
        """The levels to begin with: as many as most points need, at two digits each."""
        digits = -np.log10(max(tolerance.rtol, tolerance.atol))
        count = min(max(int(1 + digits / 2), _FEWEST_LEVELS), _USUAL_LEVELS)
        count += len(self.sweeper.system) * self.mesh.cells < _SMALL_SWEEP
        while count > _FEWEST_LEVELS and level_sizes(count)[-1] * self.mesh.cells > self._node_limit / 4:
            count -= 1
        return count

    def _extrapolate(self, positions: IntArray, swept: Swept) -> tuple[Evaluation, FloatArray]:
        """The limits with their errors, and the part of the quadrature error that no level would lower."""
        found = Evaluation.blank(self.sweeper.system.points[positions])
        exponents = swept.exponents[:, -1]
        limit = extrapolate(scale(swept.mantissas, np.minimum(swept.exponents - exponents[:, None], 500)))
        found.mantissas, found.exponents = limit.values, exponents
        per_mass, walk = (
            self.sweeper.truncation_sensitivity(positions, swept),
            limit.noise * np.sqrt(self.mesh.cells),
        )
        found.rounding = self.sweeper.rounding(positions, swept, self.cut.ends, walk, self._noise)
        found.rounding += self._blur * per_mass
        found.quadrature = limit.errors(found.rounding) + self._unresolved * per_mass
        found.truncation = per_mass * np.expm1(
            _TAIL_SAFETY * (sum(self.cut.masses) + self._tail_errors[positions])
        )
        if swept.logs.any():
            logs = extrapolate(swept.logs)
            found.quadrature += np.abs(found.mantissas) * np.expm1(
                logs.errors(EPSILON * walk * swept.trace_size)
            )
            per_mass = per_mass * found.multiply_by_exponential(logs.values)
        return found, self._unresolved * per_mass
