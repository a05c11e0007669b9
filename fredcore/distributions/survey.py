"""Whether a kernel's determinant is a distribution in one parameter: its support, its body and its direction.

From a point in the body, the determinant is followed both ways until it is within 1e-10 of 0 or of 1. It must
be real, stay between the two and never turn back. This is a survey at some dozens of points, and no proof.
"""

import math
from collections.abc import Callable, Iterator
from itertools import chain, pairwise

import numpy as np
import scipy

from fredcore.distributions.readings import Reader, Reading, refusal
from fredcore.distributions.source import Axis
from fredcore.errors import FredholmError, format_number

_REACHED = 1e-10
_BODY = 0.02
"""A value this far from 0 and from 1 is in the body."""
_LARGEST_CHANGE = 6.0
"""Of the log odds, in one step."""
_MOST_STEPS = 200
_MOST_FAULTS = 8
"""Values that are no probabilities, after which no body is sought."""
_MOST_FLAT_STEPS = 12
"""Doublings of the step after which a determinant that has not moved has a limit of its own."""
_SEARCH = [0.0, *(sign * 2.0**power for power in range(40) for sign in (1, -1))]
_SEARCH_ABOVE = [0.0, *(sign * 0.7 * step for step in range(1, 40) for sign in (1, -1))]
_BEYOND = (0.5, 2, 5, 12, 30)
"""First steps, at which the determinant is read past the end of a tail."""
_JUMP = 0.2
"""Of the log odds, between neighbouring doubles."""


class _EndFoundError(Exception):
    """The determinant reaches its limit at a finite place, so the survey starts again on a shorter axis."""

    def __init__(self, place: float) -> None:
        self.place = place


