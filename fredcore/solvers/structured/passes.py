"""The steps on which the sampling error is found to first order: a mesh for R that also covers each δR."""

from collections.abc import Sequence
from functools import cached_property
from math import ceil, log
from typing import NamedTuple, Self

import numpy as np

from fredcore.arrays import Array, FloatArray
from fredcore.solvers.structured.adjoint import AdjointSystem
from fredcore.solvers.structured.compiled.planning import GROWTH_BETWEEN_STOPS
from fredcore.solvers.structured.compiled.sensitivity import GROWTH, Passes
from fredcore.solvers.structured.differences import Differences
from fredcore.solvers.structured.mesh import Mesh, build_mesh, cell_sizes, count_cells, cut_tails
from fredcore.solvers.structured.perturbation import ResolvedPerturbation
from fredcore.solvers.structured.sweeper import Sweeper

_SMALL_CHANGE, LARGE_CHANGE = 1e-8, 0.05
"""Sizes of ∫|δR| dx. The square of the first is below rounding; past the second no series is trusted."""
_MASS_LEFT_OUT, _SHARE_LEFT_OUT = 1e-10, 1e-4
"""On each side: so much of ∫|R| dx, and this share of each ∫|δR| dx."""
_PHASE = 4.0
"""The most that a cell spans where a δR has all its mass. It may span more where that has less."""
_MOST_KEPT = 2**18
"""Entries of Y, over all the steps of a pass. Eight points' worth take 32 MB; those of δR at most as much."""


class Scales(NamedTuple):
    """All that a plan knows of its points, rounded up so that many groups of points can share one."""

    spread: float
    norm: float
    may_part: bool
    """Whether the frame has several columns, or starts at a wall and so perhaps on a solution that decays."""
    coupling: float
    components: tuple[float, ...]
    columns: int

    @classmethod
    def of(cls, sweeper: Sweeper) -> Self:
        def rounded(size: float, base: float) -> float:
            return float(base ** ceil(log(size, base))) if size else 0.0

        scales = sweeper.coordinates.scales
        norm = rounded(sweeper.norm, 2) or 1.0
        return cls(
            # The norm stands for the spread, unless that is far smaller, as it is near a branch point.
            norm * rounded(min(sweeper.parts.spread.max() / norm, 1), 4),
            norm,
            sweeper.m > 1 or any(sweeper.system.ends.walls),
            rounded(np.abs(sweeper.z).max(), 2),
            tuple((scales / scales[0]).tolist()),
            sweeper.m,
        )


