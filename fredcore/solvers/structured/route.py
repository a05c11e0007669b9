"""The steps of a sweep, and what the compiled code is told of them: their route, kicks and basis."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from fredcore.arrays import Array, BoolArray, FloatArray, IntArray
from fredcore.limits import Limits
from fredcore.solvers.structured.compiled import planning
from fredcore.solvers.structured.compiled.block import SHEAR, Kicks
from fredcore.solvers.structured.compiled.planning import GROWTH_BETWEEN_STOPS, MOST_MARKS, Route

_TABLE_ENTRIES = 2**16
_TABLE_LENGTHS = 128, 2048
"""However large or small its matrices, a table has room for between so many drifts."""
_KEPT_SUBDIVISIONS, _KEPT_NODES = 4, 2**12
_NO_FACTORS = np.empty(0, np.complex128)
_EXPONENTIAL, _EIGENBASIS = 12, 25
"""What each costs, in products of two matrices."""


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
    _subdivisions: dict[tuple[float, Limits], "Steps"] = field(default_factory=dict, init=False, repr=False)

    def subdivided(self, rate: float, limits: Limits) -> "Steps":
        """Insert nodes of zero weight until rate·Δx ≤ `GROWTH_BETWEEN_STOPS`.

        The frame is then orthogonalised before its columns become dependent.
        """
        if not len(self.gaps) or rate * self.gaps.max() <= GROWTH_BETWEEN_STOPS:
            return self
        # Rounded up, so that the batches of one mesh often have the same.
        rate = 2 ** (np.ceil(4 * np.log2(rate)) / 4)
        if (steps := self._subdivisions.get((rate, limits))) is None:
            steps = self._subdivided(rate, limits)
            if len(self._subdivisions) < _KEPT_SUBDIVISIONS and len(steps.gaps) <= _KEPT_NODES:
                self._subdivisions[rate, limits] = steps
        return steps

    def _subdivided(self, rate: float, limits: Limits) -> "Steps":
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


def plan_route(
    steps: Steps,
    kick_sizes: FloatArray,
    rate: float,
    measured: int | None,
    n: int,
    junction: float | None,
    *,
    is_diagonal: bool,
) -> Route:
    """`junction` is where the second generator takes over, if there are two.

    If it `is_diagonal`, each column of the frame follows a mode of its own, which no drift mixes.
    """
    count, levels = len(steps.gaps), len(steps.starts) - 1
    room = min(max(_TABLE_ENTRIES // n**2, _TABLE_LENGTHS[0]), _TABLE_LENGTHS[1])
    drifts, lengths, origins = np.empty(count, np.int64), np.empty(room), np.empty((room, 2), np.int64)
    stops, ends = np.empty((count + levels, 3), np.int64), np.empty((levels, 2), np.int64)
    level, shares = -1 if measured is None else measured, np.empty((MOST_MARKS, 2))
    spacious = Route(steps.gaps, drifts, lengths, origins, stops, ends, level, shares)
    place = np.inf if junction is None else float(junction)
    used, stopped, marked = planning.plan(
        spacious, steps.nodes, steps.starts, kick_sizes, rate, place, is_diagonal
    )
    return Route(
        steps.gaps, drifts, lengths[:used], origins[:used], stops[:stopped], ends, level, shares[:marked]
    )


def measure_kicks(values: Array, weights: FloatArray, columns: IntArray) -> tuple[FloatArray, bool]:
    """A bound on the 1-norm of each step's kick, at all points; and whether they are all real."""
    sizes = np.zeros(values.shape[1])
    parts = np.ascontiguousarray(values, np.result_type(values, float))[..., None].view(float)
    return sizes, planning.measure_kicks(parts, weights, np.ascontiguousarray(columns), sizes)


def plan_kicks(values: Array, rows: IntArray, columns: IntArray, *, is_real: bool, exact: bool) -> Kicks:
    """The kicks as shears. If `exact` each is I + z·w·R, as in the Nyström matrix.

    Otherwise the shears form a palindrome. That makes the kick symmetric in time, as Strang's splitting needs
    to keep odd powers of the step out of the error. The two agree where the entries commute.
    """
    flat = np.ascontiguousarray(values, np.complex128).reshape(len(values), -1)
    return Kicks(
        flat, is_real, len(rows), *_shears(tuple(rows.tolist()), tuple(columns.tolist()), exact), _NO_FACTORS
    )


def separated(kicks: Kicks) -> Kicks:
    """With R as one profile times a constant matrix, if it is one and all points share it."""
    if len(kicks.values) > 1 or not kicks.entries:
        return kicks
    parts, factors = kicks.values.view(float).reshape(-1, 2 * kicks.entries), np.empty(2 * kicks.entries)
    if (pivot := planning.separate(parts, factors)) < 0:
        return kicks
    return kicks._replace(values=parts[None, :, pivot].astype(np.complex128), factors=factors.view(complex))


@lru_cache(maxsize=64)
def _shears(
    rows: tuple[int, ...], columns: tuple[int, ...], exact: bool
) -> tuple[IntArray, IntArray, int, float, bool]:
    """The fields of `Kicks` from `shears` to `simultaneous`."""
    written, read = ({port: place for place, port in enumerate(sorted({*each}))} for each in (rows, columns))
    listed = [
        (entry, row, column, written[row], read[column], read.get(row, -1), written.get(column, -1))
        for entry, (row, column) in enumerate(zip(rows, columns, strict=True))
    ]
    commute = not written.keys() & read.keys()
    is_halved = not (commute or exact)
    shears = np.array(listed + listed[::-1] * is_halved, np.int64).reshape(-1, SHEAR)
    ports = np.array([*written, *read], np.int64)
    return shears, ports, len(written), 0.5 if is_halved else 1.0, exact and not commute


def pair_components(pattern: BoolArray, rows: IntArray, columns: IntArray) -> IntArray:
    """If u′ = a·u + B·v and v′ = (K + R)·u + d·v, with B, a and d diagonal: u's components, then v's.

    Otherwise none. `pattern` is where A has entries, and R has its own at `rows` and `columns`.
    """
    return _pairs(pattern.tobytes(), len(pattern), frozenset(rows.tolist()), frozenset(columns.tolist()))


@lru_cache(maxsize=64)
def _pairs(entries: bytes, n: int, written: frozenset[int], read: frozenset[int]) -> IntArray:
    links = [{j for j in range(n) if entries[i * n + j] and j != i} for i in range(n)]
    partners: dict[int, int] = {}
    for u in sorted(set(range(n)) - written, key=lambda component: component not in read):
        if len(links[u]) == 1 and not {u, *links[u]} & {*partners, *partners.values()}:
            (partners[u],) = links[u]
    is_paired = 2 * len(partners) == n and read <= partners.keys()
    is_paired = is_paired and all(links[v] <= partners.keys() for v in partners.values())
    return np.array([*partners, *partners.values()] if is_paired else [], np.int64)


def is_eigenbasis_cheaper(route: Route, kicks: Kicks, n: int, m: int) -> bool:
    """Without pairs a step gains only if R has few rows and columns. But there are no exponentials."""
    saved_by_step = n * m * (n - 1 - len(kicks.ports))
    if len(route.lengths):
        exponentials = np.count_nonzero(route.origins[:, 1] < 0)
    else:
        exponentials = np.count_nonzero(np.diff(route.gaps))
    return bool(len(route.gaps) * saved_by_step + (_EXPONENTIAL * exponentials - _EIGENBASIS) * n**3 > 0)
