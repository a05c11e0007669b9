"""A distribution's values to a tolerance: in doubles where they serve, else in extended precision."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from fredcore.arrays import BoolArray, FloatArray, IntArray
from fredcore.codes import ProblemCode
from fredcore.distributions.groups import (
    MOST_HALVINGS,
    Group,
    halves,
    is_close,
    is_hopeless,
    is_resolved,
    second_tries,
    sound_nodes,
    within_sound_nodes,
)
from fredcore.distributions.source import Source, Tails
from fredcore.distributions.window import LOG_OF_LEAST, Goal, Sampler, Values, Window
from fredcore.errors import FredholmError, format_number
from fredcore.progress import tick
from fredcore.solvers.extended.matrices import OutOfReachError

_MOST_WINDOWS = 400
"""For one set of points in one precision. A distribution that needs more is not smooth."""
_MOST_FAILURES = 2
"""Times that extended precision may run into its limit, in one tail. Each takes many seconds."""
_SHARES_OF_AN_END = (1e-6, 1e-14, 1e-26)
"""Distances from an end of the support at which its density is read, as shares of that of the body."""
_NEAREST = 1e-9
"""As a share of the end itself. Nearer, doubles are too sparse for a window."""
_FAR_BELOW = LOG_OF_LEAST - 100
"""Beyond a tail this small, the density is below the range of a double too."""


class _Precision(NamedTuple):
    """How windows are laid in one precision. Lengths are in widths of the distribution."""

    is_extended: bool
    degree: int
    most_degree: int
    reach: float
    """To each side of a lone point."""
    margin: float
    """Beyond the outermost points, as a share of their span. A slope is least accurate at a window's ends."""
    longest: float
    """At the centre of the distribution. A window far from there may be as long as its distance."""


_DOUBLE = _Precision(False, 24, 96, reach=0.7, margin=0.05, longest=8)
_EXTENDED = _Precision(True, 6, 48, reach=0.02, margin=0, longest=1)


