"""The route of a sweep: which drifts exp(A·gap) to tabulate, and where to stop and orthogonalise.

Between stops the frame's columns draw together as exp(rate·Δx), where `rate` is the spread of the unstable
exponents. See Conte, SIAM Rev. 8 (1966), 309–321. But a diagonal drift only scales the modes, each with its
own rounding. Digits are then lost only as far as the kicks mix a fast mode into a slow one.
"""

import math
from typing import NamedTuple

from fredcore.arrays import EPSILON, FloatArray, IntArray
from fredcore.numerics.compiled.jit import entry_point, inner

GROWTH_BETWEEN_STOPS = 3.0
"""The columns of a frame may draw together by e to this power before they are set apart again."""
MOST_MARKS = 2048

_MEASURED_GROWTH = 0.5
"""On the level that measures amplification the stops are closer, so that they follow the kicks."""
_LAST_PLACES = 4 * EPSILON
_MIXING, _DIAGONAL_GROWTH = 10.0, 18.0
"""A margin on the share of one mode that kicks pass to another; and the growth allowed where that is none."""


class Route(NamedTuple):
    """Steps, each a drift and then a kick, for one or more levels that each cross the whole interval."""

    gaps: FloatArray
    drifts: IntArray
    """Each step's place in `lengths`. If there are too many for a table, there are none, and this is zero."""
    lengths: FloatArray
    origins: IntArray
    """For each length, a row of its side of the junction, and the place of half of it or −1."""
    stops: IntArray
    """Where the frame is orthogonalised, level by level: rows of the step that follows, that step's side of
    the junction, and the stop's row in `shares` or −1."""
    levels: IntArray
    """For each level, a row of its first and last stop."""
    measured: int
    """The level that is also swept backwards, to find how errors are amplified; or −1."""
    shares: FloatArray
    """For each stop that is marked, the distance from the one before, and the share of R's mass
    that it stands for."""


@inner
def _search(route: Route, count: int, side: int, length: float) -> tuple[int, bool]:
    """The place of a drift among the first so many, which are in order; and whether it is there."""
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        other = route.origins[middle, 0]
        if other < side or (other == side and route.lengths[middle] < length):
            low = middle + 1
        else:
            high = middle
    return low, low < count and route.origins[low, 0] == side and route.lengths[low] == length


@inner
def _plan_drifts(route: Route, nodes: FloatArray, junction: float) -> int:
    gaps, drifts, lengths, origins, count = route.gaps, route.drifts, route.lengths, route.origins, 0
    for is_listed in (False, True):
        place = 0
        for step in range(len(gaps)):
            side = int(nodes[step] > junction)
            if not (count and lengths[place] == gaps[step] and origins[place, 0] == side):
                place, is_there = _search(route, count, side, gaps[step])
                if not is_there and count == len(lengths):
                    for each in range(len(gaps)):
                        drifts[each] = 0
                    return 0
                if not is_there:
                    for later in range(count, place, -1):
                        lengths[later], origins[later, 0] = lengths[later - 1], origins[later - 1, 0]
                    lengths[place], origins[place, 0], count = gaps[step], side, count + 1
            if is_listed:
                drifts[step] = place
    for place in range(count):
        half, is_there = _search(route, count, origins[place, 0], lengths[place] / 2)
        origins[place, 1] = half if is_there and half < place else -1
    return count


@inner
def _plan_stops(
    route: Route,
    nodes: FloatArray,
    starts: IntArray,
    sizes: FloatArray,
    rate: float,
    junction: float,
    is_diagonal: bool,
) -> int:
    stops, count = route.stops, 0
    for level in range(len(route.levels)):
        route.levels[level, 0] = count
        haste = GROWTH_BETWEEN_STOPS / _MEASURED_GROWTH if level == route.measured else 1.0
        growth, mass, side = 0.0, 0.0, -1
        for step in range(starts[level], starts[level + 1]):
            own = rate * route.gaps[step] + haste * min(sizes[step], GROWTH_BETWEEN_STOPS)
            growth, mass = growth + own, mass + sizes[step]
            excess = growth - GROWTH_BETWEEN_STOPS
            may_wait = is_diagonal and growth < _DIAGONAL_GROWTH
            is_due = excess >= 0 and not (may_wait and _MIXING * mass * math.exp(excess) < 1)
            if is_due or side != int(nodes[step] > junction):
                growth = min(excess % GROWTH_BETWEEN_STOPS, own) if excess < own else own
                mass, side = sizes[step], int(nodes[step] > junction)
                stops[count, 0], stops[count, 1], stops[count, 2] = step, side, -1
                count += 1
        stops[count, 0], stops[count, 1], stops[count, 2] = starts[level + 1], junction < math.inf, -1
        route.levels[level, 1] = count
        count += 1
    return count


