"""Where a group of points is swept, and on which mesh. A small plan is kept, and serves later batches too.

For a few points, laying a mesh and reading R on it cost more than the sweep does.
"""

from dataclasses import dataclass
from functools import lru_cache
from math import inf, log2
from typing import NamedTuple, Self

import numpy as np

from fredcore.arrays import FloatArray, Interval
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.solvers.structured.extrapolation import level_sizes
from fredcore.solvers.structured.legendre_panels import LegendrePanels
from fredcore.solvers.structured.mesh import Mesh, Truncation, build_mesh, cell_sizes, count_cells, cut_tails
from fredcore.solvers.structured.perturbation import ResolvedPerturbation
from fredcore.solvers.structured.riccati import WORTHWHILE_CELLS, slow_tails
from fredcore.solvers.structured.sweeper import Sweeper

FEWEST_LEVELS = 4
"""An error estimate needs so many."""
SMALL_SWEEP = 10_000
"""Below so many points times cells, a somewhat longer sweep costs less than a further call or a new mesh."""
_CELLS_FOR_A_TAIL = 100_000
"""Past so many cells, a tail is cut sooner than the tolerance asks."""
_SLIGHT_MASS = 1e-10
"""So much of ∫|R| may be left out to save time. More goes only to stay within the node limit."""
_MOST_LEFT_OUT = 1e-3
"""To stay within the node limit, a tail of up to this L¹ norm, and this share of the whole, may be left out.
"""
_JITTER_LEFT = 1e-3
"""The share of the effect of rounding the nodes that is left once it is corrected to first order."""
_RUNGS_PER_OCTAVE = 4
_FASTER, _SLOWER, _HEAVIER = 1.2, 4.0, 2.0
"""A mesh also serves exponents so many times further apart or closer, and an R that weighs so much more."""
_KEPT_PLANS, _RECENT_PLANS = 16, 4
"""So many are kept in all, and so many by one function to serve its later batches."""


class _Needs(NamedTuple):
    """All that decides a mesh. The rates are rounded, so that the steps of a track often have the same."""

    resolved: ResolvedPerturbation
    entry_weights: tuple[float, ...]
    columns: tuple[int, ...]
    spread: float
    norm: float
    fastest: float
    allowed_mass: float
    affordable_cells: float

    def cell_sizes(self) -> tuple[FloatArray, FloatArray]:
        """For each panel, the size of its cells; and one that counts the digits which long drifts cost."""
        weights, faint = np.array(self.entry_weights), 1e-3 * self.allowed_mass
        sizes = cell_sizes(self.resolved, weights, self.spread, self.norm, faint, self.columns)
        return sizes, np.minimum(sizes, 10 / self.fastest if self.fastest else inf)


@dataclass(frozen=True, eq=False)
class Plan:
    needs: _Needs
    cut: Truncation
    """The part of the line that is swept or followed."""
    ends: Interval
    """The part that is swept."""
    tails: tuple[LegendrePanels, LegendrePanels] | None
    """On each side, the panels that a Riccati equation follows; None if neither has any."""
    mesh: Mesh
    unresolved: FloatArray
    """For each entry of R, the mass that no level can be trusted to integrate."""
    noise: FloatArray
    """For each entry of R, the mass that rounding leaves uncertain."""

    @classmethod
    def laid(
        cls,
        needs: _Needs,
        sizes: FloatArray,
        cut: Truncation,
        ends: Interval,
        tails: tuple[LegendrePanels, LegendrePanels] | None = None,
    ) -> Self:
        resolved = needs.resolved
        inside = resolved.panels.meeting(ends)
        unresolved, noise = resolved.unresolved, resolved.noise + _JITTER_LEFT * resolved.panels.jitter
        mesh = build_mesh(resolved, sizes, ends)
        return cls(needs, cut, ends, tails, mesh, unresolved[inside].sum(axis=0), noise[inside].sum(axis=0))

    def excess(self, entry_weights: tuple[float, ...]) -> float:
        """How many times more any mass can weigh in these weights than in the plan's own."""
        pairs = zip(entry_weights, self.needs.entry_weights, strict=True)
        return max((1.0 if new == old else new / old if old else inf for new, old in pairs), default=1.0)

    def serves(self, needs: _Needs) -> bool:
        own = self.needs
        return (
            own.resolved is needs.resolved
            and own.spread / _SLOWER <= needs.spread <= own.spread * _FASTER
            and own.fastest / _SLOWER <= needs.fastest <= own.fastest * _SLOWER
            and own.allowed_mass <= needs.allowed_mass
            and 1 / _SLOWER**2 <= self.excess(needs.entry_weights) <= _HEAVIER
        )


class Planner:
    """The plans of one function. Only its own earlier batches, and no other job's, change what it gives."""

    def __init__(self) -> None:
        self._recent: list[Plan] = []

    def plan(
        self, sweeper: Sweeper, resolved: ResolvedPerturbation, allowed_mass: float, wished_mass: float
    ) -> Plan:
        """`allowed_mass` of R, in the sweeper's weights, may be left out on each side.

        Only `wished_mass` is, if that is less and takes few cells.
        """
        fastest = max(np.abs(part.exponents).max() for part in sweeper.parts.each)
        spread, norm, fastest = map(_rounded, (sweeper.parts.spread.max(), sweeper.norm, fastest))
        affordable = sweeper.system.problem.limits.nodes / level_sizes(FEWEST_LEVELS)[-1] / 1.5
        weights, columns = tuple(sweeper.entry_weights.tolist()), tuple(sweeper.coordinates.columns.tolist())
        for mass in sorted({min(wished_mass, allowed_mass), allowed_mass}):
            needs = _Needs(resolved, weights, columns, spread, norm, fastest, mass, affordable)
            for earlier in self._recent:
                if earlier.serves(needs) and len(sweeper.system) * earlier.mesh.cells < SMALL_SWEEP:
                    return earlier
            if plan := _small_plan(needs):
                self._recent = [plan, *self._recent[: _RECENT_PLANS - 1]]
                return plan
        return _large_plan(needs, sweeper)


def _rounded(rate: float) -> float:
    return (
        2 ** (round(_RUNGS_PER_OCTAVE * log2(rate)) / _RUNGS_PER_OCTAVE) if 0 < rate < 1e300 else float(rate)
    )


@lru_cache(maxsize=_KEPT_PLANS)
def _small_plan(needs: _Needs) -> Plan | None:
    """None if it takes so many cells that its tails need thought."""
    sizes, costly = needs.cell_sizes()
    cut = cut_tails(needs.resolved, np.array(needs.entry_weights), needs.allowed_mass)
    if count_cells(needs.resolved, costly, cut.ends).sum() < min(WORTHWHILE_CELLS, needs.affordable_cells):
        return Plan.laid(needs, sizes, cut, cut.ends)
    return None


def _large_plan(needs: _Needs, sweeper: Sweeper) -> Plan:
    resolved, allowed_mass, (sizes, costly) = needs.resolved, needs.allowed_mass, needs.cell_sizes()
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
        if cells <= needs.affordable_cells and (cells <= _CELLS_FOR_A_TAIL or allowed_mass > _SLIGHT_MASS):
            return Plan.laid(needs, sizes, cut, ends, (left, right) if len(left) or len(right) else None)
        if allowed_mass > most_left_out:
            detail = (
                f"the solution oscillates or grows too fast for the width of the perturbation: it needs some "
                f"{6 * cells:.1e} nodes, past the limit nodes = {sweeper.system.problem.limits.nodes:,}."
            )
            raise FredholmError(ProblemCode.LIMIT_EXCEEDED, detail)
        allowed_mass *= 10
