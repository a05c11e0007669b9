"""The steps of a sweep: which drifts exp(A·gap) to tabulate, and where to stop and orthogonalise.

Between stops the frame's columns draw together as exp(rate·Δx), where `rate` is the spread of the unstable
exponents. See Conte, SIAM Rev. 8 (1966), 309–321.
"""

from dataclasses import dataclass, field

import numpy as np

from fredcore.arrays import Array, FloatArray, IntArray
from fredcore.limits import Limits
from fredcore.solvers.structured.compiled.sweep import CHANGE_OF_BASIS, Kicks, Route

GROWTH_BETWEEN_STOPS = 3.0
"""The columns of a frame may draw together by e to this power before they are set apart again."""

_MEASURED_GROWTH = 0.5
"""On the level that measures amplification the stops are closer, so that they follow the kicks."""
_MOST_MARKS = 2048
_TABLE_ENTRIES = 2**16


@dataclass(frozen=True)
class Steps:
    """One or more discretisations of an interval, end to end: drift over each gap, then kick at its node."""

    gaps: FloatArray
    nodes: FloatArray
    weights: FloatArray
    starts: IntArray
    """Where each level begins, and the number of steps."""
    shifts: FloatArray | None = None
    """The distance from each node, as rounded, to where it should be; None if that does not matter."""
    samples: dict[object, Array] = field(default_factory=dict, repr=False)
    """w·R at the nodes that have weight, if it has been kept. Nodes of no weight may be added later."""

    def subdivided(self, rate: float, limits: Limits) -> "Steps":
        """Insert nodes of zero weight until rate·Δx ≤ `GROWTH_BETWEEN_STOPS`.

        The frame is then orthogonalised before its columns become dependent.
        """
        if not len(self.gaps) or rate * self.gaps.max() <= GROWTH_BETWEEN_STOPS:
            return self
        parts = 2 ** np.ceil(np.log2(np.maximum(rate * self.gaps / GROWTH_BETWEEN_STOPS, 1)))
        limits.require("nodes", int(parts.sum()) - len(parts), "method")
        counts = parts.astype(np.int64)
        ends = np.cumsum(counts)
        weights = np.zeros(ends[-1])
        weights[ends - 1] = self.weights
        starts = np.concatenate([[0], ends])[self.starts]
        shifts = None if self.shifts is None else np.repeat(self.shifts, counts)
        gaps, nodes = np.repeat(self.gaps / parts, counts), np.repeat(self.nodes, counts)
        return Steps(gaps, nodes, weights, starts, shifts, self.samples)

    def paused_at(self, place: float) -> "Steps":
        """With one more step on each level, of no length and no weight, at a place where two runs meet."""
        before = np.add.reduceat(self.nodes < place, self.starts[:-1], dtype=np.int64)
        at = self.starts[:-1] + before
        gaps, nodes, weights = (
            np.insert(column, at, value)
            for column, value in ((self.gaps, 0), (self.nodes, place), (self.weights, 0))
        )
        shifts = None if self.shifts is None else np.insert(self.shifts, at, 0)
        return Steps(gaps, nodes, weights, self.starts + np.arange(len(self.starts)), shifts, self.samples)


def _plan_drifts(
    steps: Steps, junction: float | None, n: int
) -> tuple[IntArray, FloatArray, IntArray, IntArray]:
    """The fields of a `Route` from `drifts` to `halves`. A step at the junction itself changes the basis."""
    owners = np.zeros(len(steps.gaps), np.int64)
    if junction is not None:
        owners[steps.nodes > junction], owners[steps.nodes == junction] = 1, CHANGE_OF_BASIS
    drifts, tables, first = -1 - owners, [], 0
    for owner in range(1 if junction is None else 2):
        own = slice(None) if junction is None else owners == owner
        lengths = np.unique(steps.gaps[own])
        if (first + len(lengths)) * n * n > _TABLE_ENTRIES:
            lengths = lengths[:0]
        else:
            drifts[own] = first + np.searchsorted(lengths, steps.gaps[own])
        halves = np.searchsorted(lengths, lengths / 2)
        halves = np.where((lengths[halves] != lengths / 2) | (lengths == 0), -1, first + halves)
        tables.append((lengths, np.full(len(lengths), owner), halves))
        first += len(lengths)
    lengths, generators, halves = map(np.concatenate, zip(*tables, strict=True))
    return drifts, lengths, generators, halves