class PassPlan:
    def __init__(
        self,
        system: AdjointSystem,
        resolved: ResolvedPerturbation,
        differences: Differences,
        variants: Sequence[int],
        factors: FloatArray,
        scales: Scales,
    ) -> None:
        """`variants` and `factors` have the position and the factor of each of the `differences`."""
        self._system, self._differences, self._scales = system, differences, scales
        rows, columns = system.entries
        self._ratios = np.take(scales.components, columns) / np.take(scales.components, rows)
        masses = differences.masses @ (scales.coupling * self._ratios)
        sizes = factors * masses.sum(axis=0)
        self._chosen = chosen = np.flatnonzero(differences.is_known & (sizes <= LARGE_CHANGE))
        self.variants, self._factors = [variants[at] for at in chosen.tolist()], factors[chosen]
        """The positions of those variants for which first order may do."""
        self._is_linear = sizes[chosen].sum() <= _SMALL_CHANGE
        self._mesh = self._build_mesh(resolved, masses[:, chosen])
        self._passes: dict[Sequence[int], Passes | None] = {}

    @cached_property
    def integrals(self) -> Array:
        """For each entry, ∫R dx; and then each factor·∫δR dx, as far as the passes go."""
        assert self._mesh is not None, "only a plan with a mesh has passes"
        start, length = self._mesh.starts[0], self._mesh.sizes @ self._mesh.counts
        totals = self._differences.weights(np.array([start, start + length])).sum(axis=0)
        return np.column_stack([self._differences.integrals, totals[:, self._chosen] * self._factors])

    def _build_mesh(self, resolved: ResolvedPerturbation, masses: FloatArray) -> Mesh | None:
        scales, edges, panels = self._scales, self._differences.edges, resolved.panels
        weights = scales.coupling * self._ratios
        left, right = cut_tails(resolved, weights, _MASS_LEFT_OUT).ends
        shares = np.nan_to_num(masses / masses.sum(axis=0)).sum(axis=1)
        before = np.append(0, np.cumsum(shares))
        if before[-1]:
            first, last = np.searchsorted(before, [_SHARE_LEFT_OUT, before[-1] - _SHARE_LEFT_OUT])
            left, right = min(left, float(edges[first - 1])), max(right, float(edges[last]))
        in_panels = np.interp(panels.right, edges, before) - np.interp(panels.left, edges, before)
        sizes = cell_sizes(resolved, weights, scales.spread, scales.norm, _MASS_LEFT_OUT)
        # What the determinant feels varies with the exponents, even where R is zero.
        sizes = np.fmin(sizes, _PHASE / scales.spread / np.clip(in_panels, 0, 1) ** (1 / 8))
        if not self._is_affordable(count_cells(resolved, sizes, (left, right)).sum()):
            return None
        return build_mesh(resolved, sizes, (left, right))

    def _is_affordable(self, steps: float) -> bool:
        in_frame = len(self._scales.components) * self._scales.columns
        return bool(steps * max(in_frame, self._differences.values[0].size / 4) <= _MOST_KEPT)

    def passes(self, levels: Sequence[int], most_steps: float) -> Passes | None:
        """One for each level; None if the last would take too many steps.

        Unless the changes are tiny, those that begin with level 1 end with it again, with R moved by them.
        """
        steps = self._mesh.cells * levels[-1] if self._mesh else np.inf
        if steps > most_steps or not self._is_affordable(steps):
            return None
        if levels not in self._passes:
            is_probed = levels[0] == 1 and not self._is_linear
            self._passes[levels] = self._lay_out([*levels, *levels[:is_probed]], is_probed)
        return self._passes[levels]

    def _lay_out(self, levels: Sequence[int], is_probed: bool) -> Passes | None:
        assert self._mesh is not None, "only a plan with a mesh has passes"
        system, scales = self._system, self._scales
        rate = max(scales.spread, 0.25 * scales.norm) * scales.may_part
        steps = self._mesh.steps(levels).subdivided(
            rate * GROWTH_BETWEEN_STOPS / GROWTH, system.problem.limits
        )
        if not self._is_affordable(np.diff(steps.starts).max()):
            return None
        # Each pass begins with a step of no length, whose hat function covers the start of the first cell.
        gaps, nodes, weights = (
            np.insert(column, steps.starts[:-1], value)
            for column, value in ((steps.gaps, 0), (steps.nodes, steps.nodes[0]), (steps.weights, 0))
        )
        starts = steps.starts + np.arange(len(steps.starts))
        values = system.perturbation(nodes)[0] * weights[:, None] * self._ratios
        kicks = np.ascontiguousarray(np.where(weights[:, None] > 0, values, 0), np.complex128)
        changes = np.concatenate(
            [
                self._differences.weights(self._mesh.starts[0] + np.cumsum(each))
                for each in np.split(gaps, starts[1:-1])
            ]
        )[..., self._chosen] * np.outer(self._ratios, self._factors)
        if is_probed:
            # Each with a phase of its own, so that no two cancel.
            kicks[starts[-2] :] += changes[starts[-2] :] @ np.exp(1j * np.arange(len(self.variants)))
        is_right = (nodes > system.ends.junction) & (len(system.ends.parts) > 1)
        signed, drifts = np.unique(is_right + 1j * gaps, return_inverse=True)
        halves = np.searchsorted(signed, wanted := signed.real + 0.5j * signed.imag)
        halves[(signed[halves] != wanted) | (signed.imag == 0)] = -1
        rows, columns = system.entries
        return Passes(
            starts,
            drifts,
            np.column_stack([gaps, scales.coupling * np.abs(kicks).sum(axis=1)]),
            signed.imag.copy(),
            np.column_stack([signed.real.astype(np.int64), halves]),
            np.column_stack([rows, columns]),
            not set(rows.tolist()) & set(columns.tolist()),
            kicks,
            np.ascontiguousarray(changes, np.complex128),
        )
