"""A mesh of uniform runs whose cells h make h·|R|·(h·rate)^ORDER equal, and its ever finer levels.

That is equidistribution of the error (Ascher, Mattheij and Russell, Numerical Solution of Boundary Value
Problems for Ordinary Differential Equations, SIAM 1995, chapter 9), so cells are coarse where R is faint. On
such a mesh the midpoint sweep's error has an expansion in even powers of the level's step.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from math import ceil, floor, frexp, ldexp, log2

import numpy as np

from fredcore.arrays import FloatArray, IntArray
from fredcore.solvers.structured.legendre_panels import ORDER, WEIGHTS
from fredcore.solvers.structured.perturbation import ResolvedPerturbation
from fredcore.solvers.structured.route import Steps

# Both empirical: the phase that a cell spans where R is strong, and the most it spans anywhere.
_CELL_PHASE = 3.0
_LARGEST_PHASE = 12.0
_KEPT_STEPS, _KEPT_NODES = 4, 2**15
"""A mesh keeps so many sets of levels, each of at most so many nodes, and with them their samples of R."""
_SLIVER = 2.0**-40
_BLURRED = 1e-4
"""In a panel this short beside its coordinates, the rounding of x can hide a derivative of `ORDER`."""


@dataclass(frozen=True)
class Truncation:
    """The part of the line that is swept, and the weighted L¹ norm of R that is left out on each side."""

    ends: tuple[float, float]
    masses: tuple[float, float]


@dataclass(frozen=True)
class Mesh:
    starts: FloatArray
    sizes: FloatArray
    counts: IntArray
    far: bool
    """Whether the rounding of its nodes matters."""
    _kept: dict[tuple[int, ...], Steps] = field(default_factory=dict, init=False)

    @cached_property
    def cells(self) -> int:
        return int(self.counts.sum())

    def steps(self, levels: Sequence[int]) -> Steps:
        """The midpoint rule with each cell cut into so many parts. A run ends in a node of no weight."""
        if (steps := self._kept.get(key := tuple(levels))) is None:
            steps = self._steps(key)
            if len(self._kept) < _KEPT_STEPS and len(steps.nodes) <= _KEPT_NODES:
                self._kept[key] = steps
        return steps

    def _steps(self, levels: Sequence[int]) -> Steps:
        parts = np.array(levels)[:, None]
        counts = (self.counts * parts).ravel() + 1
        ends = np.cumsum(counts)
        firsts = ends - counts
        weights = np.repeat((self.sizes / parts).ravel(), counts)
        offsets = np.arange(ends[-1]) - np.repeat(firsts - 0.5, counts)
        offsets[ends - 1] -= 1
        origins = np.repeat(np.tile(self.starts, len(levels)), counts)
        nodes = origins + offsets * weights
        shifts = (origins - nodes) + offsets * weights if self.far else None
        gaps = weights.copy()
        gaps[firsts] /= 2
        gaps[ends - 1] /= 2
        weights[ends - 1] = 0
        runs = len(self.counts)
        return Steps(gaps, nodes, weights, np.concatenate([[0], ends[runs - 1 :: runs]]), shifts)


def cut_tails(resolved: ResolvedPerturbation, entry_weights: FloatArray, allowed_mass: float) -> Truncation:
    """The shortest interval that leaves out no more than `allowed_mass` on each side, if there is one."""
    panels = resolved.panels
    masses = (panels.sizes @ entry_weights * WEIGHTS * (panels.lengths / 2)[:, None]).ravel()
    places = np.concatenate([panels.left[:1], panels.nodes.ravel(), panels.right[-1:]])
    ends, left_out = [], []
    for beyond, inwards in zip(resolved.beyond @ entry_weights, (1, -1), strict=True):
        cumulative = beyond + np.concatenate([[0], np.cumsum(masses[::inwards])])
        # The mass outside a node is less than the sum that includes that node's own weight.
        last = max(int(np.searchsorted(cumulative, allowed_mass, side="right")) - 1, 0)
        ends.append(float(places[::inwards][last]))
        left_out.append(float(cumulative[last]))
    matters = ends[0] < ends[1]
    for end in np.flatnonzero(resolved.is_uncut):
        ends[end], left_out[end] = float(places[-end]), float(resolved.beyond[end] @ entry_weights)
    anchors = [*places[[0, -1]][[*resolved.is_uncut]].tolist(), *resolved.junctions]
    if anchors:
        # Some length on each side of an anchor, however little mass it has.
        slivers = _SLIVER * panels.lengths.min() + 64 * np.spacing(np.abs(anchors))
        held = [
            *(ends if matters or masses.sum() > allowed_mass else []),
            *(anchors - slivers),
            *(anchors + slivers),
        ]
        ends = np.clip([min(held), max(held)], places[0], places[-1]).tolist()
    elif not matters:
        # Nothing matters, as at z = 0. The shorter the sweep, the less its rounding.
        shortest = int(np.argmin(panels.lengths))
        ends = [float(panels.left[shortest]), float(panels.right[shortest])]
    return Truncation((ends[0], ends[1]), (left_out[0], left_out[1]))


def cell_sizes(
    resolved: ResolvedPerturbation,
    entry_weights: FloatArray,
    spread: float,
    norm: float,
    faint: float,
    columns: Sequence[int] = (),
) -> FloatArray:
    """For each panel, the size of cell that makes as much error as any other.

    Where the L¹ norm is under `faint`, the cell need not follow the exponents at all. `columns` has that of
    each entry of R.
    """
    panels = resolved.panels
    amplitudes = panels.sizes.max(axis=1) @ entry_weights
    # An envelope weighs the errors, but leaves the solutions as they are.
    plain = panels.sizes / resolved.envelope(panels.nodes)[..., None] if resolved.envelope else panels.sizes
    by_entry = plain.max(axis=1) * entry_weights
    strengths = by_entry.sum(axis=1)
    if len(set(columns)) > 2:
        # Many columns act side by side, so it is the 1-norm that counts rather than their sum.
        by_column = by_entry @ np.equal.outer(columns, np.unique(columns))
        strengths = np.minimum(strengths, 2 * by_column.max(axis=1))
    rates = spread + 2 * np.sqrt(strengths * (norm + strengths))
    roughness = (panels.roughness * entry_weights ** (1 / ORDER)).max(axis=1, initial=0)
    sizes = (_CELL_PHASE / np.hypot(roughness, amplitudes ** (1 / ORDER) * rates)) ** (ORDER / (ORDER + 1))
    # A cell that spans many waves, of R or of the solution, aliases them alike on several levels.
    fastest = np.fmax(2 * roughness / amplitudes ** (1 / ORDER), spread)
    sizes = np.where(amplitudes * panels.lengths > faint, np.minimum(sizes, _LARGEST_PHASE / fastest), sizes)
    # Beside a singular point away from 0, rounding in x hides how rough R is, but not that it varies.
    is_blurred = (panels.roughness == 0) & (panels.lengths < _BLURRED * np.abs(panels.left))[:, None]
    variation = (np.ptp(panels.sizes, axis=1) * is_blurred) @ entry_weights
    sizes = np.where(variation * panels.lengths > faint, np.minimum(sizes, panels.lengths), sizes)
    sizes = np.where(resolved.indivisible, np.maximum(sizes, panels.lengths), sizes)
    # Cells grow no faster than the distance.
    from_left = np.minimum.accumulate(sizes - panels.right)[:-1] + panels.right[1:]
    from_right = np.minimum.accumulate((sizes + panels.left)[::-1])[-2::-1] - panels.left[:-1]
    sizes[1:] = np.minimum(sizes[1:], from_left)
    sizes[:-1] = np.minimum(sizes[:-1], from_right)
    return np.asarray(np.clip(sizes, 1e-300, 1e300))


def count_cells(resolved: ResolvedPerturbation, sizes: FloatArray, ends: tuple[float, float]) -> FloatArray:
    """Roughly how many cells each panel takes."""
    inside = np.minimum(resolved.panels.right, ends[1]) - np.maximum(resolved.panels.left, ends[0])
    return np.asarray(np.maximum(inside, 0) / sizes)


def build_mesh(resolved: ResolvedPerturbation, sizes: FloatArray, ends: tuple[float, float]) -> Mesh:
    """A mesh of about these sizes, each a unit times a power of two, so that drifts are squares."""
    unit = min(float(sizes[np.argmax(count_cells(resolved, sizes, ends))]), ends[1] - ends[0])
    # With few bits in the unit, runs end exactly where the next ones start, however far out they lie.
    fraction, power = frexp(unit)
    unit = ldexp(round(16 * fraction), power - 4)
    wanted = (unit * np.exp2(np.floor(np.log2(sizes / unit) + 0.4))).tolist()
    edges = resolved.panels.left.tolist()
    inner = resolved.breakpoints[(resolved.breakpoints > ends[0]) & (resolved.breakpoints < ends[1])]
    runs = [
        run
        for a, b in pairwise([ends[0], *inner.tolist(), ends[1]])
        for run in _march(a, b, edges, wanted, unit)
    ]
    starts, cell, counts = zip(*runs, strict=True)
    return Mesh(np.array(starts), np.array(cell), np.array(counts), bool(resolved.panels.is_far.any()))


def _march(
    x: float, end: float, edges: list[float], wanted: list[float], unit: float
) -> list[tuple[float, float, int]]:
    """Runs (start, cell size, count) from x to exactly `end`."""
    runs: list[tuple[float, float, int]] = []
    while True:
        panel = bisect_right(edges, x) - 1
        size = min(wanted[panel], unit * 2.0 ** ceil(log2((end - x) / unit)))
        ahead = panel + 1
        while ahead < len(edges) and edges[ahead] < min(x + size, end):
            # Shrink until the cell suits the panel ahead, or stops short of it.
            if wanted[ahead] < size:
                size = max(wanted[ahead], unit * 2.0 ** floor(log2((edges[ahead] - x) / unit)))
            ahead += 1
        reach = min(edges[panel + 1], end) if panel + 1 < len(edges) else end
        count = max(1, floor((reach - x) / size))
        start = x
        x += count * size
        if runs and runs[-1][1] == size:
            start, _, earlier = runs.pop()
            count += earlier
        # A sliver is left over only where the panels ahead ask for one.
        if x >= end or (end - x < 0.25 * size and min(wanted[panel : bisect_left(edges, end)]) >= size):
            return [*runs, (start, (end - start) / count, count)]
        runs.append((start, size, count))