def plan_route(
    steps: Steps, kick_sizes: FloatArray, rate: float, measured: int | None, n: int, junction: float | None
) -> Route:
    """`junction` is where the second generator takes over, if there are two."""
    drifts = _plan_drifts(steps, junction, n)
    measured_steps = slice(0) if measured is None else slice(*steps.starts[measured : measured + 2])
    kicked = np.minimum(kick_sizes, GROWTH_BETWEEN_STOPS)
    kicked[measured_steps] *= GROWTH_BETWEEN_STOPS / _MEASURED_GROWTH
    stretches = np.floor(np.cumsum(rate * steps.gaps + kicked) / GROWTH_BETWEEN_STOPS)
    visits = np.ones(len(steps.gaps) + 1, np.int64)
    visits[1:-1] = stretches[1:] != stretches[:-1]
    visits[steps.starts[1:-1]] = 2  # one level's last stop, and the next one's first
    stops = np.repeat(np.arange(len(visits)), visits)
    lasts = np.searchsorted(stops, steps.starts[1:])
    levels = np.stack([np.concatenate([[0], lasts[:-1] + 1]), lasts], axis=1)

    marks = np.full(len(stops), -1)
    if measured is None:
        return Route(steps.gaps, *drifts, stops, levels, -1, marks, np.zeros((0, 2)))
    first, last = levels[measured]
    places = stops[first : last + 1] - stops[first]
    chosen, shares = _plan_marks(steps.gaps[measured_steps], kick_sizes[measured_steps], places)
    marks[first + chosen] = np.arange(len(chosen))
    return Route(steps.gaps, *drifts, stops, levels, measured, marks, shares)


def _plan_marks(gaps: FloatArray, kick_sizes: FloatArray, stops: IntArray) -> tuple[IntArray, FloatArray]:
    """Which of a level's stops to mark, and the length and the share of R's mass that each stands for."""
    totals = np.zeros((len(gaps) + 1, 2))
    totals[1:, 0], totals[1:, 1] = np.cumsum(gaps), np.cumsum(kick_sizes) / (kick_sizes.sum() or 1)
    chosen = np.arange(len(stops))
    if len(stops) > _MOST_MARKS:
        progress = np.floor((totals[stops, 1] + chosen / chosen[-1]) * _MOST_MARKS / 2)
        chosen = np.union1d(np.unique(progress, return_index=True)[1], chosen[-1:])
    halves = np.diff(totals[stops[chosen]], axis=0) / 2
    shares = np.zeros((len(chosen), 2))
    shares[:-1] = halves
    shares[1:] += halves
    return chosen, shares


def plan_kicks(values: Array, rows: IntArray, columns: IntArray, *, exact: bool) -> Kicks:
    """The kicks as shears. If `exact` each is I + z·w·R, as in the Nyström matrix.

    Otherwise the shears form a palindrome. That makes the kick symmetric in time, as Strang's splitting needs
    to keep odd powers of the step out of the error. The two agree where the entries commute.
    """
    shears = np.stack([np.arange(len(rows)), rows, columns], axis=1)
    commute = not set(rows.tolist()) & set(columns.tolist())
    flat = np.ascontiguousarray(values, np.complex128).reshape(len(values), -1)
    if commute or exact:
        return Kicks(flat, len(rows), shears, 1.0, not commute)
    return Kicks(flat, len(rows), np.concatenate([shears, shears[::-1]]), 0.5, False)