@inner
def _plan_marks(route: Route, sizes: FloatArray) -> int:
    """Mark the stops of the measured level: all, or as many as evenly cover them and R's mass."""
    stops, shares = route.stops, route.shares
    first, last = route.levels[route.measured, 0], route.levels[route.measured, 1]
    total = 0.0
    for step in range(stops[first, 0], stops[last, 0]):
        total += sizes[step]
    count, length, mass, passed, reached = 0, 0.0, 0.0, 0.0, -1
    for stop in range(first, last + 1):
        for step in range(stops[max(stop - 1, first), 0], stops[stop, 0]):
            length += route.gaps[step]
            mass += sizes[step] / total if 0 < total < math.inf else 0.0
        progress = int((passed + mass + (stop - first) / max(last - first, 1)) * (MOST_MARKS - 2) / 2)
        if last - first < MOST_MARKS or progress > reached or stop == last:
            shares[count, 0], shares[count, 1], stops[stop, 2] = length, mass / 2, count
            if count:
                shares[count - 1, 1] += mass / 2
            count, length, mass, passed, reached = count + 1, 0.0, 0.0, passed + mass, progress
    return count


@entry_point
def measure_kicks(values: FloatArray, weights: FloatArray, columns: IntArray, sizes: FloatArray) -> bool:
    """Raise `sizes` to the 1-norm of each kick, at all points. Gives whether they are all real.

    `values` is shaped (points, steps, entries, real and any imaginary part), a column's entries together.
    """
    is_real = True
    for point in range(len(values)):
        for step in range(len(sizes)):
            total = 0.0
            for entry in range(len(weights)):
                imaginary = abs(values[point, step, entry, 1]) if values.shape[3] > 1 else 0.0
                is_real &= imaginary == 0
                total = total if entry and columns[entry] == columns[entry - 1] else 0.0
                total += (abs(values[point, step, entry, 0]) + imaginary) * weights[entry]
                sizes[step] = max(sizes[step], total)
    return is_real


@entry_point
def separate(values: FloatArray, factors: FloatArray) -> int:
    """If all columns are multiples of one, to within their last places: that one, and their `factors`.

    Otherwise −1.
    """
    pivot, largest = -1, 0.0
    for column in range(len(factors)):
        size = 0.0
        for step in range(len(values)):
            size += values[step, column] ** 2
        if largest < size < math.inf:
            pivot, largest = column, size
    for column in range(len(factors) if pivot >= 0 else 0):
        factor = 0.0
        # Least squares, and once more to take out the rounding of its sums.
        for _ in range(2):
            excess = 0.0
            for step in range(len(values)):
                excess += (values[step, column] - factor * values[step, pivot]) * values[step, pivot]
            factor += excess / largest
        for step in range(len(values)):
            multiple = factor * values[step, pivot]
            if not abs(values[step, column] - multiple) <= _LAST_PLACES * abs(multiple):
                return -1
        factors[column] = factor
    return pivot


@entry_point
def plan(
    route: Route,
    nodes: FloatArray,
    starts: IntArray,
    sizes: FloatArray,
    rate: float,
    junction: float,
    is_diagonal: bool,
) -> tuple[int, int, int]:
    """Fill in a route that has room to spare. Gives the numbers of its lengths, stops and marks."""
    lengths = _plan_drifts(route, nodes, junction)
    stops = _plan_stops(route, nodes, starts, sizes, rate, junction, is_diagonal)
    return lengths, stops, _plan_marks(route, sizes) if route.measured >= 0 else 0