class Distribution:
    """It keeps its windows, so that later points near earlier ones cost next to nothing."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._windows: list[Window] = []
        self._failures: dict[bool, list[float]] = {False: [], True: []}
        """The distances from the start at which extended precision was out of reach, below it and above."""
        self.was_extended = False

    @property
    def met_a_limit(self) -> bool:
        return any(self._failures.values())

    def at(self, points: FloatArray, goal: Goal) -> Values:
        """A value that cannot be had is NaN, or has an error larger than the goal."""
        places, inverse = np.unique(points, return_inverse=True)
        axis, values = self.source.axis, Values.unknown(len(places))
        with np.errstate(all="ignore"):
            for row, is_outside in enumerate((places <= axis.low, places >= axis.high)):
                values.logs[:, is_outside], values.errors[:, is_outside] = -np.inf, 0
                values.logs[1 - row, is_outside] = 0
            variables = axis.variable(places)
            pending = np.flatnonzero((places > axis.low) & (places < axis.high))
            for window in self._windows:
                inside = pending[(window.low <= variables[pending]) & (variables[pending] <= window.high)]
                pending = np.setdiff1d(
                    pending, inside[self._read(window, variables, inside, values, goal)], True
                )
            pending = self._fill(_DOUBLE, variables, pending, values, goal)
            if len(unknown := pending[np.isinf(values.errors[0, pending])]):
                self.source.check(places[unknown])
            if len(pending) and self.source.has_more_bits:
                pending = self._fill(_EXTENDED, variables, pending, values, goal)
                self._bound(variables, pending[np.isinf(values.errors[:2, pending]).any(axis=0)], values)
            self._read_alone(places, pending[np.isnan(values.logs[0, pending])], values, goal)
            for sign, end in ((-1, axis.low), (1, axis.high)):
                if math.isfinite(end) and (places == end).any() and goal.density_rtol is None:
                    values.logs[2, places == end], values.errors[2, places == end] = self._density_at(
                        end, sign, goal
                    )
        return values[inverse]

    def _read(
        self, window: Window, variables: FloatArray, positions: IntArray, values: Values, goal: Goal
    ) -> BoolArray:
        """Improve the values at these positions. Gives where they then meet the goal."""
        if len(positions):
            found, is_negative = window.at(variables[positions])
            for position in positions[is_negative]:
                place = format_number(float(self.source.axis.place(variables[position])))
                detail = f"the determinant is no distribution: it turns back at {place}."
                raise FredholmError(ProblemCode.NOT_A_DISTRIBUTION, detail, field="kernel")
            values.improve(positions, found)
        return goal.is_met(values[positions])

    def _read_alone(self, places: FloatArray, positions: IntArray, values: Values, goal: Goal) -> None:
        """The tails themselves, with no density, at points that no window could hold."""
        if len(positions) and not (self.source.is_integrated or self.met_a_limit):
            tails = self.source.in_doubles(places[positions], goal.rtol)
            rows = (
                np.vstack([rows, np.full(len(positions), blank)])
                for rows, blank in ((tails.logs, np.nan), (tails.errors, np.inf))
            )
            values.improve(positions, Values(*rows))

    def _density_at(self, end: float, sign: int, goal: Goal) -> tuple[float, float]:
        """The logarithm of its limit at an end of the support, and the error of that."""
        axis = self.source.axis
        unit = abs(float(axis.place(np.array(self.source.start))) - end)
        for share in sorted(
            {max(share, _NEAREST * abs(end) / unit) for share in _SHARES_OF_AN_END}, reverse=True
        ):
            found = self.at(end - sign * share * unit * np.array([100, 1]), goal)
            (far, near), errors = found.logs[2], found.errors[2]
            # A density with a limit comes near it at least as fast as the root of the distance.
            if abs(far - near) > 100 * math.sqrt(share) + errors.sum():
                return math.copysign(math.inf, near - far), 0.0
            if abs(far - near) + errors[1] < goal.rtol:
                break
        return near, errors[1] + abs(far - near)

    def _fill(
        self, precision: _Precision, variables: FloatArray, pending: IntArray, values: Values, goal: Goal
    ) -> IntArray:
        """Lay windows over the pending points, from the centre outward. Gives those that are left."""
        source = self.source
        # A second derivative loses more to the rounding of the logarithms.
        reach = (_DOUBLE.reach if source.is_integrated else precision.reach) * source.width
        groups, windows = [Group(pending, reach)] * bool(len(pending)), 0
        while groups and windows < _MOST_WINDOWS:
            groups.sort(key=lambda group: -np.abs(variables[group.positions] - source.start).min())
            group = groups.pop()
            first, last = variables[group.positions[[0, -1]]].tolist()
            distance = max(first - source.start, source.start - last, 0)
            # Two lone points cost fewer nodes than one long window in extended precision.
            is_pair = precision.is_extended and len(group.positions) == 2 and last - first > source.width
            if is_pair or last - first > precision.longest * source.width + distance:
                groups += halves(group, variables)
            elif not (precision.is_extended and self._is_out_of_reach(first, last, group, variables, groups)):
                windows += 1
                groups += self._lay(precision, group, distance, variables, values, goal)
        return pending[~goal.is_met(values[pending])]

    def _lay(
        self,
        precision: _Precision,
        group: Group,
        distance: float,
        variables: FloatArray,
        values: Values,
        goal: Goal,
    ) -> Iterator[Group]:
        """One window over these points. Yields the groups that are still worth one of their own."""
        tick()
        source, positions = self.source, group.positions
        first, last = variables[positions[[0, -1]]].tolist()
        half = max((last - first) * (0.5 + precision.margin), group.reach * (1 + distance / source.width / 8))
        low, high = (
            max((first + last) / 2 - half, group.bounds[0]),
            min((first + last) / 2 + half, group.bounds[1]),
        )
        if not high - low > 1e-12 * max(abs(low), abs(high)):
            return
        deeper = group._replace(depth=group.depth + 1)
        try:
            is_wide = precision.is_extended and half > source.width / 4
            window = Window(
                source, self._sampler(precision, half, goal), low, high, precision.degree << is_wide
            )
            while (is_sound := sound_nodes(window, goal)).all():
                is_met = (
                    self._read(window, variables, positions, values, goal) if is_close(window, goal) else None
                )
                if is_met is not None and (is_met.all() or is_resolved(window, goal)):
                    self._windows.append(window)
                    if group.depth < MOST_HALVINGS:
                        yield from second_tries(
                            window, deeper._replace(positions=positions[~is_met]), variables, goal
                        )
                    return
                if window.degree >= precision.most_degree or is_hopeless(window, precision.most_degree, goal):
                    self._read(window, variables, positions, values, goal)
                    if group.depth < MOST_HALVINGS:
                        yield from halves(deeper._replace(reach=group.reach / 2), variables)
                    return
                window.double()
        except OutOfReachError:
            is_above = high - source.start > source.start - low
            self._failures[is_above].append(max(last - source.start, source.start - first))
            yield deeper
            return
        if group.depth < MOST_HALVINGS:
            yield from within_sound_nodes(window, is_sound, deeper, variables, goal)

    def _sampler(self, precision: _Precision, half: float, goal: Goal) -> Sampler:
        if not precision.is_extended:
            return partial(self.source.in_doubles, rtol=goal.rtol / 300)
        self.was_extended = True
        lost = (1 + self.source.is_integrated) * math.log10(max(10 * self.source.width / half, 10))
        return partial(self.source.in_balls, digits=min(0.5 - math.log10(max(goal.rtol, 1e-16)) + lost, 16))

    def _is_out_of_reach(
        self, first: float, last: float, group: Group, variables: FloatArray, groups: list[Group]
    ) -> bool:
        """If only its outer points are, the inner ones join `groups`."""
        start = self.source.start
        failures = self._failures[last - start > start - first]
        if not failures:
            return False
        limit = min(failures) * (0.75 if len(failures) < _MOST_FAILURES else 0.5)
        within = group.positions[np.abs(variables[group.positions] - start) < limit]
        if 0 < len(within) < len(group.positions):
            groups.append(group._replace(positions=within))
        return len(within) < len(group.positions)

    def _bound(self, variables: FloatArray, positions: IntArray, values: Values) -> None:
        """A tail that is out of reach is 0 in doubles, if it is so already at a point nearer in."""
        source = self.source
        for side, sign in enumerate((-1, 1)):
            distances = sign * (variables[positions] - source.start)
            distance, log, slope = 0.0, 0.0, 1 / source.width
            try:
                while log > _FAR_BELOW and distance < distances.max(initial=0):
                    step = min(max(-log, 4.0), 1.1 * (log - _FAR_BELOW) + 10) / slope / 2
                    distance, last = distance + step, log
                    place = source.axis.place(np.array([source.start + sign * distance]))
                    log = float(source.in_balls(place, 2).logs[side, 0])
                    slope = max((last - log) / step, slope / 2)
            except OutOfReachError:
                continue
            beyond = positions[(distances >= distance) & (log <= _FAR_BELOW)]
            values.logs[:, beyond], values.errors[:, beyond] = -np.inf, np.inf
            values.logs[1 - side, beyond], values.errors[1 - side, beyond] = 0, 0

    def improved(self, tails: Tails, points: FloatArray, atol: FloatArray) -> Tails:
        """These tails at neighbouring points, with more bits where they miss their tolerances."""
        if len(rough := np.flatnonzero(tails.log_errors.max(axis=0) > np.log(atol))):
            sizes = np.nan_to_num(tails.logs[:, rough].min(axis=0), nan=0, neginf=LOG_OF_LEAST)
            digits = np.clip((sizes - np.log(atol[rough])).max() / math.log(10), 2, 16)
            with suppress(OutOfReachError):
                tails.put(rough, self.source.in_balls(points[rough], float(digits)))
                self.was_extended = True
        return tails