class Survey:
    def __init__(
        self, reader: Reader, support: Axis | None, hints: list[float], vanishes_at: Callable[[float], bool]
    ) -> None:
        self._reader, self._problem, self._may_end = reader, reader.problem, support is None
        self.axis = support or self._where_there_is_a_domain(hints)
        body = self._find_body(hints)
        if (
            self._may_end
            and self.axis.low < 0 < self.axis.high
            and body.place
            and self._ends_at_zero(vanishes_at)
        ):
            self._shorten(0.0, body)
        self.cuts: list[float] = []
        """Ends of the support past which the determinant goes on, and is no probability."""
        while True:
            try:
                self._measure(body)
                return
            except _EndFoundError as end:
                self.cuts.append(end.place)
                self._shorten(end.place, body)
                self._may_end = len(self.cuts) < 2

    def _shorten(self, end: float, body: Reading) -> None:
        self.axis = Axis(end, self.axis.high) if body.place > end else Axis(self.axis.low, end)

    def _measure(self, body: Reading) -> None:
        self.start = float(self.axis.variable(np.array(body.place)))
        step, direction = self._first_step(body)
        self.rises = direction > 0
        below, above = (self._follow(body, sign * step, sign * direction) for sign in (-1, 1))
        readings = [*below[::-1], body, *above]
        variables = self.axis.variable(np.array([reading.place for reading in readings]))
        odds = np.maximum.accumulate([direction * reading.log_odds for reading in readings])
        low, self.start, high = np.interp([-1.7, 0, 1.7], odds, variables).tolist()
        self.width = (high - low) / 2
        # Where the density is largest, the steps above are longest beside what may happen between them.
        between = self._reader.read(self.axis.place(np.interp(np.linspace(-5, 5, 24), odds, variables)))
        for before, after in pairwise(between):
            self._reader.require_probability(after)
            self._reader.require_monotone(before, after, direction)
        known = {
            each.place: direction * each.log_odds
            for each in [*readings, *between]
            if each.error < each.tail / 1e4
        }
        places, all_odds = np.array(sorted(known.items())).T
        self.outline = self.axis.variable(places), np.maximum.accumulate(all_odds)
        self._require_no_jump(*max(pairwise(between), key=_change))

    def _require_no_jump(self, before: Reading, after: Reading) -> None:
        while _change((before, after)) > _JUMP:
            middle = self._reader.at(before.place / 2 + after.place / 2)
            if after.place - before.place < 1e-12 * self.width * float(
                self.axis.stretch(np.array(middle.place))
            ) or middle.place in (before.place, after.place):
                raise refusal(
                    f"it jumps at {self._reader.named(round(middle.place, 9))}, so it has no density."
                )
            before, after = max(pairwise((before, middle, after)), key=_change)

    def _at(self, variable: float) -> Reading:
        return self._reader.at(float(self.axis.place(np.array(variable))))

    def _where_there_is_a_domain(self, hints: list[float]) -> Axis:
        """The values of the parameter, around the first that serves, for which the ends bound an interval."""
        operator = self._problem.operator

        def serves(place: float) -> bool:
            try:
                start, stop = operator.domain(self._problem.bindings(place))
            except FredholmError:
                return False
            return start < stop

        if self._problem.over not in operator.domain_names:
            return Axis()
        inside = next(filter(serves, chain(hints, _SEARCH, (1 / place for place in _SEARCH[1:]))), None)
        if inside is None:
            return Axis()
        return Axis(*(_border(serves, inside, sign) for sign in (-1, 1)))

    def _ends_at_zero(self, vanishes_at: Callable[[float], bool]) -> bool:
        """As a kernel s·K(sx, sy) does, or one with 1/s."""
        reading = self._reader.at(0.0)
        return reading.failure is not None or (reading.value == 1 and vanishes_at(0.0))

    def _find_body(self, hints: list[float]) -> Reading:
        is_line = np.isinf([self.axis.low, self.axis.high]).all()
        inside = [place for place in hints if self.axis.low < place < self.axis.high]
        variables = chain(
            self.axis.variable(np.array(inside)).tolist(), _SEARCH if is_line else _SEARCH_ABOVE
        )
        seen: dict[float, Reading] = {}
        faults: list[Reading] = []
        for variable in variables:
            reading = self._at(variable)
            # The body lies between a value near 1 and one that is near 0, or has passed it.
            others = [
                other for other, each in seen.items() if (each.value.real > 0.5) != (reading.value.real > 0.5)
            ]
            if reading.is_known and not reading.fault and reading.tail > _BODY:
                return reading
            if (
                reading.is_known
                and others
                and (
                    found := self._bisect(
                        variable, reading, min(others, key=lambda other: abs(other - variable))
                    )
                )
            ):
                return found
            if reading.is_known:
                seen[variable] = reading
            faults += [reading] * bool(reading.fault or not reading.is_known)
            if len(faults) >= _MOST_FAULTS:
                break
        if all(reading.failure for reading in faults) and not seen:
            raise faults[0].failure or refusal("it has no value.")
        for reading in sorted(faults, key=lambda reading: reading.failure is not None):
            self._reader.require_probability(reading, "If it is one elsewhere, give its support.")
        near = format_number(round(next(iter(seen.values())).value.real)) if seen else "no known value"
        raise refusal(
            f"it stays near {near} for every {self._problem.over} that was tried. Give points in its body."
        )

    def _bisect(self, variable: float, reading: Reading, other: float) -> Reading | None:
        is_high = reading.value.real > 0.5
        for _ in range(50):
            middle = self._at((variable + other) / 2)
            if not middle.is_known:
                break
            if not middle.fault and middle.tail > _BODY:
                return middle
            if (middle.value.real > 0.5) == is_high:
                variable = (variable + other) / 2
            else:
                other = (variable + other) / 2
        return None

    def _first_step(self, body: Reading) -> tuple[float, int]:
        """A step that moves the determinant a little, and the sign of that move."""
        step, scale = 1e-3 * (abs(self.start) or 1.0), 16.0
        for _ in range(40):
            reading = self._at(self.start + step)
            change = reading.log_odds - body.log_odds if reading.is_known and not reading.fault else math.inf
            if 1e-3 < abs(change) < 1:
                return step * min(0.5 / abs(change), 200), 1 if change > 0 else -1
            step, scale = step * (scale if abs(change) < 1 else 1 / scale), scale**0.9 + 0.2
        self._reader.require_probability(reading)
        place = self._reader.named(body.place)
        raise refusal(f"it jumps, or does not move, at {place}, so it has no density there.")

    def _follow(self, body: Reading, step: float, direction: int) -> list[Reading]:
        """Outward from the body, to where the determinant has reached 1 (`direction` 1) or 0 (−1)."""
        variable, readings, flat, first = self.start, [body], 0, step
        for _ in range(_MOST_STEPS):
            last = readings[-1]
            if abs(last.value.real - (direction > 0)) < min(_REACHED + 10 * last.error, _BODY):
                for multiple in _BEYOND[:3]:
                    beyond = self._at(variable + multiple * first)
                    self._look_for_end(readings, beyond, first, direction)
                    if beyond.is_known:
                        self._reader.require_probability(beyond)
                        self._reader.require_monotone(last, beyond, direction)
                return readings[1:]
            reading = self._at(variable + step)
            self._look_for_end(readings, reading, first, direction)
            is_sound = reading.is_known and not reading.fault
            change = direction * (reading.log_odds - last.log_odds) if is_sound else math.inf
            if change > _LARGEST_CHANGE and abs(step) > 1e-13 * (abs(first) + abs(variable)):
                step /= 2.5
                continue
            self._reader.require_probability(reading)
            self._reader.require_monotone(last, reading, direction)
            if change > _LARGEST_CHANGE:
                cause = "jumps" if reading.is_known else "has no digits"
                raise refusal(f"it {cause} at {self._reader.named(reading.place)}.")
            flat = flat + 1 if change < 1e-3 and abs(step) > abs(first) else 0
            if flat > _MOST_FLAT_STEPS or reading.place in (self.axis.low, self.axis.high):
                break
            variable, step = variable + step, step * (2 if change < _LARGEST_CHANGE / 3 else 1)
            readings.append(reading)
        end = self._reader.named(self.axis.high if step > 0 else self.axis.low)
        raise refusal(
            f"towards {end} it tends to {readings[-1].value.real:.4g}, not to {int(direction > 0)}."
        )

    def _look_for_end(self, readings: list[Reading], beyond: Reading, first: float, direction: int) -> None:
        """Raise _EndFoundError if the determinant has passed through its limit by there, or touched it."""
        limit, last = float(direction > 0), readings[-1]
        if not (self._may_end and beyond.is_known) or abs(beyond.value.imag) > beyond.slack:
            return

        def rest(place: float) -> float:
            return direction * (limit - self._reader.at(place).value.real)

        low, high = sorted((readings[max(len(readings) - 2, 0)].place, beyond.place))
        has_crossed = direction * (beyond.value.real - limit) > beyond.slack
        if has_crossed:
            end = scipy.optimize.brentq(rest, low, high, xtol=1e-16 * (high - low), maxiter=60, disp=False)
        elif beyond.falls_behind(last, direction):
            end = scipy.optimize.fminbound(rest, low, high, xtol=1e-9 * (high - low), disp=0)
        else:
            return
        # A zero of high order is flat, and then the roundest number in its noise is the likeliest end.
        rounded = dict.fromkeys(
            round(float(end), digits - math.floor(math.log10(high - low))) for digits in range(-1, 17)
        )
        inside = (self._reader.at(place) for place in rounded if low <= place <= high)
        if (found := next((each for each in inside if abs(each.value - limit) <= each.slack), None)) is None:
            return
        variable = float(self.axis.variable(np.array(found.place)))
        later = (self._at(variable + multiple * first) for multiple in _BEYOND[: None if has_crossed else 0])
        for before, after in pairwise(chain([found], later)):
            if after.is_known and after.falls_behind(before, direction):
                place = self._reader.named(found.place)
                raise refusal(f"it passes through {limit:g} at {place}, leaves [0, 1], and turns back later.")
        raise _EndFoundError(found.place + 0.0)


def _change(pair: tuple[Reading, Reading]) -> float:
    return abs(pair[1].log_odds - pair[0].log_odds)


def _border(serves: Callable[[float], bool], inside: float, sign: int) -> float:
    """The first place on that side that does not serve; infinite if there is none."""
    outside = next((place for step in _doublings(inside) if not serves(place := inside + sign * step)), None)
    if outside is None:
        return sign * math.inf
    if inside * outside <= 0 and not serves(0.0) and serves(math.copysign(1e-300, inside)):
        return 0.0
    while (middle := inside / 2 + outside / 2) not in (inside, outside):
        inside, outside = (middle, outside) if serves(middle) else (inside, middle)
    return outside


def _doublings(place: float) -> Iterator[float]:
    return ((abs(place) or 1.0) * 2.0**power for power in range(-2, 40, 1))
